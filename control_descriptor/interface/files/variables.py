"""A variable of a MAT file of any version, known by its header and loaded only on demand."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .. import arguments

SAVE_AGAIN = "save('model.mat', 'A', 'B', 'C', 'D', 'E', 'Ts', '-v7')"
MATRICES = ("numeric", "sparse")


@dataclass(frozen=True)
class Variable:
    """`load` gives the value of a matrix or a text. `parts` lists what is in the other kinds.

    That is a `Variable` for each entry of a cell array, and a dict of them for each of a struct or
    an object, by columns. `classname` is that of an object, or "logical".
    """

    kind: str
    shape: tuple[int, ...]
    load: Callable[[], Any] = lambda: None
    parts: Callable[[], list[Any]] = list
    classname: str = ""


class Damage(Exception):
    """The bytes break the format."""


@contextmanager
def reporting_damage(label: str) -> Iterator[None]:
    try:
        yield
    except (Damage, struct.error, zlib.error, RecursionError) as failure:
        cause = failure if isinstance(failure, Damage) else "a variable cannot be unpacked"
        raise ValueError(
            f"{label} is damaged: {cause}. Copy it again, in binary mode, or save the matrices "
            f"again with {SAVE_AGAIN}"
        ) from None


@contextmanager
def decoding() -> Iterator[None]:
    """Guard a call to a reader, which raises whatever the wrong bytes lead to."""
    try:
        yield
    except Exception as failure:
        raise Damage(f"a variable cannot be decoded ({failure})") from None


def check_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse a matrix by the size that the file declares for it."""
    arguments.check_order(min(shape, default=0))
    arguments.check_size(shape, name)


def value_of(variable: Variable, name: str) -> Any:
    """Load a matrix or a text, if its size is within the limits."""
    check_shape(variable.shape, name)
    value = variable.load()
    if hasattr(value, "check_format"):
        with decoding():
            value.check_format(full_check=True)
    return value


def dense(variable: Variable, name: str) -> Any:
    value = value_of(variable, name)
    return value.toarray() if scipy.sparse.issparse(value) else value


def as_matrix(variable: Variable, name: str) -> Variable | None:
    """Return a matrix as it is, and a cell array of numbers or blocks as their matrix."""
    if variable.kind != "cell" or len(variable.shape) != 2:
        return variable if variable.kind in MATRICES else None
    check_shape(variable.shape, name)
    entries, count = variable.parts(), variable.shape[0]
    if not entries or any(x.kind not in MATRICES or len(x.shape) != 2 for x in entries):
        return None
    rows = [entries[i::count] for i in range(count)]
    shape = sum(row[0].shape[0] for row in rows), sum(x.shape[1] for x in rows[0])

    def joined() -> Any:
        heights, widths = [row[0].shape[0] for row in rows], [x.shape[1] for x in rows[0]]
        if [x.shape for x in entries] != [(p, m) for m in widths for p in heights]:
            raise ValueError(f"the blocks in the cell array {name} do not form a matrix")
        return np.block([[dense(x, name) for x in row] for row in rows])

    return Variable("numeric", shape, joined)


def strings(variable: Variable, name: str) -> list[str] | None:
    """Return the rows of a character matrix, or the strings in an array; None for other things."""
    if variable.kind == "text":
        value = value_of(variable, name)
        rows = [row if isinstance(row, str) else "" for row in value.ravel("F").tolist()]
        return rows if len(rows) == 1 else [row.rstrip(" \0") for row in rows]
    check_shape(variable.shape, name)
    cells = [
        [] if 0 in x.shape else strings(x, name) if x.kind == "text" else None
        for x in variable.parts()
    ]
    if any(cell is None or len(cell) > 1 for cell in cells):
        return None
    return ["".join(cell or ()) for cell in cells]
