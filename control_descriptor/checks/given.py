"""What the user gave: the numbers against which every result is checked.

This is the one place where entries of a model are taken for round-off. An entry is, if

1. it was computed: it and at least two other entries have more than eight significant digits, in
   a model of two states or more that is not known to hold the user's own coefficients;
2. it is tiny beside its neighbours, both in the given units and in balanced ones; and
3. without it G is the same, anywhere near the roots that the other entries make.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..limits import SMALL
from ..linalg.arrays import EPS, Array
from ..linalg.pattern import diagonal_blocks, is_cascade
from ..linalg.region import boundary_points
from ..model.algebra import multiply
from ..model.evaluation import bounded_values_at, rough_poles, values_at
from ..model.realization import Realization, remembered
from ..model.scaling import state_scales
from ..model.series import without_links
from .magnitudes import Span, pencil_determinants, pole_span, resonant_points, root_span

# An orthogonal computation leaves entries up to this share of their neighbours in place of zeros.
_TINY = 1e-13
# A staircase leaves up to the first share in B and C, which shows if nothing is below the second.
_STAIRCASE, _GAP = 1e-10, 1e-6


def reference(sys: Realization) -> Realization:
    """Return the coefficients that a realization was made from, or its entries less round-off."""
    return sys.source or _without_round_off(sys) or sys


def own_entries(sys: Realization) -> Realization:
    """Return the system in its own states, less round-off; itself if it has none."""
    return sys if sys.source else reference(sys)


def is_computed(sys: Realization) -> bool:
    """Whether the matrices show that they come from arithmetic, and so may hold round-off."""
    if sys.source or sys.order < 2:
        return False
    return bool(np.count_nonzero(_has_many_digits(_sizes(sys))) >= 3)


def round_off(sys: Realization) -> float:
    """Return the largest entry taken for round-off, as a share of its neighbours; 0 for none."""
    if (cleared := own_entries(sys)) is sys:
        return 0.0
    triples = zip(_shares(sys), sys.matrices, cleared.matrices, strict=True)
    return max(float(shares[M != kept].max(initial=0.0)) for shares, M, kept in triples)


def for_tolerance(sys: Realization, tol: float | None) -> Realization:
    """Return the system with every entry trusted, if `tol` is below what passes for round-off."""
    return sys.trusted() if tol is not None and tol < round_off(sys) else sys


def traced_product(left: Realization, right: Realization) -> Realization:
    """Return left·right, in which products of small given numbers do not pass for round-off."""
    product = multiply(left, right)
    if not round_off(product) or round_off(left) or round_off(right):
        return product
    first, second = np.vstack([left.B, left.D]), np.hstack([right.C, right.D])
    cancels = np.abs(first @ second) < _STAIRCASE * np.abs(first) @ np.abs(second)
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
@np.errstate(all="ignore")
def _without_round_off(sys: Realization) -> Realization | None:
    sizes = _sizes(sys)
    if not (np.any(sizes < _STAIRCASE * sizes.max(initial=0.0)) and is_computed(sys)):
        return None
    for marks, apart in _suspects(sys):
        marks = [mark.copy() for mark in marks]
        for mark, M in zip(marks, sys.matrices, strict=True):
            mark[mark] = _has_many_digits(np.abs(M[mark]))
        if any(map(np.any, marks)) and _alike(sys, cleared := _cleared(sys, marks), apart):
            return cleared
    return None


def _sizes(sys: Realization) -> Array:
    sizes = np.abs(np.concatenate([M.ravel() for M in sys.matrices]))
    return sizes[sizes > 0]


def _has_many_digits(sizes: Array) -> Array:
    """Mark the positive numbers that eight significant digits do not spell."""
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) - 7)
    return ~(np.abs(digits - np.round(digits)) <= 8 * EPS * digits)


def _suspects(sys: Realization) -> Iterator[tuple[list[Array], bool]]:
    """Yield ever fewer marks on tiny entries, and whether a gap parts those from all others."""
    (A, B, C, D, E), shares = sys.matrices, _shares(sys)
    marks = [share < _TINY for share in shares]
    signals = np.append(shares[1], shares[2])
    if (signals < _GAP).any() and signals[signals < _GAP].max() < _STAIRCASE and _is_filled(sys):
        yield [marks[0], shares[1] < _GAP, shares[2] < _GAP, *marks[3:]], True
    if not any(map(np.any, marks)):
        return
    if sys.order > SMALL and D.any() and (poles := pole_span(sys)) and (roots := root_span(sys)):
        if poles.low / 30 < roots.low and roots.high < 30 * poles.high:
            # Whatever the tiny entries are, they make no root of their own, and may stay.
            return
    t = state_scales(_cleared(sys, marks))
    balanced = Realization(A * t / t[:, None], B / t[:, None], C * t, D, E, sys.dt)
    marks = [mark & (share < _TINY) for mark, share in zip(marks, _shares(balanced), strict=True)]
    # Rounding leaves many such entries, and none of a middle size.
    small = sum(np.count_nonzero(share < _GAP) for share in shares)
    yield marks, bool(3 <= small == sum(map(np.count_nonzero, marks)))
    if marks[0].any() or marks[4].any():
        # Those in A or E may have an effect that must stay, while the others have none.
        yield [mark & (k in (1, 2, 3)) for k, mark in enumerate(marks)], False


def _is_filled(sys: Realization) -> bool:
    """Whether, as in a staircase form, each state but two acts on every other, mostly at once."""
    A, n = sys.A, sys.order
    if sys.discrete or sys.is_mostly_zero:
        return False
    return bool(np.bincount(diagonal_blocks(A)).max() >= max(4, n - 2))


@np.errstate(all="ignore")
def _shares(sys: Realization) -> list[Array]:
    """Return the size of each entry beside its neighbours; inf for a zero."""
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
    return [np.where(M > 0, M / beside, np.inf) for M, beside in pairs]


def _cleared(sys: Realization, marks: list[Array]) -> Realization:
    A, B, C, D, E = (np.where(mark, 0.0, M) for M, mark in zip(sys.matrices, marks, strict=True))
    return Realization(A, B, C, D, E, sys.dt)


def _alike(sys: Realization, cleared: Realization, apart: bool) -> bool:
    """Whether two systems agree over the roots of the second, in each row and each column.

    Round-off that stands far `apart` from the other entries may swamp a deep roll-off.
    """
    span = root_span(cleared)
    points = boundary_points(frequencies_over(span, sys.discrete, sys.order), sys.discrete)
    if sys.order <= SMALL or is_cascade(sys.A):
        # A narrow pass band may lie between those, and its filter has a tiny gain in front.
        points = np.append(points, resonant_points(cleared))
    if sys.discrete and span and span.high > 2 and not apart:
        # Along a cascade, products of small feedthroughs place the zeros far outside the circle.
        points = np.append(points, span.high * np.exp(1.41j))
    if sys.discrete and not apart and any(np.any(share < _GAP) for share in _shares(cleared)):
        # Coefficients that die away gradually hold the poles deep inside the circle.
        radii = np.abs(rough_poles(without_links(cleared)))
        points = np.append(points, radii[radii > _GAP].min(initial=1.0) * np.exp(1.41j))
    if sys.order > SMALL and sys.D.size:
        # Careful solves are dear here, and plain ones that agree cannot do so by accident.
        if _agree(values_at(sys, points), values_at(cleared, points), 0.0, apart):
            return True
    (given, bounds), (values, _) = (bounded_values_at(one, points) for one in (sys, cleared))
    if not _agree(given, values, bounds, apart):
        return False
    (first, slack), (second, _) = (pencil_determinants(one, points) for one in (sys, cleared))
    return bool(np.all(np.abs(np.expm1(first - second)) <= _allowance(apart) + 30 * slack))


def _allowance(apart: bool) -> float:
    return 1e-5 if apart else 1e-7


def _agree(given: Array, values: Array, bounds: Array | float, apart: bool) -> bool:
    sizes = np.abs(given)
    sizes = np.maximum(sizes, 1e-3 * np.quantile(sizes, 0.75, axis=0)) if apart else sizes
    beside = np.minimum(
        sizes.max(axis=1, keepdims=True, initial=0.0), sizes.max(axis=2, keepdims=True, initial=0.0)
    )
    return bool(np.all(np.abs(given - values) <= _allowance(apart) * beside + 30 * bounds + 1e-280))
