"""The matrix exponential, with the slow modes of a stiff matrix intact."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from .arrays import Array

# SciPy's squarings leave the slow modes a relative error of EPS times the norm.
_STIFF = 1e4
# Nine terms of the series are exact to rounding up to this norm.
_SERIES = 0.1


def exponential(M: Array) -> Array:
    """Return exp(M)."""
    norm = float(np.abs(M).sum(axis=0).max(initial=0.0))
    if not _STIFF < norm < np.inf:
        return scipy.linalg.expm(M)
    # Work with F = exp(M/2ᵏ) − I, in which a slow decay is not rounded away beside 1.
    count, identity = math.ceil(math.log2(norm / _SERIES)), np.eye(len(M))
    first = M / 2.0**count
    second = first @ first
    third = second @ first
    low, middle, high = (
        first / math.factorial(k) + second / math.factorial(k + 1) + third / math.factorial(k + 2)
        for k in (1, 4, 7)
    )
    F = low + third @ (middle + third @ high)
    for _ in range(count):
        F = 2 * F + F @ F
    return identity + F
