"""Cascades whose roots only their exact zeros hold in place, and the roots that they share.

Each entry of G is a product of scalar factors, whose roots are well conditioned. So the factors
tell what rotations cannot: which poles and zeros the channels have in common.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from operator import and_

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import structural_rank

from ..extended.matrix import NOISE
from ..limits import LINKS
from ..linalg import dense
from ..linalg.arrays import EPS, Array, distances, generic, size
from ..linalg.pattern import diagonal_blocks, uncoupled_blocks
from ..linalg.rank import NORMWISE
from ..linalg.spectrum import graded_eigenvalues
from .algebra import add, hstack, inverse, multiply
from .evaluation import bounded_values_at, rough_poles
from .realization import Realization, Timebase, remembered
from .scaling import with_balanced_states
from .series import product, series_factors, without_disconnected_states

# Normwise errors scatter the poles of a sensitive cascade by this share of A, or more.
_SCATTER = 1e-9

# A static column, and how often each of some scalar factors multiplies it.
Branch = tuple[Array, Counter[Realization]]


@remembered
def is_sensitive_cascade(sys: Realization) -> bool:
    """Whether only the exact zeros between blocks in series hold the poles in their places."""
    A, n = sys.A, sys.order
    # Without feedthrough A is banded, and rotations keep its zeros too.
    if np.count_nonzero(A) <= 3 * n or A.all() or not np.array_equal(sys.E != 0, np.eye(n)):
        return False
    if diagonal_blocks(A).max() - uncoupled_blocks(A).max() < LINKS:
        return False
    A = with_balanced_states(sys).A / sys.E.diagonal()[:, None]
    moved = dense.eigvals(A + NORMWISE.noise * size(A) * generic(n, n))
    return bool(distances(moved, graded_eigenvalues(A)).max() > _SCATTER * size(A))


@remembered
def has_no_zeros(sys: Realization) -> bool:
    """Whether G consists of cascades side by side, whose factors show that it has no finite zeros.

    Those of a row or a column are zeros of all its entries. A larger G that is not square has
    others by coincidence alone, unless a signal follows from the rest and so has their poles.
    """
    if sys.shape[0] == sys.shape[1] or not is_sensitive_cascade(sys):
        return False
    entries = [{*entry} for row in _entries(sys) for entry in row]
    if any(is_sensitive_cascade(factor) for entry in entries for factor in entry):
        return False
    poles, zeros = [*map(_poles, entries)], [_poles(map(inverse, entry)) for entry in entries]
    if any(_among(*pair).any() for pair in zip(poles, zeros, strict=True)):
        return False
    for k, own in enumerate(poles if min(sys.shape) > 1 else []):
        if _among(own, np.concatenate(poles[:k] + poles[k + 1 :])).all():
            return False
    points = np.unique(np.concatenate(zeros))
    patterns = np.array([np.all([_shows(S, points) for S in e], axis=0) for e in entries]).T
    ranks = (structural_rank(csr_matrix(M.reshape(sys.shape))) for M in np.unique(patterns, axis=0))
    return all(rank == min(sys.shape) for rank in ranks)


@remembered
def without_copies(sys: Realization) -> Realization:
    """Return G with the factors that cascades side by side have in common only once."""
    # Copies repeat a diagonal entry, which is quicker to see than the rest.
    unlike = len(set(sys.A.diagonal().tolist())) == sys.order
    if unlike or max(sys.shape) < 2 or not is_sensitive_cascade(sys):
        return sys
    if len(parts := series_factors(sys)) > 1:
        merged = list(map(without_copies, parts))
        return sys if merged == parts else product(merged)
    rows = _entries(sys)
    by_columns = _from_columns([list(column) for column in zip(*rows, strict=True)])
    by_rows = _from_columns([[[S.T for S in entry] for entry in row] for row in rows]).T
    return min(sys, by_columns, by_rows, key=lambda S: S.order)


def _poles(factors: Iterable[Realization]) -> Array:
    return np.concatenate([*map(rough_poles, factors)])


def _among(roots: Array, others: Array) -> Array:
    return distances(roots, others) <= NORMWISE.separation * np.abs(roots)


def _shows(factor: Realization, points: Array) -> Array:
    """Mark the points at which a factor is clearly not zero."""
    values, bounds = bounded_values_at(factor, points)
    return (np.abs(values) > NORMWISE.noise / EPS * bounds).ravel()


@remembered
def _entries(sys: Realization) -> list[list[list[Realization]]]:
    """Return the scalar factors of each entry."""
    p, m = sys.shape
    return [
        [series_factors(without_disconnected_states(sys.select([i], [j]))) for j in range(m)]
        for i in range(p)
    ]


def _from_columns(columns: list[list[list[Realization]]]) -> Realization:
    """Realize the products, of which those in one column share their equal factors."""
    trees, dt = [], columns[0][0][0].dt
    for column in columns:
        known, branches = dict[bytes, list[Realization]](), []
        for unit, entry in zip(np.eye(len(column))[:, :, None], column, strict=True):
            firsts, gains = zip(*(_first_alike(factor, known) for factor in entry), strict=True)
            branches.append((unit * np.prod(gains), Counter(firsts)))
        trees.append(_tree(branches, dt))
    return hstack(trees)


def _first_alike(
    factor: Realization, known: dict[bytes, list[Realization]]
) -> tuple[Realization, float]:
    """Return the first of the factors so far that differs by a gain alone, and that gain."""
    alike = known.setdefault(factor.A.tobytes() + factor.E.tobytes(), [])
    for first in alike:
        old, new = (np.append(S.B @ S.C, S.D) for S in (first, factor))
        if old.any():
            gain = new[np.abs(old).argmax()] / old[np.abs(old).argmax()]
            if np.all(np.abs(new - gain * old) <= NOISE * np.abs(new)):
                return first, gain
    alike.append(factor)
    return factor, 1.0


def _tree(branches: list[Branch], dt: Timebase) -> Realization:
    """Return the sum of some branches, with the factors that most of them have first."""
    counts = Counter(factor for _, factors in branches for factor in factors)
    if not counts:
        return Realization.static(np.sum([gain for gain, _ in branches], axis=0), dt)
    most = counts.most_common(1)[0][0]
    having, rest = ([one for one in branches if (most in one[1]) == has] for has in (True, False))
    common = reduce(and_, (factors for _, factors in having))
    tails = _tree([(gain, factors - common) for gain, factors in having], dt)
    tree = multiply(tails, product(list(common.elements())))
    return add(tree, _tree(rest, dt)) if rest else tree
