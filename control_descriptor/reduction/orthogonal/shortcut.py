"""The shortcut through the reduction for a generic system: one eigendecomposition does it."""

from __future__ import annotations

import numpy as np

from ...linalg import dense
from ...linalg.arrays import Array, condition, size
from ...linalg.modes import Modes
from ...linalg.rank import Policy
from ...model.realization import Realization, remembered
from ...progress import step as announce
from .transformations import MAX_GROWTH, Step


@remembered
def generic_basis(
    sys: Realization, unstable: bool, policy: Policy
) -> tuple[Step, Array, int] | None:
    """Return what `lemma.separate` does, or None unless every decision is clear-cut.

    With D of full column rank, the zeros and the hidden modes of a scaled standard system are
    all eigenvalues of A − B·D⁺·C. A tall system should have neither, and is its own basis. A
    square one should have simple zeros, and the basis with the `unstable` ones is their left
    invariant subspace.
    """
    (A, B, C, D, _), (p, m) = sys.matrices, sys.shape
    if not (sys.order and sys.is_standard and (p > m or unstable)):
        return None
    Q, R = np.linalg.qr(D, mode="complete")
    if condition(R[:m]) > MAX_GROWTH or size(R) < 1 / MAX_GROWTH:
        return None
    announce("looking for zeros and hidden modes among %d eigenvalues", sys.order)
    inverse = dense.solve(R[:m], Q[:, :m].T)
    M = A - (B @ inverse) @ C
    modes = Modes.of(M, policy)
    if modes is None:
        return None
    if p > m:
        every = np.ones(sys.order, bool)
        clear = modes.reached(B, every) and modes.seen(Q[:, m:].T @ C, every)
        return (Step.identity(sys), np.zeros(0, complex), 0) if clear else None
    chosen = modes.unstable(sys.discrete)
    if chosen is None or not (modes.reached(B, chosen) and modes.seen(C, chosen)):
        return None
    Y = modes.left_subspace(chosen)
    k = Y.shape[1]
    # The basis takes G's output as its input.
    basis = Realization.standard(
        Y.T @ M @ Y, Y.T @ B @ inverse, np.zeros((p, k)), np.eye(p), sys.dt
    )
    columns = np.block([[Y, C.T], [np.zeros((m, k)), D.T]])
    return Step(basis, Y, columns), modes.values[chosen], 0
