"""The steps of the paper, one function each and in its order.

1. `prepare`: scale G, and find its normal rank.
2. `make_proper`: drop the constraints, which are the block B_n.
3. `drop_infinite_zeros`: a staircase, until D has the normal rank.
4. `split_finite_zeros`: deflate the right structure and the zeros that were not chosen.
5. `choose_feedback`: F and W turn the block (A_bl − λE_bl, B_bl, C_bl, D_bl) into R.

`reduce` runs the steps 2 to 4, which give the special Kronecker-like form.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Array, block_diagonal
from ...linalg.rank import Policy
from ...model.realization import Realization
from ...model.scaling import Scaled
from ...progress import step as announce
from ..choice import Choice, require_unstable
from .constrained import Constrained
from .feedback import (
    Feedback,
    Poles,
    assigning_feedback,
    inner_feedbacks,
    moving_feedbacks,
    weighted,
)
from .hidden import scaled_connected, without_hidden_modes
from .normal_rank import sampled_rank
from .shortcut import generic_basis
from .transformations import Step, constrain, deflate, raise_feedthrough_rank
from .zero_dynamics import ZeroDynamics, zero_dynamics


@dataclass(frozen=True)
class Reduction:
    """The outcome of the reduction of `form`.

    `proper` dropped the constraints. `basis` leads from `form` to the block
    (A_bl − λE_bl, B_bl, C_bl, D_bl), a range basis that holds `zeros`, the chosen finite zeros,
    and `infinite` chosen infinite ones, counted without their orders.
    """

    form: Constrained
    proper: Step
    basis: Step
    zeros: Array
    infinite: int


def prepare(sys: Realization, policy: Policy, rank: int | None = None) -> tuple[Scaled, int]:
    """Return G in even units, and its normal rank unless that is known."""
    scaled = scaled_connected(sys, policy)
    return scaled, sampled_rank(scaled, policy) if rank is None else rank


def make_proper(form: Constrained) -> Step:
    """Restrict (x, u) to the kernel of the constraints, which leaves an invertible E."""
    return constrain(form.system, form.count)


def drop_infinite_zeros(
    proper: Step, rank: int, choice: Choice, policy: Policy
) -> tuple[Step, ZeroDynamics, Array | None, int]:
    """Return the step so far, its zero dynamics, their states, and the infinite zeros kept."""
    announce("separating the zeros of %d states", proper.system.order)
    if not choice.infinite:
        shorter, _, dynamics = zero_dynamics(proper.system, rank, policy)
        return proper.then(shorter), dynamics, None, 0
    # The dual staircase only locates the motions to drop, so the infinite zeros stay.
    dual, stairs = raise_feedthrough_rank(proper.system.T, rank, policy)
    dynamics = ZeroDynamics(dual.system.T, rank, policy, stairs.drift)
    return proper, dynamics, dual.rows, rank - stairs.stairs[0].rank if stairs.stairs else 0


def split_finite_zeros(
    step: Step, dynamics: ZeroDynamics, states: Array | None, choice: Choice
) -> tuple[Step, Array]:
    """Deflate the right structure and the finite zeros that were not chosen."""
    if choice.has_finite:
        marks = choice.marks(dynamics.zeros)
        basis, zeros = dynamics.without(marks), dynamics.zeros[marks]
    else:
        basis, zeros = dynamics.unobserved, np.zeros(0, complex)
    motions = dynamics.motions(basis)
    if states is not None:
        motions = block_diagonal(states, np.eye(step.system.shape[1])) @ motions
    return step.then(deflate(step.system, motions, basis.shape[1])), zeros


def choose_feedback(
    basis: Realization,
    scaled: Scaled,
    reduction: Reduction,
    poles: Poles,
    inner: bool,
    policy: Policy,
) -> Iterator[Feedback]:
    """Yield laws that make the standard `basis` inner, or give it the poles asked for."""
    zeros, units = reduction.zeros, 1 / scaled.outputs
    if inner:
        require_unstable(scaled.frequency * zeros, reduction.infinite, basis.discrete)
        yield from inner_feedbacks(basis, units, not zeros.size and not reduction.infinite)
    elif isinstance(poles, np.ndarray):
        unit = scaled.frequency
        yield assigning_feedback(weighted(basis, units), poles / unit, zeros, unit)
    else:
        yield from moving_feedbacks(basis, units, zeros, scaled.rate, policy, poles is not None)


def reduce(
    form: Constrained, rank: int, choice: Choice, policy: Policy, minimal: bool = False
) -> Reduction:
    """Reduce a scaled system of normal rank `rank` that is minimal at infinity.

    Only the hidden modes in the way are removed, unless `minimal` asks for all: those that are
    not stable, those that would pass for chosen zeros, and uncontrollable ones that would
    lengthen the left structure.
    """
    sys = form.system
    quick = policy.shortcuts and not minimal
    if quick and not form.count and 0 < rank == sys.shape[1]:
        if found := generic_basis(sys, choice, policy):
            return Reduction(form, Step.identity(sys), *found, infinite=0)
    stable_unobservable = minimal or choice.has_stable
    stable_uncontrollable = stable_unobservable or rank < sys.shape[0] - form.count
    form = without_hidden_modes(form, policy, stable_unobservable, stable_uncontrollable)
    return separate(form, rank, choice, policy, brief=choice.has_finite and not minimal)


def separate(
    form: Constrained, rank: int, choice: Choice, policy: Policy, brief: bool = False
) -> Reduction:
    """Reduce a system as it stands, so that its unobservable modes count as zeros.

    If `brief`, a basis that is I comes without its map.
    """
    proper = make_proper(form)
    step, dynamics, states, infinite = drop_infinite_zeros(proper, rank, choice, policy)
    p = proper.system.shape[0]
    if brief and rank == p and not infinite and not choice.marks(dynamics.zeros).any():
        # Everything would be deflated, and the basis is I.
        rows, columns = step.rows[:, :0], step.columns[:, :0]
        unit = Step(Realization.static(np.eye(p), step.system.dt), rows, columns)
        return Reduction(form, proper, unit, np.zeros(0, complex), 0)
    basis, zeros = split_finite_zeros(step, dynamics, states, choice)
    return Reduction(form, proper, basis, zeros, infinite)
