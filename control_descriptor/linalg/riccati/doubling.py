"""Structure-preserving doubling: a Riccati equation by matrix products alone.

Only NumPy is called here, since alternating between two BLAS libraries makes their thread
pools compete.
"""

import numpy as np

from ...errors import Breakdown
from ...limits import SMALL
from .. import dense
from ..arrays import EPS, Array


@np.errstate(all="ignore")
def double(A: Array, B: Array, C: Array, limit: int) -> tuple[Array, float]:
    """Solve X = CᵀC + AᵀX(I + BBᵀX)⁻¹A, for a stabilizable and detectable (A, B, C).

    Each step squares the closed loop, so convergence proves its stability. Returns X and a
    growth factor, which reaches about 1/eps if an unstable mode is hidden up to rounding.
    """
    n, steps, weights = len(A), 0, (np.vdot(C, C), np.vdot(B, B))
    # While G = BBᵀ and H = CᵀC have low rank, a step on their factors takes one product of order n.
    while n > SMALL and max(B.shape[1], len(C)) < n / 3 and _running(A, steps, limit):
        K = C @ B
        right = dense.inv(dense.cholesky(np.eye(K.shape[1]) + K.T @ K)).T
        left = dense.inv(dense.cholesky(np.eye(len(K)) + K @ K.T))
        AB, CA = A @ (B @ right), C @ A
        A = A @ A - AB @ ((K @ right).T @ CA)
        B, C = _compressed(np.hstack([B, AB])), _compressed(np.vstack([C, left @ CA]).T).T
        steps += 1
    G, H, identity = B @ B.T, C.T @ C, np.eye(n)
    while _running(A, steps, limit):
        W = dense.inv(identity + G @ H)
        WA = W @ A
        A, G, H = A @ WA, G + A @ W @ G @ A.T, H + A.T @ H @ WA
        steps += 1
    return H, float(
        2.0**steps * max(np.linalg.norm(G) * weights[0], np.linalg.norm(H) * weights[1])
    )


def _running(A: Array, steps: int, limit: int) -> bool:
    """Whether another step is due. The error of X is of the order of ‖A‖²."""
    square = np.vdot(A, A)
    if square < EPS:
        return False
    if steps == limit or not square < 1e60:
        raise Breakdown("doubling did not converge")
    return True


def _compressed(B: Array) -> Array:
    """Drop the directions that add less than rounding to BBᵀ."""
    values, vectors = dense.eigh(B.T @ B)
    return B @ vectors[:, values > EPS * values.max(initial=0.0)]
