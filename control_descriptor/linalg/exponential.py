"""The matrix exponential, with small entries as accurate as large ones.

The zeros of a sampled plant hang on entries of size Tⁿ/n!, and the slow poles of a stiff one on
the distance of the diagonal from 1. A Padé approximation with a normwise error keeps neither.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .balance import balance_matrix

# Sixteen terms of the series are exact to rounding if the powers grow no faster than this, and
# twelve if half as fast.
_GROWTH = 0.6
# The sixtieth term is below 1e-90 of the first.
_MAX_EXTRA_TERMS = 44
# Below this norm, balancing spares too few squarings to pay.
_WORTH_BALANCING = 16.0


@np.errstate(all="ignore")
def exponential(
    M: Array, extra_terms: int | None = None, number: Callable[[Any], Any] = np.asarray
) -> Array:
    """Return exp(M), by a Taylor series and squaring. What overflows is not finite.

    An entry that first appears in Mᵏ needs k terms more than the largest ones do, and gets them
    by default. `number` converts floats to the type of M's entries.
    """
    if extra_terms is None:
        extra_terms = min(len(M), _MAX_EXTRA_TERMS)
    if not (norm := _norm(M)) < np.inf:
        return M * number(np.nan)
    if norm > _WORTH_BALANCING and np.any((t := balance_matrix(M.astype(float))) != 1):
        units = number(t / t[:, None])
        return _by_squaring(M * units, _norm(M * units), extra_terms, number) * units.T
    return _by_squaring(M, norm, extra_terms, number)


def _by_squaring(M: Array, norm: float, extra_terms: int, number: Callable[[Any], Any]) -> Array:
    count = math.floor(math.log2(max(norm / _GROWTH, 1)))
    powers = np.empty((4, *M.shape), M.dtype)
    np.multiply(M, number(0.5**count), out=powers[0])
    for k in range(3):
        np.matmul(powers[k], powers[0], out=powers[k + 1])
    # The powers often grow more slowly than the norm says, which spares the last halving.
    growth = max(_norm(powers[2]) ** (1 / 3), _norm(powers[3]) ** (1 / 4))
    if growth > _GROWTH:
        powers *= number(0.5 ** np.arange(1, 5))[:, None, None]
        count += 1
    # The rule of Paterson and Stockmeyer takes one product for four terms.
    groups = (3 if growth <= _GROWTH / 2 else 4) + math.ceil(extra_terms / 4)
    series = np.cumprod(1 / number(np.arange(1.0, 4 * groups + 1))).reshape(groups, 4)
    *lower, F = (series @ powers.reshape(4, -1)).reshape(groups, *M.shape)
    for terms in reversed(lower):
        terms += powers[3] @ F
        F = terms
    return _squared(F, count)


def _squared(F: Array, count: int) -> Array:
    """Square I + F so many times. The diagonal is kept as d and as d − 1; the smaller leads."""
    offsets = F.diagonal().copy()
    diagonal = 1 + offsets
    for _ in range(count):
        np.fill_diagonal(F, 0)
        F = F @ F + (diagonal[:, None] + diagonal) * F
        offsets = offsets * (1 + diagonal) + F.diagonal()
        near = 2 * np.abs(offsets) < 1
        diagonal = np.where(near, 1 + offsets, diagonal**2 + F.diagonal())
        offsets = np.where(near, offsets, diagonal - 1)
    np.fill_diagonal(F, diagonal)
    return F


def with_input_states(A: Array, B: Array, count: int, rate: float = 1.0) -> Array:
    """Return the dynamics of x and of `count` derivatives u, u′/rate, …, the last one constant."""
    n, m = B.shape
    M = np.zeros((n + count * m,) * 2)
    M[n:, n:] = rate * np.eye(count * m, k=m)
    M[:n, :n], M[:n, n : n + m] = A, B
    return M


def _norm(M: Array) -> float:
    return float(np.abs(M).sum(axis=0).max(initial=0))
