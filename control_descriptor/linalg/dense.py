"""The dense factorizations that can fail on valid data, which they report as a `Breakdown`.

NumPy and SciPy raise one type for a singular matrix and for a wrong shape. Here a wrong shape
stays an error that no route catches.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..errors import Breakdown


def _guarded(function: Callable[..., Any], square: bool, finite: bool) -> Callable[..., Any]:
    def call(M: Any, *others: Any, **options: Any) -> Any:
        if M.ndim < 2 or (square and M.shape[-1] != M.shape[-2]):
            raise ValueError(f"{function.__name__} cannot take an array of shape {M.shape}")
        if finite and not all(np.isfinite(X).all() for X in (M, *others)):
            raise Breakdown(f"{function.__name__}: the entries overflow")
        try:
            return function(M, *others, **options)
        except np.linalg.LinAlgError as failure:
            raise Breakdown(f"{function.__name__}: {failure}") from failure

    return call


solve = _guarded(np.linalg.solve, square=True, finite=False)
inv = _guarded(np.linalg.inv, square=True, finite=False)
cholesky = _guarded(np.linalg.cholesky, square=True, finite=False)
eig = _guarded(np.linalg.eig, square=True, finite=False)
eigh = _guarded(np.linalg.eigh, square=True, finite=False)
eigvals = _guarded(np.linalg.eigvals, square=True, finite=False)
eigvalsh = _guarded(np.linalg.eigvalsh, square=True, finite=False)
svd = _guarded(np.linalg.svd, square=False, finite=True)
schur = _guarded(scipy.linalg.schur, square=True, finite=True)
pencil_eigvals = _guarded(scipy.linalg.eigvals, square=True, finite=True)


def stable_subspace(A: Any, E: Any, discrete: bool) -> Any:
    """Return the orthogonal Z of a QZ form of A − λE with the stable eigenvalues first."""
    if not (np.isfinite(A).all() and np.isfinite(E).all()):
        raise Breakdown("QZ: the entries overflow")
    S, T, _, real, imaginary, beta, Q, Z, _, info = lapack.dgges(lambda *_: None, A, E)
    if not info:
        stable = np.hypot(real, imaginary) < np.abs(beta) if discrete else real * beta < 0
        *_, Z, _, _, _, _, info = lapack.dtgsen(stable, S, T, Q, Z, ijob=0, lwork=4 * len(A) + 16)
    if info:
        raise Breakdown("QZ: the stable eigenvalues cannot be parted from the others")
    return Z
