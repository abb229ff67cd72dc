"""The graph of a scaled G, from its form with constraints."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Breakdown
from ...limits import LARGE, STEEP
from ...linalg.arrays import EPS, Array, size
from ...linalg.rank import NORMWISE, Policy, for_noise
from ...linalg.staircase import controllable_part
from ...model.realization import Realization, remembered
from ...model.scaling import Scaled
from ..backend import Invariants
from .blocks import zeros_by_blocks
from .constrained import Constrained
from .hidden import has_weak_modes, without_hidden_modes, without_infinite_modes
from .invariants import index_sums, invariants
from .normal_rank import sampled_rank
from .transformations import Step, constrain, standardize

# The relative error of matrices from which hidden modes have been removed.
_COMPUTED = 1e-10


@dataclass(frozen=True)
class Graph:
    """See `reduction.backend.Graph`."""

    scaled: Scaled
    form: Constrained
    policy: Policy

    @cached_property
    def proper(self) -> Step:
        """The restriction of (x, u) to the kernel of the constraints, the paper's block B_n."""
        return constrain(self.form.system, self.form.count)

    @property
    def numerator(self) -> Realization:
        return self.proper.system

    @cached_property
    def system(self) -> Realization:
        N, inputs = self.numerator, self.proper.columns[self.form.order :]
        return standardize(N.with_outputs(N.outputs, inputs))[0]

    def constrained(self) -> tuple[Realization, int]:
        return standardize(self.form.system)[0], self.form.count

    def poles(self) -> Invariants:
        return self._invariants(self.form.pole_system, 0)

    def zeros(self) -> Invariants:
        system, rank = self.form.system, sampled_rank(self.scaled, self.policy)
        # With several channels, the degree would not tell the orders at infinity.
        scalar = rank == 1 and system.shape == (1, 1) and not self.form.count
        if scalar and (zeros := zeros_by_blocks(system, self.policy)) is not None:
            infinite = [system.order - len(zeros)] * (len(zeros) < system.order)
            return Invariants(1, self.scaled.frequency * zeros, infinite, [], [])
        return self._invariants(system, rank)

    def index_sums(self) -> tuple[int, int]:
        """Return the sums of the left and of the right minimal indices."""
        rank = self.form.count + sampled_rank(self.scaled, self.policy)
        return index_sums(self.form.system, rank, self.policy)

    def _invariants(self, system: Realization, rank: int) -> Invariants:
        found = invariants(system, self.form.count + rank, self.policy)
        return found._replace(rank=rank, finite=self.scaled.frequency * found.finite)

    def realize(self, rows: Array | None = None) -> Iterator[Realization]:
        form, whole = self.form, rows is None
        # Where no state was mixed with another, the given units are the safest.
        own = form.system is self.scaled.system and form.system.is_standard
        if rows is not None:
            rows = rows @ self.proper.columns.T if form.count else rows.copy()
            # Left in, round-off would later be scaled up as if it were data.
            given = rows / np.append(self.scaled.states, self.scaled.inputs) if own else rows
            rows[_is_round_off(rows) & _is_round_off(given)] = 0
            form = form.with_outputs(rows)
        if rows is None or rows[:, : form.order].any():
            sys = form.realization()
        else:
            sys = Realization.static(rows[:, form.order :], form.system.dt)
        if own and not whole and sys.is_mostly_zero and _rolls_off_by_cancelling(sys):
            # Of several outputs, these rotations would lose the weak directions.
            stairs = _without_round_off(Constrained(_reached(sys, self.policy), 0), NORMWISE)
            yield self.scaled.restore(stairs.system, inputs=True, outputs=False)
        yield self.scaled.restore(sys, inputs=True, outputs=whole, states=own and sys.order > 0)

    def realize_as_given(self, rows: Array) -> Iterator[Realization]:
        # The rotations that removed hidden modes are not kept.
        return iter(())


def _rolls_off_by_cancelling(sys: Realization) -> bool:
    """Whether the gain of one output falls steeply, as a difference of large terms."""
    if len(sys.D) != 1 or sys.discrete or sys.D.any():
        return False
    states, exact = sys.B, True
    for count in range(sys.order):
        if (markov := size(sys.C @ states)) > NORMWISE.noise * size(sys.C) * size(states):
            return count >= STEEP and not exact
        states, exact = sys.A @ states / (size(states) or 1.0), exact and not markov
    return False


def _is_round_off(rows: Array) -> Array:
    return np.abs(rows) < EPS / 4 * np.abs(rows).max(axis=1, keepdims=True, initial=0.0)


@remembered
def minimal_forms(sys: Realization, policy: Policy) -> list[Constrained]:
    """Return the scaled G without hidden modes, in some forms, the shortest first."""
    scaled, form = without_infinite_modes(sys, policy)
    form, weak = without_hidden_modes(form, policy), has_weak_modes(form, policy)
    if form.order == scaled.system.order:
        return [form]
    forms = [form]
    if form.order <= LARGE and not weak:
        # The errors of one pass can keep a hidden mode visible. The check tells if it was.
        with suppress(Breakdown):
            shorter = without_hidden_modes(form, for_noise(max(policy.noise, _COMPUTED)))
            forms = [shorter, form] if shorter.order < form.order else forms
    if not policy.entrywise:
        forms.insert(0, _without_round_off(forms[0], policy))
    if scaled.system.is_standard and np.count_nonzero(sys.A) < sys.A.size / 4:
        banded = _banded(scaled.system, forms[0].order, policy)
        forms += [Constrained(banded, 0)] if banded.order == forms[0].order else []
    return forms


def _without_round_off(form: Constrained, policy: Policy) -> Constrained:
    """Clear the entries that only rotations filled, lest a later scaling take them for data."""
    sys = form.system
    A, B, C = (M * (np.abs(M) >= policy.noise / 10 * max(size(M), 1)) for M in sys.matrices[:3])
    return Constrained(replace(sys, A=A, B=B, C=C), form.count)


def _banded(sys: Realization, order: int, policy: Policy) -> Realization:
    """Cut a sparse system to a known order, in coordinates that keep its relative degree.

    A projection along eigenvectors fills the matrices, whose rounding then swamps a deep roll-off.
    A staircase reaches one state further at each stair, so what is exactly zero stays so.
    """
    first = _reached(sys, policy)
    # If nothing stood out, the sparse form is the better start.
    first = sys if first.order == sys.order else first
    return first if first.order <= order else _reached(first.T, policy, order).T


def _reached(sys: Realization, policy: Policy, most: int | None = None) -> Realization:
    """Return the controllability staircase form, or so many of its states."""
    A, B, Q, _ = controllable_part(sys.A, sys.B, policy, error=policy.ceiling / 10)
    return Realization.standard(A[:most, :most], B[:most], sys.C @ Q[:, :most], sys.D, sys.dt)
