"""Where samples of a system lose their rank: the zeros that no determinant counts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..extended.matrix import NOISE
from ..limits import MANY
from ..linalg import dense
from ..linalg.arrays import EPS, Array, distances, size
from ..linalg.balance import equilibrate
from ..linalg.region import instability
from ..linalg.spectrum import Spectrum, graded_eigenvalues
from ..model.degrees import most_left_indices
from ..model.evaluation import bounded_values_at, norms, values_at
from ..model.mixes import keeps_rank, nearest_zeros
from ..model.realization import Realization, remembered
from ..model.series import with_signals
from .acceptance import POOR
from .candidates import pole_candidates, zero_candidates
from .given import reference
from .infinity import count_finite_zeros
from .magnitudes import CLEAR, Span, pencil_determinants, root_span, stable_span

Region = Callable[[Array], Array]


def _everywhere(points: Array) -> Array:
    return np.ones(len(points), bool)


def rank_drops(
    sys: Realization, rank: int, span: Span | None, region: Region = _everywhere
) -> Array:
    """Return points well inside a region at which G is seen to fall below its normal rank.

    Eigenvalues of the shifted and inverted system pencil only suggest them. Samples decide, so a
    hidden mode does not count, nor does the scatter of a multiple zero on the boundary.
    """
    if not (sys.order and rank):
        return np.zeros(0, complex)
    points, possible = zero_candidates(sys, rank, span)
    points = points[possible]
    steps = 0.02 * room_to_move(points, sys.discrete)
    inside = steps > 0
    for direction in (0, 1, -1, 1j, -1j):
        inside[inside] = region(points[inside] + direction * steps[inside])
    points, steps = points[inside], steps[inside]
    # Where G is not square, nearly losing rank is common and is no zero.
    share = 0.05 if sys.shape == (rank, rank) else 1e-8
    return points[_falls(sys, rank, points, steps, share)]


@remembered
def seen_zeros(G: Realization, rank: int) -> Array:
    """Return the points off the boundary at which the given numbers are seen to lose rank."""
    G = reference(G)
    return true_zeros(G, rank, rank_drops(G, rank, root_span(G)))


@np.errstate(all="ignore")
def true_zeros(G: Realization, rank: int, dips: Array) -> Array:
    """Drop the points at which the given numbers show that G only nearly has a zero."""
    if not dips.size or G.shape == (rank, rank):
        return dips
    G = reference(G)
    # The dips may be those of a factor, or of another mix, and so a little off.
    linked, radii = with_signals(G), 1e3 * _radii(G, dips, root_span(G))
    roots, radii, simple = _narrowed(linked, rank, dips, radii, NOISE / 30)
    # A reduction may take errors up to NOISE for a zero, but need not.
    kept = keeps_rank(linked, rank, roots, radii, NOISE / 30)
    if (simple & kept).all() or not (count := count_finite_zeros(G)):
        return dips[:0]
    # The others may be the scatter of a multiple zero, unless G has too few for that.
    return dips[~(kept & (simple | (np.count_nonzero(kept & ~simple) > count)))]


@np.errstate(all="ignore")
def has_false_zero(sys: Realization, rank: int, zeros: Array, span: Span | None) -> bool:
    """Whether G clearly keeps its rank at a supposed zero."""
    zeros = np.unique(zeros[zeros.imag >= 0])
    zeros = zeros[:: 1 + len(zeros) // MANY]
    radii = _radii(sys, zeros, span)
    # Among crowded poles G changes fast. A hidden mode is a zero that no sample shows.
    room = distances(zeros, pole_candidates(sys, span)) / 100
    zeros, radii = (values[room > radii / 1e3] for values in (zeros, np.minimum(radii, room)))
    roots, radii, _ = _narrowed(with_signals(sys), rank, zeros, radii, EPS / CLEAR)
    false = zeros[keeps_rank(with_signals(sys), rank, roots, radii, EPS / CLEAR)]
    # The candidates leave out integrators, and scatter around a multiple pole.
    return bool(false.size and np.any(pencil_determinants(sys, false)[1] < CLEAR))


@np.errstate(all="ignore")
def has_spare_poles(G: Realization, inner: Realization) -> bool:
    """Whether more poles of an inner basis mirror no zero of G than its left indices allow."""
    G, rank = reference(G), inner.shape[1]
    if not (inner.order and G.is_mostly_zero and (span := root_span(G))):
        return False
    # One that is far slower than all roots is a zero at zero frequency, which rounding has moved.
    if (own := stable_span(inner)) and own.low < _radii(G, np.zeros(1) + G.discrete, span)[0]:
        return True
    if G.shape == (rank, rank) or inner.order <= (most := most_left_indices(G, rank)):
        return False
    spectrum = Spectrum.of(inner.A, size(inner.A))
    radii = _radii(G, poles := spectrum.values, span)
    # The copies of a multiple pole scatter further than the discs reach.
    sure = NOISE * spectrum.scale * spectrum.conditions < radii
    if len(poles := poles[sure & (np.abs(poles) > CLEAR * G.discrete)]) <= most:
        return False
    zeros = 1 / poles if G.discrete else -poles
    kept = keeps_rank(with_signals(G), rank, zeros, _radii(G, zeros, span), EPS / CLEAR)
    return bool(np.count_nonzero(kept) > most)


def _radii(sys: Realization, roots: Array, span: Span | None) -> Array:
    """Return how far some roots may be off."""
    return 1e-5 * np.maximum(np.abs(roots - sys.discrete), span.low if span else 1.0)


def _narrowed(
    sys: Realization, rank: int, points: Array, radii: Array, noise: float
) -> tuple[Array, Array, Array]:
    """Shrink each disc that holds a simple zero of a square mix to that zero, and mark those."""
    roots, least = nearest_zeros(sys, rank, points, noise)
    simple = (np.abs(roots - points) < radii) & (least < radii)
    return np.where(simple, roots, points), np.where(simple, least, radii), simple


def dips_at(sys: Realization, rank: int, points: Array) -> bool:
    """Whether G dips to a thousandth of what it is beside one of these points."""
    steps = 0.02 * room_to_move(points, sys.discrete)
    return bool(_falls(sys, rank, points, steps, 1e-3, 10 * CLEAR).any())


def holds_zero(sys: Realization, rank: int, points: Array) -> bool:
    """Whether a basis dips at one of these points, or has a pole there that cancels the dip."""
    if dips_at(sys, rank, points):
        return True
    if not (points.size and sys.order and sys.is_standard):
        return False
    poles = graded_eigenvalues(sys.A)
    return has_weak_pole(sys, poles[distances(poles, points) < POOR * np.abs(poles - sys.discrete)])


def has_weak_pole(sys: Realization, poles: Array) -> bool:
    """Whether one of these poles does not show in the values, even from very near."""
    steps = np.abs(poles - sys.discrete) * (0.6 + 0.8j)
    near, far = (norms(values_at(sys, poles + share * steps)) for share in (1e-7, 1e-4))
    return bool(np.any((near < 3 * far) & (near > far / 3)))


def _falls(
    sys: Realization, rank: int, points: Array, steps: Array, share: float, doubt: float = CLEAR
) -> Array:
    """Mark the points at which singular value `rank` is a small share of what it is beside them."""
    if not points.size:
        return np.zeros(0, bool)
    values = values_at(sys, np.append(points + steps, points), careful=True)
    values = values.reshape(2, len(points), *sys.shape)
    (up, at), scales = least_singular_values(values, rank)
    # At a pole, rounding can leave any singular value.
    there, here = (norms(scales * value) for value in values)
    marks = (at < share * up) & (EPS * here < CLEAR * there)
    if marks.any():
        # Beside a pole, the value on one side alone may be large.
        others, bounds = bounded_values_at(sys, (points - steps)[marks])
        # On a hidden mode, the value is round-off that may happen to be 0.
        bounds = np.maximum(bounds, CLEAR * 10 * bounded_values_at(sys, points[marks])[1])
        down = least_singular_values(np.array([values[0, marks], others]), rank)[0][1]
        clear = norms(scales[marks] * bounds) < doubt * np.minimum(up[marks], down)
        marks[marks] = clear & (at[marks] < share * down)
    return marks


def least_singular_values(values: Array, rank: int) -> tuple[Array, Array]:
    """Return singular value `rank` of some stacks of samples, and the scales of their entries.

    The scales equilibrate the first stack. A place with a sample out of range gives NaN.
    """
    finite = np.isfinite(values).all(axis=(0, 2, 3))
    scales, least = np.ones(values.shape[1:]), np.full(values.shape[:2], np.nan)
    rows, columns = equilibrate(values[0, finite])
    scales[finite] = rows[:, :, None] * columns[:, None]
    # The scale of a sample that has nearly underflowed is infinite.
    finite &= np.isfinite(scales * values).all(axis=(0, 2, 3))
    least[:, finite] = dense.svd((scales * values)[:, finite], compute_uv=False)[..., rank - 1]
    return least, scales


def room_to_move(points: Array, discrete: bool) -> Array:
    """Return how far a root may be moved and still be of its kind."""
    room = np.minimum(np.abs(instability(points, discrete)), np.abs(points - discrete))
    return np.where(room > 1e-9 * np.abs(points), room, 0.0)
