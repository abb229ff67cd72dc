"""Checks of poles and zeros, and of the factor that holds them. An identity tells neither."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, size
from ..linalg.balance import equilibrate
from ..linalg.moebius import to_disc
from ..linalg.powers import die_out
from ..linalg.region import instability
from ..linalg.solvers import log_determinants
from ..model.algebra import inverse
from ..model.evaluation import bounded_values_at, careful_values_at, norms, values_at
from ..model.realization import Realization
from .acceptance import POOR, warn
from .given import frequencies_over, reference
from .magnitudes import CLEAR, Span, pencil_determinants, root_span, squared_down

Region = Callable[[Array], Array]

# Roots may be joined, or put on the boundary, where this many units of rounding explain it.
_SLACK = 2000.0


def eigenvalue_error(sys: Realization, poles: Array) -> float:
    """Measure how far det(λE − A) is from a multiple of the polynomial with these roots."""
    sys = reference(sys)
    points = _points(sys)
    logarithms, bounds = pencil_determinants(sys, points)
    return _variation(logarithms - _log_product(points, poles), bounds)


def zero_error(sys: Realization, rank: int, zeros: Array, poles: Array | None) -> float:
    """Measure the finite zeros and poles of G; without `poles`, the zeros of the realization.

    For an invertible G, the determinant must be the product that they make. Else no point at
    which G is seen to lose rank may be missing.
    """
    sys = reference(sys)
    if exceeds_rank(sys, rank):
        return 1.0
    if not rank:
        return 0.0
    if sys.shape != (rank, rank):
        seen = rank_drops(sys, rank, root_span(sys), lambda z: np.ones(len(z), bool))
        gaps = np.abs(seen[:, None] - zeros).min(axis=1, initial=np.inf)
        missing = np.any(gaps > 0.02 * np.abs(seen - sys.discrete))
        false = _has_false_root(_squared_pencil(sys, rank), zeros, root_span(sys))
        return float(
            missing or false or poles is not None and _has_false_root(sys, poles, root_span(sys))
        )
    points = _points(sys)
    logarithms, bounds = log_determinants(*bounded_values_at(sys, points))
    if poles is None:
        volumes, more = pencil_determinants(sys, points)
        logarithms, bounds = logarithms + volumes, bounds + more
    else:
        logarithms = logarithms + _log_product(points, poles)
    return _variation(logarithms - _log_product(points, zeros), bounds)


@np.errstate(all="ignore")
def warn_of_blurred_zeros(what: str, sys: Realization, zeros: Array, rank: int) -> None:
    """Warn of zeros so far below a pass band that G is there the rounding error of its terms."""
    sys = reference(sys)
    offsets = np.abs(zeros - sys.discrete)
    # Nearer to z = 1 than this, even a double zero that is known exactly would scatter.
    offsets = offsets[offsets > np.sqrt(EPS) * sys.discrete]
    if not (sys.is_standard and sys.order <= SMALL and offsets.size and sys.shape == (rank, rank)):
        return
    points = sys.discrete + offsets * 1.37 * np.exp(1.41j)
    depths, bounds = log_determinants(*bounded_values_at(sys, points))
    if not np.any(bounds > 10 * POOR):
        return
    others = _points(sys)
    heights = log_determinants(*bounded_values_at(sys, others))[0].real
    above = np.abs(others - sys.discrete) > offsets[:, None]
    deep = np.any(above & (heights + np.log(POOR) > depths.real[:, None]), axis=1)
    if (error := np.nanmax(bounds[deep], initial=0.0)) > 10 * POOR:
        warn(
            f"{what}: some zeros lie so deep in the stop band that rounding the entries of the "
            f"model can move them by a relative error of {min(error, 1):.1e}; a transfer function "
            "holds them better"
        )


def exceeds_rank(sys: Realization, rank: int) -> bool:
    """Whether a sample of G clearly has a higher rank."""
    if rank == min(sys.shape):
        return False
    sys = reference(sys)
    points = _points(sys)
    for value, bound in zip(*bounded_values_at(sys, points[:: 1 + len(points) // 6]), strict=True):
        if np.isfinite(bound).all():
            scales = np.outer(*equilibrate(bound))
            if CLEAR * dense.svd(scales * value, compute_uv=False)[rank] > size(scales * bound):
                return True
    return False


def rank_drops(sys: Realization, rank: int, span: Span | None, region: Region) -> Array:
    """Return points well inside a region at which G is seen to fall below its normal rank.

    Eigenvalues of the shifted and inverted system pencil only suggest them. Samples decide, so a
    hidden mode does not count, nor does the scatter of a multiple zero on the boundary.
    """
    if not (sys.order and rank):
        return np.zeros(0, complex)
    pencil = _squared_pencil(sys, rank)
    points = _eigenvalues(pencil.A, pencil.E, sys.order, span, sys.discrete)
    steps = 0.02 * _room(points, sys.discrete)
    inside = steps > 0
    for direction in (0, 1, -1, 1j, -1j):
        inside[inside] = region(points[inside] + direction * steps[inside])
    points, steps = points[inside], steps[inside]
    if sys.order > SMALL:
        points, steps = points[:6], steps[:6]
    # Where G is not square, nearly losing rank is common and is no zero.
    share = 0.05 if sys.shape == (rank, rank) else 1e-8
    return points[_falls(sys, rank, points, steps, share)]


def vanishes_at_zero_frequency(sys: Realization) -> bool:
    """Whether an invertible G tends to a singular matrix below its other roots."""
    span, origin = root_span(sys), float(sys.discrete)
    if not (span and sys.D.size and sys.shape[0] == sys.shape[1]):
        return False
    values, bounds = bounded_values_at(sys, origin + span.low * np.array([1e-4j, 0.1j]))
    if not np.isfinite(bounds).all():
        return False
    least = dense.svd(values, compute_uv=False)[:, -1]
    return bool(least[1] > max(300 * least[0], _SLACK * size(bounds[1])))


def is_evidently_outer(sys: Realization, span: Span | None) -> bool:
    """Whether powers of the zero dynamics of a biproper G die out, which is quick to see."""
    (A, B, C, D, _), (p, m) = sys.matrices, sys.shape
    if not (span and span.high < 1e4 * span.low and sys.is_standard and p == m):
        return False
    with suppress(Breakdown):
        M = A - B @ dense.solve(D, C)
        return die_out(M if sys.discrete else to_disc(np.sqrt(span.low * span.high)).matrix(M), 14)
    return False


def keeps_infinite_zero(sys: Realization, span: Span | None) -> bool:
    """Whether a G of full row rank is seen to lose rank at infinity."""
    if not (sys.order and sys.shape[0]):
        return False
    far = max(span.high if span else 1.0, float(sys.discrete)) * np.array([1e3, 1e5])
    if sys.is_standard:
        limit, value = sys.D, values_at(sys, far[:1])[0]
        rows, columns = equilibrate(value)
        with suppress(Breakdown):
            least = [
                dense.svd(rows[:, None] * M * columns, compute_uv=False) for M in (limit, value)
            ]
            return bool(least[0][-1] < 1e-2 * least[1][-1])
    return False


def has_unstable_pole(sys: Realization, span: Span | None) -> bool:
    """Whether the pole pencil is seen to be singular at a point that is clearly unstable."""
    if not sys.order:
        return False
    points = _eigenvalues(sys.A, sys.E, sys.order, span, sys.discrete)
    points = points[instability(points, sys.discrete) > 0][:6]
    if not points.size:
        return False
    steps = 0.02 * _room(points, sys.discrete)
    (at, _), (up, bounds), (down, _) = (
        pencil_determinants(sys, points + k * steps) for k in (0, 1, -1)
    )
    return bool(np.any((at.real < np.minimum(up.real, down.real) - 3) & (bounds < CLEAR)))


def loses_pole(G: Realization, reduced: Realization) -> bool:
    """Whether G is seen to have a pole that a reduced realization lacks, however weak it is."""
    G, discrete = reference(G), G.discrete
    span = root_span(G)
    poles, kept = (_eigenvalues(sys.A, sys.E, sys.order, span, discrete) for sys in (G, reduced))
    gaps = np.abs(poles[:, None] - kept).min(axis=1, initial=np.inf)
    room = np.minimum(gaps, np.abs(poles - discrete))
    gone = np.flatnonzero(room > 1e-4 * np.abs(poles - discrete))
    if G.order > SMALL:
        gone = gone[np.unique(np.linspace(0, len(gone) - 1, min(len(gone), 4)).astype(int))]
    points = (poles[gone] + np.outer([1e-7, 1e-3], room[gone] * (0.6 + 0.8j))).ravel()
    values, noise = careful_values_at(G, points)
    near, far = norms(values - values_at(reduced, points, careful=True)).reshape(2, -1)
    least = np.maximum(noise / CLEAR, 1e-7 * norms(values))[: len(gone)]
    return bool(np.any((near > 100 * far) & (near > least)))


def _squared_pencil(sys: Realization, rank: int) -> Realization:
    """Return a system whose poles are the zeros of a square, invertible mix of G's signals."""
    (left, right), (A, B, C, D, E) = squared_down(sys, rank), sys.matrices
    return inverse(Realization(A, B @ right, left @ C, left @ D @ right, E, sys.dt))


