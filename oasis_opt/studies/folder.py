"""A study's folder: `study.json` says what is to run, and `rows.jsonl` gains a line as each run ends."""

import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_opt.files.atomic import as_bytes, write_atomic
from oasis_opt.files.saving.locks import try_lock
from oasis_opt.files.saving.scratch import scratch_in
from oasis_opt.files.saving.swap import Change, swap_in
from oasis_opt.studies.job import Row

FORMAT, VERSION = "oasis-opt study", 3
MANIFEST, JOURNAL = "study.json", "rows.jsonl"
_OUTPUTS = (JOURNAL, "rows.csv", "summary.csv", "report.html", "figures")
_SYNC_EVERY_S = 1.0  # A row outlives a kill at once, and a power cut once the disk has it.

Number = Annotated[float, Field(allow_inf_nan=False)] | None


class Manifest(BaseModel):
    """`runs` lists the rows of the study in order, and `files` what we wrote and so may replace."""

    format: str = FORMAT
    version: int = VERSION
    title: str
    runs: list[str]
    problems: list[str] = []  # The problem of each run. Before version 3, only its row says so.
    paths: dict[str, list[str]]  # each source's files, relative to the folder where they can be
    files: list[str] = []


class _SavedRow(BaseModel):
    model_config = ConfigDict(strict=True)
    run: str
    problem: str
    part: str
    case: str
    source: str
    settings: dict[str, Any]
    seed: int | None
    repeat: int = 0
    k: int | None
    criterion: str
    combine: str = "mean"  # Version 1 knew no other way.
    label: str
    solver: str | None
    options: dict[str, Any]
    time_limit: Number
    tolerance: float
    status: str
    selected: list[int]
    names: list[str]
    value: Number
    claimed_value: Number
    upper_bound: Number
    relaxed_value: Number
    evaluations: int | None
    seconds: Number
    cpu_seconds: Number
    history: list[Annotated[list[Number], Field(min_length=3, max_length=3)]] | None = None  # since version 3
    known_value: Number = None
    metrics: dict[str, Any]
    flags: list[str]
    error: str | None
    versions: dict[str, str]


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not the folder of a study, since it has no {MANIFEST}")
    limits.TEXT_BYTES.check(path.stat().st_size, str(path))
    try:
        fields = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{path} was not written by `oasis compare`: choose another folder")
    if fields.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path}: format version {fields.get('version')!r}, but this release reads up to version "
            f"{VERSION}. Upgrade oasis-opt"
        )
    try:
        return Manifest.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{path} is damaged: {_first_fault(error)}") from None


def read_rows(folder: Path) -> dict[str, Row]:
    """The latest row of each run. A last line that a kill cut short is no row."""
    path, rows = folder / JOURNAL, {}
    if not path.exists():
        return {}
    limits.JOURNAL_BYTES.check(path.stat().st_size, str(path))
    with path.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            if not line.endswith(b"\n") or not line.strip():
                continue
            try:
                row = _SavedRow.model_validate_json(line).model_dump()
            except ValidationError as error:
                raise InputError(
                    f"{path}, line {number}: {_first_fault(error)}. Delete the line, and its run is repeated"
                ) from None
            rows[row["run"]] = row
    return rows


def _first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    return ": ".join([*map(str, fault["loc"][:1]), fault["msg"]])


class StudyFolder:
    """A folder that `claim` has taken for this process."""

    def __init__(self, path: Path, manifest: Manifest, journal: IO[bytes]) -> None:
        self.path, self._manifest, self._journal = path, manifest, journal
        self._synced_at = -_SYNC_EVERY_S

    def append(self, row: Row) -> None:
        self._journal.write(json.dumps(row).encode() + b"\n")
        self._journal.flush()
        if time.monotonic() >= self._synced_at + _SYNC_EVERY_S:
            self._sync()

    def _sync(self) -> None:
        os.fsync(self._journal.fileno())
        self._synced_at = time.monotonic()

    def write(self, files: Mapping[str, bytes | str], remove: Sequence[str] = ()) -> None:
        """Write and remove files as one change, unless it would replace a file that is not ours."""
        for name in files:
            if name not in self._manifest.files and os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name} is not ours: move it away, and run the command again")
        if files:
            self.record(files=sorted({*self._manifest.files, *files}))
        changes: list[Change] = [(name, as_bytes(content)) for name, content in files.items()]
        with scratch_in(self.path) as scratch:
            swap_in(scratch, [*changes, *((name, None) for name in remove)])

    def publish(self, files: Mapping[str, bytes | str]) -> None:
        """Write the tables, page and figures, and remove the figures of an earlier report that has others."""
        self._sync()
        stale = [
            str(old)
            for old in map(PurePosixPath, set(self._manifest.files) - set(files))
            if old.parent == PurePosixPath("figures") and old.suffix in (".png", ".pdf")
        ]
        self.write(files, remove=stale)
        self.record(files=sorted(set(self._manifest.files) - set(stale)))

    def record(self, **changes: Any) -> None:
        self._manifest = self._manifest.model_copy(update=changes)
        write_atomic(self.path / MANIFEST, self._manifest.model_dump_json(indent=1) + "\n")


@contextmanager
def claim(path: Path, manifest: Manifest) -> Iterator[StudyFolder]:
    """Start or resume a study in `path`. It fails where that would touch files that are not ours."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made into a folder ({error.strerror})") from None
    if os.path.lexists(path / MANIFEST):
        manifest = manifest.model_copy(update={"files": read_manifest(path).files})
    else:
        for name in (name for name in _OUTPUTS if os.path.lexists(path / name)):
            raise InputError(
                f"{path / name} is not from a study, and would be overwritten: choose another folder"
            )
        write_atomic(path / MANIFEST, manifest.model_dump_json())
    with (path / JOURNAL).open("a+b") as journal:
        if not try_lock(journal):
            raise InputError(f"{path}: another `oasis compare` is running in this folder")
        journal.seek(0)
        journal.truncate(sum(len(line) for line in journal if line.endswith(b"\n")))
        folder = StudyFolder(path, manifest, journal)
        folder.record()
        yield folder
