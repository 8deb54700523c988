"""The folder that `solve --out` writes: staged whole, then swapped in, and never over another's file."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath

from oasis_opt.errors import InputError
from oasis_opt.files.atomic import as_bytes, write_new
from oasis_opt.files.certificate_file import certificate_bytes
from oasis_opt.files.instance_file import instance_bytes
from oasis_opt.files.saving.locks import is_held_open
from oasis_opt.files.saving.manifest import (
    MANIFEST,
    digest_of,
    manifest_bytes,
    obstacle,
    read_listing,
    stays_inside,
)
from oasis_opt.files.saving.scratch import scratch_in
from oasis_opt.files.saving.swap import Change, in_use, swap_in
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution

RESULT, FRONT, INSTANCE, CERTIFICATE = "result.json", "front.json", "instance.npz", "certificate.npz"
_FIXED_NAMES = (RESULT, INSTANCE, CERTIFICATE, "report.html")


def claim_folder(
    path: str | os.PathLike[str], instance: Instance | None = None, *, front: bool = False
) -> None:
    """Fail now if a result could not be written to `path` later. Nothing is left behind.

    An instance file that the user saved there is no obstacle if it holds the `instance` to be written.
    """
    folder = Path(path)
    with scratch_in(folder) as scratch:
        ours = _our_files(folder)
        same = {INSTANCE: instance_bytes(instance)} if instance and (folder / INSTANCE).exists() else {}
        _require_fixed_names(folder, ours, same | ({FRONT: b""} if front else {}))
        for name in ours:
            if is_held_open(folder / name):
                raise in_use(folder / name, "it is open, or read-only")
        write_new(scratch / "probe", bytes(4096))


def save_result(path: str | os.PathLike[str], instance: Instance, solution: Solution | Front) -> None:
    """Write a folder that `verify` can check.

    Args:
        path: The folder.
        instance: The standard form that was solved, from `problem.compile()`.
        solution: Its solution, or its front.
    """
    write_result(path, instance, solution)


def write_result(
    path: str | os.PathLike[str],
    instance: Instance,
    solution: Solution | Front,
    extra: Mapping[str, bytes | str] | None = None,
) -> list[str]:
    """Replace the result in `path`. Returns a note for each extra file that had to take another name."""
    folder = Path(path)
    files = {name: as_bytes(content) for name, content in (extra or {}).items()}
    for name in files:
        if not stays_inside(name) or name in (RESULT, FRONT, INSTANCE, CERTIFICATE, MANIFEST):
            raise InputError(f"{name!r} cannot be the name of an extra file in the output folder")
    if isinstance(solution, Front):
        instance = solution.instance or instance
    elif solution.objective is not None and not (instance.cost or solution.cost):
        raise InputError(
            "a selection of a front along a criterion has no proof of its own: save the whole front"
        )
    # A front and each of its solutions make claims about a cost that their problem does not have.
    files[INSTANCE] = instance_bytes(replace(instance, cost=instance.cost or solution.cost))
    name, solutions = (FRONT, solution) if isinstance(solution, Front) else (RESULT, [solution])
    files[CERTIFICATE] = certificate_bytes(solutions[0].certificate if solutions else None, instance.size)
    files[name] = as_bytes(json.dumps(solution.to_dict(), indent=2, allow_nan=False) + "\n")
    with scratch_in(folder) as scratch:
        ours = _our_files(folder)
        _require_fixed_names(folder, ours, files)
        if INSTANCE not in ours and (folder / INSTANCE).exists():
            del files[INSTANCE]  # the user's own, with the same content: it stays theirs
        places = {name: _free_name(folder, name, ours) for name in files}
        swap_in(scratch, _changes({places[name]: content for name, content in files.items()}, ours))
    return [
        f"{folder / name} is yours and was left alone: the new file is {folder / place}"
        for name, place in places.items()
        if place != name
    ]


def _our_files(folder: Path) -> dict[str, str]:
    """The digest of each file that the manifest lists and that nobody has changed since."""
    try:
        return read_listing(folder).intact
    except InputError as error:
        raise InputError(f"{error}. Or choose another output folder.") from None


def _require_fixed_names(folder: Path, ours: Mapping[str, str], new: Mapping[str, bytes]) -> None:
    for name in (*_FIXED_NAMES, *([FRONT] if FRONT in new else [])):
        path = folder / name
        if name in ours or not os.path.lexists(path):
            continue
        if name != INSTANCE or name not in new or digest_of(path) != hashlib.sha256(new[name]).hexdigest():
            raise InputError(
                f"{path} would be overwritten, but `oasis solve --out` did not write it, or it was changed "
                "since. Move it away, or choose another output folder."
            )


def _free_name(folder: Path, name: str, ours: Mapping[str, str]) -> str:
    """`name`, or `rig.1.urdf` where `rig.urdf` is not ours."""
    taken = obstacle(folder, name) or PurePosixPath(name)
    rest = PurePosixPath(name).relative_to(taken)
    options = (str(taken.with_stem(f"{taken.stem}.{n}") / rest) if n else name for n in count())
    return next(
        option
        for option in options
        if option in ours or not (obstacle(folder, option) or os.path.lexists(folder / option))
    )


def _changes(files: Mapping[str, bytes], old: Mapping[str, str]) -> list[Change]:
    """In the order in which they are made: between the two manifests, the folder is half written."""
    new = [(name, hashlib.sha256(content).hexdigest()) for name, content in files.items()]
    return [
        (MANIFEST, manifest_bytes([*old.items(), *new])),
        *((name, None) for name in old if name not in files),
        *files.items(),
        (MANIFEST, manifest_bytes(new)),
    ]
