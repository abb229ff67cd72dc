"""The lemma of the paper: from a proper system to the block that is a basis of its range.

::

    [ A − λE  B ]   ->   [ A_rg − λE_rg  ∗             ∗    ]     right structure, other zeros
    [ C       D ]        [ 0             A_bl − λE_bl  B_bl ]     left structure, chosen zeros
                         [ 0             C_bl          D_bl ]
"""

from __future__ import annotations

import numpy as np

from ...linalg.arrays import Array
from ...linalg.rank import Policy
from ...model.realization import Realization
from ...progress import step as announce
from ..choice import Choice
from .transformations import Step, deflate
from .zero_dynamics import with_infinite_zeros, without_infinite_zeros


def separate(
    sys: Realization, rank: int, choice: Choice, policy: Policy, brief: bool = False
) -> tuple[Step, Array, int]:
    """Return the step to the basis, its finite zeros, and the number of its infinite ones.

    The system is scaled, and its unobservable modes count as zeros. If `brief`, a basis that is I
    or empty comes with the map [C D] and no other, which spares the deflation.
    """
    p, nothing = sys.shape[0], np.zeros(0, complex)
    outputs = sys.outputs[:rank].T
    plain = Step(Realization.static(np.eye(p, rank), sys.dt), np.zeros((sys.order, 0)), outputs)
    if brief and (not rank or rank == p and not (choice.has_finite or choice.infinite)):
        return plain, nothing, 0
    announce("separating the zeros of %d states", sys.order)
    if choice.infinite:
        step, dynamics = Step.identity(sys), with_infinite_zeros(sys, rank, policy)
    else:
        step, _, dynamics = without_infinite_zeros(sys, rank, policy)
    if choice.has_finite:
        if brief and rank == p and not (choice.has_stable or dynamics.infinite):
            # The mean of a cluster of stable zeros is stable, so none need be looked for.
            if not dynamics.suspects(unstable_only=True).any():
                return plain, nothing, 0
        marks = choice.marks(dynamics.zeros)
        if brief and rank == p and not (dynamics.infinite or marks.any()):
            return plain, nothing, 0
        states, zeros = dynamics.without(marks), dynamics.zeros[marks]
    else:
        states, zeros = dynamics.unobserved, nothing
    step = step.then(deflate(step.system, dynamics.motions(states), states.shape[1]))
    return step, zeros, len(dynamics.infinite)
