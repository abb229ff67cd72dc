"""The last step: a state feedback and an input map give a basis its poles, or make it inner."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...errors import Breakdown
from ...linalg.arrays import Array, generic
from ...linalg.orthogonal import singular_values
from ...linalg.placement import move_poles
from ...linalg.rank import Policy
from ...linalg.region import instability
from ...linalg.riccati import Riccati, Solution
from ...linalg.slicot import place
from ...model.realization import Realization
from ..choice import require_assignable

Poles = str | Array | None


@dataclass(frozen=True)
class Feedback:
    """The law u = F·x + root⁻¹·v, and `loop`, the system from v."""

    F: Array
    root: Array
    loop: Realization

    @classmethod
    def plain(cls, sys: Realization, F: Array) -> Feedback:
        A, B, C, D, E = sys.matrices
        return cls(F, np.eye(len(F)), Realization(A + B @ F, B, C + D @ F, D, E, sys.dt))


def inner_feedbacks(sys: Realization, units: Array, detectable: bool = True) -> Iterator[Feedback]:
    """Yield ever more carefully computed laws that make diag(units)·G inner, for a standard G."""
    solutions = riccati(weighted(sys, units)).solutions(detectable)
    solution = None
    for solution in chain(solutions, _by_continuation(sys, units, detectable)):
        yield Feedback(solution.F, solution.root, Realization.standard(*solution.loop, sys.dt))
    if solution is None:
        raise Breakdown("Riccati equation: no stabilizing solution was found")


def _by_continuation(sys: Realization, units: Array, detectable: bool) -> Iterator[Solution]:
    """Bring in units that differ widely in small steps, each from the last inner system."""
    middle = np.exp(np.log(units).mean())
    steps = int(np.ceil(np.fmin(np.ptp(np.log10(units)), 99) / 1.5))
    if not 2 <= steps <= 30 or not sys.order:
        return
    total = None
    for weights in [np.full(len(units), middle), *[(units / middle) ** (1 / steps)] * steps]:
        step = next(riccati(weighted(sys, weights)).solutions(detectable, graded_only=True), None)
        if step is None:
            return
        total = total.then(step) if total else step
        sys = Realization.standard(*step.loop, sys.dt)
    if total:
        yield total


def weighted(sys: Realization, units: Array) -> Realization:
    """Return diag(units)·G."""
    return replace(sys, C=units[:, None] * sys.C, D=units[:, None] * sys.D)


def riccati(sys: Realization) -> Riccati:
    return Riccati(sys.A, sys.B, sys.C, sys.D, sys.discrete)


def moving_feedbacks(
    sys: Realization, units: Array, zeros: Array, rate: float, policy: Policy, stabilize: bool
) -> Iterator[Feedback]:
    """Yield a law for diag(units)·G that moves only the poles that must move; then gentler ones.

    Few inputs cannot put many poles in given places without a huge gain, and poles far from the
    natural ones cost digits. An optimal regulator moves all poles, to where they do least harm.
    """
    (A, B, C, _, identity), m = sys.matrices, sys.shape[1]
    target = weighted(sys, units)
    if not stabilize and not zeros.size:
        yield Feedback.plain(target, np.zeros((m, sys.order)))
        return
    with suppress(Breakdown):
        F = move_poles(A, B, C, zeros, rate, policy, sys.discrete, stabilize)
        yield Feedback.plain(target, F)
    # The inner basis would cancel stable zeros, and has no room for infinite ones.
    biproper = sys.discrete or singular_values(sys.D).min(initial=1.0) > policy.ceiling
    if biproper and np.all(instability(zeros, sys.discrete) > 0):
        with suppress(Breakdown):
            yield from inner_feedbacks(sys, units, detectable=not zeros.size)
    C, D = np.vstack([identity, np.zeros((m, sys.order))]), np.eye(sys.order + m, m, -sys.order)
    for law in inner_feedbacks(Realization.standard(A, B, C, D, sys.dt), np.ones(len(D))):
        yield Feedback.plain(target, law.F)


def assigning_feedback(sys: Realization, poles: Array, zeros: Array, unit: float) -> Feedback:
    """Return the law that gives a standard system these poles; `unit` scales them to the user's."""
    require_assignable(unit * poles, sys.order, unit * zeros, 1e-12 * unit)
    return Feedback.plain(sys, place(sys.A, sys.B, poles))


def placement_error(sys: Realization, poles: Array, rate: float) -> float:
    """Compare characteristic polynomials, which unlike multiple roots are well conditioned.

    `rate` is a frequency at which to compare them if all poles are at the origin.
    """
    radii = np.abs(poles[poles != 0]) if poles.any() else np.array([rate])
    radii = np.maximum(radii, float(sys.discrete))
    errors = []
    for point in np.quantile(radii, [0, 0.5, 1]) * 1.31 * np.exp(1j * (0.9 + 0.3 * generic(3))):
        sign, logarithm = np.linalg.slogdet(point * sys.E - sys.A)
        errors.append(abs(sign * np.exp(logarithm - np.log(point - poles).sum()) - 1))
    return float(max(errors))
