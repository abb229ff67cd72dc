"""Matrices in many digits that know which of their entries the data determine.

Each holds the exact image of the given numbers, and shadows that start from copies in which
every number is moved by a tiny share of itself. An entry is significant if it is larger than its
distance from its shadows. So a zero of the data stays an exact zero, a small number stays a
number, and only what cancels to the level of the data's own errors is dropped. The shadows have
fewer digits, which exposes the residue of the arithmetic too.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array

# NumPy's annotations know no decimals.
ZERO: Any = Decimal(0)
ONE: Any = Decimal(1)
# A thousand units of rounding: given numbers are often the result of a few operations.
NOISE = 2e-13

decimals: Any = np.frompyfunc(Decimal.from_float, 1, 1)
_exponents = np.frompyfunc(lambda x: x.adjusted() if x else -(10**6), 1, 1)


@dataclass(frozen=True)
class Precision:
    """The relative error `noise` that each given number may have, and the digits to work in."""

    noise: float = NOISE
    digits: int = 110

    def lift(self, *matrices: Array) -> list[Precise]:
        """Take given matrices in; the errors of all their entries are independent."""
        rng, lifted = np.random.default_rng(0), []
        for M in matrices:
            exact, shape = decimals(M), (2, *M.shape)
            shares = self.noise * rng.uniform(0.5, 1.5, shape) * rng.choice([-1, 1], shape)
            with localcontext(context(self.digits)):
                lifted.append(Precise([exact, *(exact + decimals(shares * M))], self.digits))
        return lifted


@cache
def context(digits: int) -> Context:
    """Return the settings of the arithmetic, whatever the user has made the default."""
    return Context(digits, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, 1, 0, [], [])


class Precise:
    """An array of decimals with its shadows. A float array beside one counts as exact."""

    __array_ufunc__ = None

    def __init__(self, copies: Sequence[Array], digits: int) -> None:
        self.copies, self.digits = list(copies), digits

    def apply(self, function: Callable[..., Any], *others: Precise | Array | float) -> Precise:
        """Apply a function of arrays of decimals to each copy, at that copy's precision."""
        operands = [self.copies, *(self.like(other).copies for other in others)]
        results = []
        for k, arrays in enumerate(zip(*operands, strict=False)):
            with localcontext(context(self.digits - 6 * k)):
                results.append(np.asarray(function(*arrays), object))
        return Precise(results, self.digits)

    def like(self, M: Precise | Array | float) -> Precise:
        """Return exact numbers in the form of this array."""
        if isinstance(M, Precise):
            return M
        exact = np.asarray(decimals(np.asarray(M, float)), object)
        return Precise([exact.copy() for _ in self.copies], self.digits)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.copies[0].shape

    @property
    def T(self) -> Precise:
        return Precise([M.T for M in self.copies], self.digits)

    def __len__(self) -> int:
        return len(self.copies[0])

    def __getitem__(self, key: Any) -> Precise:
        return Precise([np.asarray(M[key], object) for M in self.copies], self.digits)

    def __neg__(self) -> Precise:
        return self.apply(operator.neg)

    def __add__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.add, other)

    def __sub__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.sub, other)

    def __mul__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.mul, other)

    def __matmul__(self, other: Precise | Array) -> Precise:
        return self.apply(product, other)

    def with_zeros(self, key: Any) -> Precise:
        """Return a copy in which some entries are exactly zero."""
        copies = [M.copy() for M in self.copies]
        for M in copies:
            M[key] = ZERO
        return Precise(copies, self.digits)

    def thinned(self) -> Precise:
        """Keep one shadow only, for long computations that decide no rank."""
        return Precise(self.copies[:2], self.digits)

    def spread(self) -> Array:
        """Return the distances of the entries from their shadows."""
        with localcontext(context(12)):
            return np.maximum.reduce([np.abs(M - self.copies[0]) for M in self.copies[1:]])

    def significant(self, share: float = 1.0) -> Array:
        """Mark the entries that stand out from this share of their errors."""
        with localcontext(context(12)):
            return np.abs(self.copies[0]) > self.spread() * Decimal.from_float(2 * share)

    def pivot(self, required: bool = False) -> tuple[int, int] | None:
        """Return the largest of the best determined entries; None if none is significant."""
        if not self.copies[0].size:
            return None
        with localcontext(context(12)):
            top = np.unravel_index(np.argmax(np.abs(self.copies[0])), self.shape)
            value = self.copies[0][top]
            if all(abs(M[top] - value).scaleb(10) < abs(value) for M in self.copies[1:]):
                return int(top[0]), int(top[1])
        usable = self.copies[0] != ZERO if required else self.significant()
        if not usable.any():
            if required:
                raise Breakdown("extended precision: a matrix has less than its known rank")
            return None
        sizes = _exponents(self.copies[0]).astype(int)
        digits = np.where(
            usable, np.minimum(sizes - _exponents(self.spread()).astype(int), 12), -99
        )
        i, j = np.nonzero(digits >= digits.max() - 2)
        best = np.argmax([value.copy_abs() for value in self.copies[0][i, j]])
        return int(i[best]), int(j[best])

    def rounded(self) -> Array:
        """Return the nearest floats, with zeros for what is no more than rounding of the data."""
        with localcontext(context(12)):
            sizes = np.abs(self.copies[0])
            # The residue of the arithmetic may by chance be zero in a shadow, or of higher order.
            floor = sizes * ONE.scaleb(-12)
            alike = [np.abs(M) > floor for M in self.copies[1:]]
            tiny = sizes <= sizes.max(initial=ZERO).scaleb(-self.digits // 2)
        real = np.all([self.significant(1e-3), *alike], axis=0)
        # Or it is about as large in all, but a number that small would be known to many digits.
        if np.any(real & tiny):
            real &= ~tiny | self.significant(1e3)
        values = np.where(real, self.copies[0], ZERO).astype(float)
        if not np.isfinite(values).all():
            raise Breakdown("extended precision: the result is beyond the range of floats")
        return values


def block(rows: Sequence[Sequence[Precise | Array]]) -> Precise:
    """Assemble a block matrix; at least one block is precise."""
    first = next(M for row in rows for M in row if isinstance(M, Precise))
    ends = list(pairwise(accumulate(map(len, rows), initial=0)))

    def assemble(_: Array, *flat: Array) -> Array:
        return np.vstack([np.hstack(flat[a:b]) for a, b in ends])

    return first.apply(assemble, *(M for row in rows for M in row))


def product(A: Array, B: Array) -> Array:
    """Multiply matrices of decimals, skipping their zeros where that pays."""
    work = A.size * B.shape[1]
    if 0 < work < 2000:
        return A @ B
    left, right = A.astype(bool), B.astype(bool)
    counts = left.sum(axis=0) * right.sum(axis=1)
    if 2 * counts.sum() > work:
        return A @ B
    result = np.full((len(A), B.shape[1]), ZERO)
    for k in np.flatnonzero(counts):
        result[np.ix_(left[:, k], right[k])] += np.outer(A[left[:, k], k], B[k, right[k]])
    return result
