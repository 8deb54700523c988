"""Whether the files that a folder lists are those that were saved with its result."""

from dataclasses import dataclass, field
from pathlib import Path

from oasis_opt.errors import InputError, counted, listing
from oasis_opt.files.result_folder import CERTIFICATE, FRONT, INSTANCE, RESULT
from oasis_opt.files.saving.manifest import MANIFEST, read_listing
from oasis_opt.files.versions import NewerVersion

_PROOF = (RESULT, FRONT, INSTANCE, CERTIFICATE)


@dataclass(frozen=True)
class FileCheck:
    """`doubt` says why the folder cannot be verified, even if its claims are true."""

    doubt: str | None = None
    is_half_written: bool = False
    checked: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_files(folder: Path) -> FileCheck:
    """The proof stands by itself. Its digests matter because they tie the report and the exports to it."""
    try:
        found = read_listing(folder)
    except NewerVersion:
        raise
    except InputError as error:
        return FileCheck(f"the folder's files cannot be checked: {error}")
    for name in {RESULT, FRONT} & set(found.missing) if not found.has_two_generations else ():
        # A first save lists no file twice, but it writes the result last.
        raise InputError(f"{folder / name}: no such file. It was removed, or the folder is half written")
    if found.has_two_generations:
        doubt = (
            f"{folder} is half written: a save began there and did not end, so its files may be of two "
            "results. Run the command that writes it again"
        )
        return FileCheck(doubt, is_half_written=True)
    faults = dict.fromkeys(found.changed, "was changed") | dict.fromkeys(found.missing, "is missing")
    faults.pop(CERTIFICATE, None)  # It holds only hints, and the check warns if it cannot use them.
    if not faults:
        count = counted(len(found.intact), "file")
        return FileCheck(
            checked=[f"{count} that {MANIFEST} lists are as they were saved"] if found.intact else []
        )
    words = listing([f"{name} {fault}" for name, fault in faults.items()])
    if all(name in _PROOF for name in (*found.intact, *faults)):
        return FileCheck(
            warnings=[f"Since the folder was saved, {words}. Its claims are checked as they stand."]
        )
    return FileCheck(
        f"the claims are true, but since the folder was saved, {words}. So its report and its exports may "
        "not be those of this result"
    )
