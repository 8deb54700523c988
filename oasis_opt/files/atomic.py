"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def as_bytes(content: bytes | str) -> bytes:
    # A file name that is not UTF-8 reaches us as lone surrogates, and may be quoted in a report.
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def write_new(path: Path, content: bytes) -> None:
    """Create `path`, which must not exist, and return once the disk holds all of it."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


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
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
