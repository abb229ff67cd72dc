"""Model matching with any poles, reduced to a problem with stable ones and the same error.

An inner factor on the left mirrors the unstable poles. For those on the boundary, X = X0 + M·Q
makes the error (G·X0 − F) + (G·M)·Q, where G·M is stable, and so is G·X0 − F if it can be.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.boundary import schur_form
from ..checks.acceptance import Checked
from ..checks.magnitudes import Span
from ..checks.probes import joint_span, probe_points
from ..factors.coprime import rcf
from ..factors.equations import side_by_side, solve
from ..factors.spectral import spectral_factor
from ..factors.split import split
from ..linalg.arrays import Array
from ..linalg.region import instability
from ..model.algebra import add, conjugate, hstack, multiply, negate, vstack
from ..model.evaluation import norms, values_at
from ..model.realization import Realization
from ..reduction.choice import inside
from .composition import worst
from .norms import boundary_part, is_on_boundary
from .truncation import stable_part

# Computed terms that agree to this share cancel.
_CANCELLED = 1e-9


class Problem(NamedTuple):
    """Bring [G; weight·I]·Q near [F; 0], for a stable G.

    Without a `substitution` Q is X, and F is stable. With (X0, M) it gives X = X0 + M·Q, and F may
    keep poles on the boundary, which Q must then have.
    """

    G: Realization
    F: Realization
    weight: float
    substitution: tuple[Realization, Realization] | None = None


def stable_problem(
    G: Realization, F: Realization, weight: float | Realization, tol: float | None
) -> Checked[Problem]:
    """Return the equivalent problem."""
    m, parts = G.shape[1], [stable_part(sys, tol) for sys in (G, F)]
    steps = [part.accuracy for part in parts]
    others = [sys for sys, part in zip((G, F), parts, strict=True) if part.value[1].order]
    marginal = any(boundary_part(sys, tol).value.order for sys in others)
    if any(_has_unstable_pole(sys, tol) for sys in others):
        both = spectral_factor(side_by_side(G, F), tol)
        G, F = (_cleared(both.value.select(inputs=part)) for part in (slice(m), slice(m, None)))
        steps.append(both.accuracy)
    if not marginal:
        G, F = (stable_part(sys, tol).value[0] for sys in (G, F))
    if marginal and weight and not isinstance(weight, Realization):
        weight = Realization.static(weight * np.eye(m), G.dt)
    if isinstance(weight, Realization):
        F = with_rows(F, np.zeros((weight.shape[0], F.shape[1])))
        G, weight = vstack([G, stable_part(weight, tol).value[0]]), 0.0
    if not marginal:
        return Checked(Problem(G, F, weight), worst(*steps))
    factors = rcf(G, tol=tol)
    (N, M), X0 = factors.value, Realization.static(np.zeros((m, F.shape[1])), G.dt)
    # The last rows are F − G·X0. Poles that G and F share cancel here, in the given numbers.
    solution = solve(hstack([G, Realization.static(np.eye(G.shape[0]), G.dt)]), F, tol)
    if _is_clearly_stable(solution.value, joint_span(G, F)):
        X0, F = solution.value.select(slice(m)), _cleared(solution.value.select(slice(m, None)))
        steps.append(solution.accuracy)
    return Checked(Problem(N, F, 0.0, (X0, M)), worst(*steps, factors.accuracy))


def without_boundary_poles(
    T: Realization, F: Realization, tol: float | None
) -> Checked[tuple[Realization, Realization | None]]:
    """Return a stable F − T·Y, and that Y if F is not stable itself; T is inner."""
    parts = stable_part(F, tol)
    stable, rest = parts.value
    if not rest.order:
        return Checked((stable, None), parts.accuracy)
    # Rounding has moved the poles of `rest`, so they are known by their distance from those of T.
    margin = -instability(schur_form(T).poles, F.discrete).max(initial=-np.inf) / 2

    def is_off_boundary(pole: complex) -> bool:
        distance = abs(instability(np.array(pole), F.discrete))
        return F.discrete if np.isinf(pole) else bool(distance > margin)

    Y = split(multiply(conjugate(T), rest), is_off_boundary, tol).map(lambda pair: pair[1])
    reached = split(multiply(T, Y.value), is_off_boundary, tol)
    points = probe_points(F, T)
    wanted, found = (values_at(sys, points, careful=True) for sys in (rest, reached.value[1]))
    if np.median(norms(wanted - found) / norms(wanted)) > max(_CANCELLED, 100 * (tol or 0.0)):
        raise ValueError(
            "the norm of the error is infinite for every X, since F has a pole on the stability "
            "boundary, or is improper, in a way that G·X cannot follow at a finite price; leave "
            "that part out with F.split().chosen"
        )
    difference = _cleared(add(stable, negate(reached.value[0])), np.abs(stable.D).max())
    return Checked((difference, Y.value), worst(parts.accuracy, Y.accuracy, reached.accuracy))


def _is_clearly_stable(sys: Realization, span: Span | None) -> bool:
    """Whether a result is stable by more than the rounding of data with these roots."""
    speed = max(span.high if span else 1.0, sys.discrete)
    return sys.is_standard and bool(
        np.all(instability(schur_form(sys).poles, sys.discrete) < -1e-12 * speed)
    )


def with_rows(sys: Realization, D: Array) -> Realization:
    """Append static outputs."""
    if not len(D):
        return sys
    found = replace(sys, C=np.pad(sys.C, ((0, len(D)), (0, 0))), D=np.vstack([sys.D, D]))
    return found.derived_from(with_rows(sys.source, D)) if sys.source else found


def _has_unstable_pole(sys: Realization, tol: float | None) -> bool:
    def is_not_unstable(pole: complex) -> bool:
        return is_on_boundary(pole, sys.discrete) or bool(inside(np.array(pole), sys.discrete))

    return bool(split(sys, is_not_unstable, tol).value[1].order)


def _cleared(sys: Realization, scale: float = 0.0) -> Realization:
    """Clear a feedthrough that is round-off, as it would make the 2-norm infinite."""
    if not sys.is_standard or not sys.order or not sys.D.any():
        return sys
    gain = max(scale, np.nanmedian(norms(values_at(sys, probe_points(sys.select([], []))))))
    return replace(sys, D=np.zeros(sys.shape)) if np.abs(sys.D).max() < 1e-13 * gain else sys
