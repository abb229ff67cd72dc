"""Completion of an inner system to a square one of the same order."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from .arrays import EPS, Array, generic, size
from .cayley import Quadruple, to_continuous, to_discrete
from .orthogonal import complement


def complete(A: Array, B: Array, C: Array, D: Array, discrete: bool) -> Quadruple:
    """Return a square inner system whose first columns are the given inner system.

    The textbook formula inverts the observability Gramian, which is singular to working
    precision for all but small orders. Here each pole is split off in turn as an all-pass
    section, which leads to coordinates in which that Gramian is I.
    """
    if discrete:
        return to_discrete(*complete(*to_continuous(A, B, C, D), discrete=False))
    n, square = len(A), np.hstack([D, complement(D)])
    T, Z = scipy.linalg.schur(A) if n else (A, A)
    B, C = Z.T @ B, C @ Z
    gain, start = size(C), 0
    normal_A, normal_C = np.zeros((n, n)), np.zeros(C.shape)
    while start < n:
        end = start + (2 if start + 1 < n and T[start + 1, start] else 1)
        own, rest = slice(start, end), slice(end, n)
        seen = C[:, own]
        if size(seen) < 1e-3 * gain:
            seen = _cleaned(T[start:, start:], B[start:], C[:, start:], D, end - start, gain)
        gramian = scipy.linalg.solve_continuous_lyapunov(T[own, own].T, -seen.T @ seen)
        L = np.linalg.cholesky(gramian).T
        pole, direction = L @ T[own, own] @ np.linalg.inv(L), seen @ np.linalg.inv(L)
        normal_A[own, own], normal_C[:, own] = pole, direction
        normal_A[:start, own] = -normal_C[:, :start].T @ direction
        if end < n:
            right = -direction.T @ C[:, rest] - L @ T[own, rest]
            coupling, factor, _ = lapack.dtrsyl(pole, T[rest, rest], right, trana="T")
            C[:, rest] -= direction @ coupling / factor
        start = end
    return normal_A, -normal_C.T @ square, normal_C, square


def _cleaned(T: Array, B: Array, C: Array, D: Array, count: int, gain: float) -> Array:
    """Return the first `count` columns of C, with a direction that rounding has not spoilt.

    The direction of a pole λ is orthogonal to the range of the system at −λ̄. That condition
    stays sharp when the columns are so small that they are mostly error.
    """
    poles, vectors = np.linalg.eig(T[:count, :count])
    vector = vectors[:, 0]
    seen = C[:, :count] @ vector + EPS**2 * gain * generic(len(C))
    g = D - C @ np.linalg.solve(np.conj(poles[0]) * np.eye(len(T)) + T, B)
    U, values, _ = np.linalg.svd(g, full_matrices=False)
    weights = values**2 / (values**2 + (np.linalg.norm(seen) / gain) ** 2)
    seen = seen - U @ (weights * (U.conj().T @ seen))
    parts = (np.column_stack([v.real, v.imag])[:, :count] for v in (vector, seen))
    return np.linalg.solve(*(part.T for part in parts)).T
