"""Exact linear algebra modulo a prime, at the speed of BLAS.

A float is a rational number, and so has a residue. A rank of residues is that of the floats, but
for a chance of about one in 10⁹ for each pivot, and no digits grow on the way.
"""

from __future__ import annotations

import numpy as np

from ..limits import PANEL
from .arrays import Array

# The product of two residues must fit 62 bits. The one larger prime that allows it, 2³¹ − 1, gives
# x and 2³¹·x the same residue; modulo this one, 2 and 10 are primitive roots.
PRIME = 2**31 - 19


def residues(M: Array) -> Array:
    """Return the residues of floats, as integers."""
    found, used = np.zeros(M.shape, np.int64), M != 0
    mantissas, exponents = np.frexp(M[used])
    exponents, places = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, int(k) - 53, PRIME) for k in exponents], np.int64)
    found[used] = (mantissas * 2.0**53).astype(np.int64) % PRIME * powers[places] % PRIME
    return found


def product(A: Array, B: Array) -> Array:
    """Multiply residues, with B in slices so short that sums of floats are exact."""
    # Of the 53 bits of a float, 31 go to an entry of A, and some to the length of the sum.
    A, bits = A.astype(float, copy=False), 22 - len(B).bit_length()
    total = np.zeros((len(A), B.shape[1]), np.int64)
    for shift in reversed(range(0, 31, bits)):
        part = A @ (B >> shift & (1 << bits) - 1).astype(float)
        total = _remainder((total << bits) + part.astype(np.int64))
    return total


def minus_multiple(row: Array, other: Array, k: int) -> Array:
    """Subtract from a row the multiple of another that clears its entry k."""
    factor = int(row[k]) * pow(int(other[k]), PRIME - 2, PRIME) % PRIME
    return (row - factor * other) % PRIME


def solve(M: Array, B: Array) -> Array | None:
    """Return M⁻¹B, or None if M is singular."""
    # A random mix of the equations needs no pivoting.
    mix = np.random.default_rng(0).integers(PRIME, size=M.shape)
    reduced, count = _eliminated(product(mix, np.hstack([M, B])))
    return reduced if count == len(M) else None


def rank(M: Array) -> int:
    """Return the rank of a matrix whose leading minors do not vanish up to that order."""
    return _eliminated(M)[1]


def _eliminated(M: Array) -> tuple[Array, int]:
    """Run Gauss and Jordan's method by panels, until a pivot vanishes; count the pivots.

    What is returned are the columns beyond the pivots.
    """
    count = min(M.shape)
    for start in range(0, count, PANEL):
        width = min(PANEL, count - start)
        panel = slice(start, start + width)
        inverse, pivots = _inverse(M[panel, :width])
        if pivots < width:
            return M, start + pivots
        rows = product(inverse, M[panel, width:])
        M = _remainder(M[:, width:] - product(M[:, :width], rows))
        M[panel] = rows
    return M, count


def _inverse(M: Array) -> tuple[Array, int]:
    """Invert a small matrix by exchange steps, until a pivot vanishes; count the pivots."""
    M = M.copy()
    for k in range(len(M)):
        if not (pivot := int(M[k, k])):
            return M, k
        column = M[:, k, None].copy()
        M[:, k], M[k, k] = 0, 1
        row = M[k] * pow(pivot, -1, PRIME) % PRIME
        M -= column * row
        M %= PRIME
        M[k] = row
    return M, len(M)


def _remainder(M: Array) -> Array:
    # On a large array, NumPy divides by a constant several times as fast as it takes `%`.
    return M - M // PRIME * PRIME