def _has_false_root(pencil: Realization, zeros: Array, span: Span | None) -> bool:
    """Whether λE − A is clearly invertible at one of the points."""
    zeros = np.unique(zeros[zeros.imag >= 0])
    zeros = zeros[:: 1 + len(zeros) // 6] if pencil.order > SMALL else zeros
    if not zeros.size:
        return False
    steps = 1e-3j * np.maximum(np.abs(zeros - pencil.discrete), span.low if span else 1.0)
    (at, bounds), (beside, _) = (pencil_determinants(pencil, zeros + k * steps) for k in (0, 1))
    return bool(np.any((at.real > beside.real - 2) & (bounds < CLEAR)))


def _points(sys: Realization) -> Array:
    """Return points at all the distances of the roots, a little off the boundary."""
    span = root_span(sys)
    offsets = frequencies_over(span, False, sys.order) * np.exp(1.41j)
    if not sys.discrete:
        return offsets
    return np.append(1 + offsets, 1.07 * np.exp(1j * np.array([0.83, 1.67, 2.57, 3.03])))


def _log_product(points: Array, roots: Array) -> Array:
    return np.log(points[:, None] - np.asarray(roots, complex)).sum(axis=1)


def _variation(logarithms: Array, bounds: Array) -> float:
    """Return how far some numbers, given by their logarithms, differ beyond their bounds."""
    usable = np.isfinite(logarithms) & (_SLACK * bounds < 0.1)
    if not usable.any():
        return 0.0
    logarithms, bounds = logarithms[usable], _SLACK * bounds[usable]
    best = bounds.argmin()
    errors = np.abs(np.expm1(logarithms - logarithms[best])) - bounds - bounds[best]
    return float(np.clip(errors.max(), 0.0, 1.0))


def _room(points: Array, discrete: bool) -> Array:
    """Return how far a root may be moved and still be of its kind."""
    room = np.minimum(np.abs(instability(points, discrete)), np.abs(points - discrete))
    return np.where(room > 1e-9 * np.abs(points), room, 0.0)


def _eigenvalues(M: Array, N: Array, order: int, span: Span | None, discrete: bool) -> Array:
    """Return rough eigenvalues of M − λN in the upper half plane, from a shift every few decades.

    N is zero beyond its first `order` rows and columns. Those nearest to a shift come first.
    """
    low, high = np.log10(span or (1.0, 1.0)) + (-1, 1)
    high = max(high, 4.0) if discrete else high
    edges = np.linspace(low, high, int((high - low) / (4 if order <= SMALL else 10)) + 2)
    found = [np.zeros(0, complex)]
    for bottom, top in zip(edges, edges[1:], strict=False):
        shift = discrete + 1.137 * 10 ** ((bottom + top) / 2)
        rows, columns = equilibrate(np.abs(M) + shift * np.abs(N))
        with suppress(Breakdown):
            pencil, mass = (rows[:, None] * X * columns for X in (M - shift * N, N))
            values = dense.eigvals(dense.solve(pencil, mass[:, :order])[:order]).astype(complex)
            values = shift + 1 / values[np.argsort(-np.abs(values))]
            distances = np.log10(np.abs(values - discrete))
            found.append(values[(bottom <= distances) & (distances <= top) & (values.imag >= 0)])
    return np.concatenate(found)


def _falls(sys: Realization, rank: int, points: Array, steps: Array, share: float) -> Array:
    """Mark the points at which singular value `rank` is a small share of what it is beside them."""
    if not points.size:
        return np.zeros(0, bool)
    around = (points + np.outer([0, 1, -1], steps)).ravel()
    values = values_at(sys, around, careful=True).reshape(3, len(points), *sys.shape)
    marks = np.zeros(len(points), bool)
    for k in np.flatnonzero(np.isfinite(values).all(axis=(0, 2, 3))):
        scales = np.outer(*equilibrate(values[1, k]))
        at, *beside = dense.svd(scales * values[:, k], compute_uv=False)[:, rank - 1]
        if at < share * min(beside):
            # At a pole, rounding can leave any singular value.
            bounds = bounded_values_at(sys, points[k : k + 1] + steps[k])[1]
            here, there, _ = norms(scales * values[:, k])
            marks[k] = EPS * here < CLEAR * there and norms(scales * bounds)[0] < CLEAR * min(
                beside
            )
    return marks
