"""The variables of a MAT file, versions 4 to 7, and the safe writing of one.

SciPy decodes the values. But it trusts the file: it may crash on a damaged one, overlooks a cut
in a variable that it skips, and warns of MATLAB's objects. So the file's skeleton is read here,
and SciPy gets one sound variable at a time.
"""

from __future__ import annotations

import inspect
import io
import math
import os
import secrets
import shutil
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.io

from ...linalg.arrays import Array

# What can be written; a list becomes a column of strings.
Value = float | Array | str | list[str]

SAVE_AGAIN = "save('model.mat', 'A', 'B', 'C', 'D', 'E', 'Ts', '-v7')"

# Codes of the format: the types of elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _DOUBLE, _FUNCTION, _HANDLE = 1, 2, 3, 4, 5, 6, 16, 17
_KINDS = {
    _CELL: "cell",
    _STRUCT: "struct",
    _OBJECT: "object",
    _TEXT: "text",
    _SPARSE: "sparse",
    _FUNCTION: "function",
    _HANDLE: "object",
}
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEADER, _PEEK = 128, 4096
_VERSION_4_WIDTHS = (8, 4, 4, 2, 2, 1)

_OPTIONS = (
    {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.loadmat).parameters else {}
)


@dataclass(frozen=True)
class Variable:
    """What the header of a variable tells, and how to get its value."""

    kind: str
    shape: tuple[int, ...]
    load: Callable[[], Any]


class _Damage(Exception):
    """The bytes break the format."""


def variables(stream: IO[bytes], label: str) -> dict[str, Variable]:
    """List the variables without loading any; `label` names the file in messages."""
    end = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if not isinstance(stream.read(0), bytes):
        raise TypeError(f"{label} is open in text mode; open it with mode 'rb'")
    head = stream.read(_HEADER)
    _refuse_other_formats(head, label)
    with _reporting_damage(label):
        found = _version_4(stream, end) if 0 in head[:4] else _version_5(stream, head, end)
        return {
            name: Variable(kind, shape, partial(_decoded, read, name, label))
            for name, kind, shape, read in found
            if name
        }


def _refuse_other_formats(head: bytes, label: str) -> None:
    text = head.lstrip(b"\xef\xbb\xbf \r\n")
    if head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI"):
        what = "is a MAT file of version 7.3 (HDF5), which cannot be read"
    elif head.startswith(b"\x89HDF"):
        what = "is an HDF5 file, as from -v7.3 or Octave's -hdf5, which cannot be read"
    elif text.startswith((b"# Created by Octave", b"# name:")):
        what = "is in Octave's text format, which its save writes by default"
    elif head.startswith(b"Octave-1-"):
        what = "is in Octave's own binary format"
    elif head.startswith(b"\x1f\x8b"):
        what = "is compressed with gzip, as by Octave's save -zip"
    elif not head:
        what = "is empty, and so damaged or no MAT file"
    elif 0 not in head[:4] and not head.startswith(b"MATLAB") and head[126:] not in (b"IM", b"MI"):
        what = "is damaged or no MAT file; text, as from save -ascii, holds no variable names"
    else:
        return
    raise ValueError(f"{label} {what}; save the matrices again with {SAVE_AGAIN}")


@contextmanager
def _reporting_damage(label: str) -> Iterator[None]:
    try:
        yield
    except (_Damage, struct.error, zlib.error, RecursionError) as failure:
        cause = failure if isinstance(failure, _Damage) else "a variable cannot be unpacked"
        raise ValueError(
            f"{label} is damaged: {cause}. Copy it again, in binary mode, or save the matrices "
            f"again with {SAVE_AGAIN}"
        ) from failure


def _decoded(read: Callable[[], bytes], name: str, label: str) -> Any:
    with _reporting_damage(label):
        data = read()
        try:
            return scipy.io.loadmat(io.BytesIO(data), **_OPTIONS)[name]
        except Exception as failure:  # SciPy raises whatever the wrong bytes lead to.
            raise _Damage(f"the variable {name} cannot be decoded") from failure


