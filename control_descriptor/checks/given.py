"""What the user gave: the numbers against which every result is checked."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..limits import SMALL
from ..linalg.arrays import Array
from ..linalg.region import boundary_points
from ..model.algebra import multiply
from ..model.evaluation import bounded_values_at, values_at
from ..model.realization import Realization, remembered
from ..model.scaling import evening_scales
from .magnitudes import Span, pencil_determinants, pole_span, root_span

# An orthogonal computation leaves entries up to this share of their neighbours in place of zeros.
_RESIDUE = 1e-13
# A long one leaves up to the first share in B and C, which shows if nothing is below the second.
_LONG_RESIDUE, _GAP = 1e-10, 1e-6


def reference(sys: Realization) -> Realization:
    """Return the coefficients that a realization was made from, or else its own entries.

    Each entry is trusted, except the residue that an earlier computation left in place of a zero.
    That is tiny beside its neighbours, in the given units and in even ones, and does nothing to
    G anywhere near the roots that the other entries make.
    """
    return sys.source or _without_residue(sys) or sys


def traced_product(left: Realization, right: Realization) -> Realization:
    """Return left·right, in which products of small given numbers do not pass for residue."""
    product = multiply(left, right)
    if product.source or product.order > SMALL or reference(product) is product:
        return product
    if any(not sys.source and reference(sys) is not sys for sys in (left, right)):
        return product
    first, second = np.vstack([left.B, left.D]), np.hstack([right.C, right.D])
    cancels = np.abs(first @ second) < _LONG_RESIDUE * np.abs(first) @ np.abs(second)
    return product if cancels.any() else product.trusted()


def frequencies_over(span: Span | None, discrete: bool, order: int) -> Array:
    """Return frequencies from below the slowest root to above the fastest, or to Nyquist's."""
    low, high = (span.low / 4.3, span.high * 3.9) if span else (0.31, 2.9)
    if discrete:
        low, high = min(low, 0.053), 3.03
    decades = np.log10(high) - np.log10(low)
    count = max(int(min(3 + 3 * decades, 60) if order <= SMALL else min(1 + decades, 16)), 3)
    frequencies = low * 10 ** (decades / (count - 1) * np.arange(count))
    if not discrete:
        return frequencies
    return np.append(frequencies, [0.83, 1.31, 1.67, 2.19, 2.57][:: 1 if order <= SMALL else 3])


@remembered
def _without_residue(sys: Realization) -> Realization | None:
    if not sys.order:
        return None
    sizes = np.abs(np.concatenate([M.ravel() for M in sys.matrices]))
    if not np.any((sizes > 0) & (sizes < _LONG_RESIDUE * sizes.max())):
        return None
    with np.errstate(all="ignore"):
        if cleared := _without_long_residue(sys):
            return cleared
        if sys.order > SMALL and (poles := pole_span(sys)) and (roots := root_span(sys)):
            if poles.low / 30 < roots.low and roots.high < 30 * poles.high:
                # Whatever the tiny entries are, they make no root of their own.
                return None
        marks = _tiny(sys)
        if any(M.any() for M in marks):
            t = evening_scales(_cleared(sys, marks))
            A, B, C, D, E = sys.matrices
            even = Realization(A * t / t[:, None], B / t[:, None], C * t, D, E, sys.dt)
            marks = [first & second for first, second in zip(marks, _tiny(even), strict=True)]
        # Residue in A may have an effect that must stay, while that in B, C or D has none.
        outer = [mark & (k in (1, 2, 3)) for k, mark in enumerate(marks)]
        for chosen in [marks, outer][: 1 + (marks[0].any() or marks[4].any())]:
            if any(M.any() for M in chosen) and _alike(
                sys, cleared := _cleared(sys, chosen), False
            ):
                return cleared
        return None


def _without_long_residue(sys: Realization) -> Realization | None:
    """Clear B and C of what a staircase form leaves for the zeros of a high relative degree.

    Nobody types such a form: but for integrators, each state acts on every other, mostly at once.
    """
    A, n = sys.A, sys.order
    if sys.discrete or not 4 <= n <= SMALL or 2 * np.count_nonzero(A) <= n * n:
        return None
    marks, near = _tiny(sys, _LONG_RESIDUE), _tiny(sys, _GAP)
    if not any(marks[k].any() for k in (1, 2)) or any((near[k] != marks[k]).any() for k in (1, 2)):
        return None
    if np.bincount(connected_components(A != 0, connection="strong")[1]).max() < max(4, n - 2):
        return None
    strict = _tiny(sys)
    cleared = _cleared(sys, [strict[0], marks[1], marks[2], *strict[3:]])
    return cleared if _alike(sys, cleared, True) else None


def _tiny(sys: Realization, share: float = _RESIDUE) -> list[Array]:
    """Mark the nonzero entries of each matrix that are tiny beside their neighbours."""
    A, B, C, D, E = map(np.abs, sys.matrices)
    inputs, outputs = B.max(axis=0), C.max(axis=1, keepdims=True)
    neighbours = (
        np.maximum.outer(A.max(axis=1), A.max(axis=0)),
        inputs,
        outputs,
        outputs * inputs / (A.max() or np.inf),
        E.max() / 100,
    )
    pairs = zip((A, B, C, D, E), neighbours, strict=True)
    return [(M > 0) & (M < share * beside) for M, beside in pairs]


def _cleared(sys: Realization, marks: list[Array]) -> Realization:
    A, B, C, D, E = (np.where(mark, 0.0, M) for M, mark in zip(sys.matrices, marks, strict=True))
    return Realization(A, B, C, D, E, sys.dt)


def _alike(sys: Realization, cleared: Realization, apart: bool) -> bool:
    """Whether two systems agree over the roots of the second, in each row and each column.

    Entries that stand far `apart` from the others may swamp a deep roll-off, and still be residue.
    """
    frequencies = frequencies_over(root_span(cleared), sys.discrete, sys.order)
    points = boundary_points(frequencies, sys.discrete)
    if sys.order > SMALL and sys.D.size:
        # Careful solves are dear here, and plain ones that agree cannot do so by accident.
        if _agree(values_at(sys, points), values_at(cleared, points), 0.0, apart):
            return True
    (given, bounds), (values, _) = (bounded_values_at(one, points) for one in (sys, cleared))
    if sys.order <= SMALL or not sys.D.size:
        (first, slack), (second, _) = (pencil_determinants(one, points) for one in (sys, cleared))
        if not np.all(np.abs(np.expm1(first - second)) <= 1e-7 + 30 * slack):
            return False
    return _agree(given, values, bounds, apart)


def _agree(given: Array, values: Array, bounds: Array | float, apart: bool) -> bool:
    sizes = np.abs(given)
    sizes = np.maximum(sizes, 1e-3 * np.quantile(sizes, 0.75, axis=0)) if apart else sizes
    beside = np.minimum(
        sizes.max(axis=1, keepdims=True, initial=0.0), sizes.max(axis=2, keepdims=True, initial=0.0)
    )
    return bool(
        np.all(np.abs(given - values) <= (1e-5 if apart else 1e-7) * beside + 30 * bounds + 1e-280)
    )
