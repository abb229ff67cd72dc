"""The real Schur form, from NumPy where that can give it.

NumPy and SciPy each bring a BLAS whose threads spin for a tenth of a second after a call. With a
few hundred states, a Schur form by SciPy between NumPy's products takes three times its own time.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..errors import Breakdown
from . import dense
from .arrays import EPS, Array, size

# Below these orders SciPy wakes no thread; above them its threads cost less than eigenvectors.
_ORDERS = range(90, 600)


def real_schur(M: Array) -> tuple[Array, Array]:
    """Return the quasi-triangular T and the orthogonal Z with M = Z·T·Zᵀ."""
    if len(M) in _ORDERS and _is_plain(M):
        with suppress(Breakdown), np.errstate(all="ignore"):
            return _from_eigenvectors(M)
    return dense.schur(M)


def _is_plain(M: Array) -> bool:
    """Whether M is neither decoupled nor graded, which the QR algorithm alone would preserve."""
    sizes = np.abs(M).max(axis=0) * np.abs(M).max(axis=1)
    if not sizes.max() < 1e3 * sizes.min():
        return False
    full = np.count_nonzero(M) > 0.6 * M.size
    return bool(full or connected_components(M != 0, connection="strong")[0] == 1)


def _from_eigenvectors(M: Array) -> tuple[Array, Array]:
    """Orthogonalize the eigenvectors, which serves if they are well conditioned."""
    values, vectors = dense.eig(M)
    Z = np.linalg.qr(np.where(values.imag < 0, vectors.imag, vectors.real))[0]
    T, i = Z.T @ M @ Z, np.flatnonzero(values.imag > 0)
    j = i + 1
    # LAPACK's reordering wants the diagonal entries of a conjugate pair to be equal.
    angles = np.arctan2(T[j, j] - T[i, i], T[i, j] + T[j, i]) / 2
    cos, sin = np.cos(angles), np.sin(angles)
    for X in (Z, T, T.T):
        X[:, i], X[:, j] = cos * X[:, i] + sin * X[:, j], cos * X[:, j] - sin * X[:, i]
    clean = np.triu(T)
    clean[j, i], clean[j, j] = T[j, i], T[i, i]
    if not (
        size(T - clean) <= 10 * len(M) ** 0.5 * EPS * size(M) and np.all(T[i, j] * T[j, i] < 0)
    ):
        raise Breakdown("the eigenvectors are too ill conditioned for a Schur form")
    return clean, Z
