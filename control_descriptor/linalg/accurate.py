"""Sums and products of matrices to about 32 digits, at the speed of BLAS: for residuals.

A number is held as the sum of two floats (double-double). A matrix product follows Ozaki, Ogita,
Oishi and Rump: the operands are cut into slices so short that BLAS multiplies them exactly.

>>> x = np.array([[1 / 3]])
>>> (1 - Accurate(x) @ np.array([[3.0]])).value * 2**54
array([[1.]])
"""

from __future__ import annotations

from math import factorial, perm
from typing import Any

import numpy as np

from .arrays import Array

# Each slice holds about 20 bits. Beyond this many, the smallest entries of a product lose digits.
_SLICES = 8


class Accurate:
    """A real or complex array, or a stack of matrices, equal to `value` + `low`.

    `value` is the nearest float. The operators +, −, * and @ also take plain arrays, as exact.
    """

    __array_ufunc__ = None

    def __init__(self, value: Array | complex, low: Array | None = None) -> None:
        self.value = np.asarray(value, np.result_type(value, float))
        self.low = np.zeros_like(self.value) if low is None else low

    @classmethod
    def of(cls, M: Operand) -> Accurate:
        """Take a plain array as exact."""
        return M if isinstance(M, Accurate) else cls(M)

    @property
    def T(self) -> Accurate:
        """The transpose of each matrix."""
        return Accurate(self.value.swapaxes(-1, -2), self.low.swapaxes(-1, -2))

    def padded(self, rows: int, columns: int) -> Accurate:
        """Append zero rows and columns to a matrix."""
        p, m = self.value.shape
        parts = np.zeros((2, p + rows, m + columns), self.value.dtype)
        parts[:, :p, :m] = self.value, self.low
        return Accurate(*parts)

    def __getitem__(self, index: Any) -> Accurate:
        return Accurate(self.value[index], self.low[index])

    def __neg__(self) -> Accurate:
        return Accurate(-self.value, -self.low)

    def __add__(self, other: Operand) -> Accurate:
        other = Accurate.of(other)
        total, error = _two_sum(self.value, other.value)
        return Accurate(*_two_sum(total, error + (self.low + other.low)))

    def __sub__(self, other: Operand) -> Accurate:
        return self + -other

    def __rsub__(self, other: Operand) -> Accurate:
        return -self + other

    def __mul__(self, other: Operand) -> Accurate:
        other = Accurate.of(other)
        a, b = self.value, other.value
        product = _two_product(a.real, b)
        if np.iscomplexobj(a):
            product += _two_product(a.imag, 1j * b)
        return product + (a * other.low + self.low * b)

    def __matmul__(self, other: Operand) -> Accurate:
        other = Accurate.of(other)
        if other.value.ndim == 1:
            return (self @ other[:, None])[..., 0]
        if self.value.ndim == 1:
            return (self[None] @ other)[..., 0, :]
        high, low = _sliced_product(self.value, other.value)
        if other.low.any():
            low += self.value @ other.low
        if self.low.any():
            low += self.low @ other.value
        return Accurate(*_two_sum(high, low))

    def __rmatmul__(self, other: Array) -> Accurate:
        return Accurate(other) @ self

    __radd__, __rmul__ = __add__, __mul__


Operand = Accurate | Array | complex


def stacked(*blocks: Operand) -> Accurate:
    """Return the blocks one below the other."""
    parts = [Accurate.of(M) for M in blocks]
    return Accurate(np.vstack([M.value for M in parts]), np.vstack([M.low for M in parts]))


def residual(A: Operand, X: Operand, B: Operand) -> Array:
    """Return B − A·X, rounded once."""
    return (B - Accurate.of(A) @ X).value


def refined(A: Operand, inverse: Array, B: Operand) -> Accurate:
    """Solve A·X = B by iterative refinement, with an `inverse` that is right to a few digits."""
    X, last = Accurate(inverse @ Accurate.of(B).value), np.inf
    for _ in range(12):
        X += (step := inverse @ residual(A, X, B))
        if not 0 < (change := np.abs(step).max(initial=0.0)) < last / 4:
            break
        last = change
    return X


