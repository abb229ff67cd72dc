"""Precise matrices in the role of jittered ones, and coordinates in which rounding them is safe."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..linalg.arrays import Array
from ..linalg.balance import balance_matrix
from . import algebra as precise_algebra
from .matrix import Precise, block

# The share of its spread that the arithmetic leaves in an entry that should be zero.
_ROUNDING = 1e-9
_SWEEPS = 3
_LEVEL = 1e-3


class Wide:
    """A matrix in many digits, with the methods of `Jittered`."""

    def __init__(self, precise: Precise) -> None:
        self.precise = precise

    @property
    def value(self) -> Array:
        return _floats(_bare(self))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.precise.shape

    @property
    def T(self) -> Wide:
        return Wide(self.precise.T)

    def __getitem__(self, key: Any) -> Wide:
        return Wide(self.precise[key])

    def __neg__(self) -> Wide:
        return Wide(-self.precise)

    def __add__(self, other: Wide) -> Wide:
        return Wide(self.precise + other.precise)

    def __sub__(self, other: Wide) -> Wide:
        return Wide(self.precise - other.precise)

    def __matmul__(self, other: Wide) -> Wide:
        return Wide(self.precise @ other.precise)

    def trimmed(self) -> Wide:
        return Wide(self.precise.with_zeros(~self.precise.significant()))

    def zeros(self, rows: int, columns: int) -> Wide:
        return Wide(self.precise.like(np.zeros((rows, columns))))

    def identity(self, order: int) -> Wide:
        return Wide(self.precise.like(np.eye(order)))

    def joined(self, others: Sequence[Wide], axis: int) -> Wide:
        parts = [M.precise for M in (self, *others)]
        return Wide(block([parts] if axis else [[M] for M in parts]))

    def solve(self, right: Wide) -> Wide:
        return Wide(precise_algebra.solve(self.precise, right.precise))

    def pivots(self, weights: Array, preferred: Array) -> tuple[Array, Array, float]:
        """Return a largest invertible block; with digits to spare, any one will do."""
        columns = precise_algebra.echelon(self.precise)[1]
        rows = precise_algebra.echelon(self.precise[:, columns].T, rank=len(columns))[1]
        return np.array(rows, int), np.array(columns, int), np.inf


class Grading:
    """A change of state after which the slow modes of J no longer arise by cancellation.

    Two capacitors that a small resistor joins have a slow mode that is a small difference of
    large entries. With their mean voltage and the difference as states, it has small entries of
    its own, which survive rounding. Each sweep is a step of the LR algorithm from either side,
    which decouples modes of very different speeds.
    """

    def __init__(self, J: Wide) -> None:
        M = _bare(J)
        self._forth = M.like(np.eye(len(M)))
        for _ in range(_SWEEPS):
            U = M.like(_upper_factor(_floats(M)))
            M = U @ M @ precise_algebra.inverse(U)
            L = M.like(_upper_factor(_floats(M).T).T)
            inverse = precise_algebra.inverse(L)
            M, self._forth = inverse @ M @ L, inverse @ (U @ self._forth)
        self.dynamics, self._back = _floats(M), precise_algebra.inverse(self._forth)

    def into(self, M: Wide) -> Array:
        """Return a map into the old state as one into the new."""
        return _floats(self._forth @ _bare(M))

    def out_of(self, M: Wide) -> Array:
        """Return a map out of the old state as one out of the new."""
        return _floats(_bare(M) @ self._back)


def _bare(M: Wide) -> Precise:
    """Drop the shadows, whose errors in the new coordinates are large but harmless."""
    cleared = M.precise.with_zeros(~M.precise.significant(_ROUNDING))
    return Precise(cleared.copies[:1], cleared.digits)


def _floats(M: Precise) -> Array:
    return M.copies[0].astype(float) + 0.0


def _upper_factor(J: Array) -> Array:
    """Return the U of a block factorization J = L·D·U, each row at the place of its pivot.

    The pivots of one block are alike in size, so U is the identity if J is not stiff.
    """
    t = balance_matrix(J)
    M, U = J * t / t[:, None], np.eye(len(J))
    level: list[Any] = []
    floor = np.inf
    while M.any():
        i, j = np.unravel_index(np.argmax(np.abs(M)), M.shape)
        if abs(M[i, j]) < floor:
            level, floor = [], _LEVEL * abs(M[i, j])
        U[j] = M[i] / M[i, j]
        U[level] -= np.outer(U[level, j], U[j])
        level.append(j)
        M = M - np.outer(M[:, j], U[j])
        M[i] = M[:, j] = 0
    return U * t[:, None] / t
