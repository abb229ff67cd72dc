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

import scipy.io

SAVE_AGAIN = "save('model.mat', 'A', 'B', 'C', 'D', 'E', 'Ts', '-v7')"

# Codes of the format: the types of elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_KINDS = {1: "cell", 2: "struct", 3: "object", 4: "text", 5: "sparse", 16: "function", 17: "object"}
_LARGEST_CLASS = 17
_COMPLEX_FLAG = 0x800
_HEADER, _PEEK = 128, 4096
_VERSION_4_WIDTHS = (8, 4, 4, 2, 2, 1)

_OPTIONS = {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.loadmat).parameters else {}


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
    head = stream.read(_HEADER)
    if not isinstance(head, bytes):
        raise TypeError(f"{label} is open in text mode; open it with mode 'rb'")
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
        if not 0 <= precision < 6 or kind > 2 or min(rows, columns) < 0 or not 0 < length < _PEEK or imaginary not in (0, 1):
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
        if code == _COMPRESSED:
            data = zlib.decompress(data[8:])
        for _, body in _elements(memoryview(data), order):
            _check_array(body, order)
        return head + data

    while start < end:
        code, size = struct.unpack(order + "2I", _bytes_at(stream, start, 8))
        if code not in (_MATRIX, _COMPRESSED):
            raise _Damage("the header of a variable is invalid")
        if start + 8 + size > end:
            raise _Damage("it ends in the middle of a variable")
        first = stream.read(min(size, _PEEK))
        if code == _COMPRESSED:
            first = zlib.decompressobj().decompress(first, _PEEK)[8:]
        name, kind, shape, _ = _array_header(_elements(memoryview(first), order), order)
        yield name, kind, shape, partial(read, start, size, code)
        start += 8 + size


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the contents of each element; a small one shares 8 bytes with its tag."""
    start = 0
    while start < len(data):
        code, size = struct.unpack_from(order + "2I", data, start)
        if code >> 16:
            code, size, first, following = code & 0xFFFF, code >> 16, start + 4, start + 8
        else:
            first, following = start + 8, start + 8 + size + -size % 8
        if code not in _PLAIN_TYPES | {_MATRIX} or first + size > following:
            raise _Damage("the header of an element is invalid")
        # Octave can overstate the length of an array, which SciPy never uses.
        if code != _MATRIX and first + size > len(data):
            raise _Damage("an element is cut short")
        yield code, data[first : first + size]
        start = following


def _array_header(
    elements: Iterator[tuple[int, memoryview]], order: str
) -> tuple[str, str, tuple[int, ...], bool]:
    """Take the first elements of an array; return its name, kind and shape, and if it is complex."""

    def take() -> memoryview:
        code, contents = next(elements, (_MATRIX, memoryview(b"")))
        if code == _MATRIX:
            raise _Damage("the header of a variable is invalid")
        return contents

    flags = struct.unpack(order + "2I", take())[0]
    # An object of MATLAB's newer classes has no shape.
    sizes = b"" if flags & 0xFF == 17 else take()
    shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
    if not 0 < flags & 0xFF <= _LARGEST_CLASS or min(shape, default=0) < 0:
        raise _Damage("the header of a variable is invalid")
    name = bytes(take()).decode("latin1")
    return name, _KINDS.get(flags & 0xFF, "numeric"), shape, bool(flags & _COMPLEX_FLAG)


def _check_array(body: memoryview, order: str) -> None:
    """See that an array has the parts that its class and shape promise, and so on inside it."""
    if not body:
        return
    elements = _elements(body, order)
    _, kind, shape, is_complex = _array_header(elements, order)
    parts = list(elements)
    inner = [contents for code, contents in parts if code == _MATRIX]
    plain = len(parts) - len(inner)
    if kind in ("numeric", "text", "sparse"):
        count = (3 if kind == "sparse" else 1) + (is_complex and kind != "text")
        sound = len(parts) == plain == count and len(shape) >= 2
        if sound and kind == "text" and not parts[0][1]:
            sound = math.prod(shape) < _PEEK
    elif kind == "struct" and plain == 2:
        fields = len(parts[1][1]) // max(struct.unpack(order + "i", parts[0][1])[0], 1)
        sound = len(inner) == math.prod(shape) * fields and (fields > 0 or math.prod(shape) < _PEEK)
    else:
        sound = kind in ("object", "function") or (not plain and len(inner) == math.prod(shape))
    if not sound:
        raise _Damage("the contents of a variable do not fit its header")
    for contents in inner:
        _check_array(contents, order)


def write(file: Any, contents: dict[str, Any]) -> None:
    """Write a file of version 7; a path gets it whole or stays as it was."""
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, contents, do_compression=True)
    if hasattr(file, "write"):
        file.write(buffer.getvalue())
        return
    path = os.path.realpath(os.fsdecode(file))
    exists = os.path.exists(path)
    if exists and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        # A pipe cannot be replaced, and a folder or a protected file must not be.
        with open(path, "wb") as stream:
            stream.write(buffer.getvalue())
        return
    draft = os.path.join(os.path.dirname(path), f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(buffer.getvalue())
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
