"""The errors of results in their defining identities, measured by dense solves."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, is_identity, size
from ..model.evaluation import careful_values_at, exact_values_at, norms, values_of_all
from ..model.realization import Realization
from ..model.series import with_signals
from .acceptance import GOOD, POOR, Measurement, good_error
from .given import reference, round_off
from .magnitudes import resonant_points
from .probes import further_points, probe_points
from .roots import exceeds_rank

# Errors and their rounding noise at each point, from the systems' values and noise there.
Identity = Callable[[Sequence[Array], Array], tuple[Array, Array]]

# How many units of rounding in the data count as no error at all.
SLACK = 30.0
# Gains below this have lost digits to underflow.
_LEAST_GAIN = 1e-280


def identity_error(
    identity: Identity, systems: Sequence[Realization], points: Array, tol: float | None = None
) -> float:
    """Return the largest error of an identity that rounding of the data does not explain.

    The first system is G, for which the numbers stand that the user gave, with the noise `tol`.
    """
    error = _largest_error(identity, systems, points, tol)
    if error < POOR and tol is None and (more := _more_points(systems, points, error)).size:
        worst = max(error, _largest_error(identity, systems, more, tol))
        return Measurement(worst, error.unavoidable)
    return error


def _more_points(systems: Sequence[Realization], points: Array, error: float) -> Array:
    """Return the points at which an error that is small at the first ones may be large."""
    given, *results = systems
    G, lost = reference(given), error > good_error(given.order)
    if lost:
        return np.append(further_points(points, G.discrete), resonant_points(G))
    # Along a sparse chain, what a rank decision drops can be below rounding but at a resonance.
    drops = len(G.D) != len(G.D.T) or all(S.order < given.order for S in results)
    return resonant_points(G) if G.is_mostly_zero and (drops or G.order <= SMALL) else points[:0]


def _largest_error(
    identity: Identity, systems: Sequence[Realization], points: Array, tol: float | None
) -> Measurement:
    # Entries that were taken for round-off are an error that no route can avoid.
    systems, unavoidable = [reference(systems[0]), *systems[1:]], round_off(systems[0])
    with np.errstate(all="ignore"):
        values = values_of_all(systems, points)
        usable = np.isfinite(values[0]).all(axis=(1, 2))
        if 2 * np.count_nonzero(usable) < len(points):
            return Measurement(np.inf)
        if not usable.all():
            points, values = points[usable], [value[usable] for value in values]
        for sys, value in zip(systems[1:], values[1:], strict=True):
            # Where a gain is below the rounding of D, floats can cancel to the right one by luck.
            if POOR * (gains := norms(value)).min() < EPS * size(sys.D):
                _make_exact(sys, points, value, int(gains.argmin()))
        noise = np.zeros((len(systems), len(points)))
        errors = identity(values, noise)[0]
        if (doubtful := ~(errors <= _plain(systems[0]))).any():
            for k, sys in enumerate(systems):
                values[k][doubtful], noise[k, doubtful] = careful_values_at(sys, points[doubtful])
            gains, allowed = norms(values[0]), SLACK * (noise + _LEAST_GAIN)
            allowed[0] += (tol or 0.0) * np.quantile(gains, 0.75) * SLACK
            excused = _unavoidable(identity(values, 0 * noise)[0], gains, allowed[0], noise[0])
            unavoidable = max(unavoidable, excused)
            errors = _unexcused(*identity(values, allowed))
            # The solves themselves may be to blame, as deep in the stop band of a high-pass. But a
            # small error of theirs that the identity magnifies is one that the user would meet too.
            uncertain = SLACK * noise > POOR * np.array([norms(x) for x in values])
            uncertain[0] = False
            while errors[worst := errors.argmax()] > GOOD and uncertain[:, worst].any():
                for k in np.flatnonzero(uncertain[:, worst]).tolist():
                    _make_exact(systems[k], points, values[k], int(worst))
                uncertain[:, worst] = False
                errors = _unexcused(*identity(values, allowed))
        error = errors.max()
    return Measurement(error if np.isfinite(error) else np.inf, unavoidable)


def _make_exact(sys: Realization, points: Array, values: Array, k: int) -> None:
    exact = exact_values_at(sys, points[[k]])
    if POOR * norms(exact)[0] < SLACK * EPS**2 * size(sys.D):
        # Below what 32 digits resolve, the signals between sections still tell the gain.
        exact = exact_values_at(with_signals(sys, 1), points[[k]])
    if np.isfinite(exact).all():
        values[k] = exact[0]


def _unexcused(errors: Array, excused: Array) -> Array:
    return np.where(errors <= excused, 0.0, errors - excused)


def _unavoidable(errors: Array, gains: Array, allowed: Array, noise: Array) -> float:
    """Return the error that rounding excuses, if it does so over much of the range of G."""
    usual = np.maximum(gains, 1e-3 * np.quantile(gains, 0.75))
    known = gains > allowed
    if known.any() and np.mean(SLACK * noise > POOR * usual) > 1 / 3:
        return max(0.0, float(np.nanmax((errors * gains / usual)[known])))
    return 0.0


def _plain(sys: Realization) -> float:
    """Return the error up to which plain solves will do, as careful ones can be dear."""
    return good_error(sys.order) if sys.order > SMALL else GOOD / 100


def difference_error(G: Realization, H: Realization, tol: float | None = None) -> float:
    """Measure how far H is from G."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        scale = gain_scale(values[0])
        return norms(values[0] - values[1]) / scale, noise[0] / scale

    return identity_error(identity, [G, H], probe_points(G), tol)


