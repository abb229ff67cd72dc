"""The layout of a nested list of systems and numbers, read as a block matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import control as ct
import numpy as np

from ...model import algebra
from ...model.realization import Realization
from .. import arguments
from ..results import refuse_result
from . import names
from .timebase import on_timebase

Grid = list[list[Any]]


def rows_of(model: Any, name: str) -> Grid:
    """Return the block rows; a flat list is one row."""
    items = model.tolist() if isinstance(model, np.ndarray) else model
    for item in items:
        refuse_result(item, f"a block of {name}")
    nested = [is_plain_sequence(item) for item in items]
    if any(nested) and not all(nested):
        raise ValueError(f"{name} mixes rows and entries; write every row as a list")
    rows = [list(row) for row in items] if all(nested) else [list(items)]
    if not all(rows):
        raise ValueError(f"{name} has an empty row")
    return rows


def is_plain_sequence(value: Any) -> bool:
    """Whether `value` is a list, a tuple or an array of objects, but no `Descriptor`."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and value.ndim > 0
    return isinstance(value, list | tuple) and not hasattr(value, "E")


def joined(grid: list[list[Realization]], name: str) -> Realization:
    """Return the block matrix, on the time base that the blocks have in common."""
    dt = reduce(arguments.common_timebase, (block.dt for row in grid for block in row))
    arguments.check_order(sum(block.order for row in grid for block in row))
    grid = _with_zeros_filled(grid)
    shapes = [[block.shape for block in row] for row in grid]
    heights, widths = (
        [{p for p, _ in row} for row in shapes],
        {sum(m for _, m in row) for row in shapes},
    )
    if len(widths) > 1 or any(len(height) > 1 for height in heights):
        text = "; ".join(" ".join(f"{p}×{m}" for p, m in row) for row in shapes)
        raise ValueError(
            f"the blocks of {name} do not fit: those of a row need equally many outputs, and "
            f"the rows equally many inputs, but the shapes are [{text}]"
        )
    return on_timebase(algebra.vstack([algebra.hstack(row) for row in grid]), dt)


def _with_zeros_filled(grid: list[list[Realization]]) -> list[list[Realization]]:
    """Give each scalar zero the size of the other blocks in its row and its column."""
    if len({len(row) for row in grid}) > 1:
        return grid

    def is_zero(block: Realization) -> bool:
        return block.shape == (1, 1) and not block.order and not block.D.any()

    def extent(line: Sequence[Realization], axis: int) -> int:
        return next((block.shape[axis] for block in line if not is_zero(block)), 1)

    widths = [extent(column, 1) for column in zip(*grid, strict=True)]
    return [
        [
            Realization.static(np.zeros((extent(row, 0), width)), None) if is_zero(block) else block
            for block, width in zip(row, widths, strict=True)
        ]
        for row in grid
    ]


def shared_labels(grid: Grid) -> tuple[list[str] | None, list[str] | None]:
    """Return the outputs' and the inputs' names, where each row and column agrees on its own."""
    regular = len({len(row) for row in grid}) == 1
    columns = list(zip(*grid, strict=True)) if regular else []
    return _agreed(grid, 0, "y"), _agreed(columns, 1, "u")


def _agreed(lines: Sequence[Sequence[Any]], axis: int, prefix: str) -> list[str] | None:
    labels: list[str] = []
    for line in lines:
        systems = [sys for sys in line if isinstance(sys, ct.LTI)]
        lists = [names.given(sys.input_labels if axis else sys.output_labels) for sys in systems]
        sizes = (np.atleast_2d(x).shape[axis] for x in line if isinstance(x, np.ndarray | list))
        labels += names.agreed(lists, len(lists[0]) if lists else max(sizes, default=1))
    return names.signal_labels(labels, prefix)
