"""Changing several files of a folder as one: all change, or all are put back."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from oasis_opt.errors import InputError
from oasis_opt.files.atomic import rename_over, write_new

Change = tuple[str, bytes | None]  # a file's name in the folder, and its new content, or None to remove it


@dataclass(frozen=True)
class _Step:
    """`new` and `old` are in the scratch folder. Each is None where the file is not there at that time."""

    target: Path
    new: Path | None
    old: Path | None

    def make(self) -> None:
        if self.new is None:
            self.target.unlink(missing_ok=True)
        else:
            self.target.parent.mkdir(parents=True, exist_ok=True)
            rename_over(self.new, self.target)

    def undo(self) -> None:
        if self.old is None:
            self.target.unlink(missing_ok=True)
        else:
            rename_over(self.old, self.target)


def swap_in(scratch: Path, changes: Sequence[Change]) -> None:
    """Make the changes in their order, in the folder that holds `scratch`. Only the last may repeat a name.

    All that needs room on the disk happens first. After that only names change, with Ctrl-C held back.
    """
    folder = scratch.parent
    steps = [_prepared(scratch, number, *change) for number, change in enumerate(changes)]
    with _uninterrupted():
        try:
            for done, step in enumerate(steps):
                try:
                    step.make()
                except OSError as error:
                    raise in_use(step.target, error.strerror, restored=_undo(steps[:done])) from None
        finally:
            for step in steps:
                _remove_empty_parents(step.target, folder)


def in_use(path: Path, cause: str | None, *, restored: bool = True) -> InputError:
    state = "Nothing in the folder was changed" if restored else "The folder is half written"
    return InputError(
        f"{path}: cannot be replaced ({cause}). {state}. "
        "If another program has the file open, close it, and run the command again."
    )


def _prepared(scratch: Path, number: int, name: str, content: bytes | None) -> _Step:
    target = scratch.parent / name
    new = old = None
    if content is not None:
        write_new(new := scratch / f"new-{number}", content)
    if target.is_file():
        _keep(target, old := scratch / f"old-{number}")
    return _Step(target, new, old)


def _keep(file: Path, copy: Path) -> None:
    """A second name for the file costs nothing. On Windows it could not be removed while the file is open."""
    if sys.platform != "win32":
        with suppress(OSError):  # Some file systems have no hard links.
            os.link(file, copy)
            return
    try:
        shutil.copy2(file, copy)
    except PermissionError as error:
        raise in_use(file, error.strerror) from None


def _undo(steps: Sequence[_Step]) -> bool:
    """It stops at a failure, so that a first step that marks the folder as half written stays."""
    try:
        for step in reversed(steps):
            step.undo()
    except OSError:
        return False
    return True


def _remove_empty_parents(file: Path, folder: Path) -> None:
    with suppress(OSError):
        for parent in file.relative_to(folder).parents[:-1]:
            (folder / parent).rmdir()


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