def sound_sparse(value: Any, name: str) -> Any:
    """Return the value, unless it is a sparse matrix whose indices lie outside it."""
    if hasattr(value, "check_format"):
        with _reporting_damage("the file"):
            try:
                value.check_format(full_check=True)
            except ValueError as failure:
                raise _Damage(f"the indices of the sparse matrix {name} are invalid") from failure
    return value


Listing = Iterator[tuple[str, str, tuple[int, ...], Callable[[], bytes]]]


def _bytes_at(stream: IO[bytes], start: int, count: int) -> bytes:
    stream.seek(start)
    return stream.read(count)


def _version_4(stream: IO[bytes], end: int) -> Listing:
    start = 0
    while start < end:
        header = _bytes_at(stream, start, 20)
        order = "<" if 0 <= struct.unpack_from("<i", header)[0] < 1000 else ">"
        code, rows, columns, imaginary, length = struct.unpack(order + "5i", header)
        precision, kind = divmod(code - 1000 * (order == ">"), 10)
        if (
            not 0 <= precision < 6
            or kind > 2
            or min(rows, columns) < 0
            or not 0 < length < _PEEK
            or imaginary not in (0, 1)
        ):
            raise _Damage("the header of a variable is invalid")
        name = stream.read(length).strip(b"\0").decode("latin1")
        parts = 1 + (imaginary and kind != 2)
        size = 20 + length + rows * columns * parts * _VERSION_4_WIDTHS[precision]
        if start + size > end:
            raise _Damage("it ends in the middle of a variable")
        read = partial(_bytes_at, stream, start, size)
        yield name, ("numeric", "text", "sparse")[kind], (rows, columns), read
        start += size


def _version_5(stream: IO[bytes], head: bytes, end: int) -> Listing:
    if head[124:] not in (b"\0\1IM", b"\1\0MI"):
        raise _Damage("its header is cut short or invalid")
    order, start = "<" if head[126:] == b"IM" else ">", _HEADER

    def read(start: int, size: int, code: int) -> bytes:
        data = _bytes_at(stream, start, 8 + size)
        walk = _Walk(zlib.decompress(data[8:]) if code == _COMPRESSED else data, order)
        walk.array()
        return head + walk.data

    while start < end:
        code, size = struct.unpack(order + "2I", _bytes_at(stream, start, 8))
        if code not in (_MATRIX, _COMPRESSED):
            raise _Damage("the header of a variable is invalid")
        first = stream.read(min(size, _PEEK))
        if code == _COMPRESSED:
            first = zlib.decompressobj().decompress(first, _PEEK)[8:]
        name, flags, shape = _Walk(first, order).header()
        kind = _KINDS.get(flags & 0xFF, "numeric")
        if code == _MATRIX and b"Octave" in head and kind in ("text", "cell", "struct"):
            # Octave overstates the length of whatever holds a small character matrix.
            size = min(size, _Walk(_bytes_at(stream, start, 8 + size), order).array() - 8)
        if start + 8 + size > end:
            raise _Damage("it ends in the middle of a variable")
        yield name, kind, shape, partial(read, start, size, code)
        start += 8 + size


