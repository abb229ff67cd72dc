"""The variables of a MAT file, versions 4 to 7.

SciPy decodes the values. But it trusts the file: it may crash on a damaged one, overlooks a cut
in a variable that it skips, and loads a struct whole. So the file's skeleton is read here, and
SciPy gets one sound matrix at a time, as mat-io gets one sound object.
"""

from __future__ import annotations

import inspect
import io
import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import IO, Any

import numpy as np
import scipy.io

from ...limits import MAX_STATES
from . import matlab
from .variables import SAVE_AGAIN, Damage, Variable, check_shape, decoding, reporting_damage

# Codes of the format: the types of elements, and the classes of arrays.
MATRIX, COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, _STRUCT, _OBJECT, TEXT, _SPARSE, DOUBLE, _FUNCTION, _HANDLE = 1, 2, 3, 4, 5, 6, 16, 17
_KINDS = {
    CELL: "cell",
    _STRUCT: "struct",
    _OBJECT: "object",
    TEXT: "text",
    _SPARSE: "sparse",
    _FUNCTION: "function",
    _HANDLE: "object",
}
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEADER, _PEEK, _BATCH = 128, 4096, 1 << 16
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")

_OPTIONS = (
    {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.loadmat).parameters else {}
)

Listing = Iterator[tuple[str, Variable]]


@contextmanager
def opened(stream: IO[bytes], label: str) -> Iterator[dict[str, Variable]]:
    """List the variables without loading any; `label` names the file in messages."""
    end = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if not isinstance(stream.read(0), bytes):
        raise TypeError(f"{label} is open in text mode; open it with mode 'rb'")
    head = stream.read(_HEADER)
    with reporting_damage(label):
        if head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI"):
            with matlab.version_7_3(stream, label) as variables:
                yield variables
            return
        _refuse_other_formats(head, label)
        file = _File(stream, head, end, label)
        found = _version_4(stream, end) if 0 in head[:4] else file.listing()
        yield {name: variable for name, variable in found if name}


def _refuse_other_formats(head: bytes, label: str) -> None:
    text = head.lstrip(b"\xef\xbb\xbf \r\n")
    if head.startswith(b"\x89HDF"):
        what = "is an HDF5 file without MATLAB's header, as from Octave's -hdf5"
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


def element(code: int, data: bytes, order: str = "<") -> bytes:
    return struct.pack(order + "2I", code, len(data)) + data + bytes(-len(data) % 8)


def _decoded(read: Callable[[], bytes], name: str) -> Any:
    data = read()
    with decoding():
        return scipy.io.loadmat(io.BytesIO(data), **_OPTIONS)[name]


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
            raise Damage("the header of a variable is invalid")
        name = stream.read(length).strip(b"\0").decode("latin1")
        parts = 1 + (imaginary and kind != 2)
        size = 20 + length + rows * columns * parts * int(_VERSION_4_TYPES[precision][1])
        if start + size > end:
            raise Damage("it ends in the middle of a variable")
        shape, data = (rows, columns), start + 20 + length
        if kind == 2 and rows and columns > 1:
            # A sparse matrix is a table of its entries, whose last row holds its shape.
            dtype = np.dtype(order + _VERSION_4_TYPES[precision])
            places = (data + (k * rows - 1) * dtype.itemsize for k in (1, 2))
            with decoding():
                p, m = (np.frombuffer(_bytes_at(stream, x, dtype.itemsize), dtype) for x in places)
                shape = int(p.item()), int(m.item())
        load = partial(_decoded, partial(_bytes_at, stream, start, size), name)
        yield name, Variable(("numeric", "text", "sparse")[kind], shape, load)
        start += size


