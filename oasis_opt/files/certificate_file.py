"""A certificate as an .npz file of bounded size."""

import os

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.files.archive import open_archive, pack
from oasis_opt.files.fields import Fields
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate

CERTIFICATE_VERSION = 1
MOST_BYTES = 19_000_000
_MEMBER_BYTES = 400  # what an array costs beside its numbers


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
    return pack(header, {"points": points[: room // (8 * size)], **arrays}, raw=arrays)


def load_certificate(path: str | os.PathLike[str], instance: Instance) -> Certificate:
    """The hints in a file, which must have the shapes that `instance` calls for."""
    with open_archive(path, "certificate", CERTIFICATE_VERSION) as archive:
        heights = [scenario.jacobian.shape[1] for scenario in instance.scenarios]
        lifts = tuple(
            tuple(archive.floats(f"lift{j}.scenario{i}", height, None) for i, height in enumerate(heights))
            for j in range(Fields(archive.header).whole("lifts"))
        )
        return Certificate(archive.floats("points", None, instance.size), lifts)
