"""Perturbed copies in decimals of many digits.

The perturbed copies have fewer digits, which exposes the round-off of the arithmetic too. Every
operation on decimals runs within `context`, never in the context of the user.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.pattern import diagonal_blocks
from .perturbed import Perturbed
from .perturbed import block as block

# NumPy's annotations know no decimals.
ZERO: Any = Decimal(0)
ONE: Any = Decimal(1)
# A thousand units of rounding: given numbers are often the result of a few operations.
NOISE = 2e-13
# The share of its spread that the arithmetic leaves in an entry that should be zero.
_ROUNDING = 1e-9
# The last digits, which round-off may reach. The perturbed copies lack twelve of them.
_SPARE = 24

_from_float = np.frompyfunc(Decimal.from_float, 1, 1)
_adjusted = np.frompyfunc(Decimal.adjusted, 1, 1)
_exponents = np.frompyfunc(lambda x: x.adjusted() if x else -(10**6), 1, 1)


def decimals(M: Any) -> Any:
    """Convert floats exactly. Most entries of most matrices are zero, and cost nothing."""
    if np.ndim(M) < 2:
        return _from_float(M)
    converted, used = np.full(M.shape, ZERO), M != 0
    converted[used] = _from_float(M[used])
    return converted


@dataclass(frozen=True)
class Precision:
    """The relative error `noise` that each given number may have, and the digits to work in."""

    noise: float = NOISE
    digits: int = 110

    def lift(self, *matrices: Array) -> list[Precise]:
        """Take given matrices in, each number with an error of its own.

        Numbers with equal mantissas were rounded alike, and get the same. So the copies keep the
        symmetries of a model, and the coincidences of its roots; unless an entry may be round-off,
        which only independent errors of the others would cover.
        """
        sizes = [np.abs(M.ravel()) for M in matrices]
        places = np.unique(np.frexp(np.concatenate(sizes))[0], return_inverse=True)[1]
        if any(np.any((0 < x) & (x < self.noise * x.max(initial=0.0))) for x in sizes):
            places = np.arange(len(places))
        rng, shape, lifted = np.random.default_rng(0), (2, len(places)), []
        errors = self.noise * rng.uniform(0.5, 1.5, shape) * rng.choice([-1, 1], shape)
        for M in matrices:
            copies, used = np.repeat(decimals(M)[None], 3, axis=0), M != 0
            shares = decimals(errors[:, places[: M.size][used.ravel()]])
            with localcontext(context(self.digits)):
                copies[1:, used] += shares * copies[0, used]
            lifted.append(Precise(copies, self.digits))
            places = places[M.size :]
        return lifted


@cache
def context(digits: int) -> Context:
    """Return the settings of the arithmetic, whatever the user has made the default."""
    return Context(digits, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, 1, 0, [], [])


class Precise(Perturbed):
    """An array of decimals with its perturbed copies."""

    def __init__(self, copies: Sequence[Array] | Array, digits: int) -> None:
        self.copies, self.digits = np.asarray(copies, object), digits

    def _with(self, copies: Array) -> Precise:
        return Precise(copies, self.digits)

    @staticmethod
    def _numbers(M: Array | float) -> Array:
        return np.asarray(decimals(M), object)

    def apply(self, function: Callable[..., Any], *others: Precise | Array | float) -> Precise:
        """Apply a function of arrays of decimals to each copy, at that copy's precision."""
        operands = [self.copies, *(self.like(other).copies for other in others)]
        results = []
        for k, arrays in enumerate(zip(*operands, strict=False)):
            with localcontext(context(self.digits - 6 * k)):
                results.append(np.asarray(function(*arrays), object)[()])
        return Precise(results, self.digits)

    def __neg__(self) -> Precise:
        return self.apply(operator.neg)

    def __add__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.add, other).cleared(self)

    def __sub__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.sub, other).cleared(self)

    def __mul__(self, other: Precise | Array | float) -> Precise:
        return self.apply(operator.mul, other)

    def __matmul__(self, other: Precise | Array) -> Precise:
        return self.apply(product, other)

    def cleared(self, term: Precise, where: Any = ...) -> Precise:
        """Set to zero the sums in which a `term` has cancelled to the last digits, in every copy.

        So what is zero by the structure of the data stays exactly so, and no work is spent on it.
        This changes the new array in place.
        """
        if term.shape != self.shape or not self.shape:
            return self
        lost = np.ones(self.copies[0][where].shape, bool)
        for new, old in zip(self.copies, term.copies, strict=False):
            new, old = new[where][lost], old[where][lost]
            drops = (_adjusted(old) - _adjusted(new)).astype(int)
            lost[lost] = (drops > self.digits - _SPARE) & old.astype(bool) | ~new.astype(bool)
            if not lost.any():
                return self
        for copy in self.copies:
            copy[where] = np.where(lost, ZERO, copy[where])
        return self

    def solve(self, right: Precise | Array) -> Precise:
        return self.apply(lambda X, Y: gauss(X, Y)[0], right)

    @cached_property
    def value(self) -> Array:
        exact = self.trimmed(_ROUNDING) if len(self.copies) > 1 else self
        return exact.copies[0].astype(float) + 0.0

    def spread(self) -> Array:
        with localcontext(context(12)):
            return super().spread()

    def significant(self, share: float = 1.0) -> Array:
        marks = np.array(self.copies[0].astype(bool) if self.shape else bool(self.copies[0]))
        used = self[marks]
        with localcontext(context(12)):
            marks[marks] = np.abs(used.copies[0]) > used.spread() * Decimal.from_float(2 * share)
        return marks

    def is_round_off(self) -> bool:
        """Whether each copy is zero but for the arithmetic, whose errors grow as digits go."""
        with localcontext(context(12)):
            sizes = [np.abs(M).max(initial=ZERO) for M in self.copies]
            return all(size.scaleb(4 * k) <= sizes[-1] for k, size in enumerate(sizes[::-1]))

    def pivot(self, required: bool = False) -> tuple[int, int] | None:
        """Return the largest of the best determined entries; None if none is significant."""
        i, j = np.nonzero(self.copies[0])
        if not self.copies[0].size or not (i.size or required):
            return None
        entries = self[i, j]
        if i.size:
            with localcontext(context(12)):
                top = np.argmax(np.abs(entries.copies[0]))
                value, *moved = entries.copies[:, top]
                if all(abs(other - value).scaleb(10) < abs(value) for other in moved):
                    return int(i[top]), int(j[top])
        usable = np.arange(i.size) if required else np.flatnonzero(entries.significant())
        if not usable.size:
            if required:
                raise Breakdown("extended precision: a matrix has less than its known rank")
            return None
        entries = entries[usable]
        digits = (_exponents(entries.copies[0]) - _exponents(entries.spread())).astype(int)
        sure = np.flatnonzero(np.minimum(digits, 12) >= min(digits.max(), 12) - 2)
        best = usable[sure[np.argmax([value.copy_abs() for value in entries.copies[0][sure]])]]
        return int(i[best]), int(j[best])

    def rounded(self) -> Array:
        """Return the nearest floats, with zeros for what is no more than rounding of the data."""
        with localcontext(context(12)):
            sizes = np.abs(self.copies[0])
            # The round-off of the arithmetic may by chance be zero in a copy, or of higher order.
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


