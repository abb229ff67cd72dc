"""Realization of transfer matrices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate

import numpy as np
from numpy.polynomial.polynomial import polycompanion, polyval
from scipy.linalg import convolution_matrix

from ..checks.acceptance import GOOD, POOR, Route, checked
from ..checks.identities import difference_error
from ..errors import Breakdown
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, condition
from ..linalg.rank import ENTRYWISE, NORMWISE, Policy
from ..model.algebra import add, hstack, multiply
from ..model.evaluation import generic_points
from ..model.realization import Realization, Timebase
from ..model.scaling import scale, with_balanced_states
from ..reduction.orthogonal.entrywise import shows_every_mode
from ..reduction.orthogonal.graph import minimal_forms
from ..reduction.orthogonal.hidden import scaled_connected
from ..strategy import allows_extended, elimination, has_wide_range, is_quick
from .minimal import minimal_realization, minimal_realizations, realization_error

Entry = tuple[Array, Array]
# A polynomial that is this share of its terms at a computed root has no root there.
_APART = 1e-5
# The Hautus test asks for about the same margin, as coefficients are often computed.
_COMPUTED = replace(ENTRYWISE, ceiling=_APART / 10)


def realize(
    num: Sequence[Sequence[Array]], den: Sequence[Sequence[Array]], dt: Timebase
) -> Realization:
    """Return a minimal realization of the matrix with entries num[i][j]/den[i][j]."""
    entries = [list(zip(*row, strict=True)) for row in zip(num, den, strict=True)]
    rows = [[_normalized(*entry) for entry in row] for row in entries]
    # Rotations scatter the poles of a delay over the disc, and then miscount the hidden ones.
    delayed = bool(dt) and any(not den[:2].any() for row in rows for _, den in row)
    # The poles of a plant that is sampled fast crowd at z = 1, and z − 1 tells them apart.
    degree = sum(len(den) - 1 for row in rows for _, den in row)
    total = -sum(den[-2] for row in rows for _, den in row if len(den) > 1)
    origin = int(bool(dt) and degree > 0 and abs(total / degree - 1) < 0.2)
    if origin:
        rows = [[_normalized(*map(_about_one, entry)) for entry in row] for row in entries]
    source = min(_stacks(rows, origin, dt, exact=True), key=lambda sys: sys.order)
    # Its entries are coefficients, so none is round-off.
    source = source.trusted()

    def orthogonal() -> Iterator[Realization]:
        found = _reduced(rows, origin, dt)
        if realization_error(source, found) > GOOD / 100 and is_quick(source):
            # More than rounding was dropped. A mode stays unless errors in the coefficients
            # themselves explain it, however large these may be if they were computed.
            with suppress(Breakdown):
                form = next(minimal_realizations(elimination(source, GOOD)), found)
                yield from [form] * (form.order > found.order)
        yield found

    def extended() -> Iterator[Realization]:
        yield from minimal_realizations(elimination(source))

    routes = [Route("orthogonal", orthogonal), Route("extended", extended, refining=False)]
    if not allows_extended(source):
        routes.pop()
    elif delayed or has_wide_range(source):
        routes.reverse()
    routes[-1] = replace(routes[-1], spare=4 * GOOD)
    routes.insert(0, Route("exact", partial(_in_lowest_terms, rows, origin, dt)))
    routes.append(Route("descriptor", lambda: [source], POOR / 10))
    # Further forms of a small matrix cost little, and spare digits for all later work.
    order = source.order if source.order > SMALL else 0
    found = checked("realization", routes, partial(realization_error, source), order=order)
    return found.value.derived_from(source.source or source)


def _in_lowest_terms(rows: list[list[Entry]], origin: int, dt: Timebase) -> Iterator[Realization]:
    """Yield the companion forms of a proper G as they stand, if they plainly hide no mode."""
    (num, den), sys = rows[0][0], min(_stacks(rows, origin, dt), key=lambda sys: sys.order)
    if sys.shape == (1, 1):
        minimal = 0 < len(num) <= len(den) and _are_coprime(num, den)
    else:
        minimal = all(shows_every_mode(one, _COMPUTED) for one in (sys, sys.T))
    if minimal:
        yield with_balanced_states(sys)


def _are_coprime(first: Array, second: Array) -> bool:
    """Whether neither polynomial comes near to vanishing at a root of the other.

    A common root would do so to rounding at the computed roots of the one that has it less often.
    """
    for one, other in ((first, second), (second, first)):
        roots = dense.eigvals(polycompanion(one)) if len(one) > 1 else np.zeros(0)
        outside = np.abs(roots) > 1
        for points, coefficients in ((roots[~outside], other), (1 / roots[outside], other[::-1])):
            sizes = polyval(np.abs(points), np.abs(coefficients))
            if np.any(np.abs(polyval(points, coefficients)) < _APART * sizes):
                return False
    return True


def _reduced(rows: list[list[Entry]], origin: int, dt: Timebase) -> Realization:
    """Remove the hidden modes of the stacked entries by orthogonal steps."""
    whole, (order, error) = _stacked(rows, origin, dt)
    degree = sum(len(den) - 1 for row in rows for _, den in row)
    if order < whole.order and degree and not whole.is_standard:
        # Modes are removed more accurately from the finite and the infinite part apart. But the
        # division that parts them cancels digits if the polynomial is much larger than G.
        parts = [[_divided(*entry) for entry in row] for row in rows]
        finite, infinite = (
            minimal_realization(
                _stacked([[e[k] for e in row] for row in parts], origin, dt)[0]
            ).value
            for k in range(2)
        )
        divided, allowed = add(finite, infinite), min(max(GOOD / 100, 3 * error), GOOD)
        if divided.order <= order and difference_error(whole, divided) <= allowed:
            return divided
    return minimal_realization(whole).value


def _stacked(
    rows: list[list[Entry]], origin: int, dt: Timebase
) -> tuple[Realization, tuple[float, float]]:
    """Realize entries in powers of λ − origin; return the system and its `_prospects`."""
    found = []
    for sys in sorted(_stacks(rows, origin, dt), key=lambda sys: sys.order):
        # Coefficients are exact data, however widely they range.
        scaled = scale(sys, Policy(round_off=0.0))
        sys = scaled.restore(scaled.system, inputs=True, outputs=True)
        found.append((sys, _prospects(sys)))
        # The smaller one is the better, unless its modes are hard to remove.
        if found[0][1][1] <= 20 * EPS or min(sys.shape) == 1:
            break
    return min(found, key=lambda pair: pair[1])


def _prospects(sys: Realization) -> tuple[float, float]:
    """Return the order and the error of the first attempt, by which realizations compare."""
    with suppress(Breakdown), np.errstate(all="ignore"):
        scaled = scaled_connected(sys, NORMWISE)
        for minimal in (form.descriptor() for form in minimal_forms(sys, NORMWISE)):
            whole = minimal.order == scaled.system.order
            if (error := 0.0 if whole else realization_error(scaled.system, minimal)) <= GOOD:
                # A nearly singular pencil passes the check, and costs digits in all later work.
                growth = condition(next(generic_points(scaled)) * minimal.E - minimal.A)
                return minimal.order, error + EPS * growth / 1e3
    return np.inf, np.inf


def _stacks(
    rows: list[list[Entry]], origin: int, dt: Timebase, exact: bool = False
) -> list[Realization]:
    """Return the realizations column by column and row by row."""
    by_columns = hstack([_column(column, dt, exact) for column in zip(*rows, strict=True)])
    by_rows = hstack([_column(row, dt, exact) for row in rows]).T
    return [replace(sys, A=sys.A + origin * sys.E) for sys in (by_columns, by_rows)]


def _divided(num: Array, den: Array) -> tuple[Entry, Entry]:
    """Return the strictly proper part and the polynomial part, by exact arithmetic."""
    rest, divisor = ([Fraction(value) for value in part.tolist()] for part in (num, den))
    degree, quotient = len(den) - 1, []
    while len(rest) > degree:
        quotient.append(lead := rest.pop())
        for k in range(degree):
            rest[len(rest) - degree + k] -= lead * divisor[k]
    proper = _normalized(np.array(rest[::-1], float), den[::-1])
    return proper, (np.array(quotient[::-1], float), np.ones(1))


def _about_one(coefficients: Array) -> Array:
    """Return the coefficients in powers of z − 1, by exact arithmetic, as they cancel."""
    exact = [Fraction(value) for value in coefficients.tolist()]
    for end in range(len(exact), 1, -1):
        exact[:end] = accumulate(exact[:end])
    return np.array(exact, float)


def _normalized(num: Array, den: Array) -> Entry:
    """Return coefficients from the lowest power up, monic and without common roots at 0."""
    num, den = np.trim_zeros(num, "f")[::-1], np.trim_zeros(den, "f")[::-1]
    if not num.size:
        return num, np.ones(1)
    common = min(np.flatnonzero(num)[0], np.flatnonzero(den)[0])
    return num[common:] / den[-1], den[common:] / den[-1]


def _column(entries: Sequence[Entry], dt: Timebase, exact: bool) -> Realization:
    """Realize one column, with a companion block for each denominator that divides no other."""
    blocks: list[tuple[Array, list[Array]]] = []
    for i, (num, den) in sorted(enumerate(entries), key=lambda item: -len(item[1][1])):
        for common, numerators in blocks:
            if (factor := _quotient(common, den)) is not None:
                numerators[i] = _product(num, factor) if num.size else num
                break
        else:
            blocks.append((den, [num if k == i else num[:0] for k in range(len(entries))]))
    # The blocks share their delays or integrators: each taps one chain, and stays strictly proper.
    taps = [
        max(min(int(np.flatnonzero(den)[0]), len(den) - max(map(len, numerators)) - 1), 0)
        for den, numerators in blocks
    ]
    if np.count_nonzero(taps) < 2:
        taps = [0] * len(blocks)
    parts, n = [], max(taps)
    for (den, numerators), tap in zip(blocks, taps, strict=True):
        length = max(len(den) - tap, *map(len, numerators))
        padded = np.array([np.pad(num, (0, length - len(num))) for num in numerators])
        parts.append(_companion(padded, den[tap:], dt, exact))
    D, C = np.hsplit(np.eye(n + 1)[taps], [1])
    return multiply(hstack(parts), Realization.standard(np.eye(n, k=-1), np.eye(n, 1), C, D, dt))


def _product(first: Array, second: Array) -> Array:
    """Multiply two polynomials. What cancels to rounding is zero, lest it pass for data."""
    product, terms = np.convolve(first, second), np.convolve(np.abs(first), np.abs(second))
    return np.where(np.abs(product) <= 32 * EPS * terms, 0.0, product)


def _quotient(multiple: Array, divisor: Array) -> Array | None:
    """Divide two monic polynomials, if that leaves only rounding in every coefficient."""
    shifts = np.flatnonzero(multiple)[0], np.flatnonzero(divisor)[0]
    multiple, divisor = multiple[shifts[0] :], divisor[shifts[1] :]
    length = len(multiple) - len(divisor) + 1
    if shifts[0] < shifts[1] or length < 1:
        return None
    quotient = multiple if len(divisor) == 1 else np.ones(1)
    if length > 1 and len(divisor) > 1:
        # The size that each coefficient would have if none of its terms cancelled.
        sizes = np.poly(-np.abs(np.roots(multiple[::-1])))[::-1]
        if not sizes.all():
            return None
        M = convolution_matrix(divisor, length) / sizes[:, None]
        units, quotient = np.linalg.norm(M, axis=0), np.zeros(length)
        for _ in range(2):
            residual = (multiple - np.convolve(divisor, quotient)) / sizes
            quotient += np.linalg.lstsq(M / units, residual)[0] / units
        quotient[np.abs(quotient) * units < 4 * EPS] = 0
    residual = np.abs(multiple - np.convolve(divisor, quotient))
    if np.any(residual > 32 * EPS * np.convolve(np.abs(divisor), np.abs(quotient))):
        return None
    return np.pad(quotient, (shifts[0] - shifts[1], 0))


def _companion(numerators: Array, den: Array, dt: Timebase, exact: bool) -> Realization:
    """Realize numerators/den on the states ξ, λξ, λ²ξ, …, where den·ξ = u.

    An improper column keeps that equation as a constraint, so its coefficients stay exact.
    With `exact`, so does a column whose feedthrough would be subtracted from its numerators.
    """
    (p, length), degree = numerators.shape, len(den) - 1
    biproper = degree > 0 and numerators[:, degree].any()
    n = degree if length == len(den) and not (exact and biproper) else length
    A, B, E = np.eye(n, k=1), np.eye(n, 1, 1 - n), np.eye(n)
    if n > degree:
        A[-1, : degree + 1], E[-1, -1] = -den, 0.0
        return Realization(A, B, numerators, np.zeros((p, 1)), E, dt)
    D = numerators[:, n:]
    A[n - 1 :] = -den[:n]
    # With the highest derivative first, the QR algorithm finds slow poles to full accuracy.
    C = numerators[:, :n] - D * den[:n]
    return Realization(A[::-1, ::-1], B[::-1], C[:, ::-1], D, E, dt)
