"""Structure-preserving doubling: a Riccati equation by matrix products alone.

Only NumPy is called here, since alternating between two BLAS libraries makes their thread
pools compete.
"""

import numpy as np

from ...errors import Breakdown
from ...limits import SMALL
from .. import dense
from ..arrays import EPS, Array, generic


def double(A: Array, B: Array, C: Array, limit: int) -> tuple[Array, float]:
    """Solve X = CᵀC + AᵀX(I + BBᵀX)⁻¹A, for a stabilizable and detectable (A, B, C).

    Each step squares the closed loop, so convergence proves its stability. Returns X and a
    growth factor, which reaches about 1/eps if an unstable mode is hidden up to rounding.
    """
    with np.errstate(all="ignore"):
        G, H, steps = _on_factors(A, B, C, 0, limit)
    sizes = np.linalg.norm(G) * np.vdot(C, C), np.linalg.norm(H) * np.vdot(B, B)
    return H, float(2.0**steps * max(sizes))


def double_if_rising(A: Array, G: Array, H: Array) -> Array | None:
    """Solve X = H + AᵀX(I + GX)⁻¹A for the indefinite G of a game; None if it has no value.

    The iterates are the values of ever longer games. They rise, until one of those has none.
    """
    try:
        return _on_matrices(A, G, H, 0, 32, rising=True)[1]
    except Breakdown:
        return None


def _on_factors(A: Array, B: Array, C: Array, steps: int, limit: int) -> tuple[Array, Array, int]:
    """Return what `_on_matrices` does, for G = BBᵀ and H = CᵀC, while their rank is low."""
    n = len(A)
    while n > SMALL and max(B.shape[1], len(C)) < n / 3 and _running(A, steps, limit):
        K = C @ B
        right = dense.inv(dense.cholesky(np.eye(K.shape[1]) + K.T @ K)).T
        left = dense.inv(dense.cholesky(np.eye(len(K)) + K @ K.T))
        thin = _low_rank(A, steps)
        Q, P = thin or (A, A)
        PB, CQ = P @ (B @ right), C @ Q
        A = P @ Q
        A -= PB @ ((K @ right).T @ CQ)
        if thin:
            G, H, steps = _on_factors(A, PB, left @ CQ, steps, limit)
            return B @ B.T + Q @ G @ Q.T, C.T @ C + P.T @ H @ P, steps
        B, C = _compressed(np.hstack([B, PB])), _compressed(np.vstack([C, left @ CQ]).T).T
        steps += 1
    return _on_matrices(A, B @ B.T, C.T @ C, steps, limit)


def _on_matrices(
    A: Array, G: Array, H: Array, steps: int, limit: int, rising: bool = False
) -> tuple[Array, Array, int]:
    """Return the limits of G and H, and the number of steps."""
    identity = np.eye(len(A))
    while _running(A, steps, limit):
        if thin := _low_rank(A, steps):
            Q, P = thin
            WQ, WGP = np.hsplit(dense.solve(identity + G @ H, np.hstack([Q, G @ P.T])), 2)
            dual, primal, steps = _on_matrices(
                P @ WQ, P @ WGP, (Q.T @ H) @ WQ, steps, limit, rising
            )
            return G + Q @ dual @ Q.T, H + P.T @ primal @ P, steps
        (WA, WG), last = np.hsplit(dense.solve(identity + G @ H, np.hstack([A, G])), 2), H.trace()
        A, G, H = A @ WA, G + A @ WG @ A.T, H + A.T @ H @ WA
        if rising and H.trace() < last - 1e-6 * abs(last):
            raise Breakdown("doubling: the iterates fall")
        steps += 1
    return G, H, steps


def _low_rank(A: Array, steps: int) -> tuple[Array, Array] | None:
    """Return Q and P with A = Q·P, if a large A has lost three quarters of its rank to rounding.

    Only the slow modes are then left, and they obey a small equation of the same kind.
    """
    n = len(A)
    if n <= SMALL or steps < 6:
        return None
    Q = np.linalg.qr(A @ generic(n, n // 4))[0]
    P = Q.T @ A
    return (
        (Q, P) if np.linalg.norm(A - Q @ P) < n * EPS * np.maximum(np.linalg.norm(A), 1) else None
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
