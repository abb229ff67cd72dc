"""A sampled system in the descriptor states of the continuous one."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from ..analysis.motion import motion
from ..linalg.balance import balance_matrix
from ..model.realization import Realization


def following_derivatives(sys: Realization) -> list[int]:
    """Return the states that follow a derivative of the input."""
    return sorted({int(k) for M in motion(sys).states[1:] for k in np.flatnonzero(M.any(axis=1))})


def in_given_states(sampled: Realization, given: Realization) -> Realization:
    """Rewrite the sampled standard form, with state ξ, in the states x = T·ξ + S·u of `given`.

    P is the projection with P·T = I and P·S = 0, so that ξ = P·x. The result has index 1::

        P·x⁺ = A·P·x + B·u
           0 = (T·P − I)·x + S·u     (its independent rows)
    """
    found, n = motion(given), given.order
    if sampled.order == n:
        return sampled
    T, P = found.basis, found.jump[0]
    S = found.states[0] if found.states else np.zeros_like(given.B)
    A, B, E = T @ P - np.eye(n), S.copy(), np.zeros((n, n))
    # Entries that cancel are exact zeros of the constraints.
    A[np.abs(A) < 1e-14 * (np.abs(T) @ np.abs(P))] = 0
    units = balance_matrix(A)
    pivots = scipy.linalg.qr((A * units / units[:, None]).T, mode="r", pivoting=True)[1]
    dynamic = np.sort(pivots[n - sampled.order :])
    A[dynamic], B[dynamic], E[dynamic] = sampled.A @ P, sampled.B, P
    return Realization(A, B, given.C, given.D, E, sampled.dt)
