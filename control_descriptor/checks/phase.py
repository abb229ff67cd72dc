"""The number of unstable zeros, by the argument principle.

Values of G near the stability boundary can be well determined where its zeros are not, as behind
a long delay. The turns of det G around a region are the zeros in it less the poles. The region is
a sector of the right half plane, or in discrete time of the plane of w = (z − 1)/(z + 1)::

    low < |w| < high,    |arg w| < π/2 − 0.01.

So no root on the boundary is in it, and it ends where rounding hides G.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..linalg.arrays import Array
from ..model.evaluation import determinants_at, values_at
from ..model.mixes import squared_down
from ..model.realization import Realization
from .candidates import pole_candidates, zero_candidates
from .dips import least_singular_values, true_zeros
from .magnitudes import Span
from .roots import singular_at

Sampler = Callable[[Array], tuple[Array, Array]]

_ANGLE = np.pi / 2 - 0.01
# Errors below the value itself change no count (Rouché's theorem).
_SURE = 1e-3
# The first samples are this far apart in log |w|.
_STEP = 0.93


@np.errstate(all="ignore")
def count_unstable_zeros(
    sys: Realization, rank: int, span: Span | None, given: Realization | None = None
) -> int:
    """Return how many zeros G is seen to have in the sector, at the least.

    A G that is not square has no determinant. A square mix of its signals is counted, and no more
    zeros than there are places at which all of G has lost its rank. If it is a
    factor of a `given` system, the entries of that one can show that it only nearly has.
    """
    if not (sys.order and rank):
        return 0
    zeros, possible = zero_candidates(sys, rank, span)
    sys = sys if sys.shape[0] >= sys.shape[1] else sys.T
    suspects = zeros[possible & _inside(_w(sys, zeros), 0, np.inf)]
    if suspects.size and sys.shape != (rank, rank):
        suspects = suspects[_lost_rank(sys, rank, suspects)]
        suspects = true_zeros(given, rank, suspects) if given else suspects
    if not suspects.size:
        return 0
    sample, radii = partial(_samples, sys, rank), np.log(np.abs(_w(sys, suspects)))
    # The scatter of a multiple root at 0, at infinity or on the boundary hides G beside it.
    steps = (np.unique(np.floor(radii / _STEP)) + 0.5) * _STEP
    if not (steps := steps[np.isfinite(sample(steps + 1j * _ANGLE)[0])]).size:
        return 0
    ends = [_end(sample, steps[k], way, sys.order) for k, way in ((-1, 1), (0, -1))]
    if np.isnan(ends).any():
        return 0
    high, low = ends
    # A hidden mode is an eigenvalue of both pencils, and no pole of G.
    poles = pole_candidates(sys, span)
    poles = poles[_inside(_w(sys, poles), np.exp(low), np.exp(high))]
    poles = poles[np.abs(poles[:, None] / zeros - 1).min(axis=1) > 1e-3]
    side = np.linspace(high, low, 1 + round((high - low) / _STEP)) + 1j * _ANGLE
    turns = _half_turns(sample, np.array([high, *side, low]), 40 * (sys.order + 10))
    if turns is None:
        return 0
    count = max(turns + _with_conjugates(poles[singular_at(sys, poles)]), 0)
    return count if sys.shape == (rank, rank) else min(count, _with_conjugates(suspects))


def _end(sample: Sampler, start: float, way: int, order: int) -> float:
    """Return log |w| for an arc beyond `start`, which meets the real axis where G is determined."""
    # A delay of n states hides G up to about n times beyond its roots.
    for step in (1, 2, 3 + np.log(order)):
        if np.isfinite(sample(np.array([end := start + way * step * _STEP + 0j]))[0][0]):
            return end.real
    return np.nan


def _half_turns(sample: Sampler, path: Array, most: int) -> int | None:
    """Count the half turns along a polygon in log w; None if they cannot be followed.

    A step is short enough once the slopes at its ends agree, and predict its change. So no whole
    turn passes unseen, and a steep roll-off takes no more samples than a flat gain.
    """
    logs, slopes = sample(path)
    while np.isfinite(logs).all() and len(path) < most:
        steps = np.diff(path)
        predicted = steps * (slopes[1:] + slopes[:-1]) / 2
        misses = np.diff(logs) - predicted
        misses = misses.real + 1j * np.angle(np.exp(1j * misses.imag))
        long = np.flatnonzero(~((np.abs(misses) < 0.3) & (np.abs(steps * np.diff(slopes)) < 2)))
        if not long.size:
            return round((predicted + misses).imag.sum() / np.pi)
        middles = path[long] + steps[long] / 2
        path, logs, slopes = (
            np.insert(old, long + 1, new)
            for old, new in zip((path, logs, slopes), (middles, *sample(middles)), strict=True)
        )
    return None


def _lost_rank(sys: Realization, rank: int, points: Array) -> Array:
    """Mark the points at which G is far nearer to a lower rank than on the side of the sector.

    A point at which the mix dips much more than G is a zero of the mix alone.
    """
    side = _variable(sys, np.abs(_w(sys, points)) * np.exp(1j * _ANGLE))
    values = values_at(sys, np.concatenate([side, points, 1.01 * points]), careful=True)
    values = values.reshape(3, len(points), *sys.shape)
    left, right = squared_down(sys, rank)
    at, beside = np.linalg.slogdet(left @ values[1:] @ right)[1]
    side, inside, near = least_singular_values(values, rank)[0]
    return (inside < 1e-8 * side) & (inside < 30 * near * np.exp(at - beside))


def _samples(sys: Realization, rank: int, places: Array) -> tuple[Array, Array]:
    """Return log det of the square mix, or NaN where rounding could turn it, and its derivative.

    Both are functions of log w.
    """
    w = np.exp(places)
    logs, errors, slopes = determinants_at(sys, _variable(sys, w), squared_down(sys, rank))
    stretch = 2 * w / (1 - w) ** 2 if sys.discrete else w
    return np.where(errors < _SURE, logs, np.nan), slopes * stretch


def _w(sys: Realization, points: Array) -> Array:
    return (points - 1) / (points + 1) if sys.discrete else points


def _variable(sys: Realization, w: Array) -> Array:
    return (1 + w) / (1 - w) if sys.discrete else w


def _with_conjugates(roots: Array) -> int:
    return len(roots) + int(np.count_nonzero(roots.imag))


def _inside(w: Array, low: float, high: float) -> Array:
    return (low < np.abs(w)) & (np.abs(w) < high) & (np.abs(np.angle(w)) < _ANGLE)
