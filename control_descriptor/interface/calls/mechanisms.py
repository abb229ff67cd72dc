"""Descriptor systems from the equations of motion of a mechanism."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import SingularPencilError
from ...linalg.arrays import Array, block_diagonal
from .. import arguments
from ..display.watching import watched
from ..statespace import DescriptorStateSpace


@watched
def second_order(
    M: Any,
    D: Any,
    K: Any,
    B: Any,
    C: Any,
    *,
    Cv: Any = None,
    constraints: Any = None,
    **keywords: Any,
) -> DescriptorStateSpace:
    """Build the system M·q″ + D·q′ + K·q = B·u + Jᵀλ, J·q = 0, y = C·q + Cv·q′.

    Parameters
    ----------
    M, D, K : array_like or sparse matrix
        The mass, damping and stiffness matrices. M may be singular, and any of them may be 0.
    B, C : array_like or sparse matrix
        Where the forces act, and which positions are measured. One input or output may be a flat
        vector, and C may be 0 if `Cv` is given.
    Cv : array_like or sparse matrix, optional
        Which velocities are measured.
    constraints : array_like or sparse matrix, optional
        The matrix J, with independent rows. One constraint may be a flat vector.
    **keywords
        The names that `dss` takes: `name`, `inputs`, `outputs` and `states`.

    Returns
    -------
    DescriptorStateSpace
        The system with the states q, q′ and λ, by default named ``q[i]``, ``v[i]`` and
        ``lambda[i]``.

    Raises
    ------
    SingularPencilError
        If the equations do not determine the motion and the constraint forces.

    Examples
    --------
    Masses 1 and 2 on a rigid link move as one mass 3:

    >>> G = cd.second_order(
    ...     np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0]), [0, 1], [1, 0], constraints=[1, -1]
    ... )
    >>> len(G.descriptor.A), np.poly(G.A).round(6)
    (5, array([1. , 0.2, 1. ]))
    """
    for matrix in (M, D, K):
        arguments.check_order(2 * min(getattr(matrix, "shape", ()), default=0))
    square = [_read(*pair) for pair in ((M, "M"), (D, "D"), (K, "K"))]
    for X, name in zip(square, "MDK", strict=True):
        if X is not None and X.ndim == 1 and X.size > 1:
            raise ValueError(
                f"{name} must be a square matrix, not a vector; use numpy.diag({name})"
            )
    n = next((len(np.atleast_2d(X)) for X in square if X is not None), 1)
    M, D, K = (_fitted(X, name, n, n) for X, name in zip(square, "MDK", strict=True))
    B, C, Cv, J = _read(B, "B"), _read(C, "C"), _read(Cv, "Cv"), _read(constraints, "constraints")
    B = _fitted(B, "B", n, 1 if B is None else None)
    p = next(
        (len(_fitted(X, name, None, n)) for X, name in ((C, "C"), (Cv, "Cv")) if X is not None), 1
    )
    C, Cv = _fitted(C, "C", p, n), _fitted(Cv, "Cv", p, n)
    J = _fitted(J, "constraints", 0 if J is None else None, n)
    k = len(J)
    arguments.check_order(2 * n + k)
    A = np.block([[np.eye(n, 2 * n + k, n)], [0 - K, 0 - D, J.T], [J, np.zeros((k, n + k))]])
    E = block_diagonal(np.eye(n), M, np.zeros((k, k)))
    B, C = np.pad(B, ((n, k), (0, 0))), np.hstack([C, Cv, np.zeros((p, k))])
    if keywords.get("states") is None and "state" not in keywords:
        groups = ("q", n), ("v", n), ("lambda", k)
        keywords["states"] = [f"{name}[{i}]" for name, count in groups for i in range(count)]
    try:
        return DescriptorStateSpace(A, B, C, 0, E, **keywords)
    except SingularPencilError:
        raise SingularPencilError(
            "the equations do not determine the motion; look for a constraint that follows from "
            "the others, or a coordinate without mass, damping and stiffness"
        ) from None


def _read(value: Any, name: str) -> Array | None:
    """Return the matrix; None if it is absent, empty or the number 0."""
    if value is None:
        return None
    X = arguments.real_array(value, name)
    return X if X.size > 1 or X.any() else None


def _fitted(X: Array | None, name: str, rows: int | None, columns: int | None) -> Array:
    """Return the matrix in the shape asked for, where None is any size."""
    if X is None:
        return np.zeros((rows or 0, columns or 0))
    given = X.shape
    if X.ndim < 2:
        X = X.reshape((-1, 1) if columns in (None, 1) and rows != 1 else (1, -1))
    if rows not in (None, len(X)) or columns not in (None, X.shape[1]):
        wanted = f"be {rows}×{columns}"
        if None in (rows, columns):
            side = "row" if columns is None else "column"
            wanted = f"have a {side} for each of the {rows or columns} coordinates"
        raise ValueError(f"{name} must {wanted}, but has shape {given}")
    return X
