"""The logarithm of a triangular matrix, with a choice of branch and without SciPy's warnings."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..errors import Breakdown
from .arrays import Array

# Up to this norm of X, the rule with so many nodes gives log(I + X) to rounding.
_RADIUS, _NODES = 0.3, 8
_MAX_ROOTS = 200


def triangular_logarithm(T: Array, turned: Array) -> Array:
    """Return a logarithm of a complex upper triangular T, by inverse scaling and squaring.

    An eigenvalue λ gets its principal logarithm, but log(−λ) + πi if `turned` marks it.
    """
    identity, values = np.eye(len(T)), T.diagonal()
    logarithms = np.where(turned, np.log(-values) + np.pi * 1j, np.log(values))
    X, count = T - identity, 0
    while not np.abs(X).sum(axis=0).max(initial=0) <= _RADIUS:
        count += 1
        if count > _MAX_ROOTS or not np.isfinite(X).all():
            raise Breakdown("matrix logarithm: the square roots do not approach the identity")
        T = _square_root(T, np.exp(logarithms / 2**count))
        # This is T − I, without the cancellation.
        X = _solve(T + identity, X)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    L = np.zeros_like(X)
    for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        L += 2.0**count * weight * _solve(identity + node * X, X)
    np.fill_diagonal(L, logarithms)
    return L


def _square_root(T: Array, diagonal: Array) -> Array:
    """Return the triangular root with this diagonal; R₁R₁₂ + R₁₂R₂ = T₁₂ gives its corner."""
    if len(T) == 1:
        return diagonal.reshape(1, 1)
    k, R = len(T) // 2, np.zeros_like(T)
    R[:k, :k], R[k:, k:] = (
        _square_root(T[:k, :k], diagonal[:k]),
        _square_root(T[k:, k:], diagonal[k:]),
    )
    corner, scale, _ = lapack.ztrsyl(R[:k, :k], R[k:, k:], T[:k, k:])
    R[:k, k:] = corner / scale
    return R


def _solve(T: Array, X: Array) -> Array:
    solution, info = lapack.ztrtrs(T, X)
    if info:
        raise Breakdown("matrix logarithm: the matrix is singular")
    return solution
