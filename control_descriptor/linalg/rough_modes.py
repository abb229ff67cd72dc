"""An eigendecomposition in single precision, which takes two thirds of the time of `modes`.

It serves for a decision that is clear at that precision. Its own residual tells whether it is.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from .arrays import Array

# Below this order the time saved is less than what waking SciPy's threads beside NumPy's costs.
MIN_ORDER = 500


def all_modes_visible(M: Array, B: Array, C: Array) -> bool:
    """Whether every mode of M is clearly reached by B and seen by C; all have norms near 1."""
    n, M = len(M), M.astype(np.float32)
    real, imaginary, _, V, info = lapack.sgeev(M, compute_vl=0, lwork=140 * n)
    *_, inverse, singular = lapack.sgesv(V, np.eye(n, dtype=np.float32, order="F"))
    if info or singular:
        return False
    partners, values = np.arange(n) + np.sign(imaginary).astype(int), real + 1j * imaginary
    residual = blas.sgemm(1, M, V) - V * real + V[:, partners] * imaginary
    squares = blas.sgemm(1, inverse, residual) ** 2
    squares += squares[partners]
    gaps = np.abs(values[:, None] - values)
    np.fill_diagonal(gaps, np.inf)
    # Entry (i, j) is the square of the share of mode i by which the vector of mode j may err.
    # Rounding errors have no common sign, so their squares add.
    mixing = 36 * (squares + squares[:, partners]) / gaps**2
    if not max(mixing.sum(axis=0).max(), mixing.sum(axis=1).max()) < 0.1:
        return False
    for signals, shares in ((C @ V, mixing), ((inverse @ B).T, mixing.T)):
        parts = (signals**2).sum(axis=0)
        sizes = np.where(imaginary == 0, parts, parts + parts[partners])
        if not np.all(sizes > np.maximum(sizes @ shares, 1e-10)):
            return False
    return True
