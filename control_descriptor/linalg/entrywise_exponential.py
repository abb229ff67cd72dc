"""A matrix exponential whose small entries are as accurate as its large ones.

The zeros of a sampled plant hang on entries of size Tⁿ/n!, and the slow poles of a stiff one on
the distance of the diagonal from 1. A Padé approximation with a normwise error keeps neither.
"""

from __future__ import annotations

import numpy as np

from ..errors import Breakdown
from .arrays import EPS, Array
from .balance import balance_matrix


def entrywise_exponential(M: Array) -> Array:
    """Return exp(M), by a Taylor series that runs until each entry has settled, and squaring."""
    if not np.isfinite(M).all():
        raise Breakdown("matrix exponential: the entries overflow")
    t = balance_matrix(M)
    M = M * t / t[:, None]
    norm = np.abs(M).sum(axis=0).max(initial=0.0)
    squarings = max(int(np.ceil(np.log2(norm))), 0) if norm else 0
    with np.errstate(all="ignore"):
        term = rest = M = np.ldexp(M, -squarings)
        for k in range(2, 60):
            term = term @ M / k
            rest = rest + term
            if np.all(np.abs(term) <= EPS / 4 * np.abs(rest)):
                break
        # The diagonal is kept twice, as d and as d − 1, and the smaller one leads.
        offsets, rest = rest.diagonal().copy(), rest.copy()
        diagonal = 1 + offsets
        np.fill_diagonal(rest, 0.0)
        for _ in range(squarings):
            rest = rest @ rest + (diagonal[:, None] + diagonal) * rest
            offsets = offsets * (1 + diagonal) + rest.diagonal()
            diagonal = np.where(np.abs(offsets) < 0.5, 1 + offsets, diagonal**2 + rest.diagonal())
            offsets = np.where(np.abs(offsets) < 0.5, offsets, diagonal - 1)
            np.fill_diagonal(rest, 0.0)
        np.fill_diagonal(rest, diagonal)
        result = rest * t[:, None] / t
    if not np.isfinite(result).all():
        raise Breakdown("matrix exponential: the result overflows; take a shorter step")
    return result
