"""Where the poles and zeros of a system lie, found without any reduction.

On a logarithmic scale, |det(λE − A)|, ‖G(λ)‖ and |det G(λ)| run straight between the magnitudes
of the roots. A bend counts where the samples stand well clear of their rounding bounds. So a
slow pole that the entries determine is found, and an integrator that rounding has moved is not.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import Breakdown
from ..limits import FEW, MANY, SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, generic, size
from ..linalg.balance import balance_matrix, equilibrate
from ..linalg.region import boundary_points
from ..linalg.solvers import log_determinants
from ..model import algebra
from ..model.evaluation import bounded_values_at, log_moduli, norms, rough_poles
from ..model.mixes import squared_down
from ..model.realization import Realization, remembered
from ..model.series import without_links

# A sample is clear if its rounding bound is below this share of it.
CLEAR = 1e-5
# A root bends the lines by 1 decade per decade; this much counts.
_BEND = 0.25
# Just off the boundary, where a root's bend is sharpest.
_DIRECTION = np.exp(1.52j)


class Span(NamedTuple):
    """The least and the largest distance of a root from zero frequency, within a factor of 3."""

    low: float
    high: float

    def join(self, other: Span | None) -> Span:
        return Span(min(self.low, other.low), max(self.high, other.high)) if other else self


@remembered
def root_span(sys: Realization) -> Span | None:
    """Return the span of the finite poles and zeros; None if all are at zero frequency."""
    if not sys.order:
        return None
    with np.errstate(all="ignore"):
        poles = pole_span(sys)
        if poles and (not sys.D.size or (zeros := _biproper_zero_span(sys))):
            return poles.join(zeros if sys.D.size else None)
        bends = _bends(_with_few_signals(sys), poles)
    return poles.join(bends) if poles else bends


@remembered
def pole_span(sys: Realization) -> Span | None:
    """Return the span of the finite poles, if plain arithmetic resolves them all."""
    if divided := _divided(sys):
        return _eigenvalue_span(divided[0], sys.discrete)
    return _index_one_span(sys) if _is_large_and_dense(sys) else None


@remembered
def resonant_points(sys: Realization, most: int | None = None) -> Array:
    """Return boundary points beside at `most` so many lightly damped poles; few of a large G."""
    most = most or (MANY if sys.order <= SMALL else FEW)
    if not sys.order or sys.is_standard and np.array_equal(sys.A, sys.A.T):
        return np.zeros(0, complex)
    poles = rough_poles(without_links(sys))
    if span := root_span(sys):
        # Beyond the span lie the rounded copies of an integrator, and of infinity.
        speeds = np.abs(poles - sys.discrete)
        poles = poles[(span.low / 10 < speeds) & (speeds < 10 * span.high)]
    poles = np.log(poles[poles.imag > 0]) if sys.discrete else poles[poles.imag > 0]
    damping = np.abs(poles.real) / poles.imag
    sharp = np.argsort(damping, kind="stable")[: np.count_nonzero(damping < 0.1)]
    sharp = sharp[:: 1 + len(sharp) // most]
    # Nearer to an undamped pole, a sample is lost in rounding.
    frequencies = poles.imag * (1 + 0.4 * np.maximum(damping, 1e-4))
    return boundary_points(frequencies[sharp], sys.discrete)


def has_invertible_mass(sys: Realization) -> bool:
    """Whether E is I, or is large and clearly invertible."""
    return _divided(sys) is not None


def stable_span(sys: Realization) -> Span | None:
    """Return the span of the poles of a standard system that is known to have no integrator."""
    with suppress(Breakdown), np.errstate(all="ignore"):
        low, high, _ = _extremes(sys.A - sys.E if sys.discrete else sys.A)
        return Span(max(low, 1e-20 * high), high) if 0 < high < np.inf else None
    return None


@remembered
def evident_rank(sys: Realization) -> bool:
    """Whether a sample shows beyond doubt that G has full rank."""
    rank, span = min(sys.shape), sys.order <= SMALL and root_span(sys)
    if not rank or not sys.order:
        return False
    if span:
        distances = np.geomspace(*span, 3)
    else:
        rates = np.abs(sys.A - sys.discrete * sys.E).max(axis=1) / np.abs(sys.E).max()
        distances = np.array([1, 1e-3]) * (np.median(rates) or 1.0)
    left, right = squared_down(sys, rank)
    for point in sys.discrete + 0.83 * distances * np.exp(1.21j):
        with np.errstate(all="ignore"):
            values, bounds = bounded_values_at(sys, np.array([point]))
            # Round-off among the entries could pass for a further rank.
            bounds = bounds + EPS * np.minimum(
                *(np.abs(values).max(k, keepdims=True) for k in (1, 2))
            )
            error = log_determinants(left @ values @ right, np.abs(left) @ bounds @ np.abs(right))[
                1
            ]
        if error[0] < CLEAR**2:
            return True
    return False


def pencil_determinants(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return log det(λE − A), and bounds on what rounding the entries does to it."""
    # Row exchanges between blocks in series would leave errors beyond the bounds.
    sys, found = without_links(sys), []
    for batch in np.array_split(points[:, None, None], 1 if sys.order <= SMALL else len(points)):
        sizes = EPS * (np.abs(batch * sys.E) + np.abs(sys.A))
        found.append(log_determinants(batch * sys.E - sys.A, sizes))
    logarithms, bounds = zip(*found, strict=True)
    return np.concatenate(logarithms), np.concatenate(bounds)