@dataclass
class _File:
    """A file of version 5 to 7. A place in it is the start, size and type of a variable."""

    stream: IO[bytes]
    head: bytes
    end: int
    label: str
    # The variable without a name, which holds the data of all of MATLAB's objects.
    subsystem: tuple[int, int, int] | None = None

    @property
    def order(self) -> str:
        return "<" if self.head[126:] == b"IM" else ">"

    def listing(self) -> Listing:
        if self.head[124:] not in (b"\0\1IM", b"\1\0MI"):
            raise Damage("its header is cut short or invalid")
        start = _HEADER
        while start < self.end:
            code, size = struct.unpack(self.order + "2I", _bytes_at(self.stream, start, 8))
            if code not in (MATRIX, COMPRESSED):
                raise Damage("the header of a variable is invalid")
            walk = _Walk(self, (start, size, code))
            walk.tag()
            name, _, variable = walk.header()
            if code == MATRIX and b"Octave" in self.head and variable.kind != "numeric":
                # Octave overstates the length of whatever holds a small character matrix.
                (walk := _Walk(self, walk.place)).array()
                size = min(size, walk.position - 8)
            if start + 8 + size > self.end:
                raise Damage("it ends in the middle of a variable")
            if not name:
                self.subsystem = start, size, code
            yield name, self.deferred(variable, (start, size, code), 0)
            start += 8 + size

    def deferred(self, header: Variable, place: tuple[int, int, int], offset: int) -> Variable:
        """Return the array at an offset in a variable, to be walked only when it is wanted."""

        @cache
        def walked() -> Variable:
            walk = _Walk(self, place, keep=header.kind in ("numeric", "sparse"))
            walk.skip(offset)
            found = walk.array(whole=True)
            walk.finish()
            return found

        return replace(header, load=lambda: walked().load(), parts=lambda: walked().parts())

    def object(self, handle: bytes) -> list[Any]:
        """Return the properties of the object that a handle stands for."""
        if self.subsystem is None:
            raise Damage("the data of its objects are missing")
        # The subsystem is a row of bytes: 8 of a header, then an array.
        walk = _Walk(self, self.subsystem, every_cell=True)
        walk.tag()
        walk.header()
        walk.skip(16)
        walk.array()
        walk.finish()
        check_shape(walk.largest, "a matrix in an object")
        start, size, _ = self.subsystem
        head = self.head[:116] + struct.pack(self.order + "Q", _HEADER + len(handle))
        data = head + self.head[124:] + handle + _bytes_at(self.stream, start, 8 + size)
        return matlab.saved_object(data, "x", self.label)


