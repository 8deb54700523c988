"""A certificate as an .npz file of bounded size."""

import os
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.files.archive import open_archive, pack
from oasis_opt.files.fields import Fields
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part
from oasis_opt.standard.solution import Certificate

CERTIFICATE_VERSION = 2
MOST_BYTES = 19_000_000
_MEMBER_BYTES = 400  # An array costs this much beside its numbers.
_MOST_SYMMETRY_ENTRIES = 100_000


def certificate_bytes(certificate: Certificate | None, size: int) -> bytes:
    """The first hints that fit. Lifts get at most half of the room if the points need the rest."""
    certificate = certificate or Certificate(np.zeros((0, size)))
    points = np.asarray(certificate.points, dtype=np.float64).reshape(-1, size)
    points = points[np.isfinite(points).all(axis=1)]
    reserved = min(points.nbytes, MOST_BYTES // 2)
    room, lifts = MOST_BYTES, 0
    arrays: dict[str, Floats] = {}
    for lift in certificate.lifts:
        parts = [np.asarray(Z, dtype=np.float64).reshape(len(Z), -1) for Z in lift]
        cost = sum(Z.nbytes + _MEMBER_BYTES for Z in parts)
        if cost <= room - reserved and all(np.isfinite(Z).all() for Z in parts):
            arrays |= {f"lift{lifts}.scenario{i}": Z for i, Z in enumerate(parts)}
            room, lifts = room - cost, lifts + 1
    header = {"format": "oasis-opt certificate", "version": CERTIFICATE_VERSION, "lifts": lifts}
    symmetries = (
        np.zeros(0)
        if certificate.symmetries is None
        else certificate.symmetries[: _MOST_SYMMETRY_ENTRIES // size]
    )
    hints: dict[str, Any] = {
        "points": points[: room // (8 * size)],
        "symmetries": symmetries.astype(np.int32).ravel(),
    }
    return pack(header, hints | arrays, raw=arrays)


def load_certificate(path: str | os.PathLike[str], instance: Instance) -> Certificate:
    """The hints in a file, which must have the shapes that `instance` calls for."""
    with open_archive(path, "certificate", CERTIFICATE_VERSION) as archive:
        heights = [part.scenario.jacobian.shape[1] for part in instance.parts if isinstance(part, Part)]
        lifts = tuple(
            tuple(archive.floats(f"lift{j}.scenario{i}", height, None) for i, height in enumerate(heights))
            for j in range(Fields(archive.header).whole("lifts") * (len(heights) == len(instance.parts)))
        )
        symmetries = None
        if archive.header["version"] > 1:
            flat = archive.integers("symmetries", None, 0, instance.size - 1)
            if len(flat) % instance.size:
                raise InputError(f"symmetries must hold rows of {instance.size} candidates")
            symmetries = flat.reshape(-1, instance.size)
        return Certificate(archive.floats("points", None, instance.size), lifts, symmetries)
