"""The safe writing of a MAT file of version 7."""

from __future__ import annotations

import os
import secrets
import shutil
import struct
import zlib
from typing import Any

import numpy as np

from ...linalg.arrays import Array
from .matfile import CELL, COMPRESSED, DOUBLE, MATRIX, TEXT, element

# What can be written; a list becomes a column of strings.
Value = float | Array | str | list[str]


def _array(value: Value, name: str = "") -> bytes:
    """Encode a value. SciPy would write text as UTF-8, which Octave cuts short beyond ASCII."""
    if isinstance(value, str):
        wide = max(map(ord, value), default=0) > 0xFFFF
        kind, shape = TEXT, (int(bool(value)), len(value))
        data = element(16, value.encode()) if wide else element(17, value.encode("utf-16-le"))
    elif isinstance(value, list):
        kind, shape, data = CELL, (len(value), 1), b"".join(map(_array, value))
    else:
        matrix = np.array(value, dtype="<f8", ndmin=2)
        kind, shape, data = (
            DOUBLE,
            (len(matrix), matrix.shape[1]),
            element(9, matrix.tobytes("F")),
        )
    header = element(6, struct.pack("<2I", kind, 0)) + element(5, struct.pack("<2i", *shape))
    return element(MATRIX, header + element(1, name.encode()) + data)


def write(file: Any, contents: dict[str, Value]) -> None:
    """Write a file of version 7; a path gets it whole or stays as it was."""
    parts = [
        b"MATLAB 5.0 MAT-file, written by control-descriptor".ljust(116) + bytes(8) + b"\0\1IM"
    ]
    for name, value in contents.items():
        packed = zlib.compress(_array(value, name), level=1)
        parts += [struct.pack("<2I", COMPRESSED, len(packed)), packed]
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
