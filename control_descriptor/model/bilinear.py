"""Discretization by the generalized bilinear transformation, for improper systems too."""

from __future__ import annotations

import numpy as np

from ..linalg import dense
from ..linalg.arrays import entrywise_condition
from .realization import Realization

_MAX_CONDITION = 1e8


def bilinear(sys: Realization, step: float, alpha: float, dt: float) -> Realization:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)), and give the result the time base `dt`.

    With E₁ = E − α·step·A and A₁ = E + (1 − α)·step·A, the state obeys
    (zE₁ − A₁)x = step·(αz + 1 − α)·Bu. The result has E = I if E₁ is safe to invert, and then
    SciPy's state coordinates if `sys` has E = I. Each null vector of E leaves a hidden mode
    at the image of infinity.
    """
    A, B, C, D, E = sys.matrices
    n, (p, m) = sys.order, sys.shape
    E1, A1, B1 = E - alpha * step * A, E + (1 - alpha) * step * A, step * B
    if entrywise_condition(E1, np.abs(E) + alpha * step * np.abs(A)) < _MAX_CONDITION:
        A2, B2, E2 = np.hsplit(dense.solve(E1, np.hstack([A1, B1, E])), [n, n + m])
        return Realization.standard(A2, B2, C @ E2, D + alpha * C @ B2, dt)
    # A pole goes to z = ∞. The input is copied into the state, so that nothing is inverted.
    return Realization(
        np.block([[A1, (1 - alpha) * B1], [np.zeros((m, n)), np.eye(m)]]),
        np.vstack([np.zeros((n, m)), -np.eye(m)]),
        np.hstack([C, np.zeros((p, m))]),
        D,
        np.block([[E1, -alpha * B1], [np.zeros((m, n + m))]]),
        dt,
    )
