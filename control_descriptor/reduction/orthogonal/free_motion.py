"""Removal of a hidden integrator, such as the common angle of a shaft whose speed is measured.

As an engineer would, this measures all states from one of them. No rotation mixes the states, so
a long chain keeps its relative degree.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...errors import Breakdown
from ...extended.matrix import NOISE
from ...linalg import dense
from ...linalg.arrays import Array, generic, size
from ...model.evaluation import solutions_at
from ...model.realization import Realization, remembered
from ...model.scaling import with_balanced_states


@remembered
def without_free_motion(sys: Realization) -> Realization:
    """Drop a simple mode at zero frequency that no output shows, or that no input drives."""
    if sys.order > 1 and sys.D.size and sys.E.diagonal().all():
        with suppress(Breakdown):
            scaled = with_balanced_states(sys)
            if _is_nearly_singular(scaled):
                if (v := _unseen_motion(scaled)) is not None:
                    return _relative(scaled, v)
                if (v := _unseen_motion(scaled.T)) is not None:
                    return _relative(scaled.T, v).T
    return sys


def _still(sys: Realization) -> tuple[Array, Array]:
    """Return the pencil at zero frequency, and the sizes of its terms."""
    return sys.A - sys.discrete * sys.E, np.abs(sys.A) + sys.discrete * np.abs(sys.E)


def _rough_null_vector(M: Array) -> Array:
    # The shift keeps the solve from failing where the matrix is exactly singular.
    return dense.solve(M + 1e-15 * size(M) * np.eye(len(M)), generic(len(M)))


def _is_nearly_singular(sys: Realization) -> bool:
    M, sizes = _still(sys)
    v = _rough_null_vector(M)
    return bool(np.abs(M @ v).max() < 1e-9 * (sizes @ np.abs(v)).max())


def _unseen_motion(sys: Realization) -> Array | None:
    """Return a state that stands still and makes no output, within the errors of the entries."""
    M, sizes = _still(sys)
    v, w = np.abs(_rough_null_vector(M)), np.abs(_rough_null_vector(M.T))
    # One entry of v is fixed, in place of the equation that the others imply best.
    row, column = (w * (sizes @ v)).argmax(), (v * (w @ sizes)).argmax()
    bordered = M.copy()
    bordered[row] = np.eye(1, len(M), column)
    inverse = dense.inv(bordered)
    v = inverse[:, row] - inverse @ (bordered @ inverse[:, row] - np.eye(1, len(M), row)[0])
    slack = NOISE * sizes @ np.abs(v)
    errors = np.abs(inverse) @ np.where(np.arange(len(M)) == row, 0.0, slack)
    if abs(M[row] @ v) > slack[row] + np.abs(M[row] @ inverse) @ slack:
        return None
    if not errors.max() < 1e-5 * np.abs(v).max():
        return None
    v = np.where(np.abs(v) > errors, v, 0.0)
    return v if np.all(np.abs(sys.C @ v) <= NOISE * np.abs(sys.C) @ np.abs(v)) else None


def _relative(sys: Realization, v: Array) -> Realization:
    """Subtract from the state the multiple of v that makes one of its entries zero."""
    A, B, C, D, E = sys.matrices
    # That entry is the one which fast inputs move least, so no other state is swamped.
    point = np.exp(2.9j) * 1.07 if sys.discrete else (0.3 + 1j) * size(A) / size(E)
    X, e = np.abs(solutions_at(sys, np.array([point]))[0][0]), E @ v
    moved = (X / np.maximum(X.max(axis=0), 1e-300)).max(axis=1) + 1e-300
    usable = (np.abs(v) > 1e-3 * np.abs(v).max()) & (np.abs(e) > 1e-3 * np.abs(E) @ np.abs(v))
    if not (usable.any() and np.isfinite(moved).all()):
        raise Breakdown("free motion: no state can serve as the reference")
    k = np.flatnonzero(usable)[(moved[usable] / np.abs(v[usable])).argmin()]
    rest = np.arange(len(A)) != k
    A, B, E = (M[rest] - np.outer(e[rest] / e[k], M[k]) for M in (A, B, E))
    return Realization(A[:, rest], B, C[:, rest], D, E[:, rest], sys.dt)
