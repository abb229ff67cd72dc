"""Square mixes L·G·R of the signals. Their zeros are those of G, and others that samples tell."""

from __future__ import annotations

import numpy as np

from ..linalg import dense
from ..linalg.arrays import EPS, Array, generic
from ..linalg.balance import equilibrate, rank_exceeds
from .algebra import inverse
from .evaluation import (
    bounded_values_at,
    determinants_at,
    error_terms,
    left_solutions_at,
    solutions_at,
)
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
    moved = _values(sys, points + radii)
    doubts = noise / EPS * bounds + np.abs(moved - values)
    pairs = zip(values, doubts, strict=True)
    marks = np.array([rank_exceeds(rank - 1, *pair) for pair in pairs], bool)
    if rank == min(sys.shape) < max(sys.shape):
        left = ~marks & np.isfinite(doubts).all(axis=(1, 2))
        tall = sys if len(sys.D) > rank else sys.T
        marks[left] = _zeros_differ(tall, points[left], radii[left], noise)
    return marks


def _zeros_differ(sys: Realization, points: Array, radii: Array, noise: float) -> Array:
    """Mark the discs in which the outputs of a tall G vanish apart, though errors move them alike.

    Near a zero, G·v is a multiple of its slope. A mix w that cancels this slope and the other
    columns does not follow the zero, so w·G·v can have far smaller errors than any entry of G.
    """
    (X, Y), at, m = solutions_at(sys, points), points[:, None, None], sys.shape[1]
    rows, columns = equilibrate(error_terms(sys, at, X, Y, solved=True))
    scales = rows[:, :, None] * columns[:, None]
    values, slopes = (np.nan_to_num(scales * M) for M in (sys.C @ X + sys.D, -Y @ (sys.E @ X)))
    V = dense.svd(values)[2].conj().mT
    U, sizes, _ = dense.svd(np.concatenate([values @ V[..., :-1], slopes @ V[..., -1:]], axis=2))
    w, v = U[..., m:].conj().mT * rows[:, None], columns[..., None] * V[..., -1:]
    # The disc grows by as much as the errors move the zero.
    reach = radii + noise / sizes[:, -1]
    here, beside = w @ (sys.C @ X + sys.D) @ v, w @ _values(sys, points + reach) @ v
    errors = noise * error_terms(sys, at, X, Y, solved=True, mixes=(w, v))
    return np.any(np.abs(here) > errors + 10 * np.abs(beside - here), axis=(1, 2))


def _values(sys: Realization, points: Array) -> Array:
    """Solve at each point, as a Schur form would lose the tiny values that matter here."""
    return left_solutions_at(sys, points) @ sys.B + sys.D
