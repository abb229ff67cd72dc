"""Matrices that are singular within their errors, made exactly so by changes within those errors.

The springs of a free shaft and the capacitors of a floating node sum to zero only to rounding.
Elimination would drop what is left wherever it ends up, and so couple parts that the model keeps
apart. Here it goes to the largest entry that can have caused it, and every zero stays.
"""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import EPS, Array, entrywise_condition
from ..linalg.signals import exact_links
from .algebra import kernel, others, span
from .matrix import Precise


def with_exact_rank(E: Precise) -> Precise:
    """Return E with exactly the rank that its significant entries give it."""
    return _annihilating(E, E, _null_vectors(E, E))


def with_exact_links(S: Precise, n: int) -> Precise:
    """Return S = [A B; C D] with the sums that link the n states' blocks exactly repeated.

    Blocks in series pass one signal on, so all that lies upstream enters their equations in the
    same proportions. Independent errors in those entries would scatter the zeros of the blocks.
    """
    values = S.copies[0].astype(float)
    return S.apply(exact_links(values, n, lambda row, other, k: row - other * (row[k] / other[k])))


def with_exact_integrators(
    A: Precise, B: Precise, C: Precise, origin: Precise | Array
) -> tuple[Precise, Precise, Precise]:
    """Return A, B and C in which the modes that A − origin keeps still are exactly so.

    Those that no input drives, or no output shows, are exactly hidden too.
    """
    still = A - origin
    terms = np.abs(A.copies[0].astype(float)) + np.abs(A.like(origin).copies[0].astype(float))
    errors = EPS * terms + still.spread().astype(float)
    if entrywise_condition(still.copies[0].astype(float), errors) < 1e-3:
        return A, B, C
    V = kernel(still).basis
    if not V.shape[1]:
        return A, B, C
    W = kernel((A - origin).T, len(A) - V.shape[1]).basis
    # The zeros of the vectors can be made exact on one side only: the one that hides more.
    if len(kernel(B.T @ W).pivots) > len(kernel(C @ V).pivots):
        A, C, B = (M.T for M in _settled(A.T, C.T, B.T, origin.T))
        return A, B, C
    return _settled(A, B, C, origin)


def _settled(
    A: Precise, B: Precise, C: Precise, origin: Precise | Array
) -> tuple[Precise, Precise, Precise]:
    V = _null_vectors(A - origin, A)
    A = _annihilating(A - origin, A, V) + origin
    W = kernel((A - origin).T, len(A) - V.shape[1]).basis
    return A, _annihilating(B.T, B.T, W).T, _annihilating(C, C, V)


def _null_vectors(M: Precise, sizes: Precise) -> Precise:
    """Return null vectors that fail only in the rows whose terms weigh most."""
    V = kernel(M).basis
    if _is_zero(M @ V):
        return V
    rank = len(M) - V.shape[1]
    terms = np.abs(sizes.rounded()) @ np.abs(V.rounded()).sum(axis=1)
    weighted = kernel(M.T, rank).basis * np.where(terms, terms, 1.0)[:, None]
    return kernel(M[others(len(M), span(weighted, V.shape[1]).pivots)], rank).basis.trimmed()


def _annihilating(M: Precise, sizes: Precise, V: Precise) -> Precise:
    """Change M where its `sizes` are large, so that what is noise in M·V becomes zero."""
    remainders = M @ V
    if _is_zero(remainders):
        return M
    used = V.significant()
    # A change in such a column leaves the other vectors alone.
    own = used & (used.sum(axis=1, keepdims=True) == 1)
    magnitudes, parts = np.abs(sizes.rounded()), np.abs(V.rounded()) * own
    errors = remainders.spread().astype(float) + np.abs(remainders.copies[0].astype(float))
    places = []
    for i, k in np.argwhere(~remainders.significant() & (errors > 0)):
        terms = magnitudes[i] * parts[:, k]
        if terms.max() > 1e7 * errors[i, k]:
            places.append((i, int(terms.argmax()), k))

    def corrected(X: Array, vectors: Array, left: Array) -> Array:
        X = X.copy()
        for i, j, k in places:
            X[i, j] -= left[i, k] / vectors[j, k]
        return X

    return M.apply(corrected, V, remainders)


def _is_zero(M: Precise) -> bool:
    return not any(copy.any() for copy in M.copies)