def gauss(M: Array, B: Array | None = None) -> tuple[Array, Decimal]:
    """Return M⁻¹B, by default M⁻¹, and the modulus of the determinant. Zeros cost nothing."""
    n, volume = len(M), ONE
    X = np.hstack([M, decimals(np.eye(n)) if B is None else B])
    # Pivots within the diagonal blocks keep a block triangular matrix so.
    blocks = diagonal_blocks(M)
    for k in range(n):
        among = k + np.flatnonzero(blocks[k:] == blocks[k])
        i = among[np.argmax(np.abs(X[among, k]))]
        X[[k, i]] = X[[i, k]]
        if not (pivot := X[k, k]):
            raise Breakdown("extended precision: a matrix is singular")
        rows, columns = (k + 1 + np.flatnonzero(line[k + 1 :]) for line in (X[:, k], X[k]))
        X[k, columns] /= pivot
        X[rows[:, None], columns] -= X[rows, k, None] * X[k, columns]
        volume *= abs(pivot)
    for k in reversed(range(n)):
        rows, columns = np.flatnonzero(X[:k, k]), n + np.flatnonzero(X[k, n:])
        X[rows[:, None], columns] -= X[rows, k, None] * X[k, columns]
    return X[:, n:], volume


def product(A: Array, B: Array) -> Array:
    """Multiply matrices of decimals, skipping their zeros where that pays."""
    work = A.size * B.shape[1]
    if 0 < work < 2000:
        return A @ B
    if B.shape[1] < len(A):
        return product(B.T, A.T).T
    used = (left := A.astype(bool)).any(axis=0)
    A, B, left = A[:, used], B[used], left[:, used]
    right = B.astype(bool)
    if 2 * left.sum(axis=0) @ right.sum(axis=1) > A.size * B.shape[1]:
        return A @ B
    result = np.full((len(A), B.shape[1]), ZERO)
    for i in np.flatnonzero(left.any(axis=1)):
        j, k = np.nonzero(right.T & left[i])
        starts = np.flatnonzero(np.diff(j, prepend=-1))
        result[i, j[starts]] = np.add.reduceat(A[i, k] * B[k, j], starts)
    return result