class _Walk:
    """A pass over the elements of an array, in SciPy's order, that checks their types and sizes."""

    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order, self.position = bytearray(data), order, 0

    def plain(self) -> memoryview:
        """Take an element of numbers or text; a small one shares 8 bytes with its tag."""
        start = self.position
        code, size = struct.unpack_from(self.order + "2I", self.data, start)
        if code >> 16:
            code, size, first, self.position = code & 0xFFFF, code >> 16, start + 4, start + 8
        else:
            first, self.position = start + 8, start + 8 + size + -size % 8
        if code not in _PLAIN_TYPES or first + size > min(self.position, len(self.data)):
            raise _Damage("an element is invalid or cut short")
        return memoryview(self.data)[first : first + size]

    def header(self) -> tuple[str, int, tuple[int, ...]]:
        """Take the first elements of an array; return its name, class with flags, and shape."""
        flags = struct.unpack(self.order + "2I", self.plain())[0]
        # An object of MATLAB's newer classes has no shape.
        sizes = b"" if flags & 0xFF == _HANDLE else self.plain()
        shape = struct.unpack(f"{self.order}{len(sizes) // 4}i", sizes)
        shaped = flags & 0xFF == _HANDLE or (len(shape) >= 2 and min(shape) >= 0)
        if not (0 < flags & 0xFF <= _HANDLE and shaped):
            raise _Damage("the header of a variable is invalid")
        return bytes(self.plain()).decode("latin1"), flags, shape

    def array(self) -> int:
        """Take an array with all that is in it; return where it ends."""
        code, size = struct.unpack_from(self.order + "2I", self.data, self.position)
        start = self.position = self.position + 8
        if code != _MATRIX:
            raise _Damage("the contents of a variable do not fit its header")
        if not size:
            return start
        _, flags, shape = self.header()
        kind, count, arrays = flags & 0xFF, math.prod(shape), 0
        if kind == _CELL:
            arrays = count
        elif kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                self.plain()
            (width,) = struct.unpack(self.order + "i", self.plain())
            arrays = count * (len(self.plain()) // max(width, 1))
        elif kind in (_FUNCTION, _HANDLE):
            arrays = 1
            for _ in range(2 * (kind == _HANDLE)):
                self.plain()
        else:
            self.plain()
            # Octave gives a sparse logical matrix the class of a dense one.
            if flags & _LOGICAL and self.position < start + size:
                kind = self.data[start + (8 if self.order == "<" else 11)] = _SPARSE
            for _ in range(2 * (kind == _SPARSE) + bool(flags & _COMPLEX and kind != _TEXT)):
                self.plain()
        # SciPy would allocate the entries before it finds that the data lack them.
        if kind != _SPARSE and count > len(self.data) + _PEEK:
            raise _Damage("the contents of a variable do not fit its header")
        for _ in range(arrays):
            self.array()
        return self.position


def _element(code: int, data: bytes) -> bytes:
    return struct.pack("<2I", code, len(data)) + data + bytes(-len(data) % 8)


def _array(value: Value, name: str = "") -> bytes:
    """Encode a value. SciPy would write text as UTF-8, which Octave cuts short beyond ASCII."""
    if isinstance(value, str):
        wide = max(map(ord, value), default=0) > 0xFFFF
        kind, shape = _TEXT, (int(bool(value)), len(value))
        data = _element(16, value.encode()) if wide else _element(17, value.encode("utf-16-le"))
    elif isinstance(value, list):
        kind, shape, data = _CELL, (len(value), 1), b"".join(map(_array, value))
    else:
        matrix = np.array(value, dtype="<f8", ndmin=2)
        kind, shape, data = (
            _DOUBLE,
            (len(matrix), matrix.shape[1]),
            _element(9, matrix.tobytes("F")),
        )
    header = _element(6, struct.pack("<2I", kind, 0)) + _element(5, struct.pack("<2i", *shape))
    return _element(_MATRIX, header + _element(1, name.encode()) + data)


def write(file: Any, contents: dict[str, Value]) -> None:
    """Write a file of version 7; a path gets it whole or stays as it was."""
    parts = [
        b"MATLAB 5.0 MAT-file, written by control-descriptor".ljust(116) + bytes(8) + b"\0\1IM"
    ]
    for name, value in contents.items():
        packed = zlib.compress(_array(value, name), level=1)
        parts += [struct.pack("<2I", _COMPRESSED, len(packed)), packed]
    data = b"".join(parts)
    if hasattr(file, "write"):
        file.write(data)
        return
    path = os.path.realpath(os.fsdecode(file))
    exists = os.path.exists(path)
    if exists and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        # A pipe cannot be replaced, and a folder or a protected file must not be.
        with open(path, "wb") as stream:
            stream.write(data)
        return
    draft = os.path.join(os.path.dirname(path), f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if exists:
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except OSError as failure:
        if failure.filename == draft:
            raise type(failure)(failure.errno, failure.strerror, os.fspath(file)) from None
        raise
    finally:
        if os.path.lexists(draft):
            os.remove(draft)
