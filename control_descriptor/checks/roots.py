"""The errors of poles and zeros, and whether a result has some that it should not.

Where rounding the entries can move a simple root far, the samples beside it tell nothing. That
distance is then the `unavoidable` error. A multiple root that has spread on a ring shows so.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import Breakdown
from ..limits import FEW, SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, distances, log_fraction, size
from ..linalg.balance import balance_matrix, equilibrate, rank_exceeds
from ..linalg.moebius import to_disc
from ..linalg.powers import die_out
from ..linalg.region import boundary_points, instability
from ..linalg.solvers import log_determinants
from ..model.degrees import exact_degrees
from ..model.evaluation import (
    bounded_values_at,
    careful_values_at,
    norms,
    plain_determinants,
    values_at,
)
from ..model.mixes import zero_pencil
from ..model.realization import Realization
from .acceptance import GOOD, POOR, Measurement
from .candidates import pole_candidates, zero_candidates
from .dips import has_false_zero, rank_drops, room_to_move, true_zeros
from .given import frequencies_over, reference
from .magnitudes import CLEAR, Span, pencil_determinants, root_span

# Roots may be joined, or put on the boundary, where this many units of rounding explain it.
_SLACK = 2000.0
# One sample lies so many times further out than the others. The figure is from one model, whose
# far zeros lay five decades beyond the rest.
_BEYOND = 1e3
# The relative distance from a root at which a determinant is looked at closely: a guess. A tenth
# of it serves a multiple root, by one model whose poles lay 1e-5 apart.
_CLOSE = 1e-3
# From this bound on the move of a root, a user is told. It is not the move, so it may exceed POOR.
# The factor is a guess.
SCATTERED = 100 * POOR


class _Probes(NamedTuple):
    """Points, their relative distances from the roots beside them, and which of those crowd.

    The distance is 0 for a point beside none. A simple root crowds if it is nearer to another than
    to zero frequency.
    """

    points: Array
    shares: Array
    crowded: Array


def eigenvalue_error(sys: Realization, poles: Array) -> Measurement:
    """Measure how far det(λE − A) is from a multiple of the polynomial with these roots."""
    sys = reference(sys)
    return _pencil_error(sys, poles, _points_beside(sys, poles))


def zero_error(sys: Realization, rank: int, zeros: Array, poles: Array | None) -> Measurement:
    """Measure the finite zeros and poles of G; without `poles`, the zeros of the realization.

    For an invertible G, the determinant must be the product that they make. Else each must be
    an eigenvalue, and no point at which G is seen to lose rank may be missing.
    """
    sys = reference(sys)
    if exceeds_rank(sys, rank):
        return Measurement(1.0)
    if not rank:
        return Measurement(0.0)
    if sys.shape != (rank, rank):
        span = root_span(sys)

        def unlisted(points: Array) -> Array:
            return distances(points, zeros) > 0.02 * np.abs(points - sys.discrete)

        missed = true_zeros(sys, rank, rank_drops(sys, rank, span, unlisted))
        if missed.size or zeros.size and has_false_zero(sys, rank, zeros, span):
            return Measurement(1.0)
        known = zero_candidates(sys, rank, span)[0]
        error = _root_error(zero_pencil(sys, rank), zeros, known, span)
        if poles is None:
            return error
        other = _root_error(sys, poles, pole_candidates(sys, span), span)
        return Measurement(max(error, other), max(error.unavoidable, other.unavoidable))
    probes = _points_beside(sys, zeros if poles is None else np.append(zeros, poles))
    if poles is None:
        return _pencil_error(zero_pencil(sys, rank), zeros, probes)
    logarithms, bounds = _determinants(sys, probes.points)
    return _variation(logarithms - log_fraction(probes.points, zeros, poles), bounds, probes)


@np.errstate(all="ignore")
def stop_band_error(sys: Realization, zeros: Array, rank: int) -> float:
    """Return how far rounding can move zeros so far below a pass band that G is round-off there."""
    sys = reference(sys)
    offsets = np.sort(np.abs(zeros - sys.discrete))
    # Nearer to z = 1 than this, even a double zero that is known exactly would scatter.
    offsets = offsets[offsets > np.sqrt(EPS) * sys.discrete]
    if not (sys.is_standard and offsets.size and sys.shape == (rank, rank)):
        return 0.0
    # The slowest zero of a decade lies deepest.
    offsets = offsets[np.unique(np.floor(np.log10(offsets / offsets[0])), return_index=True)[1]]
    points = sys.discrete + offsets * 1.37 * np.exp(1.41j)
    bounds = log_determinants(*bounded_values_at(sys, points))[1]
    if not np.any(bounds > 10 * POOR):
        return 0.0
    # A stop band lies on the boundary. Off it, even an all-pass is tiny near its zeros.
    frequencies = np.minimum(1.37 * offsets, 3.0 if sys.discrete else np.inf)
    points = boundary_points(frequencies, sys.discrete)
    depths = log_determinants(*bounded_values_at(sys, points))[0]
    others = _points(sys)
    heights = log_determinants(*bounded_values_at(sys, others))[0].real
    above = np.abs(others - sys.discrete) > offsets[:, None]
    deep = np.any(above & (heights + np.log(POOR) > depths.real[:, None]), axis=1)
    return float(min(np.nanmax(bounds[deep], initial=0.0), 1.0))


@np.errstate(all="ignore")
def roll_off_error(G: Realization, inner: Realization) -> float:
    """Return how far rounding can turn the phase of an inner factor, among the poles of G.

    It can if the factor holds a zero from so deep in the roll-off that G is round-off there.
    """
    G = reference(G)
    if G.discrete or G.D.any() or not (inner.order and len(G.D) == len(G.D.T) == len(inner.D.T)):
        return 0.0
    far, span = np.abs(dense.eigvals(inner.A)).max(), root_span(G)
    if not span or far < span.high / 10:
        return 0.0
    # On the boundary, since beside a multiple zero even an all-pass is round-off.
    bound = _determinants(G, np.array([1.37j * far]))[1][0]
    error = float(np.fmin(bound, 1) / 4 * min(span.high / far, 1))
    return error if error > SCATTERED else 0.0


def exceeds_rank(sys: Realization, rank: int) -> bool:
    """Whether a sample of G clearly has a higher rank."""
    if rank == min(sys.shape):
        return False
    sys = reference(sys)
    points = _points(sys)
    values, bounds = bounded_values_at(sys, points[:: 1 + len(points) // FEW])
    return any(map(partial(rank_exceeds, rank), values, bounds / CLEAR))


def invents_zero(G: Realization, R: Realization, span: Span | None) -> bool:
    """Whether a square R has a zero at which the system pencil of a square G is invertible.

    With several channels an identity cannot tell that, as it sees little of the weakest direction.
    """
    G, rank = reference(G), R.shape[1]
    if not (R.order and G.shape == (rank, rank) and rank > 1 and G.is_mostly_zero):
        return False
    # The eigenvalues alone would count the scatter of a delay.
    zeros = rank_drops(R, rank, span)
    return _root_error(zero_pencil(G, rank), zeros, np.zeros(0), span) >= 1


def vanishes_at_zero_frequency(sys: Realization) -> bool:
    """Whether an invertible G tends to a singular matrix below its other roots."""
    span, origin = root_span(sys), float(sys.discrete)
    if not (span and sys.D.size and sys.shape[0] == sys.shape[1]):
        return False
    values, bounds = bounded_values_at(sys, origin + span.low * np.array([1e-4j, 0.1j]))
    if not np.isfinite(bounds).all():
        return False
    least = dense.svd(values, compute_uv=False)[:, -1]
    return bool(least[1] > max(300 * least[0], _SLACK * size(bounds[1])))


def is_evidently_outer(sys: Realization, span: Span | None) -> bool:
    """Whether powers of the zero dynamics of a biproper G die out, which is quick to see."""
    A, B, C, D, _ = sys.matrices
    if sys.order and sys.is_standard and len(D) == len(D.T):
        with suppress(Breakdown):
            return _powers_die_out(A - B @ dense.solve(D, C), sys.discrete, span)
    return False


def keeps_infinite_zero(sys: Realization, span: Span | None) -> bool:
    """Whether a G of full row rank is seen to lose rank at infinity."""
    if not (sys.order and sys.shape[0]):
        return False
    far = max(span.high if span else 1.0, float(sys.discrete)) * np.array([1e3, 1e5])
    if sys.is_standard:
        limit, value = sys.D, values_at(sys, far[:1])[0]
        rows, columns = equilibrate(value)
        with suppress(Breakdown):
            least = [
                dense.svd(rows[:, None] * M * columns, compute_uv=False) for M in (limit, value)
            ]
            return bool(least[0][-1] < 1e-2 * least[1][-1])
    return False


def has_unstable_pole(sys: Realization, span: Span | None) -> bool:
    """Whether the pole pencil is seen to be singular at a point that is clearly unstable."""
    if not sys.order or (sys.is_standard and _powers_die_out(sys.A, sys.discrete, span)):
        return False
    points = pole_candidates(sys, span)
    points = points[instability(points, sys.discrete) > 0]
    return any(singular_at(sys, point).item() for point in points[:, None])


def singular_at(sys: Realization, points: Array) -> Array:
    """Mark the points off the boundary at which det(λE − A) clearly dips."""
    if not points.size:
        return np.zeros(0, bool)
    steps = 0.02 * room_to_move(points, sys.discrete)
    (at, _), (up, bounds), (down, _) = (
        pencil_determinants(sys, points + k * steps) for k in (0, 1, -1)
    )
    return (at.real < np.minimum(up.real, down.real) - 3) & (bounds < CLEAR)


def loses_pole(G: Realization, reduced: Realization) -> bool:
    """Whether G is seen to have a pole that a reduced realization lacks, however weak it is."""
    G, discrete = reference(G), G.discrete
    poles, kept = (pole_candidates(sys, root_span(G)) for sys in (G, reduced))
    room = np.minimum(distances(poles, kept), np.abs(poles - discrete))
    # Rounding scatters the copies of a multiple pole.
    sizes = np.abs(poles - discrete)
    copies = np.count_nonzero(np.abs(poles[:, None] - poles) <= 1e-4 * sizes, axis=0)
    gone = room > np.clip(EPS ** (1 / copies), 1e-4, 0.05) * sizes
    points = poles[gone] + np.outer([1e-7, 1e-3], room[gone] * (0.6 + 0.8j))
    values, others = (values_at(sys, points.ravel(), careful=True) for sys in (G, reduced))
    near, far = norms(values - others).reshape(2, -1)
    rises = (near > 100 * far) & (near > 1e-7 * norms(values)[: len(near)])
    if not any(
        CLEAR * gap > careful_values_at(G, point)[1][0]
        for gap, point in zip(near[rises], points[0, rises, None], strict=True)
    ):
        return False
    # With as many states as G can have poles, it has only scattered them further.
    most = exact_degrees(G, "order")
    return not (most and reduced.is_standard and reduced.order == most.degree)


def _powers_die_out(M: Array, discrete: bool, span: Span | None) -> bool:
    """Whether the powers of M, or of its Cayley transform, show that it is stable."""
    # Single precision would not resolve the ends of a wider span.
    if not span or max(span.high, discrete) > 1e6 * span.low:
        return False
    with suppress(Breakdown):
        t = balance_matrix(M)
        M = M * t / t[:, None]
        return die_out(M if discrete else to_disc(np.sqrt(span.low * span.high)).matrix(M), 14)
    return False


def _pencil_error(pencil: Realization, roots: Array, probes: _Probes) -> Measurement:
    wanted = log_fraction(points := probes.points, roots)
    # Bounds cost an inverse each, and plain determinants cannot agree by accident.
    if np.isfinite(ratios := plain_determinants(pencil, points) - wanted).all():
        if (error := _variation(ratios, np.zeros(len(points)), probes)) <= GOOD / 100:
            return error
    logarithms, bounds = pencil_determinants(pencil, points)
    return _variation(logarithms - wanted, bounds, probes)


def _determinants(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return log det G and its bounds. Where its terms cancel, those of the pencils may not."""
    values, bounds = bounded_values_at(sys, points)
    logarithms, bounds = log_determinants(values, bounds)
    # A steep roll-off underflows.
    if len(lost := np.flatnonzero(_is_nearly_singular(values) | ~values.any(axis=(1, 2)))):
        lost = lost if sys.order <= SMALL else lost[:: 1 + len(lost) // FEW]
        (top, first), (bottom, second) = (
            pencil_determinants(one, points[lost]) for one in (zero_pencil(sys, len(sys.D)), sys)
        )
        # The system pencil has the signs of λE − A throughout.
        top, better = top + np.log(-1 + 0j) * len(sys.D), ~(bounds[lost] <= first + second)
        logarithms[lost[better]] = (top - bottom)[better]
        bounds[lost[better]] = (first + second)[better]
    return logarithms, bounds


def _is_nearly_singular(values: Array) -> Array:
    """Mark the square samples whose determinants an error of POOR in each entry would swamp."""
    return ~(log_determinants(values, POOR * np.abs(values))[1] < 1) & (len(values.T) > 1)


def _root_error(pencil: Realization, roots: Array, known: Array, span: Span | None) -> Measurement:
    """Estimate the errors of the roots that are none of the `known` eigenvalues of λE − A.

    Where the pencil is clearly invertible, a secant of its determinant leads to the eigenvalue.
    """
    roots, counts = np.unique(roots[roots.imag >= 0], return_counts=True)
    sizes = np.maximum(np.abs(roots - pencil.discrete), span.low if span else 1.0)
    gaps = distances(roots, known) / sizes
    strays = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > GOOD)]
    if not strays.size:
        return Measurement(0.0)
    if pencil.order > SMALL:
        strays = np.union1d(strays[: FEW // 2], strays[:: 1 + 2 * len(strays) // FEW])
    (at, bounds), (beside, doubts) = (
        pencil_determinants(pencil, (roots + k * _CLOSE * sizes)[strays]) for k in (0, 1j)
    )
    ratio = np.exp((at - beside).real[_SLACK * bounds < 1].max(initial=-np.inf))
    moves = _CLOSE * np.fmin(doubts, 1)[counts[strays] == 1].max(initial=0.0)
    return Measurement(1.0 if ratio > 0.1 else _CLOSE * np.nan_to_num(ratio), moves)


def _points(sys: Realization) -> Array:
    """Return points at all the distances of the roots, a little off the boundary."""
    span = root_span(sys)
    offsets = frequencies_over(span, False, sys.order) * np.exp(1.41j)
    if not sys.discrete:
        return offsets
    return np.append(1 + offsets, 1.07 * np.exp(1j * np.array([0.83, 1.67, 2.57, 3.03])))


def _points_beside(sys: Realization, roots: Array) -> _Probes:
    """Return `_points` and more beside some roots.

    Near the boundary the errors of roots far from it cancel, but beside a root its own error shows.
    The most crowded roots are taken, others from all over, and the one deepest in the roll-off.
    """
    far = _points(sys)
    if sys.is_mostly_zero:
        # A tiny leading coefficient puts zeros where no other sample shows them.
        far = np.append(far, _BEYOND * far[np.abs(far).argmax()])
    roots, counts = np.unique(roots[np.isfinite(roots)], return_counts=True)
    gaps, sizes = np.abs(roots[:, None] - roots), np.abs(roots - sys.discrete)
    np.fill_diagonal(gaps, np.inf)
    shares = np.minimum(gaps.min(axis=1, initial=np.inf) / np.where(sizes, sizes, 1), 1) / 4
    upper = np.flatnonzero((roots.imag >= 0) & (sizes > 0))
    most = 8 if sys.order <= SMALL else 3
    crowded = upper[np.argsort((shares * (counts == 1))[upper], kind="stable")[:most]]
    chosen = np.union1d(crowded, upper[len(upper) // (2 * most) :: 1 + len(upper) // most])
    chosen = np.union1d(chosen, upper[np.argsort(sizes[upper])[-1:]])
    # Roots that were joined by mistake show only from about as near as they lie together.
    multiple = chosen[(counts[chosen] > 1) & (shares[chosen] > _CLOSE / 10)]
    marks = np.append(((counts == 1) & (shares < 1 / 4))[chosen], np.zeros(len(multiple), bool))
    shares = np.append(shares[chosen], np.full(len(multiple), _CLOSE / 10))
    chosen = np.append(chosen, multiple)
    near = roots[chosen] + shares * sizes[chosen] * np.exp(1.21j)
    return _Probes(np.append(far, near), *(np.pad(x, (len(far), 0)) for x in (shares, marks)))


def _variation(logarithms: Array, bounds: Array, probes: _Probes) -> Measurement:
    """Return how far some numbers, given by their logarithms, differ beyond their bounds.

    Beside a root, the difference times the relative distance is the error of that root.
    """
    moves = float((np.fmin(bounds, 1) * probes.shares)[probes.crowded].max(initial=0.0))
    usable = np.isfinite(logarithms) & (_SLACK * bounds < 0.1)
    if not usable.any():
        return Measurement(0.0, moves)
    logarithms, bounds, shares = logarithms[usable], _SLACK * bounds[usable], probes.shares[usable]
    best = (bounds + shares.astype(bool)).argmin()
    errors = np.abs(np.expm1(logarithms - logarithms[best])) - bounds - bounds[best]
    errors = np.clip(errors, 0.0, 1.0)
    # Six digits of a sensitive root are not worth another route.
    errors = np.where(shares > 0, errors * shares * (errors * shares > POOR), errors)
    return Measurement(errors.max(), moves)
