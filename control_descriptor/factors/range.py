"""The range routine G = R·X, on which every factorization stands."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import EPS, Array
from ..linalg.rank import Policy
from ..model.realization import Realization
from ..model.scaling import Scaled
from ..reduction.choice import Choice, Zeros, require_assignable
from ..reduction.orthogonal.division import divide_out
from ..reduction.orthogonal.feedback import Poles
from ..reduction.orthogonal.hidden import without_infinite_modes
from ..reduction.orthogonal.steps import Reduction, choose_feedback, prepare, reduce
from ..reduction.orthogonal.transformations import standardize

Factors = tuple[Realization, Realization]


def range_factors(
    sys: Realization,
    zeros: Zeros,
    poles: Poles,
    inner: bool,
    policy: Policy,
    rank: int | None = None,
) -> Iterator[Factors]:
    """Yield unchecked pairs R, X under one policy, each found more carefully than the last."""
    (p, m), dt = sys.shape, sys.dt
    scaled, rank = prepare(sys, policy, rank)
    choice = Choice(zeros, sys.discrete, scaled.frequency)
    given = isinstance(poles, np.ndarray) and poles.size
    if not rank and not given:
        yield Realization.static(np.zeros((p, 0)), dt), Realization.static(np.zeros((0, m)), dt)
        return
    plain = rank == p and not (choice.has_finite or choice.infinite or given)
    if plain and policy.last_resort:
        yield Realization.static(np.eye(p), dt), sys
    form = without_infinite_modes(sys, policy)[1]
    if not plain:
        reduction = reduce(form, rank, choice, policy)
        form = reduction.form
        if given and not reduction.basis.system.order:
            require_assignable(np.asarray(poles), 0, reduction.zeros)
        if rank < p or reduction.basis.system.order:
            if inner and not policy.junk and p == m == rank and not reduction.infinite:
                yield from _by_division(sys, scaled.frequency * reduction.zeros, reduction, policy)
            if not policy.last_resort:
                yield from _factors(scaled, reduction, poles, inner, policy)
            return
    # G has full row rank and none of the chosen zeros, so R = I.
    if form.order < sys.order or not (sys.is_standard or form.count):
        sys = scaled.restore(form.realization(), inputs=True, outputs=True)
    yield Realization.static(np.eye(p), dt), sys


def _by_division(
    sys: Realization, zeros: Array, reduction: Reduction, policy: Policy
) -> Iterator[Factors]:
    """Yield factors in the user's own states, if no state has to go and E may stay."""
    whole = sys.is_standard and reduction.form.order == sys.order
    if whole or policy.last_resort:
        with suppress(Breakdown):
            yield divide_out(sys, zeros)


def _factors(
    scaled: Scaled, reduction: Reduction, poles: Poles, inner: bool, policy: Policy
) -> Iterator[Factors]:
    for R, rows in bases(scaled, reduction, poles, inner, policy):
        form, states = reduction.form, reduction.form.order
        if rows[:, :states].any():
            X = form.with_outputs(rows).realization()
        else:
            X = Realization.static(rows[:, states:], R.dt)
        shared = form.system is scaled.system and X.order > 0
        yield (
            scaled.restore(R, inputs=False, outputs=False),
            scaled.restore(X, inputs=True, outputs=False, states=shared),
        )


def bases(
    scaled: Scaled, reduction: Reduction, poles: Poles, inner: bool, policy: Policy
) -> Iterator[tuple[Realization, Array]]:
    """Yield R, with its outputs in G's units, and the map from G's (x, u) to R's input.

    That map, as the output of G's dynamics, is X.
    """
    basis, coordinates = standardize(reduction.basis.system)
    for law in choose_feedback(basis, scaled, reduction, poles, inner, policy):
        F = law.F if coordinates is None else law.F @ coordinates
        rows = law.root @ np.hstack([-F, np.eye(len(F))]) @ reduction.basis.columns.T
        # Left in, rounding residue would later be scaled up as if it were data.
        rows[np.abs(rows) < EPS / 4 * np.abs(rows).max(axis=1, keepdims=True, initial=0.0)] = 0
        yield law.loop, rows
