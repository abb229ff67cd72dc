"""Cascades whose roots only their exact zeros hold in place, and the roots that they share.

Each entry of G is a product of scalar factors, whose roots are well conditioned. So the factors
tell what rotations cannot: which poles and zeros the channels have in common.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..extended.matrix import NOISE
from ..limits import BANDED_ROW, REPEATED
from ..linalg import dense
from ..linalg.arrays import Array, distances, generic, size
from ..linalg.pattern import is_cascade
from ..linalg.rank import NORMWISE
from ..linalg.spectrum import graded_eigenvalues
from .algebra import hstack, inverse
from .evaluation import rough_poles, values_at
from .lumping import lumped
from .mixes import keeps_rank, nearest_zeros
from .realization import Realization, remembered
from .scaling import with_balanced_states
from .series import product, series_factors, with_signals, without_disconnected_states
from .trees import as_tree, common_part, in_powers

# Normwise errors scatter the poles of a sensitive cascade by this share of A, or more.
_SCATTER = 1e-9


@remembered
def _is_cascade(sys: Realization) -> bool:
    """Whether E is diagonal, and many blocks of A are in series."""
    return is_cascade(sys.A) and np.array_equal(sys.E != 0, np.eye(sys.order))


@remembered
def is_sensitive_cascade(sys: Realization) -> bool:
    """Whether only the exact zeros between blocks in series hold the poles in their places."""
    # Without feedthrough A is banded, and rotations keep its zeros too.
    if np.count_nonzero(sys.A) <= BANDED_ROW * sys.order or not _is_cascade(sys):
        return False
    A = with_balanced_states(sys).A / sys.E.diagonal()[:, None]
    moved = dense.eigvals(A + NORMWISE.noise * size(A) * generic(*A.shape))
    return bool(distances(moved, graded_eigenvalues(A)).max() > _SCATTER * size(A))


@remembered
@np.errstate(all="ignore")
def known_zeros(sys: Realization) -> Array | None:
    """Return the zeros in the upper half plane, of a sensitive cascade that is not square; or None.

    A zero of G is one of each square part, and so of a factor of that part. If the part has no
    short factors, as each entry has a cascade of its own, G has zeros by coincidence alone: unless
    an entry has them, or a signal follows from the rest and so has their poles.
    """
    if sys.shape[0] == sys.shape[1] or not is_sensitive_cascade(sys):
        return None
    rank, entries = min(sys.shape), [*chain(*_entries(sys))]
    scalars = [*dict.fromkeys(chain(*entries))]
    part = series_factors(without_disconnected_states(sys.select(slice(rank), slice(rank))))
    if any(map(is_sensitive_cascade, scalars)):
        return None
    if any(map(is_sensitive_cascade, part)) or not all(map(_is_invertible, part)):
        part, poles = scalars, [_poles({*entry}) for entry in entries]
        for k, own in enumerate(poles if rank > 1 else []):
            if _among(own, np.concatenate(poles[:k] + poles[k + 1 :])).all():
                return None
    points, radii = np.hstack([_zeros(factor) for factor in dict.fromkeys(part)])
    # With its signals, G is a product of samples, however far it sinks below its rounding.
    points = points[~keeps_rank(with_signals(sys), rank, points, radii, NOISE)]
    points = points[~np.triu(np.abs(points[:, None] - points) <= NOISE * abs(points), 1).any(0)]
    orders = _orders(entries, sys.shape, points)
    if _among(points, _poles(scalars)).any() or not np.all(np.abs(orders - np.rint(orders)) < 0.1):
        return None
    return np.repeat(points, np.rint(orders).astype(int)) if np.all(orders > 0.5) else None


def _orders(entries: list[list[Realization]], shape: tuple[int, int], points: Array) -> Array:
    """Return the order of the zero at each point, from the minor whose entries vanish least."""
    beside, orders = np.outer(points, [1 + 1e-6, 1 + 1e-7]).ravel(), []
    logs = {S: np.log(values_at(S, beside, careful=True)[:, 0, 0]) for S in {*chain(*entries)}}
    stack = np.array([sum(logs[S] for S in entry) for entry in entries])
    for pair in stack.T.reshape(-1, 2, *shape):
        rows, columns = linear_sum_assignment(np.nan_to_num((pair[0] - pair[1]).real, nan=1e9))
        minors, scales = pair[:, rows][:, :, columns], np.zeros(2)
        for axis in (1, 2):
            tops = minors.real.max(axis=axis, keepdims=True)
            minors, scales = minors - tops, scales + tops.sum(axis=(1, 2))
        far, near = np.linalg.slogdet(np.exp(minors))[1] + scales
        orders.append((far - near) / np.log(10))
    return np.array(orders)


@remembered
def without_copies(sys: Realization) -> Realization:
    """Return G with the poles that cascades side by side have in common only once.

    The zeros that all entries of a column, or of a row, have in common go in series with the rest.
    """
    if (shorter := lumped(sys)) is not sys:
        return without_copies(shorter)
    if max(sys.shape) < 2 or not (sys.D.size and sys.is_mostly_zero and _is_cascade(sys)):
        return sys
    if len(parts := series_factors(sys)) > 1:
        merged = list(map(without_copies, parts))
        return sys if merged == parts else product(merged)
    entries, (p, m) = _entries(sys), sys.shape
    columns, rows = ([*map(in_powers, lines)] for lines in (zip(*entries, strict=True), entries))
    by_columns, by_rows = (hstack([as_tree(c, sys.dt) for c in lines]) for lines in (columns, rows))
    lines, parted = (rows, by_rows.T) if p < m else (columns, by_columns)
    if p != m and any(common_part(line)[1] for line in lines):
        # These zeros are those of G. It pays to repeat what is left, if that is easy to reduce.
        hard = [any(map(is_sensitive_cascade, series_factors(S))) for S in (sys, parted)]
        growth = parted.order / sys.order
        if hard == [True, False] and growth < REPEATED or min(p, m) == 1 and growth <= 1:
            return parted
    return min([sys, by_columns, by_rows.T], key=lambda S: S.order)


def _poles(factors: Iterable[Realization]) -> Array:
    return np.concatenate([*map(rough_poles, factors)])


def _among(roots: Array, others: Array) -> Array:
    return distances(roots, others) <= NORMWISE.separation * np.abs(roots)


def _is_invertible(factor: Realization) -> bool:
    p, m = factor.shape
    point = np.array([(0.3 + 1j) * (size(factor.A) or 1.0)])
    return p == m and bool(keeps_rank(factor, p, point, np.zeros(1), NORMWISE.ceiling)[0])


def _zeros(factor: Realization) -> Array:
    """Return the zeros of a square system in the upper half plane, and how far each may be off."""
    rough = rough_poles(inverse(with_balanced_states(factor)))
    return np.array(nearest_zeros(factor, len(factor.D), rough[rough.imag >= 0], NORMWISE.noise))


@remembered
def _entries(sys: Realization) -> list[list[list[Realization]]]:
    """Return the scalar factors of each entry."""
    p, m = sys.shape
    return [
        [series_factors(without_disconnected_states(sys.select([i], [j]))) for j in range(m)]
        for i in range(p)
    ]
