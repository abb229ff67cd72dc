"""References that owe nothing to the package: exact determinants, and values in 120 digits."""

from decimal import Context, Decimal, localcontext
from fractions import Fraction

import mpmath
import numpy as np

from .model import Array, Model

_decimals = np.frompyfunc(Decimal.from_float, 1, 1)


def value(model: Model, point: complex) -> Array:
    """Return G(point), from the real and imaginary parts of the equations."""
    n, point = model.order, complex(point)
    with localcontext(Context(120)):
        A, B, C, D, E = (_decimals(np.asarray(M, float)) for M in model)
        real, imaginary = Decimal(point.real) * E - A, Decimal(point.imag) * E
        M = np.block([[real, -imaginary, B], [imaginary, real, 0 * B]])
        for k in range(2 * n):
            i = k + int(np.argmax(np.abs(M[k:, k])))
            M[[k, i]] = M[[i, k]]
            M[k, k:] /= M[k, k]
            rows = np.setdiff1d(np.flatnonzero(M[:, k]), k)
            M[rows, k:] -= np.outer(M[rows, k], M[k, k:])
        X = M[:, 2 * n :]
        return (C @ X[:n] + D).astype(float) + 1j * (C @ X[n:] + 0 * D).astype(float)


def eigenvalues(A: Array, E: Array) -> Array:
    """Return the roots of det(λE − A), for simple roots and any number at the origin."""
    n = len(A)
    unit = max((Fraction(x).denominator for x in [*A.flat, *E.flat]), default=1)
    integers = np.frompyfunc(lambda x: int(Fraction(x) * unit), 1, 1)
    # Newton's interpolation through the determinants at 0, 1, …, n.
    table = [Fraction(_determinant(k * integers(E) - integers(A))) for k in range(n + 1)]
    for level in range(1, n + 1):
        table[level:] = [(b - a) / level for a, b in zip(table[level - 1 :], table[level:])]  # noqa: B905
    polynomial = np.array([table[n]])
    for k in reversed(range(n)):
        polynomial = np.array([*polynomial, table[k]]) - np.append(0, k * polynomial)
    used = np.flatnonzero(polynomial)
    with mpmath.workdps(30):
        with mpmath.workdps(150):
            terms = [
                mpmath.mpf(c.numerator) / c.denominator for c in polynomial[used[0] : used[-1] + 1]
            ]
        roots = mpmath.polyroots(terms, maxsteps=2000, extraprec=400) if len(terms) > 1 else []
    return np.array([*map(complex, roots), *[0] * (n - used[-1])], complex)


def system_zeros(model: Model) -> Array:
    """Return the finite eigenvalues of the system pencil of a square, invertible system."""
    A, B, C, D, E = model
    return eigenvalues(np.block([[A, B], [C, D]]), np.pad(E, (0, len(D))))


def _determinant(M: Array) -> int:
    """Bareiss's elimination, whose divisions are exact."""
    sign, previous = 1, 1
    for k in range(len(M)):
        if not (rows := k + np.flatnonzero(M[k:, k])).size:
            return 0
        if rows[0] != k:
            M[[k, rows[0]]], sign = M[[rows[0], k]], -sign
        rest = np.s_[k + 1 :, k + 1 :]
        M[rest] = (M[rest] * M[k, k] - np.outer(M[k + 1 :, k], M[k, k + 1 :])) // previous
        previous = M[k, k]
    return sign * previous
