"""Stochastic arithmetic: matrices that know which of their entries the data determine.

Each is computed from the given numbers, and again from copies in which every number is moved by
a tiny share of itself. An entry is significant if it is larger than its distance from those
copies. So a zero of the data stays an exact zero, a small number stays a number, and only what
cancels to the level of the data's own errors is dropped. No norm enters, so units do not matter.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..linalg.arrays import Array

Matrix = TypeVar("Matrix", bound="Perturbed")


class Perturbed(ABC):
    """A stack of `copies`, the unperturbed one first. A float array beside it counts as exact.

    A subclass gives the arithmetic: `Double` in floats, `Precise` in decimals.
    """

    __array_ufunc__ = None
    copies: Array

    @abstractmethod
    def _with(self: Matrix, copies: Array) -> Matrix:
        """Return other copies in the same arithmetic."""

    @staticmethod
    @abstractmethod
    def _numbers(M: Array | float) -> Array:
        """Convert floats exactly."""

    @abstractmethod
    def __neg__(self: Matrix) -> Matrix: ...

    @abstractmethod
    def __add__(self: Matrix, other: Any) -> Matrix: ...

    @abstractmethod
    def __sub__(self: Matrix, other: Any) -> Matrix: ...

    @abstractmethod
    def __matmul__(self: Matrix, other: Any) -> Matrix: ...

    @abstractmethod
    def solve(self: Matrix, right: Any) -> Matrix:
        """Return the inverse of this matrix times `right`."""

    @abstractmethod
    def significant(self, share: float = 1.0) -> Array:
        """Mark the entries that stand out from this share of their errors."""

    @property
    @abstractmethod
    def value(self) -> Array:
        """The unperturbed copy in floats, less the round-off of the arithmetic."""

    def spread(self) -> Array:
        """Return the distances of the entries from their perturbed copies."""
        distances = self.copies[1:] - self.copies[0]
        return np.abs(distances, out=distances).max(axis=0)

    def like(self: Matrix, M: Perturbed | Array | float) -> Matrix:
        """Return exact numbers in the form of this array."""
        if isinstance(M, type(self)):
            return M
        exact = self._numbers(np.asarray(M, float))
        return self._with(np.repeat(exact[None], len(self.copies), axis=0))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.copies.shape[1:]

    @property
    def T(self: Matrix) -> Matrix:
        return self._with(self.copies.transpose(0, *range(len(self.shape), 0, -1)))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self: Matrix, key: Any) -> Matrix:
        return self._with(self.copies[_in_each(key)])

    def with_zeros(self: Matrix, key: Any) -> Matrix:
        """Return a copy in which some entries are exactly zero."""
        copies = self.copies.copy()
        copies[_in_each(key)] = self._numbers(0.0)
        return self._with(copies)

    def trimmed(self: Matrix, share: float = 1.0) -> Matrix:
        """Return the matrix without the entries that are not significant."""
        return self._with(np.where(self.significant(share), self.copies, self._numbers(0.0)))

    def thinned(self: Matrix, count: int = 1) -> Matrix:
        """Keep so many perturbed copies only, for long computations that decide no rank."""
        return self._with(self.copies[: count + 1])


def block(rows: Sequence[Sequence[Perturbed | Array]]) -> Any:
    """Assemble a block matrix; at least one block has perturbed copies."""
    first = min(
        (M for row in rows for M in row if isinstance(M, Perturbed)), key=lambda M: len(M.copies)
    )
    stacks = [[first.like(M).copies[: len(first.copies)] for M in row] for row in rows]
    return first._with(np.concatenate([np.concatenate(row, 2) for row in stacks], 1))


def _in_each(key: Any) -> tuple[Any, ...]:
    return (slice(None), *key) if isinstance(key, tuple) else (slice(None), key)
