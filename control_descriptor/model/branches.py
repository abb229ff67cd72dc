"""Cascades whose roots only their exact zeros hold in place, and the roots that they share.

Each entry of G is a product of scalar factors, whose roots are well conditioned. So the factors
tell what rotations cannot: which poles and zeros the channels have in common.
"""

from __future__ import annotations

import numpy as np

from ..limits import BANDED_ROW, REPEATED
from ..linalg import dense
from ..linalg.arrays import distances, generic, size
from ..linalg.pattern import is_cascade
from ..linalg.rank import NORMWISE
from ..linalg.spectrum import graded_eigenvalues
from .algebra import hstack
from .lumping import lumped
from .realization import Realization, remembered
from .scaling import with_balanced_states
from .series import product, series_factors, without_disconnected_states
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


@remembered
def _entries(sys: Realization) -> list[list[list[Realization]]]:
    """Return the scalar factors of each entry."""
    p, m = sys.shape
    return [
        [series_factors(without_disconnected_states(sys.select([i], [j]))) for j in range(m)]
        for i in range(p)
    ]