class _Walk:
    """A pass over the elements of a variable, in SciPy's order, that checks their types and sizes.

    It holds one batch of the bytes at a time, and keeps a long element only if told to.
    """

    def __init__(
        self, file: _File, place: tuple[int, int, int], keep: bool = False, every_cell: bool = False
    ) -> None:
        self.file, self.place, self.order = file, place, file.order
        self.keep, self.every_cell = keep, every_cell
        self.position, self.batch, self.batches = 0, memoryview(b""), self._batches()
        self.largest: tuple[int, ...] = (0,)

    def _batches(self) -> Iterator[bytes]:
        (start, size, code), count = self.place, _PEEK
        end, unpacker = min(start + 8 + size, self.file.end), zlib.decompressobj()
        start += 8 * (code == COMPRESSED)
        while start < end:
            data = _bytes_at(self.file.stream, start, min(count, end - start))
            start, count = start + count, _BATCH
            if code == MATRIX:
                yield data
            while code == COMPRESSED and (batch := unpacker.decompress(data, _BATCH)):
                yield batch
                data = unpacker.unconsumed_tail
        if code == COMPRESSED and not unpacker.eof:
            raise Damage("it ends in the middle of a variable")

    def _pieces(self, count: int) -> Iterator[memoryview]:
        self.position += count
        while count > 0:
            if not self.batch and not (batch := next(self.batches, b"")):
                return
            self.batch = self.batch or memoryview(batch)
            piece, self.batch = self.batch[:count], self.batch[count:]
            count -= len(piece)
            yield piece

    def skip(self, count: int) -> int:
        """Pass over some bytes; return how many of them there were."""
        return sum(map(len, self._pieces(count)))

    def take(self, count: int) -> bytes:
        if len(data := b"".join(self._pieces(count))) < count:
            raise Damage("an element is cut short")
        return data

    def finish(self) -> None:
        """Read on to the checksum."""
        self.batch = memoryview(b"")
        for _ in self.batches:
            pass

    def tag(self) -> int:
        """Take the tag of an array; return its size."""
        code, size = struct.unpack(self.order + "2I", self.take(8))
        if code != MATRIX:
            raise Damage("the contents of a variable do not fit its header")
        return size

    def element(self, most: float) -> tuple[int, Callable[[], bytes]]:
        """Take numbers or text, of so many bytes at most; a small element shares its tag's 8."""
        tag = self.take(8)
        code, size = struct.unpack(self.order + "2I", tag)
        code, size, small = (code & 0xFFFF, code >> 16, True) if code >> 16 else (code, size, False)
        if code not in _PLAIN_TYPES or size > (4 if small else most):
            raise Damage("an element is invalid")
        start = self.position
        if small or self.keep or size <= _PEEK:
            data = tag[4 : 4 + size] if small else self.take(size)
            fetch: Callable[[], bytes] = partial(bytes, data)
        elif self.skip(size) == size:
            fetch = partial(self.again, start, size)
        else:
            raise Damage("an element is cut short")
        self.skip(-(self.position - start) % 8)
        return size, lambda: element(code, fetch(), self.order)

    def again(self, start: int, size: int) -> bytes:
        walk = _Walk(self.file, self.place)
        walk.skip(start)
        return walk.take(size)

    def plain(self) -> bytes:
        size, fetch = self.element(64 * _BATCH)
        return fetch()[8 : 8 + size]

    def header(self) -> tuple[str, list[int], Variable]:
        """Take the first elements of an array; return its name, its flags, and what they tell."""
        flags = list(struct.unpack(self.order + "2I", self.plain()))
        code = flags[0] & 0xFF
        # An object of MATLAB's newer classes has no shape.
        sizes = b"" if code == _HANDLE else self.plain()
        shape = struct.unpack(f"{self.order}{len(sizes) // 4}i", sizes)
        if not (code == _HANDLE or (0 < code < _HANDLE and len(shape) >= 2 and min(shape) >= 0)):
            raise Damage("the header of a variable is invalid")
        name, classname = self.plain().decode("latin1"), "logical" * bool(flags[0] & _LOGICAL)
        for _ in range({_OBJECT: 1, _HANDLE: 2}.get(code, 0)):
            classname = self.plain().decode("latin1")
        return name, flags, Variable(_KINDS.get(code, "numeric"), shape, classname=classname)

    def array(self, whole: bool = False) -> Variable:
        """Take an array with all that is in it; of a long cell array, unless `whole`, no entry."""
        start = self.position
        if not (size := self.tag()):
            return Variable("numeric", (0, 0), partial(np.zeros, (0, 0)))
        _, flags, found = self.header()
        code, count = flags[0] & 0xFF, math.prod(found.shape)
        if code == CELL:
            if count > MAX_STATES and not (whole or self.every_cell or b"Octave" in self.file.head):
                self.skip(start + 8 + size - self.position)
                return self.file.deferred(found, self.place, start)
            return replace(found, parts=[self.array() for _ in range(count)].copy)
        if code in (_STRUCT, _OBJECT):
            (width,), text = struct.unpack(self.order + "i", self.plain()), self.plain()
            starts = range(0, len(text) - width + 1, width) if width > 0 else []
            names = [text[k : k + width].partition(b"\0")[0].decode("latin1") for k in starts]
            items = [{name: self.array() for name in names} for _ in range(count if names else 0)]
            return replace(found, parts=items.copy)
        if code in (_FUNCTION, _HANDLE):
            first, _ = self.position, self.array()
            inner = partial(self.again, first, self.position - first)
            texts = b"x", b"MCOS", found.classname.encode("latin1")
            head = self.encoded(flags, *((1, text) for text in texts))
            parts = cache(lambda: self.file.object(element(MATRIX, head + inner(), self.order)))
            return replace(found, parts=parts)
        return self.matrix(found, flags, start + 8 + size)

    def matrix(self, found: Variable, flags: list[int], end: int) -> Variable:
        count, logical = math.prod(found.shape), flags[0] & _LOGICAL
        most = math.inf if found.kind == "sparse" or logical else 8 * count + 8
        elements = [self.element(most)]
        # Octave gives a sparse logical matrix the class of a dense one.
        if logical and self.position < end:
            found, flags[0] = replace(found, kind="sparse"), flags[0] & ~0xFF | _SPARSE
        more = 2 * (found.kind == "sparse") + bool(flags[0] & _COMPLEX and found.kind != "text")
        elements += [self.element(most) for _ in range(more)]
        # SciPy would allocate the entries before it finds that the data lack them.
        if found.kind != "sparse" and count > elements[0][0] + _PEEK:
            raise Damage("the contents of a variable do not fit its header")
        self.largest = max(self.largest, found.shape, key=math.prod)

        def read() -> bytes:
            shape = struct.pack(f"{self.order}{len(found.shape)}i", *found.shape)
            parts = [self.encoded(flags, (5, shape), (1, b"x")), *(get() for _, get in elements)]
            return self.file.head + element(MATRIX, b"".join(parts), self.order)

        return replace(found, load=partial(_decoded, read, "x"))

    def encoded(self, flags: list[int], *elements: tuple[int, bytes]) -> bytes:
        first = 6, struct.pack(self.order + "2I", *flags)
        return b"".join(element(*part, self.order) for part in (first, *elements))
