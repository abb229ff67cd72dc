"""The value of G at many points, poles of the realization among them."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..checks.acceptance import GOOD, POOR, unwarned
from ..checks.identities import SLACK
from ..errors import Breakdown
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.clusters import count_at_origin
from ..model.evaluation import bounded_values_at, exact_values_at, values_at
from ..model.realization import Realization, remembered
from ..model.scaling import Scaled, scale
from ..model.series import with_signals, without_disconnected_states
from .minimal import minimal_realization
from .roots import finite_poles, is_singular
from .standard import standard_form

# python-control's value at a pole.
INFINITE = complex(np.inf, np.nan)


@remembered
def _scaled(sys: Realization) -> Scaled:
    return scale(sys).derived_from(sys.source) if sys.source else scale(sys)


def evaluate(given: Realization, points: Array) -> Array:
    """Return G at the complex `points`, as an array of shape (points, outputs, inputs).

    At infinity and at a pole of the realization each entry gets its limit, which is `INFINITE`
    only if that entry has the pole.
    """
    scaled = _scaled(given)
    sys = scaled.system
    values = np.full((len(points), *sys.shape), complex(np.nan, np.nan))
    finite, infinite = np.isfinite(points), np.isinf(points)
    values[finite] = _limits_at(sys, points[finite] / scaled.frequency)
    if infinite.any():
        for i, j in np.ndindex(sys.shape):
            values[infinite, i, j] = _limit(sys, i, j, np.inf)
    poles = np.isinf(values)
    with np.errstate(all="ignore"):
        values /= scaled.outputs[:, None] * scaled.inputs
        values[poles] = INFINITE
        # At zero frequency a value may be the limit at a hidden integrator.
        plain = finite & (points != sys.discrete) & ~poles.any(axis=(1, 2))
        values[plain] = _without_cancellation(given, points[plain], values[plain])
    return values


def _without_cancellation(sys: Realization, points: Array, values: Array) -> Array:
    """Mend the values that are small differences of large terms, as in a stop band with E = I.

    The user's coefficients have no such difference, nor have the signals between blocks in series.
    """
    if (deep := (np.abs(values) < GOOD * np.abs(sys.D)).any(axis=(1, 2))).any():
        better = exact_values_at(sys, points[deep])
        values[deep] = np.where(np.isfinite(better), better, values[deep])
    if points.size and (equations := with_signals(sys.source or sys, 1)).order > sys.order:
        # Bounds take an LU factorization a point, so they are left to the points that need them.
        misses = np.abs(values_at(equations, points, careful=True) - values)
        if (apart := (misses > GOOD * np.abs(values)).any(axis=(1, 2))).any():
            (better, bounds), old = bounded_values_at(equations, points[apart]), values[apart]
            values[apart] = np.where(np.abs(better - old) > SLACK * bounds, better, old)
    return values


def _limits_at(sys: Realization, points: Array) -> Array:
    """Do the work of `evaluate` for a system that is scaled already, at finite points."""
    values = values_at(sys, points, careful=True).astype(complex)
    if not sys.order or not sys.D.size:
        return values
    doubtful = ~np.isfinite(values)
    # Integrators are common, and in general coordinates rounding hides them from LU.
    steady, given = float(sys.discrete), sys.source or sys
    if steady in points and is_singular(given, steady, 100 * EPS):
        # No bound holds there: the speed of a free shaft is 0 times a huge angle, without error.
        # A large system, whose limits are dear, trusts the entries that look sound.
        bounds = bounded_values_at(given, np.array([steady]))[1]
        sound = (np.abs(values) > 1e3 * bounds) & (np.abs(values) > 1e-6)
        here = points == steady
        doubtful[here] |= ~sound[here] | (sys.order <= SMALL)
        if np.count_nonzero(doubtful[here].any(axis=0)) > 1 and (shorter := _without_steady(sys)):
            values[here], doubtful[here] = values_at(shorter, points[here], careful=True), False
    for point in np.unique(points[doubtful.any(axis=(1, 2))]):
        here = points == point
        for i, j in np.argwhere(doubtful[here].any(axis=0)):
            try:
                values[here, i, j] = _limit(sys, i, j, point)
            except Breakdown:
                # Without a minimal realization, what LU gave is the best there is.
                if not np.isfinite(values[here, i, j]).all():
                    raise
    return values


def _without_steady(sys: Realization) -> Realization | None:
    """Return a minimal realization, if that has no pole at zero frequency."""
    with suppress(Breakdown), unwarned() as doubts:
        minimal = minimal_realization(sys, None).value
        if not doubts and not _has_pole(sys, minimal, sys.discrete):
            return minimal
    return None


def _has_pole(sys: Realization, minimal: Realization, point: complex) -> bool:
    size = max(float(np.linalg.norm(sys.A, 1)), abs(point), EPS)
    offsets = finite_poles(minimal) - point
    if count_at_origin(offsets, 100 * EPS, size):
        return True
    # A reduction moves poles by more than rounding does, so a close one is known by its origin.
    close = offsets[np.abs(offsets) < POOR * size]
    if not (close.size and (given := finite_poles(sys) - point).size):
        return False
    origins = given[np.abs(close[:, None] - given).argmin(axis=1)]
    return bool(count_at_origin(origins, 100 * EPS, size))


def _limit(sys: Realization, i: int, j: int, point: complex) -> complex:
    """Return the limit of one entry, from a minimal realization of that entry."""
    # In the coefficients of a transfer matrix, an entry has few states, and they are apart.
    entry = sys.select([i], [j])
    entry = without_disconnected_states(entry.source).trusted() if entry.source else entry
    entry = minimal_realization(entry, None).value
    if np.isinf(point):
        standard = standard_form(entry)
        return INFINITE if standard is None else standard.D.item()
    if not _has_pole(sys, entry, point):
        with suppress(Breakdown):
            return (entry.C @ dense.solve(point * entry.E - entry.A, entry.B) + entry.D).item()
    return INFINITE
