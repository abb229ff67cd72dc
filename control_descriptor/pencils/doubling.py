"""Structure-preserving doubling: a Riccati equation by matrix products alone.

Only NumPy is called here, since alternating between two BLAS libraries makes their thread
pools compete.
"""

import numpy as np

from ..errors import Breakdown
from . import dense
from .arrays import EPS, Array, generic


def double(A: Array, B: Array, C: Array, limit: int) -> tuple[Array, float]:
    """Solve X = CᵀC + AᵀX(I + BBᵀX)⁻¹A, for a stabilizable and detectable (A, B, C).

    Each step squares the closed loop, so convergence proves its stability. Returns X and a
    growth factor, which reaches about 1/eps if an unstable mode is hidden up to rounding.
    """
    n, steps, thin = len(A), 0, None
    inputs, outputs = np.vdot(B, B), np.vdot(C, C)
    with np.errstate(all="ignore"):
        while n > 64 and max(B.shape[1], len(C)) < n / 3 and _running(A, steps, limit):
            if thin := _low_rank(A, steps):
                break
            A, B, C = _factored_step(A, B, C)
            steps += 1
        G, H, steps = _finish(A, B @ B.T, C.T @ C, steps, limit, thin)
    return H, float(2.0**steps * max(np.linalg.norm(G) * outputs, np.linalg.norm(H) * inputs))


def _finish(
    A: Array, G: Array, H: Array, steps: int, limit: int, thin: tuple[Array, Array] | None = None
) -> tuple[Array, Array, int]:
    """Return the limits of G and H, and the number of steps; `thin` are known factors of A."""
    identity = np.eye(len(A))
    while _running(A, steps, limit):
        if thin := thin or _low_rank(A, steps):
            # Only the slow modes are left, and they obey a small equation of the same kind.
            Q, P = thin
            WQ, WGP = np.hsplit(dense.solve(identity + G @ H, np.hstack([Q, G @ P.T])), 2)
            dual, primal, steps = _finish(P @ WQ, P @ WGP, (Q.T @ H) @ WQ, steps, limit)
            return G + Q @ dual @ Q.T, H + P.T @ primal @ P, steps
        W = dense.inv(identity + G @ H)
        WA = W @ A
        A, G, H = A @ WA, G + A @ W @ G @ A.T, H + A.T @ H @ WA
        steps += 1
    return G, H, steps


def _low_rank(A: Array, steps: int) -> tuple[Array, Array] | None:
    """Return Q and P with A = Q·P, if a large A has lost three quarters of its rank to rounding."""
    n = len(A)
    if n < 150 or steps < 6:
        return None
    Q = np.linalg.qr(A @ generic(n, n // 4))[0]
    P = Q.T @ A
    return (Q, P) if np.linalg.norm(A - Q @ P) < n * EPS * max(np.linalg.norm(A), 1) else None


def _running(A: Array, steps: int, limit: int) -> bool:
    """Whether another step is due. The error of X is of the order of ‖A‖²."""
    square = np.vdot(A, A)
    if square < EPS:
        return False
    if steps == limit or not square < 1e60:
        raise Breakdown("doubling did not converge")
    return True


def _factored_step(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Take one step on the factors of G = BBᵀ and H = CᵀC, while their rank is low."""
    K = C @ B
    right = dense.inv(dense.cholesky(np.eye(K.shape[1]) + K.T @ K)).T
    left = dense.inv(dense.cholesky(np.eye(len(K)) + K @ K.T))
    AB, CA = A @ (B @ right), C @ A
    square = A @ A
    square -= AB @ ((K @ right).T @ CA)
    return square, _thinned(np.hstack([B, AB])), _thinned(np.vstack([C, left @ CA]).T).T


def _thinned(B: Array) -> Array:
    """Drop the directions that add less than rounding to BBᵀ."""
    if B.shape[1] < 32:
        return B
    values, vectors = dense.eigh(B.T @ B)
    return B @ vectors[:, values > EPS * values[-1]]


def correction(A: Array, Q: Array, shift: float | None) -> Array:
    """Solve a Lyapunov equation with stable A to a few digits, which will do for a Newton step.

    It is AᵀXA − X + Q = 0 if `shift` is None, and else AᵀX + XA + Q = 0, where `shift` is a
    typical speed. Single precision halves the time.
    """
    unit = np.abs(Q).max() or 1.0
    Q = (Q / unit).astype(np.float32)
    if shift is not None:
        identity = np.eye(len(A))
        R = (2 * dense.inv(identity - A / shift)).astype(np.float32)
        A, Q, unit = R - identity, R.T @ Q @ R, unit / (2 * shift)
    A = A.astype(np.float32)
    for _ in range(20):
        Q += A.T @ Q @ A
        A = A @ A
        if not 1e-5 < (square := np.vdot(A, A)) < 1e12:
            break
    if not square < 1e-5:
        raise Breakdown("doubling did not converge")
    return unit * Q.astype(float)
