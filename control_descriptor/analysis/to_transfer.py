"""Numerators and denominators of the entries of G, in lowest terms.

Each entry is built from its poles and zeros, whose numbers come from rank decisions. So the
degrees are settled before any coefficient is computed, and no round-off can lead.
"""

from __future__ import annotations

import numpy as np

from ..checks.acceptance import POOR, warn
from ..checks.given import is_computed, reference
from ..checks.identities import SLACK
from ..checks.magnitudes import resonant_points
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..extended.matrix import Precision
from ..extended.roots import from_roots
from ..limits import MANY
from ..linalg.arrays import EPS, Array, log_fraction
from ..model.evaluation import bounded_values_at, values_at
from ..model.realization import Realization
from ..model.scaling import scale
from .structure import structure

Polynomials = list[list[Array]]

_ZERO = np.zeros(1), np.ones(1), 0.0


def fractions(sys: Realization) -> tuple[Polynomials, Polynomials]:
    """Return numerators and monic denominators, indexed [output][input], highest power first.

    Warns if they do not reproduce G, as polynomials of high degree seldom can.
    """
    p, m = sys.shape
    numerators: Polynomials = [[] for _ in range(p)]
    denominators: Polynomials = [[] for _ in range(p)]
    worst = 0.0
    with np.errstate(all="ignore"):
        negligible = _round_off_entries(sys)
        for i, j in np.ndindex(p, m):
            entry = sys if (p, m) == (1, 1) else sys.select([i], [j])
            numerator, denominator, error = _ZERO if negligible[i, j] else _fraction(entry)
            if not np.isfinite([*numerator, *denominator, error]).all():
                raise Breakdown(
                    f"the coefficients of entry ({i}, {j}), of degree {len(denominator) - 1}, "
                    "overflow; keep the model in state-space form, or reduce its order first"
                )
            numerators[i].append(numerator)
            denominators[i].append(denominator)
            worst = max(worst, error)
    if worst > POOR:
        warn(
            f"the transfer function differs from the system by a relative error of {worst:.1e}; "
            "keep the model in state-space form, or reduce its order first"
        )
    return numerators, denominators


def _round_off_entries(sys: Realization) -> Array:
    """Mark the entries that are round-off beside their row and their column.

    Taken alone, such an entry would pass for a genuine system. It must be negligible at every
    point, both in the given units and in the scaled ones.
    """
    if 1 in sys.shape or not is_computed(sys):
        return np.zeros(sys.shape, dtype=bool)
    scaled, sizes = scale(sys), np.abs(values_at(sys, _sample_points(sys)))
    both = np.concatenate([sizes, sizes * scaled.outputs[:, None] * scaled.inputs])
    beside = np.minimum(both.max(axis=1, keepdims=True), both.max(axis=2, keepdims=True))
    return (both <= 20 * EPS * beside).all(axis=0)


def _fraction(entry: Realization) -> tuple[Array, Array, float]:
    """Return numerator, denominator and relative error for one input and one output."""
    if not entry.order:
        return entry.D[0], np.ones(1), 0.0
    found = structure(entry, None)
    if not found.normal_rank:
        return _ZERO
    numerator, denominator = _expanded(found.zeros), _expanded(found.poles)
    # Rounding the coefficients shows most at the resonances.
    points = np.append(_sample_points(entry), resonant_points(reference(entry), MANY))
    values, bounds = (M[:, 0, 0] for M in bounded_values_at(reference(entry), points))
    # The gain is read where the data determine G best, and by logarithms, which cannot overflow.
    shares = np.nan_to_num(bounds / np.abs(values), nan=np.inf)
    best = np.argsort(shares)[: 1 + np.count_nonzero(shares < 10 * shares.min()) // 2 * 2]
    gains = np.exp(np.log(values[best]) - log_fraction(points[best], found.zeros, found.poles))
    numerator = numerator * np.median(gains.real)
    errors = np.abs(_ratio(numerator, denominator, points) / values - 1) - SLACK * shares
    return numerator, denominator, float(np.max(errors[shares < 1], initial=0.0))


def _expanded(roots: Array) -> Array:
    """Return the monic polynomial, rounded once; on the way, each root can cost a digit."""
    like = Precision(digits=Precision.digits + len(roots)).lift(np.zeros(0))[0]
    return from_roots(roots, like.thinned(0)).value


def _ratio(numerator: Array, denominator: Array, points: Array) -> Array:
    """Evaluate a fraction, in powers of 1/λ where those of λ might overflow."""
    direct = np.polyval(numerator, points) / np.polyval(denominator, points)
    reverse = np.polyval(numerator[::-1], 1 / points) / np.polyval(denominator[::-1], 1 / points)
    reverse *= points ** float(len(numerator) - len(denominator))
    return np.where(np.abs(points) > 2, reverse, direct)


def _sample_points(sys: Realization) -> Array:
    """Return points that span the roots, just outside the stability region."""
    points = probe_points(sys)
    return points ** (1 - 0.04j) if sys.discrete else points * np.exp(-0.04j)
