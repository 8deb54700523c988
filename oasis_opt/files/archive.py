"""The .npz container: a JSON header and plain arrays, read without trusting any size that it states."""

import io
import json
import math
import os
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import InputError
from oasis_opt.files.versions import parse_versioned

_HARMLESS_BYTES = 32_000_000  # below this, any rate of compression is accepted
_CHUNK_BYTES = 1 << 22


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]], raw: Collection[str] = ()) -> bytes:
    """An archive that `numpy.load` opens. The arrays named in `raw` are not worth compressing."""
    text = json.dumps(header, allow_nan=False, separators=(",", ":")).encode()
    limits.HEADER_BYTES.check(len(text))
    members = {"header": np.frombuffer(text, np.uint8), **arrays}
    unpacked = sum(array.nbytes + 128 for array in members.values())
    limits.ARCHIVE_BYTES.check(unpacked)
    content = _zip(members, raw)
    # What packs so well that the reader would refuse it is stored as it is.
    return _zip(members, members) if _growth(unpacked, len(content)) > limits.ARCHIVE_GROWTH.most else content


def _zip(members: Mapping[str, NDArray[Any]], raw: Collection[str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in members.items():
            member = io.BytesIO()
            np.save(member, np.ascontiguousarray(array), allow_pickle=False)
            method = zipfile.ZIP_STORED if name in raw else zipfile.ZIP_DEFLATED
            # A bare ZipInfo has a fixed date, so equal content gives equal bytes.
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getbuffer(), method, compresslevel=1)
    return buffer.getvalue()


def _growth(unpacked: int, packed: int) -> float:
    return unpacked / max(packed, 1) if unpacked > _HARMLESS_BYTES else 0.0


@contextmanager
def open_archive(path: str | os.PathLike[str], kind: str, newest: int) -> Iterator["Archive"]:
    """The archive at `path`, whose header names `kind`. Every InputError inside gains the file's name."""
    try:
        if not Path(path).is_file():
            raise InputError("not a file" if Path(path).exists() else "no such file")
        with Path(path).open("rb") as file:
            yield Archive(file, kind, newest)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from None


@contextmanager
def _decoding(fault: str) -> Iterator[None]:
    """zipfile, zlib and NumPy's header parser answer damage with a dozen unrelated exceptions."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{fault} ({str(error)[:100]!a})") from None


class Archive:
    """Arrays are read one at a time, and only if their type and shape are the ones asked for."""

    def __init__(self, file: IO[bytes], kind: str, newest: int) -> None:
        packed = os.fstat(file.fileno()).st_size
        limits.ARCHIVE_BYTES.check(packed)
        with _decoding(f"not a saved {kind}: not an .npz archive, or one that is cut short"):
            self._zip = zipfile.ZipFile(file)
        self._members = {info.filename: info for info in self._zip.infolist()}
        unpacked = sum(info.file_size for info in self._members.values())
        limits.ARCHIVE_BYTES.check(unpacked)
        limits.ARCHIVE_GROWTH.check(_growth(unpacked, packed))
        if "header.npy" not in self._members:
            raise InputError(f"not a saved {kind}: it has no header. `oasis solve --out` writes one")
        limits.HEADER_BYTES.check(self._members["header.npy"].file_size)
        text = self._read("header", "u", (None,)).tobytes()
        self.header = parse_versioned(text, f"a saved {kind}", newest)
        if self.header.get("format") != f"oasis-opt {kind}":
            raise InputError(f"not a saved {kind}: its format is {str(self.header.get('format'))[:40]!r}")

    def floats(self, name: str, *shape: int | None, infinite: bool = False) -> Floats:
        """The array `name`, of that shape (None: any length), free of NaN and, by default, of infinity."""
        array = self._read(name, "f", shape).astype(np.float64, copy=False)
        if np.isnan(array).any():
            raise InputError(f"{name} holds NaN")
        if not infinite and np.isinf(array).any():
            raise InputError(f"{name} holds infinity")
        return array

    def integers(self, name: str, length: int | None, least: int, most: int) -> Ints:
        array = self._read(name, "iu", (length,))
        for extreme in (int(array.min()), int(array.max())) if array.size else ():
            if not least <= extreme <= most:
                raise InputError(f"{name} holds {extreme}, but its entries run from {least} to {most}")
        return array.astype(np.int32 if most < 2**31 else np.int64, copy=False)

    def _read(self, name: str, kinds: str, wanted: tuple[int | None, ...]) -> NDArray[Any]:
        info = self._members.get(f"{name}.npy")
        if info is None:
            raise InputError(f"the array {name} is missing")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is compressed by a method that .npz files do not use")
        with _decoding(f"{name} is damaged"), self._zip.open(info) as member:
            if npy.read_magic(member) != (1, 0):  # later versions allow a header of gigabytes
                raise InputError(f"{name} is not in version 1.0 of the .npy format")
            shape, fortran, dtype = npy.read_array_header_1_0(member)
            if dtype.kind not in kinds:
                raise InputError(f"{name} must hold {'real' if kinds == 'f' else 'whole'} numbers")
            if len(shape) != len(wanted) or any(
                b not in (None, a) for a, b in zip(shape, wanted, strict=True)
            ):
                raise InputError(f"{name} has shape {shape}, but needs {str(wanted).replace('None', 'any')}")
            size = math.prod(shape) * dtype.itemsize
            if size != info.file_size - member.tell():
                raise InputError(f"{name} is damaged: its shape {shape} does not fit its length")
            content = bytearray()  # grows with what is really there
            while chunk := member.read(_CHUNK_BYTES):
                content += chunk
            return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran else "C")
