"""Units for the states of a cascade, from its responses."""

from __future__ import annotations

import numpy as np

from ...limits import BANDED_ROW
from ..arrays import Array, power_of_two
from ..pattern import diagonal_blocks, is_cascade
from ..solvers import solve_stack
from ..spectrum import graded_eigenvalues


@np.errstate(all="ignore")
def cascade_scales(A: Array, B: Array, C: Array, discrete: bool) -> Array | None:
    """Return the units in which each block is driven as much as it is seen, if they differ widely.

    Balancing the entries cannot find them: many small feedthroughs skew a chain exponentially.
    """
    n = len(A)
    filled = BANDED_ROW * n < np.count_nonzero(A) <= A.size / 2
    if not (filled and B.any() and C.any() and is_cascade(A)):
        return None
    speeds, labels = np.abs(graded_eigenvalues(A) - discrete), diagonal_blocks(A)
    speeds = np.geomspace(speeds[speeds > 0].min(initial=1.0), speeds.max() or 1.0, 4)
    pencils = (discrete + speeds * np.exp(1.3j))[:, None, None] * np.eye(n) - A
    driven, seen = np.zeros((2, labels.max() + 1))
    for sizes, X in (driven, solve_stack(pencils, B)), (seen, solve_stack(pencils.mT, C.T)):
        np.maximum.at(sizes, labels, np.abs(X).max(axis=(0, 2)))
    scales = np.sqrt(driven / seen)[labels]
    return power_of_two(scales) if 1e4 < scales.max() / scales.min() < np.inf else None
