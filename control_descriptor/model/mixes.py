"""Square mixes L·G·R of the signals. Their zeros are those of G, and others that samples tell."""

from __future__ import annotations

import numpy as np

from ..linalg import dense
from ..linalg.arrays import EPS, Array, generic
from ..linalg.balance import equilibrate, rank_exceeds
from .algebra import inverse
from .evaluation import (
    bounded_values,
    determinants_at,
    error_terms,
    solutions_at,
    solved_values_at,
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


def nearest_zeros(sys: Realization, rank: int, points: Array, noise: float) -> tuple[Array, Array]:
    """Run Newton's method on the determinant of a mix; return its points, and how far they are off.

    That is the last step, the effect of rounding the entries, and a share `noise` of the zero.
    """
    points, left = points + 0j, np.arange(len(points))
    steps, errors = np.full((2, len(points)), np.inf)
    for _ in range(10):
        _, bounds, slopes = determinants_at(sys, points[left], squared_down(sys, rank))
        step, last = np.nan_to_num(1 / slopes), steps[left]
        points[left], steps[left] = points[left] - step, np.abs(step)
        # On a zero itself the bound is infinite, and that of the step before stands.
        known = np.isfinite(shifts := bounds * np.abs(step))
        errors[left[known]] = shifts[known]
        # A small step that hardly shrinks is rounding, or leads to a multiple zero.
        sizes = np.abs(points[left] - sys.discrete)
        slow = (steps[left] < 1e-7 * sizes) & (steps[left] > last / 4)
        if not (left := left[~slow & (steps[left] > 100 * EPS * sizes)]).size:
            break
    errors[np.isinf(errors)] = 0
    return points, 10 * (steps + errors) + noise * np.abs(points)


@np.errstate(all="ignore")
def keeps_rank(sys: Realization, rank: int, points: Array, radii: Array, noise: float) -> Array:
    """Mark the discs in which G has its rank, despite relative errors of `noise` in its entries."""
    sys = sys if sys.shape[0] >= sys.shape[1] else sys.T
    X, Y = solutions_at(sys, points)
    values, bounds = bounded_values(sys, points, X, Y)
    doubts = noise / EPS * bounds + np.abs(solved_values_at(sys, points + radii) - values)
    pairs = zip(values, doubts, strict=True)
    marks = np.array([rank_exceeds(rank - 1, *pair) for pair in pairs], bool)
    k = ~marks & np.isfinite(doubts).all(axis=(1, 2))
    if rank == sys.shape[1] < sys.shape[0] and k.any():
        marks[k] = _zeros_differ(sys, points[k], radii[k], noise, X[k], Y[k])
    return marks


def _zeros_differ(
    sys: Realization, points: Array, radii: Array, noise: float, X: Array, Y: Array
) -> Array:
    """Mark the discs in which the outputs of a tall G vanish apart, though errors move them alike.

    Near a zero, G·v is a multiple of its slope. A mix w that cancels this slope and the other
    columns does not follow the zero, so w·G·v can have far smaller errors than any entry of G.
    """
    values, bounds = bounded_values(sys, points, X, Y)
    rows, columns = equilibrate(bounds / EPS)
    scales = rows[:, :, None] * columns[:, None]
    scaled, slopes = (np.nan_to_num(scales * M) for M in (values, Y @ (sys.E @ X)))
    V = dense.svd(scaled)[2].conj().mT
    U, sizes, _ = dense.svd(np.concatenate([scaled @ V[..., :-1], slopes @ V[..., -1:]], axis=2))
    w, v = U[..., sys.shape[1] :].conj().mT * rows[:, None], columns[..., None] * V[..., -1:]
    here = w @ values @ v
    margins = np.abs(here) - noise * error_terms(sys, points[:, None, None], X, Y, True, (w, v))
    # The disc grows by as much as the errors move the zero.
    k, reach = np.any(margins > 0, axis=(1, 2)), radii + noise / sizes[:, -1]
    beside = w[k] @ solved_values_at(sys, (points + reach)[k]) @ v[k]
    k[k] = np.any(margins[k] > 10 * np.abs(beside - here[k]), axis=(1, 2))
    return k
