"""Whether another process is using a file."""

import os
import sys
from pathlib import Path
from typing import IO

# On Windows nobody can read a byte that is locked, so the lock is on one that the file does not reach.
_LOCKED_BYTE = 1 << 40


def try_lock(file: IO[bytes]) -> bool:
    """False if another process has the lock. It lasts until the file is closed, or the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
            os.lseek(file.fileno(), _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(file.fileno(), position, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # a network file system without locks
        pass
    return True


def is_held_open(path: Path) -> bool:
    """Whether Windows would refuse to replace the file, as while Excel shows it. Other systems never do."""
    if sys.platform == "win32":
        try:
            path.open("r+b").close()
        except PermissionError:
            return True
    return False