def exponential(M: Operand) -> Accurate:
    """Return exp(M), by a Taylor series and squaring; the error is about 1e-29·‖M‖."""
    M = Accurate.of(M)
    count = max(int(np.frexp(np.abs(M.value).sum(axis=0).max(initial=0.0))[1]), 0) + 7
    powers = [M * 0.5**count]
    while len(powers) < 3:
        powers.append(powers[-1] @ powers[0])
    # Twelve terms times 12!, which makes their coefficients integers, in groups of three.
    total = Accurate(np.zeros(M.value.shape))
    for first in (10, 7, 4, 1):
        terms = [P * float(perm(12, 12 - k)) for k, P in enumerate(powers, first)]
        total = sum(terms, powers[-1] @ total)
    high = total.value / factorial(12)
    low = (total - Accurate(high) * factorial(12)).value / factorial(12)
    flow = Accurate(high, low) + np.eye(len(high))
    for _ in range(count):
        flow = flow @ flow
    return flow


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded sum and its error (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _two_product(a: Array, b: Array) -> Accurate:
    """Return the exact product of the entries, for a real `a` (Dekker)."""
    product = a * b
    a1, b1 = ((y := 134217729.0 * x) - (y - x) for x in (a, b))
    a2, b2 = a - a1, b - b1
    return Accurate(product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


def _sliced_product(A: Array, B: Array) -> tuple[Array, Array]:
    """Return two terms whose sum is A·B, to about ε²·|A|·|B| in each entry."""
    # Slices are relative to the largest entry of a row of A or a column of B, so the units of the
    # inner index are taken out first.
    a, b = _largest(A, -2), _largest(B, -1).swapaxes(-1, -2)
    inner = _unit(np.sqrt(b)) / _unit(np.sqrt(a))
    A, B = A * (inner * (b > 0)), B * ((a > 0) / inner).swapaxes(-1, -2)
    rows, columns = _unit(_largest(A, -1)), _unit(_largest(B, -2))
    A, B = A * (1 / rows), B * (1 / columns)
    terms = np.abs(A) @ np.abs(B)
    bits = (53 - (_SLICES * A.shape[-1]).bit_length()) // 2
    depth = 50 - np.log2(terms.min(where=terms > 0, initial=1.0))
    count = min(int(depth // bits) + 1, _SLICES)
    (left, left_rests), (right, right_rests) = (_slices(M, bits, count) for M in (A, B))
    # What the slices leave out is small enough for plain products.
    low = left_rests[-1] @ B
    for k, M in left.items():
        low += M @ right_rests[count - 1 - k]
    high = np.zeros_like(low)
    for level in reversed(range(count)):
        # The products of one level are multiples of one unit, so their sum is exact too.
        if products := [M @ right[level - k] for k, M in left.items() if level - k in right]:
            high, error = _two_sum(high, sum(products[1:], products[0]))
            low += error
    return high * rows * columns, low * rows * columns


def _slices(M: Array, bits: int, count: int) -> tuple[dict[int, Array], list[Array]]:
    """Return the slices that are not zero, by their level, and what is left after each level."""
    slices, rests = {}, []
    for level in range(count):
        shift = 1.5 * 2.0 ** (52 - bits * (level + 1)) * (1 + 1j if np.iscomplexobj(M) else 1)
        if (part := (M + shift) - shift).any():
            slices[level], M = part, M - part
        rests.append(M)
    return slices, rests


def _largest(M: Array, axis: int) -> Array:
    return np.abs(M).max(axis=axis, keepdims=True, initial=0.0)


def _unit(sizes: Array) -> Array:
    """Return a power of two above each size, whose reciprocal does not overflow."""
    return np.ldexp(1.0, np.maximum(np.frexp(sizes)[1], -1000))