def product_error(
    G: Realization, R: Realization, X: Realization, inner: bool = False, tol: float | None = None
) -> float:
    """Measure G = R·X and, if asked, that R is inner."""
    if not R.shape[1] and exceeds_rank(G, 0) and tol is None:
        return np.inf
    if X is G and not R.order and is_identity(R.D):
        return difference_error(G, X, tol) if G.source else Measurement(0.0, round_off(G))

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, r, x = values
        scale = gain_scale(g)
        errors = _beyond(norms(g - r @ x), noise[0], scale)
        return (np.maximum(errors, inner_defect(r)) if inner else errors), 0 * errors

    return identity_error(
        identity, [G, R, X], probe_points(G, R) if inner else probe_points(G), tol
    )


def coprime_error(G: Realization, graph: Realization, tol: float | None = None) -> float:
    """Measure G·M = N, and that graph = [N; M] is inner."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, both), p = values, G.shape[0]
        scale = gain_scale(g)
        # The errors of G count as far as M lets them through. An N with a feedthrough of 1 cannot
        # hold a small gain to better than the rounding of that 1.
        allowed = noise[0] * norms(both[:, p:]) + np.minimum(
            noise[1], SLACK * EPS * norms(graph.D[None, :p])
        )
        errors = _beyond(norms(g @ both[:, p:] - both[:, :p]), allowed, scale)
        return np.maximum(errors, inner_defect(both)), 0 * errors

    return identity_error(identity, [G, graph], probe_points(G, graph), tol)


def pinv_error(G: Realization, inverse: Realization, rank: int, tol: float | None = None) -> float:
    """Measure the distance to the pointwise pseudo-inverse, over that matrix's condition."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, got), scale = values, gain_scale(values[0])
        if not rank:
            return norms(g) / scale, noise[0] / scale
        U, s, Vh = dense.svd(g, full_matrices=False)
        want = adjoint(U[:, :, :rank] / s[:, None, :rank] @ Vh[:, :rank])
        weight = s[:, rank - 1] / scale
        # Where G is singular to working precision, its values define no inverse.
        errors = np.where(
            (weight > 1e-11) & (scale > _LEAST_GAIN + noise[0]),
            norms(got - want) / norms(want) * weight,
            0.0,
        )
        return errors, noise[0] / scale

    return identity_error(identity, [G, inverse], probe_points(G), tol)


def _beyond(errors: Array, allowed: Array, scale: Array) -> Array:
    """Excuse one part of an identity, where the errors of G do not excuse the other."""
    return np.where(errors <= allowed, 0.0, (errors - allowed) / scale)


def adjoint(values: Array) -> Array:
    return values.conj().transpose(0, 2, 1)


def inner_defect(values: Array) -> Array:
    return norms(adjoint(values) @ values - np.eye(values.shape[2]))


def gain_scale(values: Array) -> Array:
    """Return what errors are relative to: the gain at that very point."""
    return np.maximum(norms(values), _LEAST_GAIN)
