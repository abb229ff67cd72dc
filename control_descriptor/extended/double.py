"""Perturbed copies in floats, at the speed of BLAS.

Rounding is not far below the perturbations here, so the copies of each result are moved again.
"""

from __future__ import annotations

import numpy as np

from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.balance import equilibrate
from .perturbed import Perturbed

_PERIOD = 4099
_SHARES = np.tile(np.random.default_rng(0).standard_normal((3, _PERIOD)), 2)
# The share of its spread that rounding alone leaves in an entry that should be zero.
_ROUNDING = 0.01


class Double(Perturbed):
    """A matrix and three perturbed copies; `noise` is the share by which numbers are moved."""

    def __init__(self, copies: Array, noise: float) -> None:
        self.copies, self.noise = copies, noise

    @classmethod
    def of(cls, M: Array, noise: float) -> Double:
        return cls(_moved(np.repeat(M[None], 4, axis=0), noise), noise)

    def _with(self, copies: Array) -> Double:
        return Double(copies, self.noise)

    @staticmethod
    def _numbers(M: Array | float) -> Array:
        return np.asarray(M)

    @property
    def value(self) -> Array:
        return self.copies[0]

    def significant(self, share: float = 1.0) -> Array:
        sizes, spread = np.abs(self.value), share * self.spread()
        # Among many entries that are round-off, some have a small spread by chance.
        return sizes > max(np.count_nonzero(sizes < spread) ** (1 / 3) / 2, 1) * spread

    def __neg__(self) -> Double:
        return self._with(-self.copies)

    def __add__(self, other: Double | Array) -> Double:
        other = self.like(other)
        return self._settled(self.copies + other.copies) if other.value.any() else self

    def __sub__(self, other: Double | Array) -> Double:
        other = self.like(other)
        return self._settled(self.copies - other.copies) if other.value.any() else self

    def __matmul__(self, other: Double | Array) -> Double:
        other = self.like(other)
        if not (self.value.any() and other.value.any()):
            return self._with(np.zeros((4, len(self), other.shape[1])))
        return self._settled(np.ascontiguousarray(self.copies) @ np.ascontiguousarray(other.copies))

    def solve(self, right: Double | Array) -> Double:
        right = self.like(right)
        if not right.value.any():
            return right
        i, j = np.nonzero(self.value)
        if len(i) == len(self):
            order = np.argsort(j)
            i, j = i[order], j[order]
            return self._settled(right.copies[:, i] / self.copies[:, i, j][:, :, None])
        rows = equilibrate(self.value)[0][:, None]
        M, B = rows * self.copies, rows * right.copies
        X = dense.solve(M[0], B[0])
        if not self.value.all():
            # Row exchanges fill zeros of the solution with errors, which refinement exposes.
            X += dense.solve(M[0], B[0] - M[0] @ X)
            X += (step := dense.solve(M[0], B[0] - M[0] @ X))
            X[np.abs(X) <= 2 * np.abs(step)] = 0
        moved = X + dense.solve(M[1:], B[1:] - M[1:] @ X)
        return self._settled(np.concatenate([X[None], moved]))

    def _settled(self, copies: Array) -> Double:
        """Clear what is mere rounding in a new result, and move its copies."""
        spread = self._with(copies).spread()
        if not np.isfinite(spread).all():
            raise Breakdown("elimination: the entries overflow")
        copies *= np.abs(copies[0]) > _ROUNDING * spread
        return self._with(_moved(copies, self.noise))


def _moved(copies: Array, noise: float) -> Array:
    """Move the three copies in place. The entries choose the shares, so no state is kept."""
    start, count = hash((float(copies[1].sum()), copies.shape)) % _PERIOD, copies[0].size
    factors = 1 + noise * _SHARES[:, start : start + min(count, _PERIOD)]
    if count > _PERIOD:
        factors = np.tile(factors, count // _PERIOD + 1)[:, :count]
    copies[1:] *= factors.reshape(3, *copies.shape[1:])
    return copies
