"""Square mixes L·G·R of the signals. Their zeros are those of G, and others that samples tell."""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import EPS, Array, generic
from ..linalg.balance import rank_exceeds
from .algebra import inverse
from .evaluation import bounded_values_at, determinants_at, values_at
from .realization import Realization


def squared_down(sys: Realization, rank: int, mix: int = 0) -> tuple[Array, Array]:
    """Return L and R for an invertible L·G·R; each `mix` has another L."""
    (p, m), (_, B, C, D, _) = sys.shape, sys.matrices
    rows = np.abs(np.hstack([C, D])).max(axis=1, initial=0.0)
    columns = np.abs(np.vstack([B, D])).max(axis=0, initial=0.0)
    left = np.eye(p) if p == rank else generic(mix + 1, rank, p)[mix] / np.where(rows, rows, 1)
    right = np.eye(m) if m == rank else (generic(rank, m) / np.where(columns, columns, 1)).T
    return left, right


def zero_pencil(sys: Realization, rank: int, mix: int = 0) -> Realization:
    """Return the inverse of a mix, whose poles are its zeros."""
    (left, right), (A, B, C, D, E) = squared_down(sys, rank, mix), sys.matrices
    return inverse(Realization(A, B @ right, left @ C, left @ D @ right, E, sys.dt))


def nearest_zeros(sys: Realization, rank: int, points: Array) -> tuple[Array, Array]:
    """Run Newton's method on the determinant of a mix; return its points and its last steps."""
    for _ in range(3):
        steps = np.nan_to_num(1 / determinants_at(sys, points, squared_down(sys, rank))[2])
        points = points - steps
    return points, np.abs(steps)


def keeps_rank(sys: Realization, rank: int, points: Array, radii: Array, noise: float) -> Array:
    """Mark the discs in which G has its rank, despite relative errors of `noise` in its entries."""
    values, bounds = bounded_values_at(sys, points)
    moved = values_at(sys, points + radii, careful=True)
    doubts = noise / EPS * bounds + np.abs(moved - values)
    pairs = zip(values, doubts, strict=True)
    return np.array([rank_exceeds(rank - 1, *pair) for pair in pairs], bool)
