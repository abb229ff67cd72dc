"""Hidden modes cut off at a known order, in coordinates that keep the relative degree.

A projection along eigenvectors fills the matrices, and their rounding then swamps a deep roll-off.
Arnoldi's vectors reach one state further at each step, so what is exactly zero stays so.
"""

from __future__ import annotations

import numpy as np

from ...linalg.arrays import size
from ...model.realization import Realization

# A new vector this short beside A is taken for rounding.
_BREAKDOWN = 1e-9


def truncated(sys: Realization, order: int) -> Realization:
    """Return the part of a scaled standard system that is reached and seen, of a known order."""
    reached = _reached(sys, sys.order)
    if reached.order == sys.order:
        # Nothing stood out, so the sparse form is the better start.
        reached = sys
    return reached if reached.order <= order else _reached(reached.T, order).T


def _reached(sys: Realization, most: int) -> Realization:
    """Return at most so many states of the band Hessenberg form that starts at B."""
    (n, m), least = sys.B.shape, _BREAKDOWN * size(sys.A)
    V, H, count = np.zeros((most, n)), np.zeros((most, m + most)), 0
    for k in range(m + most):
        if k >= m + count:
            break
        v = sys.B[:, k] if k < m else sys.A @ V[k - m]
        for _ in range(2):
            shares = V[:count] @ v
            v, H[:count, k] = v - shares @ V[:count], H[:count, k] + shares
        if count < most and (length := np.linalg.norm(v)) > least:
            V[count], H[count, k], count = v / length, length, count + 1
    A, B = H[:count, m : m + count], H[:count, :m]
    return Realization.standard(A, B, sys.C @ V[:count].T, sys.D, sys.dt)
