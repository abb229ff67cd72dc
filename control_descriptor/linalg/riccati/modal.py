"""The Riccati equation of coprime factors for a small system, in a few calls of LAPACK.

At ten states the time goes into calls, not into arithmetic, so nothing here is scaled or refined.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..moebius import TO_HALF_PLANE
from .hamiltonian import hamiltonian

# Solutions and time scales that range beyond this factor are left to the general method.
_RANGE = 1e5


class ModalSolution(NamedTuple):
    """u = F·x + W·v as `law` = [F W], the solution X, and a bound on the gain from v to x."""

    law: Array
    X: Array
    reach: float


def modal_solution(A: Array, B: Array, C: Array, D: Array, discrete: bool) -> ModalSolution | None:
    """Minimize ‖y‖² + ‖u‖² by the Hamiltonian's eigenvectors; None if that is ill conditioned.

    The other half of the eigenvectors solves the dual equation. That both solutions are modest
    shows that no unstable mode is hidden.
    """
    n, m = B.shape
    R, S = D.T.dot(D), D.T.dot(C)
    R.flat[:: m + 1] += 1
    cross = lapack.dposv(R, np.concatenate([S, B.T], axis=1))[1]
    H = hamiltonian(
        A - B.dot(cross[:, :n]), B.dot(cross[:, n:]), C.T.dot(C) - S.T.dot(cross[:, :n])
    )
    weights = lapack.dlange("M", H[:n, n:]), lapack.dlange("M", H[n:, :n])
    unit = lapack.dlange("F", H)
    if not 1e-100 < unit < 1e100:
        return None
    if discrete:
        H, unit = _cayley(H, n), 1.0
    real, imaginary, _, V, info = lapack.dgeev(H, compute_vl=0, overwrite_a=1)
    order = real.argsort(kind="stable")
    margins = -real[order[:n]]
    if discrete and not info:
        # Back to the distances from the unit circle.
        poles = (real + 1j * imaginary)[order[:n]]
        margins = 1 - np.abs((1 + poles) / (1 - poles))
    if info or not min(margins.min(), real[order[n]]) * _RANGE > unit:
        return None
    V = V[:, order]
    factors, pivots, info = lapack.dgetrf(V[:n, :n])
    inverse, singular = lapack.dgetri(factors, pivots)
    X = V[n:, :n].dot(inverse)
    X = (X + X.T) / 2
    *_, Z, dual_singular = lapack.dgesv(V[n:, n:].T, V[:n, n:].T)
    growth = max(lapack.dlange("M", X) * weights[0], lapack.dlange("M", Z) * weights[1])
    if info or singular or dual_singular or not growth < _RANGE * unit:
        return None
    BX = B.T.dot(X)
    R, S = (R + BX.dot(B), S + BX.dot(A)) if discrete else (R, S + BX)
    root, info = lapack.dpotrf(R)
    W = lapack.dtrtri(root)[0]
    reach = lapack.dlange("F", V[:n, :n]) * lapack.dlange("F", inverse.dot(B.dot(W)).T / margins)
    law = np.concatenate([-W.dot(W.T.dot(S)), W], axis=1)
    return None if info else ModalSolution(law, X, reach)


def _cayley(H: Array, n: int) -> Array:
    """Turn the blocks of a Hamiltonian matrix into the image of the symplectic pencil."""
    left, right = np.eye(2 * n), np.eye(2 * n)
    left[:, :n], right[:, n:] = H[:, :n], -H[:, n:]
    *_, image, info = lapack.dgesv(*TO_HALF_PLANE.pencil(left, right)[::-1])
    return np.zeros_like(H) if info or not np.isfinite(image).all() else image