@remembered
def _divided(sys: Realization) -> tuple[Array, Array] | None:
    """Return E⁻¹A and E⁻¹B, unless E is ill conditioned."""
    A, B, _, _, E = sys.matrices
    if sys.is_standard:
        return (A, B) if sys.order else None
    if sys.order > SMALL and E.any(axis=0).all():
        rows, columns = equilibrate(E)
        with suppress(Breakdown):
            inverse = dense.inv(rows[:, None] * E * columns)
            if size(inverse) < 1e8:
                divisor = columns[:, None] * inverse * rows
                return divisor @ A, divisor @ B
    return None


def _with_few_signals(sys: Realization) -> Realization:
    """Mix the signals of a large G that is far from square. It keeps its roots, and gains none."""
    rank = min(sys.shape)
    if sys.order <= SMALL or max(sys.shape) <= 4 * (rank + 2):
        return sys
    if sys.shape[0] == rank:
        return _with_few_signals(sys.T).T
    return sys.with_outputs(squared_down(sys, rank + 2)[0] @ sys.outputs)


def _biproper_zero_span(sys: Realization) -> Span | None:
    """If D is safely of full rank, the zeros are among the eigenvalues of A − B·D⁺·C."""
    if not _divided(sys):
        left, right = squared_down(sys, min(sys.shape))
        square = replace(sys, B=sys.B @ right, C=left @ sys.C, D=left @ sys.D @ right)
        return _index_one_span(algebra.inverse(square)) if _is_large_and_dense(sys) else None
    with suppress(Breakdown):
        U, values, Vt = dense.svd(sys.D, full_matrices=False)
        if values[-1] > 1e-4 * values[0] and (divided := _divided(sys)):
            A, B = divided
            return _eigenvalue_span(A - (B @ Vt.T / values) @ (U.T @ sys.C), sys.discrete)
    return None


def _is_large_and_dense(sys: Realization) -> bool:
    return sys.order > SMALL and not sys.is_mostly_zero


def _index_one_span(sys: Realization) -> Span | None:
    """Return the span of the finite poles, if the infinite ones are simple and far from them.

    P = (E + δA)⁻¹E is near I on the finite modes, and near 0 on the infinite ones.
    """
    A, E = sys.A - sys.discrete * sys.E, sys.E
    delta = 1e-7 * size(E) / (size(A) or 1.0)
    with suppress(Breakdown):
        slow, fast = dense.inv(A), dense.inv(E + delta * A)
        low = 1 / spectral_radius(slow, E)
        high = spectral_radius(fast, A, fast, E, fast, E)
        if delta * high < 1e-4 and size(slow) * size(A) < 1e8 and size(fast) * size(E) < 1e10:
            return Span(low, high)
    return None


def _eigenvalue_span(A: Array, discrete: bool) -> Span | None:
    with suppress(Breakdown):
        t = balance_matrix(A)
        A = A * t / t[:, None]
        shifted = A - np.eye(len(A)) if discrete else A
        (low, high, inverse), unit = _extremes(shifted), size(A)
        # A k-fold integrator scatters by the k-th root of the rounding errors, so near that the
        # inverse must confirm the smallest eigenvalue.
        if (
            low > 0.1 * unit
            or 1e-10 * unit * size(dense.inv(shifted) if inverse is None else inverse) < 1
        ):
            return Span(low, high)
    return None


def _extremes(A: Array) -> tuple[float, float, Array | None]:
    """Return the least and the largest modulus of an eigenvalue, and A⁻¹ if that was quicker."""
    if len(A) > MANY:
        inverse = dense.inv(A)
        return 1 / spectral_radius(inverse), spectral_radius(A), inverse
    moduli = np.abs(dense.eigvals(A))
    return float(moduli.min()), float(moduli.max()), None


def _balanced_size(A: Array) -> float:
    t = balance_matrix(A)
    return size(A * t / t[:, None])


def spectral_radius(*factors: Array) -> float:
    """Estimate that of a product, to a small factor, from the growth of a vector."""
    v, growth = generic(len(factors[0])), []
    for _ in range(8):
        for M in reversed(factors):
            v = M @ v
        growth.append(np.abs(v).max())
        v /= growth[-1]
    return float(np.exp(np.log(growth[4:]).mean()))


