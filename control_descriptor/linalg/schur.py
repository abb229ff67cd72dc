"""The computation of a real Schur form, which `spectrum.Spectrum` holds."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..limits import LARGE
from . import dense
from .arrays import EPS, Array, power_of_two, size
from .pattern import diagonal_blocks


def real_schur(M: Array) -> tuple[Array, Array]:
    """Return the quasi-triangular T and the orthogonal Z with M = Z·T·Zᵀ."""
    if _is_schur_form(M):
        return M, np.eye(len(M))
    if len(M) >= LARGE and _is_plain(M):
        with suppress(Breakdown), np.errstate(all="ignore"):
            return _from_eigenvectors(M)
    order = largest_first(M)
    if not M.all():
        # In block triangular form, each diagonal block keeps its eigenvalues to itself.
        order = order[np.argsort(-diagonal_blocks(M)[order], kind="stable")]
    T, Z = dense.schur(M[np.ix_(order, order)])
    return T, Z[np.argsort(order)]


def largest_first(M: Array) -> Array:
    """Return the order of the states in which the QR algorithm spares small eigenvalues."""
    magnitudes = np.abs(M)
    sizes = power_of_two(magnitudes.max(axis=0, initial=0.0) * magnitudes.max(axis=1, initial=0.0))
    if sizes.max(initial=1.0) < 1e4 * sizes.min(initial=np.inf):
        return np.arange(len(M))
    return np.argsort(-sizes, kind="stable")


def _is_schur_form(A: Array) -> bool:
    i = np.flatnonzero(A.diagonal(-1))
    pairs = (A[i, i] == A[i + 1, i + 1]) & (np.sign(A[i, i + 1]) == -np.sign(A[i + 1, i]))
    shaped = pairs.all() and 1 not in np.diff(i) and not np.tril(A, -2).any()
    return bool(shaped and np.isfinite(A).all())


def _is_plain(M: Array) -> bool:
    """Whether M is neither decoupled nor graded, which the QR algorithm alone would preserve."""
    sizes = np.abs(M).max(axis=0) * np.abs(M).max(axis=1)
    if not sizes.max() < 1e3 * sizes.min():
        return False
    full = np.count_nonzero(M) > 0.6 * M.size
    return bool(full or not diagonal_blocks(M).any())


def _from_eigenvectors(M: Array) -> tuple[Array, Array]:
    """A shortcut: orthogonalize the eigenvectors, which serves if they are well conditioned.

    It needs NumPy alone. NumPy and SciPy each bring a BLAS whose threads spin after a call, so
    that a Schur form by SciPy between NumPy's products can take three times its own time.
    """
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
