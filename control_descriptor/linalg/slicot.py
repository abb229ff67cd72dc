"""The one door to Slycot.

Its compiled routines are called directly. Its Python wrappers turn some return codes into
warnings, which only a change of the global filters could hold back.
"""

from __future__ import annotations

import numpy as np
from slycot import _wrapper

from ..errors import Breakdown
from .arrays import Array


def lyapunov(A: Array, Q: Array, discrete: bool, strict: bool = False) -> Array:
    """Solve AᵀX + XA + Q = 0, or AᵀXA − X + Q = 0.

    SLICOT moves the poles that make the equation singular within eps·‖A‖, unless `strict`.
    """
    n = len(A)
    if not n:
        return Q
    _require_finite(A, Q)
    _, _, X, factor, *_, info = _wrapper.sb03md(
        "D" if discrete else "C",
        n,
        np.array(A, order="F"),
        np.zeros((n, n), order="F"),
        -(Q + Q.T) / 2,
        ldwork=2 * n * n + 3 * n,
    )
    if (info and (strict or info != n + 1)) or not factor:
        raise Breakdown("the Lyapunov solver failed")
    return X / factor


def gramian_factor(T: Array, C: Array, discrete: bool) -> Array:
    """Return the triangular R for which RᵀR is the observability Gramian of a real Schur form."""
    n = len(T)
    _require_finite(T, C)
    C = np.linalg.qr(C)[1] if len(C) > n else C
    if not C.size:
        return np.zeros((n, n))
    work = np.zeros((n, n), order="F")
    work[: len(C)] = C
    R, factor, _, _, info = _wrapper.sb03od(
        "D" if discrete else "C", n, len(C), np.array(T), np.eye(n), work, "F", "N", 40 * n
    )
    if info or not factor:
        raise Breakdown("Gramians: a pole is within rounding of the stability boundary")
    return np.triu(R) / factor


def _require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(M).all() for M in arrays):
        raise Breakdown("SLICOT: the entries overflow")
