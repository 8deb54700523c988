"""The folder that `solve --out` writes: staged whole, then swapped in, and never over another's file."""

import hashlib
import json
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path, PurePosixPath, PureWindowsPath

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_opt.files.atomic import as_bytes, write_new
from oasis_opt.files.certificate_file import certificate_bytes
from oasis_opt.files.fields import Fields
from oasis_opt.files.instance_file import instance_bytes
from oasis_opt.files.versions import parse_versioned
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution

RESULT, FRONT, INSTANCE, CERTIFICATE = "result.json", "front.json", "instance.npz", "certificate.npz"
MANIFEST, MANIFEST_VERSION = "oasis-files.json", 1
_FIXED_NAMES = (RESULT, INSTANCE, CERTIFICATE, "report.html")


def claim_folder(path: str | os.PathLike[str], instance: Instance | None = None, front: bool = False) -> None:
    """Fail now if a result could not be written to `path` later. Nothing is left behind.

    An instance file that the user saved there is no obstacle if it holds the `instance` to be written.
    """
    folder = Path(path)
    with _staging(folder) as stage:
        same = {INSTANCE: instance_bytes(instance)} if instance and (folder / INSTANCE).exists() else {}
        _require_fixed_names(folder, _our_files(folder), same | ({FRONT: b""} if front else {}))
        write_new(stage / "probe", bytes(4096))


def save_result(path: str | os.PathLike[str], instance: Instance, solution: Solution | Front) -> None:
    """Write a folder that `verify` can check, from `problem.compile()` and a solution or a front."""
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
        if not _stays_inside(name) or name in (RESULT, FRONT, INSTANCE, CERTIFICATE, MANIFEST):
            raise InputError(f"{name!r} cannot be the name of an extra file in the output folder")
    # A front and each of its solutions make claims about a cost that their problem does not have.
    files[INSTANCE] = instance_bytes(replace(instance, cost=instance.cost or solution.cost))
    name, solutions = (FRONT, solution) if isinstance(solution, Front) else (RESULT, [solution])
    files[CERTIFICATE] = certificate_bytes(solutions[0].certificate if solutions else None, instance.size)
    files[name] = as_bytes(json.dumps(solution.to_dict(), indent=2, allow_nan=False) + "\n")
    with _staging(folder) as stage:
        ours = _our_files(folder)
        _require_fixed_names(folder, ours, files)
        if INSTANCE not in ours and (folder / INSTANCE).exists():
            del files[INSTANCE]  # the user's own, with the same content: it stays theirs
        places = {name: _free_name(folder, name, ours) for name in files}
        _swap_in(folder, stage, {places[name]: content for name, content in files.items()}, ours)
    return [
        f"{folder / name} is yours and was left alone: the new file is {folder / place}"
        for name, place in places.items()
        if place != name
    ]


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`. Folders that were made for it go again if they stay empty."""
    made: list[Path] = []
    try:
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: a file, but the output needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".oasis-", dir=folder, ignore_cleanup_errors=True) as stage:
            yield Path(stage)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
    finally:
        for place in made:
            with suppress(OSError):
                place.rmdir()


def _stays_inside(name: str) -> bool:
    plain = name.isprintable() and "\\" not in name and not PureWindowsPath(name).drive
    return plain and all(part not in ("", ".", "..") for part in name.split("/"))


def _digest(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _our_files(folder: Path) -> dict[str, str]:
    """The digest of each file that the manifest lists and that nobody has changed since."""
    manifest = folder / MANIFEST
    if not os.path.lexists(manifest):
        return {}
    try:
        if not manifest.is_file():
            raise InputError("not a file")
        limits.HEADER_BYTES.check(manifest.stat().st_size)
        fields = Fields(parse_versioned(manifest.read_bytes(), "a list of our files", MANIFEST_VERSION))
        if fields.text("format") != "oasis-opt files":
            raise InputError("not a list of our files")
        listed = [(entry.text("name"), entry.text("sha256")) for entry in fields.children("files")]
    except InputError as error:
        raise InputError(f"{manifest}: {error}. Or choose another output folder.") from None
    return {
        name: digest
        for name, digest in listed
        if _stays_inside(name) and not _obstacle(folder, name) and _digest(folder / name) == digest
    }


def _require_fixed_names(folder: Path, ours: Mapping[str, str], new: Mapping[str, bytes]) -> None:
    for name in (*_FIXED_NAMES, *([FRONT] if FRONT in new else [])):
        path = folder / name
        if name in ours or not os.path.lexists(path):
            continue
        if name != INSTANCE or name not in new or _digest(path) != hashlib.sha256(new[name]).hexdigest():
            raise InputError(
                f"{path} would be overwritten, but `oasis solve --out` did not write it, or it was changed "
                "since. Move it away, or choose another output folder."
            )


def _obstacle(folder: Path, name: str) -> PurePosixPath | None:
    """The file or link that stands where `name` needs a folder."""
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        if (folder / parent).is_symlink() or ((folder / parent).exists() and not (folder / parent).is_dir()):
            return parent
    return None


def _free_name(folder: Path, name: str, ours: Mapping[str, str]) -> str:
    """`name`, or `rig.1.urdf` where `rig.urdf` is not ours."""
    taken = _obstacle(folder, name) or PurePosixPath(name)
    rest = PurePosixPath(name).relative_to(taken)
    options = (str(taken.with_stem(f"{taken.stem}.{n}") / rest) if n else name for n in count())
    return next(
        option
        for option in options
        if option in ours or not (_obstacle(folder, option) or os.path.lexists(folder / option))
    )


def _manifest(entries: list[tuple[str, str]]) -> bytes:
    files = [{"name": name, "sha256": digest} for name, digest in entries]
    content = {"format": "oasis-opt files", "version": MANIFEST_VERSION, "files": files}
    return as_bytes(json.dumps(content, indent=2) + "\n")


def _swap_in(folder: Path, stage: Path, files: Mapping[str, bytes], old: Mapping[str, str]) -> None:
    """All that needs room on the disk happens first. After that only names change, the result's last."""
    new = [(name, hashlib.sha256(content).hexdigest()) for name, content in files.items()]
    # While both generations are listed, even a power cut leaves a folder that is known to be ours.
    steps = [(MANIFEST, _manifest([*old.items(), *new])), *files.items()]
    for i, (_, content) in enumerate(steps):
        write_new(stage / str(i), content)
    write_new(stage / MANIFEST, _manifest(new))
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if not os.access((folder / name).parent, os.W_OK):
            raise InputError(f"{(folder / name).parent}: cannot write there (Permission denied)")
    with _uninterrupted():
        for i, (name, _) in enumerate(steps):
            (stage / str(i)).replace(folder / name)
        for name in old.keys() - files.keys():
            with suppress(OSError):
                (folder / name).unlink()
                for parent in PurePosixPath(name).parents[:-1]:
                    (folder / parent).rmdir()
        (stage / MANIFEST).replace(folder / MANIFEST)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C and a request to terminate take effect after the block."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda caught, _: held.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
