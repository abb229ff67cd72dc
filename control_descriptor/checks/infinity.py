"""The orders of the poles and zeros at infinity, from samples far beyond all roots."""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array
from ..linalg.solvers import log_determinants
from ..model.degrees import exact_degrees
from ..model.evaluation import bounded_values_at
from ..model.realization import Realization
from .given import reference
from .magnitudes import CLEAR, root_span


@np.errstate(all="ignore")
def _slopes_of_minors(sys: Realization, rank: int, decades: Array) -> Array:
    """Return the powers of λ in the largest minors up to that order, between some far decades.

    A slope is NaN unless its samples are clear.
    """
    values, bounds = bounded_values_at(sys, 10**decades * np.exp(1.41j))
    # Complete pivoting finds a minor of the highest power, which a mix of the signals would cancel.
    M, pivots, slopes = values[-1], [], []
    for _ in range(rank):
        pivots.append(at := np.unravel_index(np.abs(M).argmax(), M.shape))
        M = M - np.outer(M[:, at[1]] / M[at], M[at[0]])
        M[at[0]] = M[:, at[1]] = 0
        rows, columns = np.ix_(*np.transpose(pivots))
        logs, errors = log_determinants(values[:, rows, columns], bounds[:, rows, columns])
        slopes.append(np.diff(np.where(errors < CLEAR, logs.real, np.nan)))
    return np.array(slopes) / np.log(10) / np.diff(decades)


def misses_slope_at_infinity(sys: Realization, rank: int, slope: int) -> bool:
    """Whether the largest minor of order `rank` is seen to grow with another power than this."""
    return bool(np.all(np.abs(_far_slopes(reference(sys), rank, slope)[-1] - slope) > 0.9))


def count_finite_zeros(sys: Realization) -> float:
    """Return how many exact arithmetic on the entries of a sparse G leaves it; inf if unknown."""
    if not (sys.is_mostly_zero and (exact := exact_degrees(sys, "matrix")) and exact.rank):
        return np.inf
    if not (count := exact.degree - exact.left - exact.right):
        return 0
    orders = -np.diff(np.rint(_far_slopes(sys, exact.rank, count)[:, -1]), prepend=0)
    finite = count - np.maximum(orders, 0).sum()
    return float(finite) if finite >= 0 else np.inf


def _far_slopes(sys: Realization, rank: int, slope: int) -> Array:
    high = np.log10(max(span.high if (span := root_span(sys)) else 1.0, sys.discrete))
    # As far out as floats reach at that slope, since the leading term may have a small coefficient.
    decades = high + np.clip(250 / (abs(slope) + 1) - high, 4, 10) - np.array([2, 1, 0])
    return _slopes_of_minors(sys, rank, decades)
