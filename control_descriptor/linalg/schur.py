"""The real Schur form, in an order of the states that spares small eigenvalues."""

import numpy as np
from scipy.linalg import lapack

from ..limits import PANEL, SMALL
from . import dense
from .arrays import Array, power_of_two
from .pattern import diagonal_blocks


def real_schur(M: Array) -> tuple[Array, Array]:
    """Return the quasi-triangular T and the orthogonal Z with M = Z·T·Zᵀ."""
    if _is_schur_form(M):
        return M, np.eye(len(M))
    # In block triangular form, each diagonal block keeps its eigenvalues to itself.
    order = largest_first(M)
    order = order[np.argsort(-diagonal_blocks(M)[order], kind="stable")]
    if len(M) <= SMALL:
        T, Z = dense.schur(M[np.ix_(order, order)])
    else:
        # NumPy and SciPy each bring a BLAS whose threads spin after a call, which can make a Schur
        # form between NumPy's products three times as slow. SciPy's are woken by the Hessenberg
        # reduction, of which this workspace leaves it an unblocked pass with nothing to do.
        H, Q = _hessenberg(M[np.ix_(order, order)])
        T, Z = dense.schur(H, lwork=3 * len(M))
        Z = Q @ Z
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


def _hessenberg(M: Array) -> tuple[Array, Array]:
    """Return H and Q with M = Q·H·Qᵀ. The reflectors of one panel make I − Uᵀ·V, and Yᵀ = H·Uᵀ."""
    n, H, Q = len(M), M.copy(), np.eye(len(M))
    for start in range(0, n - 2, PANEL):
        count, rest = min(PANEL, n - 2 - start), slice(start + 1, None)
        (U, V, Y), columns = (
            np.zeros((3, count, n - start - 1)),
            H[rest, start:][:, :count].T.copy(),
        )
        trailing = H[rest, rest]
        for k, column in enumerate(columns):
            if k:
                column -= V[:k, k - 1] @ Y[:k]
                column -= U[:k] @ column @ V[:k]
            column[k], V[k, k + 1 :], weight = lapack.dlarfg(
                len(column) - k, column[k], column[k + 1 :]
            )
            column[k + 1 :] = 0
            if weight:
                V[k, k] = 1
                U[k] = weight * (V[k] - V[:k] @ V[k] @ U[:k])
                Y[k] = trailing @ U[k]
        if U.any():
            for X in (Q[:, rest], H[: start + 1, rest]):
                X -= X @ U.T @ V
            trailing -= Y.T @ V
            trailing -= V.T @ (U @ trailing)
        H[rest, start : start + count] = columns.T
    return H, Q
