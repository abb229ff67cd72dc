"""The matrix exponential, with the slow modes of a stiff matrix intact."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from .arrays import Array

# SciPy's squarings leave the slow modes a relative error of EPS times the norm.
_STIFF = 1e4
# From this size on, SciPy's threads compete with NumPy's, which do the rest of a simulation.
_LARGE = 200
# Sixteen terms of the series are exact to rounding if the powers grow no faster than this, and
# twelve if half as fast.
_GROWTH = 0.6
_SERIES = np.reshape([1 / math.factorial(k) for k in range(1, 17)], (4, 4))


def exponential(M: Array) -> Array:
    """Return exp(M)."""
    norm = _norm(M)
    if not 0 < norm < np.inf or (norm <= _STIFF and len(M) <= _LARGE):
        return scipy.linalg.expm(M)
    count = max(math.floor(math.log2(norm / _GROWTH)), 0)
    powers = np.empty((4, *M.shape))
    np.multiply(M, 0.5**count, out=powers[0])
    for k in range(3):
        np.matmul(powers[k], powers[0], out=powers[k + 1])
    # The powers often grow more slowly than the norm says, which spares the last halving.
    growth = max(_norm(powers[2]) ** (1 / 3), _norm(powers[3]) ** (1 / 4))
    if growth > _GROWTH:
        powers *= 0.5 ** np.arange(1, 5)[:, None, None]
        count += 1
    # Work with F = exp(M/2ᵏ) − I, in which a slow decay is not rounded away beside 1.
    *lower, F = np.tensordot(_SERIES[: 3 if growth <= _GROWTH / 2 else 4], powers, 1)
    for terms in reversed(lower):
        terms += powers[3] @ F
        F = terms
    for _ in range(count):
        F = 2 * F + F @ F
    return F + np.eye(len(M))


def _norm(M: Array) -> float:
    return float(np.abs(M).sum(axis=0).max(initial=0.0))
