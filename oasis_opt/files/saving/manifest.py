"""`oasis-files.json`: the files that we wrote into a folder, and whether they are still as written.

While a save is under way it lists both the old files and the new, so that all are known to be ours even
after a power cut. A name that it lists twice therefore marks a folder as half written.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_opt.files.fields import Fields
from oasis_opt.files.versions import parse_versioned

MANIFEST, MANIFEST_VERSION = "oasis-files.json", 1
_FORMAT = "oasis-opt files"

Entry = tuple[str, str]  # a file's name in the folder, and its SHA-256


@dataclass(frozen=True)
class Listing:
    """The listed files, by their state. `intact` has the digest of each."""

    intact: dict[str, str]
    changed: list[str]
    missing: list[str]
    has_two_generations: bool = False


def manifest_bytes(entries: Iterable[Entry]) -> bytes:
    files = [{"name": name, "sha256": digest} for name, digest in entries]
    content = {"format": _FORMAT, "version": MANIFEST_VERSION, "files": files}
    return (json.dumps(content, indent=2) + "\n").encode()


def read_listing(folder: Path) -> Listing:
    """It is empty where the folder has no manifest. Nothing outside the folder is opened."""
    entries = [(name, digest) for name, digest in _entries(folder / MANIFEST) if stays_inside(name)]
    names = list(dict.fromkeys(name for name, _ in entries))
    listed = set(entries)
    intact = {}
    changed = []
    missing = []
    for name in names:
        if not os.path.lexists(folder / name):
            missing.append(name)
        elif digest := next((each for each in _digests(folder, name) if (name, each) in listed), None):
            intact[name] = digest
        else:
            changed.append(name)
    return Listing(intact, changed, missing, has_two_generations=len(names) < len(entries))


def _entries(manifest: Path) -> list[Entry]:
    if not os.path.lexists(manifest):
        return []
    try:
        if not manifest.is_file():
            raise InputError("not a file")
        limits.HEADER_BYTES.check(manifest.stat().st_size)
        fields = Fields(parse_versioned(manifest.read_bytes(), "a list of our files", MANIFEST_VERSION))
        if fields.text("format") != _FORMAT:
            raise InputError("not a list of our files")
        return [(entry.text("name"), entry.text("sha256")) for entry in fields.children("files")]
    except InputError as error:
        raise type(error)(f"{manifest}: {error}") from None


def digest_of(path: Path) -> str | None:
    """None for a link or a folder, which we never write."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). If another program has it open, close it"
        ) from None


def _digests(folder: Path, name: str) -> Iterator[str]:
    """That of the file, and then that of its text with our line ends, since Git on Windows changes those."""
    if obstacle(folder, name) or not (exact := digest_of(folder / name)):
        return
    yield exact
    digest = hashlib.sha256()
    with (folder / name).open("rb") as file:
        for line in file:
            digest.update(line.replace(b"\r\n", b"\n"))
    yield digest.hexdigest()


def stays_inside(name: str) -> bool:
    plain = name.isprintable() and "\\" not in name and not PureWindowsPath(name).drive
    return plain and all(part not in ("", ".", "..") for part in name.split("/"))


def obstacle(folder: Path, name: str) -> PurePosixPath | None:
    """The file or link that stands where `name` needs a folder."""
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        if (folder / parent).is_symlink() or ((folder / parent).exists() and not (folder / parent).is_dir()):
            return parent
    return None
