"""The peak gain: the supremum of the largest singular value on the stability boundary."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks.acceptance import POOR, Accuracy, Checked, Route, checked
from ..errors import Breakdown
from ..extended.matrix import NOISE
from ..limits import BATCH, SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, pencil_condition
from ..linalg.balance import balance_signals
from ..linalg.moebius import Moebius
from ..linalg.region import instability
from ..linalg.riccati.hamiltonian import hamiltonian
from ..linalg.sweep import grid, supremum
from ..model.evaluation import careful_values_at
from ..model.moebius import to_half_plane
from ..model.realization import Realization
from .boundary import Sampler, by_modes, by_solves, by_substitution, gains, on_axis, points
from .minimal import minimal_realization
from .roots import finite_poles
from .standard import standard_form

_MOST_SUSPECTS = 40
# The share by which a level lies above the highest gain found.
_MARGIN = 1e-10


class _Peak(NamedTuple):
    gain: float
    place: float
    error: float


def peak_gain(sys: Realization, tol: float | None = None) -> Checked[tuple[float, float]]:
    """Return the peak gain and its frequency in rad/s; the gain is inf for a boundary pole."""
    if not sys.order or not min(sys.shape):
        return Checked((float(gains(sys.D[None])[0]), 0.0), Accuracy(0.0, "exact"))
    with np.errstate(all="ignore"):
        standard = standard_form(sys)
    if standard is None and not sys.discrete:
        return Checked((np.inf, np.inf), Accuracy(0.0, "exact"))
    limit = (standard or sys).D

    def quick(method: Callable[[Realization], Sampler]) -> Iterator[_Peak]:
        if standard is not None and tol is None:
            yield _search(sys, method(standard), standard)

    def direct() -> Iterator[_Peak]:
        yield _by_solves(sys, limit, tol)

    routes = [
        Route("partial fractions", partial(quick, by_modes)),
        Route("Schur form", partial(quick, by_substitution), POOR / 10),
        Route("dense solves", direct, POOR / 10),
    ]
    found = checked("peak gain", routes, lambda peak: peak.error, tol, sys.order)
    gain, place, _ = found.value
    frequency = 2 * np.arctan(place) / (sys.dt or 1) if sys.discrete else place
    return Checked((gain, float(frequency)), found.accuracy)


def _search(sys: Realization, samples: Sampler, standard: Realization | None = None) -> _Peak:
    """Find the peak of the samples, and confirm it on the matrices of `sys`."""
    gain, place = _summit(samples, standard)
    if np.isinf(place) and not sys.discrete:
        return _Peak(gain, place, 0.0)
    value, noise = careful_values_at(sys, point := points(np.array([place]), sys.discrete))
    confirmed = float(gains(value)[0])
    if not np.isfinite(noise[0]):
        noise[0] = EPS * confirmed
    if confirmed <= 10 * noise[0] and pencil_condition(sys.A, sys.E, point[0]) < 1e8:
        # The terms of G cancel, as in G − G.
        return _Peak(confirmed, place, 0.0)
    return _Peak(confirmed, place, max(abs(gain - confirmed), noise[0] / 10) / confirmed)


def _summit(samples: Sampler, standard: Realization | None) -> tuple[float, float]:
    """Return the largest gain and its frequency, from a grid that resolves the poles."""
    frequencies = grid(samples.poles)

    def gain(frequencies: Array) -> Array:
        batches = np.array_split(frequencies, 1 + len(frequencies) * channels // BATCH)
        return np.concatenate([gains(samples.values(batch)) for batch in batches])

    channels = standard.D.size if standard else 1
    # With more channels than states, a sample is dear and an eigenvalue problem cheap.
    if standard and channels > max(2 * standard.order, SMALL):
        with suppress(Breakdown):
            few = [*frequencies[:: len(frequencies) // 10 + 1], *samples.summits, np.inf]
            return _by_level_sets(to_half_plane(standard), samples.poles, gain, np.unique(few))
    return supremum(gain, frequencies)


def _by_level_sets(
    sys: Realization, poles: Array, gain: Callable[[Array], Array], frequencies: Array
) -> tuple[float, float]:
    """Climb to a summit, and look for a higher one between the frequencies of that gain.

    This is the method of Boyd, Balakrishnan, Bruinsma and Steinbuch, with local searches.
    """
    values = gain(frequencies)
    # The level must clear the feedthrough, so the lower end of the axis is taken for infinity.
    flip, end = values[0] < values[-1], min(values[0], values[-1])
    A, B, C, D = Moebius(0, 1, 1, 0).system(*sys.matrices[:4]) if flip else sys.matrices[:4]
    for _ in range(10):
        top, place = supremum(gain, frequencies, values, most=1)
        if not top > 1.001 * end:
            break
        roots = _level_roots(A, B, C, D, top * (1 + _MARGIN))
        roots = 1 / roots if flip else roots
        # Rounding moves a root off the axis by a small share of its distance from the poles.
        crossing = np.abs(roots.real) < 1e-2 * np.abs(roots[:, None] - poles).min(axis=1)
        edges = np.unique(np.abs(roots[crossing].imag))
        frequencies = np.unique([0, *edges, *(edges[1:] + edges[:-1]) / 2, np.inf])
        if (values := gain(frequencies)).max() <= top * (1 + _MARGIN / 2):
            return top, place
    raise Breakdown("level sets: the gain is too flat")


def _level_roots(A: Array, B: Array, C: Array, D: Array, level: float) -> Array:
    """Return the zeros of level²·I − G~G; on the axis, a singular value of G is that level."""
    unit = balance_signals(B, C / level)
    B, C, D = B / unit, C * (unit / level), D / level
    cross = D.T @ C
    F, G = np.hsplit(dense.solve(np.eye(B.shape[1]) - D.T @ D, np.hstack([cross, B.T])), 2)
    return dense.eigvals(hamiltonian(A + B @ F, -B @ G, C.T @ C + cross.T @ F))


def _by_solves(sys: Realization, limit: Array, tol: float | None) -> _Peak:
    poles = finite_poles(sys)
    marginal = boundary_poles(sys, poles, tol)
    if marginal.any():
        minimal = minimal_realization(sys, tol)
        kept = poles if minimal.value.order == sys.order else finite_poles(minimal.value)
        # The minimal realization is no exact data, so its poles are known by their origin.
        origins = np.abs(kept[:, None] - poles).argmin(axis=1)
        if (origins := origins[marginal[origins]]).size:
            place = _lowest(poles[origins], sys.discrete)
            # Rounding may have split a real pole into a pair; then the pencil is singular between.
            if 0 < place < 1e-3 * _speed(sys) and _is_singular(sys, place / 2, tol):
                place = 0.0
            return _Peak(np.inf, place, minimal.accuracy.error)
        sys, poles = minimal.value, kept
        if not sys.order:
            return _Peak(float(gains(sys.D[None])[0]), 0.0, minimal.accuracy.error)
    return _search(sys, by_solves(sys, poles, limit))


def boundary_poles(sys: Realization, poles: Array, tol: float | None = None) -> Array:
    """Mark those of the finite poles that rounding the entries can put on the boundary.

    The copies of a multiple pole scatter, but their mean stays there.
    """
    distances, offsets = np.abs(instability(poles, sys.discrete)), np.abs(poles - sys.discrete)
    marginal = distances <= max(4 * EPS, tol or 0.0) * np.abs(poles)
    # The origin gives no scale, so the slowest poles are suspects whatever their damping.
    suspects = [*np.argsort(offsets)[:1], *np.argsort(distances / np.abs(poles))[:_MOST_SUSPECTS]]
    for rank, k in enumerate(suspects):
        if marginal[k] or (rank and distances[k] > 1e-2 * abs(poles[k])):
            continue
        nearest = np.argsort(np.abs(poles - poles[k]))[:24]
        means = np.cumsum(poles[nearest]) / np.arange(1, len(nearest) + 1)
        spreads = np.abs(poles[nearest] - poles[k])
        centred = np.abs(instability(means, sys.discrete)) <= 1e-3 * spreads
        alone = distances[k] <= POOR * max(np.abs(poles).max(), _speed(sys))
        for last in [*np.flatnonzero(centred)[:2], *[0] * bool(alone)]:
            place = _lowest(means[last : last + 1], sys.discrete)
            # Another pole may make the pencil singular there. This one does so all the way.
            point = points(np.array([place]), sys.discrete)[0]
            point = point.conjugate() if poles[k].imag < 0 else point
            between = point + (0.43 + 0.1j) * (poles[k] - point)
            if _is_singular(sys, place, tol) and _is_singular_at(sys, between, tol):
                marginal[nearest[: last + 1]] = True
                break
    return marginal | np.isin(poles.conj(), poles[marginal])


def _speed(sys: Realization) -> float:
    return float(np.abs(sys.A).max() / (np.abs(sys.E).max() or 1.0))


def _lowest(poles: Array, discrete: bool) -> float:
    """Return the lowest frequency w of some poles on the boundary."""
    if discrete:
        angle = np.abs(np.angle(poles)).min()
        return np.inf if angle == np.pi else float(np.tan(angle / 2))
    return float(np.abs(on_axis(poles, discrete).imag).min())


def _is_singular(sys: Realization, place: float, tol: float | None) -> bool:
    return _is_singular_at(sys, points(np.array([place]), sys.discrete)[0], tol)


def _is_singular_at(sys: Realization, point: complex, tol: float | None) -> bool:
    """Whether the errors of the entries can make the pencil singular at a point."""
    return pencil_condition(sys.A, sys.E, point) * max(NOISE, tol or 0.0) > 1
