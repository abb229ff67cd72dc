"""The central controller, and the optimal one of a singular problem.

Both Riccati equations leave a plant whose loop has to be small, or best zero. The controller is

    x̂′ = A·x̂ + B2·u + L·(y − C2·x̂),    u = F·x̂ + N·(y − C2·x̂).

It is held as [A B; C D] to 32 digits, since the rounding of a large B2·F would swamp A.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.accurate import Accurate, stacked
from ...linalg.arrays import Array, block_diagonal, entrywise_condition, generic
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import complement
from ...linalg.riccati import Riccati
from ...model.realization import Realization
from ...reduction.backend import Backend
from .plant import Path, Plant
from .regulation import Regulation
from .zeros import NULL, deflated, not_stable

# A loop through D22 that magnifies by more than this asks for a needlessly large gain.
_ILL_POSED = 1e3


def central(plant: Plant, slack: float, D22: Array) -> Accurate:
    """Return the controller that makes the loop zero, for invertible D12 and D21.

    If that takes an infinite gain around D22, the loop is a constant of norm up to `slack`.
    """
    _, B1, _, C1, C2, D11, D12, D21, _ = plant.blocks
    left, right = dense.inv(D12), dense.inv(D21)
    U, values, Vh = dense.svd(D11, full_matrices=False)
    mixing = generic(*D11.shape) / np.linalg.norm(generic(*D11.shape), 2)
    for loop in (0 * D11, U * np.minimum(values, slack) @ Vh, slack * mixing):
        N = left @ (loop - D11) @ right
        if _is_well_posed(N, D22, _ILL_POSED):
            break
    if not _is_well_posed(N, D22, 1 / NULL):
        raise Breakdown("the controller needs an infinite gain around D22")
    return _observer(plant, -left @ C1, B1 @ right, N)


def _is_well_posed(gain: Array, D22: Array, limit: float) -> bool:
    """Whether I + gain·D22 is safely invertible."""
    I = np.eye(len(gain))
    return entrywise_condition(I + gain @ D22, I + np.abs(gain) @ np.abs(D22)) < limit


def decoupling(
    backend: Backend, plant: Plant, regulations: Sequence[Regulation], given: Plant
) -> Accurate | None:
    """Return the controller that makes the loop zero, if disturbance decoupling is possible.

    F keeps the state in the largest stable subspace that z does not show, and L keeps the error in
    the least one that w excites. N must take the second into the first.
    """
    F, rows = _friend(backend, plant, regulations[0], given.gains.speed)
    L, columns = _friend(backend, plant.T, regulations[1], given.gains.speed)
    A, B1, B2, C1, C2, D11, D12, D21, _ = plant.blocks
    rows, columns = (
        block_diagonal(rows, np.eye(len(C1))),
        block_diagonal(columns.T, np.eye(len(B1.T))),
    )
    factors = rows, np.block([[A, B1], [C1, D11]]), columns
    left, right = rows @ np.vstack([B2, D12]), np.hstack([C2, D21]) @ columns
    M, terms = np.linalg.multi_dot(factors), np.linalg.multi_dot([*map(np.abs, factors)])
    N = cancelling_gain(left, M, right, terms, given.blocks.D22)
    return None if N is None else _observer(plant, F, -L.T, N)


def cancelling_gain(left: Array, M: Array, right: Array, terms: Array, D22: Array) -> Array | None:
    """Return N with M + left·N·right = 0 that is finite around D22, or None.

    `terms` are the sizes that M was summed from.
    """

    def inverse(X: Array) -> Array:
        rows, columns = equilibrate(X)
        return columns[:, None] * np.linalg.pinv(rows[:, None] * X * columns, NULL) * rows

    before, after = inverse(left), inverse(right)
    N = -before @ M @ after
    terms = terms + np.abs(left) @ np.abs(N) @ np.abs(right)
    rows, columns = equilibrate(terms)
    if np.abs(rows[:, None] * (M + left @ N @ right) * columns).max(initial=0.0) > 1e2 * NULL:
        return None
    rows, columns = equilibrate(D22)
    free = columns[:, None] * generic(*N.shape) * rows
    choices = (N, _ILL_POSED), (N + free - before @ left @ free @ right @ after, 1 / NULL)
    return next((gain for gain, limit in choices if _is_well_posed(gain, D22, limit)), None)


def _friend(
    backend: Backend, plant: Plant, regulation: Regulation, speed: float
) -> tuple[Array, Array]:
    """Return a stabilizing F that keeps z at zero on a subspace, and rows that annihilate that."""
    (old, basis, _), n = regulation, plant.sys.order
    sys = replace(old.sys, C=plant.blocks.C1 @ basis, D=plant.blocks.D12)
    path, k = deflated(backend, sys, not_stable(sys.discrete)).path, sys.order
    if path.sys.shape[0] > sys.shape[0]:
        path = Path(path.sys.select(inputs=[]), path.variables[:-1], path.states)
    law = np.hstack([-_stabilizing(path.sys, speed), np.eye(path.sys.shape[1])]) @ path.variables
    F, free = -np.linalg.pinv(law[:, k:]) @ law[:, :k], complement(law[:, k:].T)
    # A combination of inputs that moves nothing but round-off would get a huge gain.
    free = free @ dense.svd(sys.B @ free)[2].T
    free = free[:, np.abs(sys.B @ free).sum(0) > NULL * (np.abs(sys.B) @ np.abs(free)).sum(0)]
    F = F + free @ _stabilizing(sys.closed(F, free), speed)
    return F @ old.states - old.variables[k:, :n], path.states @ old.states


def _stabilizing(sys: Realization, speed: float) -> Array:
    """Return a stabilizing gain of about this speed. No loop shows the poles that it places."""
    n, m = sys.B.shape
    if not n or not m:
        return np.zeros((m, n))
    sizes = np.linalg.norm(sys.B, axis=0)
    weight = np.diag(np.append(np.full(n, speed), np.where(sizes, sizes, 1.0)))
    for solution in Riccati(sys.A, sys.B, weight[:, :n], weight[:, n:], sys.discrete).solutions(
        True
    ):
        return solution.F
    raise Breakdown("no feedback is found that stabilizes the plant")


def _observer(plant: Plant, F: Array, L: Array, N: Array) -> Accurate:
    A, _, B2, _, C2, *_ = plant.blocks
    innovation = np.hstack([-C2, np.eye(len(C2))])
    u = Accurate(F).padded(0, len(C2)) + Accurate(N) @ innovation
    return stacked(Accurate(A).padded(0, len(C2)) + B2 @ u + Accurate(L) @ innovation, u)
