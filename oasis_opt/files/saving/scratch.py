"""The hidden folder in which new files wait. Its lock tells a save under way from one that was killed."""

import random
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from oasis_opt.errors import InputError
from oasis_opt.files.saving.locks import try_lock

_NAME = re.compile(r"\.oasis-[a-z0-9_]{8}")
_LOCK = "lock"
_PATIENCE_S = 30.0  # for another save to end


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A scratch folder, once no other process has one there. `folder` is made, and goes if it stays empty."""
    made: list[Path] = []
    try:
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: a file, but the output needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            with _locked_folder(folder) as scratch:
                if _clear_others(scratch):
                    yield scratch
                    return
            if time.monotonic() > deadline:
                raise InputError(f"{folder}: another command is saving there. Choose another output folder")
            time.sleep(random.SystemRandom().uniform(0.05, 0.25))  # so that two who wait do not meet again
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
    finally:
        for place in made:
            with suppress(OSError):
                place.rmdir()


@contextmanager
def _locked_folder(folder: Path) -> Iterator[Path]:
    # Not by `tempfile`, whose folders only their owner may open. On Windows, files keep that when they leave.
    scratch = folder / f".oasis-{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        with (scratch / _LOCK).open("wb") as lock:
            try_lock(lock)
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _clear_others(ours: Path) -> bool:
    """Remove the scratch folders of saves that were killed. False if one is in use."""
    for other in ours.parent.iterdir():
        if other == ours or not _NAME.fullmatch(other.name) or other.is_symlink() or not other.is_dir():
            continue
        with suppress(FileNotFoundError, PermissionError), (other / _LOCK).open("r+b") as lock:
            if not try_lock(lock):
                return False
        shutil.rmtree(other, ignore_errors=True)
    return True
