"""Float matrices that know which of their entries are no more than rounding errors.

Each is computed four times: from the given numbers, and from three copies in which every number
and every intermediate result is moved by a tiny share of itself. An entry is significant if it
is larger than its distance from the copies. No norm enters, so units do not matter.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array, power_of_two
from ..linalg.balance import equilibrate

_PERIOD = 4099
_SHARES = np.tile(np.random.default_rng(0).standard_normal((3, _PERIOD)), 2)
# Pivots that are taken together differ in size by no more than this.
_LEVEL = 1e-4
# The share of its spread that rounding alone leaves in an entry that should be zero.
_ROUNDING = 0.01


class Jittered:
    """A matrix and its three moved copies; `noise` is the share by which numbers are moved."""

    def __init__(self, copies: Array, noise: float) -> None:
        self.copies, self.noise = copies, noise

    @classmethod
    def of(cls, M: Array, noise: float) -> Jittered:
        return cls(_moved(np.repeat(M[None], 4, axis=0), noise), noise)

    @property
    def value(self) -> Array:
        return self.copies[0]

    @property
    def spread(self) -> Array:
        """The distances of the entries from their copies."""
        return _spread(self.copies)

    @property
    def margin(self) -> float:
        """The largest ratio of an entry to its spread."""
        return float((np.abs(self.value) / np.maximum(self.spread, 1e-300)).max(initial=0.0))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.copies.shape[1:]

    @property
    def T(self) -> Jittered:
        return Jittered(self.copies.transpose(0, 2, 1), self.noise)

    def __getitem__(self, key: Any) -> Jittered:
        key = key if isinstance(key, tuple) else (key,)
        return Jittered(self.copies[(slice(None), *key)], self.noise)

    def __neg__(self) -> Jittered:
        return Jittered(-self.copies, self.noise)

    def __add__(self, other: Jittered) -> Jittered:
        return self._settled(self.copies + other.copies) if other.value.any() else self

    def __sub__(self, other: Jittered) -> Jittered:
        return self._settled(self.copies - other.copies) if other.value.any() else self

    def __matmul__(self, other: Jittered) -> Jittered:
        if not (self.value.any() and other.value.any()):
            return self.zeros(self.shape[0], other.shape[1])
        return self._settled(np.ascontiguousarray(self.copies) @ np.ascontiguousarray(other.copies))

    def trimmed(self) -> Jittered:
        """Return the matrix without the entries that the errors of the data could explain."""
        sizes, spread = np.abs(self.value), self.spread
        # Among many residues, some have a small spread by chance.
        chance = max(np.count_nonzero(sizes < spread) ** (1 / 3) / 2, 1)
        return Jittered(self.copies * (sizes > chance * spread), self.noise)

    def zeros(self, rows: int, columns: int) -> Jittered:
        return Jittered(np.zeros((4, rows, columns)), self.noise)

    def identity(self, order: int) -> Jittered:
        return Jittered(np.repeat(np.eye(order)[None], 4, axis=0), self.noise)

    def joined(self, others: Sequence[Jittered], axis: int) -> Jittered:
        parts = [M.copies for M in (self, *others)]
        return Jittered(np.concatenate(parts, axis + 1), self.noise)

    def solve(self, right: Jittered) -> Jittered:
        """Return the inverse of this matrix times `right`."""
        if not right.value.any():
            return right
        i, j = np.nonzero(self.value)
        if len(i) == self.shape[0]:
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

    def pivots(self, weights: Array, preferred: Array) -> tuple[Array, Array, float]:
        """Return the rows and columns of a largest invertible block, and its least margin.

        This is complete pivoting on the entries times `weights`, a level of size at a time, and
        in the `preferred` columns for as long as they last.
        """
        M, rows, columns = self.trimmed(), np.arange(self.shape[0]), np.arange(self.shape[1])
        found_rows, found_columns, margin = [rows[:0]], [columns[:0]], np.inf
        while M.value.any():
            usable = M.value.any(axis=0)
            if (usable & preferred[columns]).any():
                usable &= preferred[columns]
            i, j = np.flatnonzero(M.value[:, usable].any(axis=1)), np.flatnonzero(usable)
            top, left, least = M[i][:, j]._level(weights[rows[i]][:, columns[j]])
            i, j, margin = i[top], j[left], min(margin, least)
            found_rows.append(rows[i])
            found_columns.append(columns[j])
            below, beside = others(len(rows), i), others(len(columns), j)
            upper, lower, rows, columns = M[i], M[below], rows[below], columns[beside]
            M = lower[:, beside]
            if lower.value[:, j].any():
                M = (M - lower[:, j] @ upper[:, j].solve(upper[:, beside])).trimmed()
        return np.sort(np.concatenate(found_rows)), np.sort(np.concatenate(found_columns)), margin

    def _level(self, weights: Array) -> tuple[Array, Array, float]:
        """Return a well-conditioned block of large entries; no row or column here is empty."""
        i, j = np.nonzero(self.value)
        if len(i) == self.shape[0] == self.shape[1]:
            entries = self.copies[:, i, j]
            return i, j, float((np.abs(entries[0]) / np.maximum(_spread(entries), 1e-300)).min())
        M, doubt = self.value * weights, max((self.spread * weights).max(), 1e-300)
        R, order = scipy.linalg.qr(M, mode="r", pivoting=True, check_finite=False)
        sizes = np.abs(R.diagonal())
        floor = max(_LEVEL * sizes[0], 30 * doubt * len(M) ** 0.5)
        count = max(int(np.count_nonzero(sizes > floor)), 1)
        rows = np.arange(len(M))
        for k, swap in enumerate(scipy.linalg.lapack.dgetrf(M[:, order[:count]])[1]):
            rows[k], rows[swap] = rows[swap], rows[k]
        return rows[:count], order[:count], sizes[count - 1] / doubt

    def _settled(self, copies: Array) -> Jittered:
        """Clear what is mere rounding in a new result, and move its copies."""
        spread = _spread(copies)
        if not np.isfinite(spread).all():
            raise Breakdown("elimination: the entries overflow")
        copies *= np.abs(copies[0]) > _ROUNDING * spread
        return Jittered(_moved(copies, self.noise), self.noise)


def others(count: int, taken: Array) -> Array:
    """Return the indices below `count` that are not taken."""
    free = np.ones(count, bool)
    free[taken] = False
    return np.flatnonzero(free)


def reciprocal(sizes: Array) -> Array:
    """Return powers of two near 1/sizes; a zero counts as the least of the others."""
    return 1 / power_of_two(np.maximum(sizes, sizes[sizes > 0].min(initial=sizes.max(initial=0))))


def _spread(copies: Array) -> Array:
    distances = copies[1:] - copies[0]
    return np.abs(distances, out=distances).max(axis=0)


def _moved(copies: Array, noise: float) -> Array:
    """Move the three copies in place. The entries choose the shares, so no state is kept."""
    start, count = hash((float(copies[1].sum()), copies.shape)) % _PERIOD, copies[0].size
    factors = 1 + noise * _SHARES[:, start : start + min(count, _PERIOD)]
    if count > _PERIOD:
        factors = np.tile(factors, count // _PERIOD + 1)[:, :count]
    copies[1:] *= factors.reshape(3, *copies.shape[1:])
    return copies