def _bends(sys: Realization, poles: Span | None) -> Span | None:
    """Sample on a grid of decades, refine it about the outermost bends, and return those."""
    grid, middle = _first_grid(sys, poles)
    heights, errors = _lines(sys, grid, poles)
    # Of a model that is ill conditioned everywhere, less is asked.
    level = np.clip(np.nanmin(errors, initial=1.0) / CLEAR, CLEAR, 1e-2)
    for _ in range(12):
        lines = np.where(errors < level, heights, np.nan)
        bent = np.flatnonzero(np.any([_bent(grid, line, middle) for line in lines.T], axis=0))
        bends = grid[bent]
        # Interval k lies between the points k and k + 1.
        clear = np.isfinite(lines)
        wanted = (clear[:-1] != clear[1:]).any(axis=1) & (np.diff(grid) > 4)
        if bent.size:
            inward = np.clip([bent[0], bent[-1] - 1], 0, len(wanted) - 1)
            # The last clear point shows no bend, so a root can lie anywhere up to it.
            ends = np.pad(clear.all(axis=1), 1)[[bent[0] - 1, bent[-1] + 3]]
            near = np.append(inward, np.array([bent[0] - 1, bent[-1]])[~ends])
            wanted[near] |= np.diff(grid)[near] > 2.1
        middles = (grid[:-1] + grid[1:])[wanted] / 2
        if poles:
            middles = middles[(middles < np.log10(poles.low)) | (middles > np.log10(poles.high))]
        if not middles.size:
            break
        order = np.argsort(np.append(grid, middles))
        grid = np.append(grid, middles)[order]
        more = _lines(sys, middles, poles)
        heights, errors = (
            np.vstack(pair)[order] for pair in zip((heights, errors), more, strict=True)
        )
    return Span(float(10 ** bends[0]), float(10 ** bends[-1])) if bends.size else None


def _first_grid(sys: Realization, poles: Span | None) -> tuple[Array, float]:
    """Return the decimal logarithms of the first distances to sample at, and of a typical one."""
    small = sys.order <= SMALL
    if poles:
        low, high = np.log10(poles)
        if not small:
            offsets = np.array([0.3, 1.3, 5, 13])
            return np.append(low - offsets[::-1], high + offsets), low
        return np.array([low - 24, *np.arange(low - 14.27, high + 15), high + 24]), low
    rows, columns = equilibrate(sys.E if not sys.is_standard else np.eye(sys.order))
    A = rows[:, None] * (sys.A - sys.discrete * sys.E) * columns
    middle = np.log10(_balanced_size(A) or 1.0) + 0.27
    if small:
        return middle + np.arange(-15 if sys.discrete else -30, 19), middle
    return middle + np.array([-24, -16, -8, -4, -2.5, -1, 0.5, 2, 6, 13]), middle


def _lines(sys: Realization, grid: Array, poles: Span | None) -> tuple[Array, Array]:
    """Return a column of decimal logarithms for each line, and the samples' relative bounds.

    The last line is that of the `poles`, unless their span is known.
    """
    points, with_poles = sys.discrete + 10.0**grid * _DIRECTION, poles is None
    if poles and sys.order > SMALL:
        # So far from the poles the direction does not matter, and a real solve costs a quarter.
        far = (grid < np.log10(poles.low) - 3) | (grid > np.log10(poles.high) + 3)
        values, bounds = np.zeros((2, len(grid), *sys.shape), complex)
        values[far], bounds[far] = bounded_values_at(sys, sys.discrete + 10.0 ** grid[far])
        values[~far], bounds[~far] = bounded_values_at(sys, points[~far])
        bounds = bounds.real
    else:
        values, bounds = bounded_values_at(sys, points)
    gains = norms(values)
    shares = np.where(gains > 1e-280, norms(bounds) / gains, np.inf)
    lines = [(np.log(gains), shares)]
    if min(sys.shape) > 1:
        left, right = squared_down(sys, min(sys.shape))
        sizes = np.abs(left) @ bounds @ np.abs(right)
        volumes, errors = log_determinants(left @ values @ right, sizes)
        lines.append((volumes.real, np.maximum(errors, shares)))
    if with_poles and (sys.order <= SMALL or not sys.D.size):
        volumes, errors = pencil_determinants(sys, points)
        lines.append((volumes.real, errors))
    elif with_poles:
        # A pivot among the links would move the integrators.
        lines.append((log_moduli(without_links(sys), points), shares))
    heights, errors = np.transpose(lines, (1, 2, 0))
    return heights / np.log(10), errors


def _bent(grid: Array, line: Array, middle: float) -> Array:
    clear = np.flatnonzero(np.isfinite(line))
    if clear.size:
        # Beyond the scatter of a multiple root at 0 or ∞, samples look clear again.
        runs = clear - np.arange(len(clear))
        clear = clear[runs == runs[np.abs(grid[clear] - middle).argmin()]]
    widths = np.diff(grid[clear])
    turns = np.abs(np.diff(np.diff(line[clear]) / widths)) * np.minimum(widths[:-1], widths[1:])
    marks = np.zeros(len(grid), bool)
    marks[clear[1:-1]] = turns > _BEND
    return marks
