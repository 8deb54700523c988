"""The text of a file, whatever encoding and line ends it was saved with."""

import codecs
import re
import stat
from difflib import get_close_matches
from itertools import islice
from os import PathLike
from pathlib import Path

from oasis_opt import limits
from oasis_opt.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or give a table in a workbook the ending .xlsx",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Give a table in it the ending .xls",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"#ROSBAG": "a ROS bag. Export its poses as text first",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}
_MOST_NEIGHBOURS = 2000
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]


def read_text(path: str | PathLike[str], notes: list[str] | None = None) -> str:
    """The file's text, with no byte-order mark and with \\n for every line end.

    Where the encoding had to be guessed, a line that says so is added to `notes`.
    """
    text = _decode(read_bytes(Path(path)), str(path), [] if notes is None else notes)
    # Files that were joined end to end keep a mark at each seam, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL byte, so this is a binary or damaged file, not text")
    return text


def read_bytes(path: Path) -> bytes:
    """The contents of a file or a pipe, or an error that says why there are none."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: a folder, where a file is needed")
        if stat.S_ISREG(status.st_mode):
            limits.TEXT_BYTES.check(status.st_size, str(path))
            return path.read_bytes()
        if not stat.S_ISFIFO(status.st_mode):
            raise InputError(f"{path}: a device, where a file is needed")
        data = bytearray()
        with path.open("rb") as pipe:
            while chunk := pipe.read(1 << 20):
                data += chunk
                limits.TEXT_BYTES.check(len(data), str(path))
        return bytes(data)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_neighbour(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


def _neighbour(path: Path) -> str:
    """A hint at a file of nearly that name: in another case, say, or with a .txt that Windows hides."""
    try:
        names = {entry.name.lower(): entry for entry in islice(path.parent.iterdir(), _MOST_NEIGHBOURS)}
    except OSError:
        return ""
    names = {key: entry for key, entry in names.items() if entry != path}  # a broken link is listed too
    nearest = get_close_matches(path.name.lower(), names, n=1, cutoff=0.75)
    return f". Did you mean {str(names[nearest[0]])!r}?" if nearest else ""


def _decode(data: bytes, path: str, notes: list[str]) -> str:
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: not a text file: it is {what}")
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path}: the {encoding.upper()} text is damaged or cut off at byte {error.start}"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in data:
            raise InputError(f"{path}: a binary file, not text") from None
        line = data.count(b"\n", 0, error.start) + 1
    text, encoding = _legacy(data)
    notes.append(
        f"{path}, line {line}: the encoding is not UTF-8 and was taken to be {encoding}. "
        "If names look wrong, save the file as UTF-8."
    )
    return text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _legacy(data: bytes) -> tuple[str, str]:
    """The text and the name of its likeliest code page. Digits and separators are the same in all."""
    if re.search(rb"[\x80-\xff]{4}", data):  # no Western word has four accented letters in a row
        from charset_normalizer import from_bytes

        if best := from_bytes(data, cp_isolation=_CODE_PAGES).best():
            return str(best), best.encoding
    # Byte by byte, so that a UTF-8 file with a stray Windows letter keeps its other letters.
    text = data.decode("utf-8", "surrogateescape")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(western), "cp1252"
