"""The ν-gap, the gap and the coprime stability margin, from normalized graphs.

Those are stable and of gain 1, so their values along the boundary decide everything, stability
included, whatever the span of the poles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..analysis.boundary import points, sampler
from ..analysis.roots import count_finite_poles
from ..checks.acceptance import POOR, Route, checked
from ..checks.identities import adjoint, norms
from ..errors import Breakdown
from ..extended.matrix import NOISE
from ..factors.normalized import normalized_graph
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.sweep import grid, supremum, winding
from ..model.evaluation import careful_values_at, exact_values_at
from ..model.moebius import to_half_plane
from ..model.realization import Realization, remembered
from .distance import nearest, outside

# Rounding lends a margin of up to this to a loop with a pole on the boundary.
_NO_MARGIN = 1e-12
# Below these sizes, errors count as absolute.
_SMALL_GAP, _SMALL_MARGIN = 1e-2, 1e-6
# Rounding spoils a resonance with less damping than the first, and a basis that it can turn by
# more than the second.
_SHARP, _DOUBTFUL = 1e-8, 1e-8

Figure = Callable[[Array, Array], Array]


def nugap(G1: Realization, G2: Realization, tol: float | None = None) -> float:
    """Return the peak chordal distance if det(N₂~N₁ + M₂~M₁) does not wind about 0, else 1."""
    if not min(G1.shape):
        return 0.0
    pair = _Pair(G1, G2, tol)
    distance, place = pair.extreme(lambda a, b: outside(b, a))
    # The determinant vanishes on the boundary just where the distance is 1.
    if distance > 1 - 1e-10 or pair.winds(lambda a, b: adjoint(b) @ a, place):
        return 1.0
    return pair.confirmed("ν-gap", lambda a, b: outside(b, a), 1.0, distance, place, _SMALL_GAP)


def gap(G1: Realization, G2: Realization, tol: float | None = None) -> float:
    """Return the least ‖[N₁; M₁] − [N₂; M₂]·Q‖∞ over stable Q, or 1 if the ν-gap is 1.

    Where the ν-gap is less, the two directed gaps are equal.
    """
    lower = nugap(G1, G2, tol)
    if lower in (0, 1):
        return lower
    first, second = (to_half_plane(graph(G, tol)) for G in (G1, G2))
    found = nearest(second, first, sharp=True, negligible=POOR * _SMALL_GAP)
    return min(max(found.value.distance, lower), 1.0)


def ncfmargin(G: Realization, K: Realization, tol: float | None = None) -> float:
    """Return 1/‖(Ñ_K·N + M̃_K·M)⁻¹‖∞ if that inverse is stable and proper, and else 0."""
    return margin_with_transpose(G, K.T, tol)


def margin_with_transpose(G: Realization, Kt: Realization, tol: float | None) -> float:
    """Return the same for K = Ktᵀ, whose left factors are the right ones of Kt."""
    if not min(G.shape):
        return 1.0

    def loop(plant: Array, controller: Array) -> Array:
        return controller.transpose(0, 2, 1) @ plant

    def closeness(plant: Array, controller: Array) -> Array:
        # Squared, since a sharp minimum is then a parabola.
        return -(dense.svd(loop(plant, controller), compute_uv=False)[:, -1] ** 2)

    pair = _Pair(G, Kt, tol)
    least, place = pair.extreme(closeness)
    if -least <= _NO_MARGIN**2 or pair.winds(loop, place):
        return 0.0
    return min(pair.confirmed("stability margin", closeness, 0.5, least, place, _SMALL_MARGIN), 1.0)


@remembered
def graph(sys: Realization, tol: float | None) -> Realization:
    """Return the normalized [N; M]."""
    return normalized_graph(sys, tol).value


class _Pair:
    """The graphs of two systems along the boundary, for functions of both their values."""

    def __init__(self, first: Realization, second: Realization, tol: float | None) -> None:
        self.systems, self.tol = (first, second), tol
        self.graphs = [sampler(graph(sys, tol)) for sys in self.systems]
        self.poles = np.concatenate([samples.poles for samples in self.graphs])
        self.frequencies = grid(self.poles)
        self.values = self.at(self.frequencies)

    def at(self, frequencies: Array) -> list[Array]:
        return [samples.values(frequencies) for samples in self.graphs]

    def extreme(self, function: Figure) -> tuple[float, float]:
        """Return the supremum of a real function, and its frequency."""
        return supremum(lambda w: function(*self.at(w)), self.frequencies, function(*self.values))

    def winds(self, function: Figure, place: float) -> bool:
        """Whether the determinant of a function circles 0, to which it is nearest at `place`."""
        frequencies, values = self.frequencies, function(*self.values)
        if place not in frequencies:
            k = np.searchsorted(frequencies, place)
            values = np.insert(values, k, function(*self.at(np.array([place])))[0], axis=0)
            frequencies = np.insert(frequencies, k, place)
        turns = winding(lambda w: function(*self.at(w)), frequencies, values)
        if turns is None:
            raise Breakdown("winding number: the determinant is lost in rounding")
        return turns != 0

    def confirmed(
        self, what: str, function: Figure, power: float, top: float, place: float, floor: float
    ) -> float:
        """Return |top|^power if the given matrices confirm that `extreme`, else what they show.

        A resonance of a graph can be much sharper than any of its system, and so less accurate.
        """

        def by_graphs() -> Iterator[tuple[float, float]]:
            if np.all(np.abs(self.poles.real) > _SHARP * np.abs(self.poles)):
                yield top, place

        def by_matrices() -> Iterator[tuple[float, float]]:
            yield supremum(lambda w: function(*self._given(w)[0]), self.frequencies)

        def miss(found: tuple[float, float]) -> float:
            bases, noise = self._given(np.array([found[1]]))
            value, wanted = abs(found[0]) ** power, abs(function(*bases)[0]) ** power
            return float(max(abs(value - wanted), noise[0] / 30) / max(wanted, floor))

        routes = [Route("graphs", by_graphs), Route("given matrices", by_matrices, 1e-8)]
        return float(abs(checked(what, routes, miss, self.tol).value[0]) ** power)

    def _given(self, frequencies: Array) -> tuple[list[Array], Array]:
        """Return orthonormal bases of [G; I], and by what angle rounding may turn them.

        At s = ∞, and where a pole makes the values of G useless, the graph stands in.
        """
        bases, total = self.at(frequencies), np.zeros(len(frequencies))
        for sys, basis in zip(self.systems, bases, strict=True):
            finite = np.flatnonzero(np.isfinite(frequencies) | sys.discrete)
            values, noise = _sharp_values(sys, points(frequencies[finite], sys.discrete), self.tol)
            doubts, near = np.zeros(len(frequencies)), 1j * frequencies[finite, None] - self.poles
            doubts[finite] = EPS * np.abs(self.poles / near).max(axis=1, initial=0.0)
            doubts[np.isinf(frequencies)] = 0
            (p, m), usable = sys.shape, noise < 1e-3 * (1 + norms(values))
            U, sizes, Vh = dense.svd(values[usable])
            # Beside a pole of one direction, the gain in the others is lost in rounding.
            least = np.maximum(sizes[:, -1] - 10 * noise[usable], 0) ** 2
            angles = noise[usable] / np.sqrt(1 + least) / np.sqrt(1 + least * (p == m))
            sizes, U = np.pad(sizes, ((0, 0), (0, m)))[:, None, :m], U @ np.eye(p, m)
            found = np.concatenate([U * sizes, adjoint(Vh)], axis=1) / np.hypot(1, sizes)
            # The graph was computed, and may err by far more than its rounding.
            sharp = angles < np.maximum(NOISE / EPS * doubts[finite[usable]], _DOUBTFUL)
            basis[finite[usable][sharp]] = found[sharp]
            doubts[finite[usable][sharp]] = angles[sharp]
            total += doubts
        return bases, total


def _sharp_values(sys: Realization, places: Array, tol: float | None) -> tuple[Array, Array]:
    """Return values and their errors; at a very sharp resonance, exact ones.

    Near a hidden mode the exact values show only how the entries were rounded.
    """
    values, noise = careful_values_at(sys, places)
    poor = np.flatnonzero(noise > 1e-7 * (1 + norms(values)))
    if poor.size and count_finite_poles(sys) <= graph(sys, tol).order:
        exact = exact_values_at(sys, places[poor])
        poor, exact = poor[known := noise[poor] < norms(exact)], exact[known]
        values[poor], noise[poor] = exact, noise[poor] ** 2 / norms(exact)
    return values, noise
