"""A proof that a large tall system has neither zeros nor hidden modes, without its eigenvalues."""

from __future__ import annotations

import numpy as np

from ..limits import LARGE
from ..linalg import dense
from ..linalg.arrays import condition, generic, size
from ..linalg.balance import balance_matrix
from ..linalg.observability import is_evidently_observable
from .realization import Realization, remembered

# What is this small beside its matrix may be round-off, or amplify it.
_FAINT = 1e-3


@remembered
def is_evidently_zero_free(sys: Realization) -> bool:
    """Whether D has full column rank, and A − B·D⁺·C shows every mode on both sides.

    Every basis of the range of such a G has at least its order, and more if it has a zero.
    """
    (A, B, C, D, _), (p, m) = sys.matrices, sys.shape
    if not (sys.order >= LARGE and sys.is_standard and p > m > 0):
        return False
    Q, R = np.linalg.qr(D, mode="complete")
    if condition(R[:m]) > 1 / _FAINT:
        return False
    t = balance_matrix(A)
    A, B, C = A * t / t[:, None], B / t[:, None], C * t
    # One mix of the signals is enough to show it.
    rows = generic(p - m) @ Q[:, m:].T @ C, B @ generic(m)
    if np.linalg.norm(rows[0]) <= _FAINT * size(C):
        return False
    M = A - B @ dense.solve(R[:m], Q[:, :m].T) @ C
    return _FAINT * size(M) < size(A) and all(map(is_evidently_observable, (M, M.T), rows))
