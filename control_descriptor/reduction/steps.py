"""The reduction of the system pencil to the special Kronecker-like form."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.realization import Realization
from ..model.scaling import Scaled
from ..pencils.arrays import Array, block_diagonal, power_of_two, size
from ..pencils.orthogonal import complement
from ..pencils.rank import Policy
from .choice import Choice
from .constrained import Constrained
from .hidden import without_hidden_modes
from .shortcut import generic_basis
from .transformations import Step, constrain, deflate, drop_infinite_zeros
from .zero_dynamics import ZeroDynamics

logger = logging.getLogger(__name__)


class KroneckerForm(NamedTuple):
    """Orthogonal U and Z, and the block heights and widths, of the form::

    [U 0] [A − λE  B] Z  =  [ A_rg − λE_rg  ∗             ∗     ∗   ]
    [0 I] [C       D]       [ 0             A_bl − λE_bl  B_bl  ∗   ]
                            [ 0             0             0     B_n ]
                            [ 0             C_bl          D_bl  ∗   ]
    """

    realization: Realization
    U: Array
    Z: Array
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    def error(self) -> float:
        """Measure the blocks that should be zero, each relative to the matrix it is in."""
        (A, B, C, D, E), U, Z = self.realization.matrices, self.U, self.Z
        top, bottom, mass = U @ np.hstack([A, B]) @ Z, np.hstack([C, D]) @ Z, U @ E @ Z[: len(A)]
        (a, b, _), (c, d, e, _) = np.cumsum(self.rows), np.cumsum(self.columns)
        blocks = [
            (top, top[a:, :c]),
            (top, top[b:, :e]),
            (bottom, bottom[:, :c]),
            (mass, mass[a:, :c]),
            (mass, mass[a:, d:e]),
            (mass, mass[b:]),
        ]
        return max(size(block) / (size(whole) or 1.0) for whole, block in blocks)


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

    def special_form(self, scaled: Scaled) -> KroneckerForm:
        """Complete the bases to U and Z, for a realization in G's own units."""
        sys, rows, k = self.form.descriptor(), self.basis.rows, self.form.count
        order, rank = self.basis.system.order, self.basis.system.shape[1]
        kept, constrained = self.basis.columns, complement(self.proper.columns)
        dropped = complement(np.hstack([kept, constrained]))
        first = dropped.shape[1]
        # Z stays a basis of the same nested spaces when the inputs get their units back. The
        # new inputs go before the new states here, so that they stay clear of E.
        common = power_of_two(np.exp(np.log(scaled.inputs).sum() / max(sys.shape[1], 1)))
        inputs, outputs = scaled.inputs / common, scaled.outputs[:, None] * common
        Z = np.hstack([dropped, kept[:, order:], kept[:, :order], constrained])
        Z = np.linalg.qr(np.append(np.ones(sys.order), inputs)[:, None] * Z)[0]
        Z[:, first : first + rank + order] = np.roll(Z[:, first : first + rank + order], order, 1)
        U = block_diagonal(np.hstack([complement(rows), rows]), np.eye(k)).T
        A, B = scaled.frequency * sys.A, scaled.frequency * sys.B / inputs
        sys = Realization(A, B, sys.C / outputs, sys.D / outputs / inputs, sys.E, sys.dt)
        return KroneckerForm(sys, U, Z, (len(rows) - order, order, k), (first, order, rank, k))


def reduce(
    form: Constrained, rank: int, choice: Choice, policy: Policy, minimal: bool = False
) -> Reduction:
    """Reduce a scaled system of normal rank `rank` that is minimal at infinity.

    Only the hidden modes in the way are removed, unless `minimal` asks for all: those that are
    not stable, those that would pass for chosen zeros, and uncontrollable ones that would
    lengthen the left structure.
    """
    sys = form.system
    if policy.shortcuts and not minimal and not form.count and 0 < rank == sys.shape[1]:
        if found := generic_basis(sys, choice, policy):
            return Reduction(form, Step.identity(sys), *found, infinite=0)
    stable_unobservable = minimal or choice.has_stable
    stable_uncontrollable = stable_unobservable or rank < sys.shape[0] - form.count
    form = without_hidden_modes(form, policy, stable_unobservable, stable_uncontrollable)
    return separate(form, rank, choice, policy)


def separate(form: Constrained, rank: int, choice: Choice, policy: Policy) -> Reduction:
    """Reduce a system as it stands, so that its unobservable modes count as zeros."""
    proper = step = constrain(form.system, form.count)
    sys, infinite, states = proper.system, 0, None
    logger.info("separating the zeros of %d states", sys.order)
    if choice.infinite:
        # The dual staircase only locates the motions to drop, so the infinite zeros stay.
        dual, stairs = drop_infinite_zeros(sys.T, rank, policy)
        dynamics, states = ZeroDynamics(dual.system.T, rank, policy, stairs.drift), dual.rows
        infinite = rank - stairs.stairs[0].rank if stairs.stairs else 0
    else:
        shorter, stairs = drop_infinite_zeros(sys, rank, policy)
        step = proper.then(shorter)
        dynamics = ZeroDynamics(step.system, rank, policy, stairs.drift)
    return Reduction(form, proper, *_split(step, dynamics, states, choice), infinite)


def _split(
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
