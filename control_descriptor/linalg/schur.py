"""The real Schur form, in an order of the states that spares small eigenvalues."""

import numpy as np
from scipy.linalg import get_lapack_funcs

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


def subdiagonal(M: Array) -> Array:
    """Return that of the Hessenberg form, in the precision of M."""
    H = M.copy()
    for start in range(0, len(M) - 2, PANEL):
        _reduce_panel(H, start)
    return H.diagonal(-1)


def _hessenberg(M: Array) -> tuple[Array, Array]:
    """Return H and Q with M = Q·H·Qᵀ."""
    H, Q = M.copy(), np.eye(len(M))
    for start in range(0, len(M) - 2, PANEL):
        U, V = _reduce_panel(H, start)
        for X in (Q[:, start + 1 :], H[: start + 1, start + 1 :]) if U.any() else ():
            X -= X @ U.T @ V
    return H, Q


def _reduce_panel(H: Array, start: int) -> tuple[Array, Array]:
    """Reduce some columns, in the rows below `start` alone. Their reflectors make I − Uᵀ·V."""
    count, rest = min(PANEL, len(H) - 2 - start), slice(start + 1, None)
    trailing, columns = H[rest, rest].copy(), H[rest, start : start + count].T.copy()
    (U, V, Y), reflector = np.zeros((3, *columns.shape), H.dtype), get_lapack_funcs("larfg", [H])
    for k, column in enumerate(columns):
        before, vectors, v = U[:k], V[:k], V[k]
        if k:
            column -= vectors[:, k - 1].dot(Y[:k])
            column -= before.dot(column).dot(vectors)
        column[k], v[k + 1 :], weight = reflector(len(column) - k, column[k], column[k + 1 :])
        if weight:
            v[k] = 1
            np.multiply(v - vectors.dot(v).dot(before), weight, out=U[k])
            trailing.dot(U[k], out=Y[k])
    if U.any():
        trailing -= Y.T @ V
        trailing -= V.T @ (U @ trailing)
        H[rest, rest] = trailing
    H[rest, start : start + count] = np.triu(columns.T)
    return U, V
