"""The orthogonal moves of which the steps are made: each keeps the range of the system.

All systems here are scaled and have an invertible E.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import Array, block_diagonal, condition, size
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import complement, leading, split
from ...linalg.rank import Policy
from ...linalg.staircase import Staircase, staircase
from ...model.realization import Realization

# An inversion that amplifies rounding by more than this is avoided.
MAX_GROWTH = 1e3


@dataclass(frozen=True)
class Step:
    """A reduced system, whose pencil is diag(rows, I)ᵀ·[A − λE, B; C, D]·columns."""

    system: Realization
    rows: Array
    columns: Array

    @classmethod
    def identity(cls, sys: Realization) -> Step:
        return cls(sys, np.eye(sys.order), np.eye(sys.order + sys.shape[1]))

    def then(self, step: Step) -> Step:
        """Chain a step that started from this one's system."""
        if step.system is self.system:
            return self
        return Step(step.system, self.rows @ step.rows, self.columns @ step.columns)


def constrain(sys: Realization, count: int, invert: bool = False) -> Step:
    """Hold the first `count` outputs at zero; their rows of D must be independent.

    What is left of (x, u) is a new state, and the inputs that those outputs do not see::

        [ A − λE  B1  B2 ]
        [ C1      D1  0  ]   ->   [ A' − λE'  B2 ]     on the kernel of [C1 D1].
        [ C2      D2  D3 ]        [ C'        D3 ]

    The basis of that kernel is orthonormal, unless `invert` allows [I; −D1⁻¹C1], which keeps E.
    """
    if not count:
        return Step.identity(sys)
    A, B, C, D, E = sys.matrices
    n = sys.order
    active, idle = split(D[:count].T)
    D1 = D[:count] @ active
    gain = dense.solve(D1, C[:count]) if invert and condition(D1) < MAX_GROWTH else None
    if gain is not None and size(gain) < MAX_GROWTH:
        X, U, top, bottom = np.eye(n), -active @ gain, A, C[count:]
    else:
        kernel = complement(np.vstack([C[:count].T, D1.T]))
        X, U = kernel[:n], active @ kernel[n:]
        top, bottom, E = A @ X, C[count:] @ X, E @ X
    reduced = Realization(
        top + B @ U, B @ idle, bottom + D[count:] @ U, D[count:] @ idle, E, sys.dt
    )
    return Step(reduced, np.eye(n), np.block([[X, np.zeros((n, idle.shape[1]))], [U, idle]]))


def raise_feedthrough_rank(sys: Realization, rank: int, policy: Policy) -> tuple[Step, Staircase]:
    """Run the staircase until D has the normal rank, which takes the infinite zeros away."""
    stairs = staircase(*sys.matrices, policy, rank=rank)
    if stairs.rank != rank:
        raise Breakdown(f"staircase: it finds rank {stairs.rank} where rank {rank} is expected")
    return Step(Realization(*stairs.matrices, sys.dt), stairs.rows, stairs.columns), stairs


def deflate(sys: Realization, motions: Array, count: int) -> Step:
    """Drop a space of motions (x, u) that keep the output at zero, with `count` states in it.

    ::

        [ A − λE  B ]   ->   [ A1 − λE1   ∗        ∗  ]
        [ C       D ]        [ 0          A' − λE' B' ]     E = I stays I.
                             [ 0          C'       D' ]
    """
    if not motions.shape[1]:
        return Step.identity(sys)
    A, B, C, D, E = sys.matrices
    n, m = sys.order, sys.shape[1]
    motions = split(motions)[0]
    X, U = motions[:n], motions[n:]
    # A fast motion has hardly any x, so its rows are told by A·x + B·u; a slow one's by E·x.
    rows = complement(leading(np.hstack([E @ X, A @ X + B @ U]), count))
    dropped, states = (complement(rows), rows) if sys.is_standard else split(E.T @ rows)[::-1]
    free = block_diagonal(dropped, np.eye(m))
    inputs = free @ complement(free.T @ motions)
    top, bottom = rows.T @ np.hstack([A, B]), np.hstack([C, D])
    E = np.eye(n - count) if sys.is_standard else rows.T @ E @ states
    reduced = Realization(top[:, :n] @ states, top @ inputs, C @ states, bottom @ inputs, E, sys.dt)
    return Step(reduced, rows, np.hstack([np.pad(states, ((0, m), (0, 0))), inputs]))


def standardize(sys: Realization) -> tuple[Realization, Array | None]:
    """Return the system with E = I, and the map from the old state to the new if there is one.

    An E that is ill conditioned in any units is shared between rows and columns by its singular
    values. That is an orthogonal step and a diagonal scaling, and adds no error of its own.
    """
    A, B, C, D, E = sys.matrices
    if sys.is_standard:
        return sys, None
    rows, columns = equilibrate(E)
    if min(condition(E), condition(rows[:, None] * E * columns) / 10) < MAX_GROWTH:
        return divided(sys), None
    U, values, Vt = dense.svd(E)
    if not values.all():
        raise Breakdown("standard form: E is singular")
    root = np.sqrt(values)
    left, right = (U / root).T, Vt.T / root
    return Realization.standard(left @ A @ right, left @ B, C @ right, D, sys.dt), root[
        :, None
    ] * Vt


def divided(sys: Realization) -> Realization:
    """Return (E⁻¹A, E⁻¹B, C, D), which keeps the state coordinates."""
    n, solved = sys.order, dense.solve(sys.E, np.hstack([sys.A, sys.B]))
    return Realization.standard(solved[:, :n], solved[:, n:], sys.C, sys.D, sys.dt)
