"""The last step: the law that makes a basis inner, and the poles that a law has to move."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import EPS, Array, block_diagonal
from ...linalg.clusters import settled_eigenvalues
from ...linalg.modes import Modes
from ...linalg.observability import unobservable
from ...linalg.powers import unstable_left_subspace
from ...linalg.rank import Policy
from ...linalg.region import instability
from ...linalg.riccati import Riccati, Solution
from ...linalg.spectrum import Operator, Spectrum
from ...model.realization import Realization, remembered
from ..backend import Feedback, good_first
from ..choice import SAFETY
from .placement import place


def inner_feedbacks(sys: Realization, units: Array, detectable: bool) -> Iterator[Feedback]:
    """Yield ever more carefully computed laws that make diag(units)·G inner, for a standard G."""
    n, (p, m), solution = sys.order, sys.shape, None
    if n and p == m and not sys.C.any():
        # The poles are the zeros, and all-pass sections mirror them without a large gain.
        with suppress(Breakdown):
            gain = units[:, None] * sys.D
            law = place(weighted(sys, units).closed(0 * sys.B.T, W := dense.inv(gain)), None)
            forth, back = (block_diagonal(np.eye(n), M) for M in (gain, W))
            yield Feedback(law.new_input @ forth, law.loop, back @ law.variables)
    problem, stepwise = riccati(weighted(sys, units)), _by_continuation(sys, units, detectable)
    solutions = chain(problem.solutions(detectable), stepwise, problem.refined_solutions())
    # Where Newton's steps have stalled, another method is quicker than the check of a result.
    for solution in good_first(solutions, _error, EPS**0.5):
        new_input = solution.root @ np.hstack([-solution.F, np.eye(m)])
        yield Feedback(new_input, Realization.standard(*solution.loop, sys.dt))
    if solution is None:
        raise Breakdown("Riccati equation: no stabilizing solution was found")


@remembered
def completion(inner: Realization) -> Realization:
    """Return the square inner system of the same order, whose first columns are the given."""
    return Realization.standard(*riccati(inner).completion(), inner.dt)


def _error(solution: Solution) -> float:
    return solution.error if np.isfinite(solution.error) else solution.residual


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


def poles_to_move(
    sys: Realization, zeros: Array, stabilize: bool, rate: float, policy: Policy
) -> tuple[Array, Array]:
    """Return the poles that must move, and an orthonormal basis of their left invariant subspace.

    `rate` is the typical speed of the dynamics.
    """
    A, discrete = sys.A, sys.discrete
    if policy.shortcuts and stabilize and not zeros.size:
        if found := _clearly_unstable(A, policy, discrete):
            return found
    operator = Operator.of(A, sys.E, 1.0)
    spectrum = Spectrum.of(A, operator.scale)
    poles = settled_eigenvalues(spectrum, operator, policy.noise, discrete)
    worst = np.maximum(instability(poles, discrete), instability(spectrum.values, discrete))
    move = stabilize & (worst >= -SAFETY * np.abs(poles))
    if zeros.size and poles.size:
        near = np.abs(poles[:, None] - zeros).min(axis=1) < 1e-2 * (np.abs(poles) + rate)
        loose = replace(policy, noise=policy.ceiling)
        V = unobservable(spectrum, sys.C, loose, "poles that cancel no zero", among=near)
        move[np.abs(poles[:, None] - dense.eigvals(V.T @ A @ V)).argmin(axis=0)] = True
    # A multiple pole moves as a whole, and with its conjugate.
    move = np.isin(poles, poles[move | move[spectrum.partners]])
    return poles[move], spectrum.dual.subspace(move[::-1])


def _clearly_unstable(A: Array, policy: Policy, discrete: bool) -> tuple[Array, Array] | None:
    """Return what `poles_to_move` does, if the unstable poles are simple and off the boundary."""
    if not policy.entrywise and (found := unstable_left_subspace(A, policy, discrete)):
        return found
    modes = Modes.of(A, policy)
    if modes and (marks := modes.unstable(discrete)) is not None:
        return modes.values[marks], modes.left_subspace(marks)
    return None
