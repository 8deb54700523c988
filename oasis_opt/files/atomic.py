"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
import sys
import time
from contextlib import suppress
from pathlib import Path

# On Windows a virus scanner or an indexer holds a new file open for a moment. These are the waits for it.
_WAITS_S = (0.05, 0.1, 0.2, 0.4)


def as_bytes(content: bytes | str) -> bytes:
    # A file name that is not UTF-8 reaches us as lone surrogates, and may be quoted in a report.
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def write_new(path: Path, content: bytes) -> None:
    """Create `path`, which must not exist, and return once the disk holds all of it."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def rename_over(source: Path, target: Path) -> None:
    """Give a file the name of another, which it replaces in one step."""
    for wait_s in _WAITS_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def write_atomic(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Put `content` at `path` in one step, making its folder if need be. Text is written as UTF-8."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".oasis-{secrets.token_hex(6)}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
            Path(path).write_bytes(as_bytes(content))
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        write_new(draft, as_bytes(content))
        with suppress(OSError):
            draft.chmod(target.stat().st_mode)
        rename_over(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
