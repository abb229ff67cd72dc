"""The ν-gap, the gap and the coprime stability margin, from normalized graphs.

Those are stable and of gain 1, so their values along the boundary decide everything, stability
included, whatever the span of the poles.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..analysis.sampler import Sampler, sampler
from ..checks.identities import adjoint
from ..errors import Breakdown
from ..factors.factorizations import normalized_graph
from ..model.half_plane import to_half_plane
from ..model.realization import Realization, remembered
from ..pencils import dense
from ..pencils.arrays import Array
from ..pencils.sweep import grid, supremum, winding
from .distance import nearest, outside

# Rounding lends a margin of up to this to a loop with a pole on the boundary.
_NO_MARGIN = 1e-12


@np.errstate(all="ignore")
def nugap(G1: Realization, G2: Realization, tol: float | None = None) -> float:
    """Return the peak chordal distance if det(N₂~N₁ + M₂~M₁) does not wind about 0, else 1."""
    if not min(G1.shape):
        return 0.0
    first, second = _samples(G1, tol), _samples(G2, tol)
    frequencies = grid(np.append(first.poles, second.poles))
    a, b = first.values(frequencies), second.values(frequencies)
    distance, place = supremum(
        lambda w: outside(second.values(w), first.values(w)), frequencies, outside(b, a)
    )

    def overlap(w: Array) -> Array:
        return adjoint(second.values(w)) @ first.values(w)

    # The determinant vanishes on the boundary just where the distance is 1.
    if distance > 1 - 1e-10 or _winds(overlap, frequencies, adjoint(b) @ a, place):
        return 1.0
    return distance


@np.errstate(all="ignore")
def gap(G1: Realization, G2: Realization, tol: float | None = None) -> float:
    """Return the least ‖[N₁; M₁] − [N₂; M₂]·Q‖∞ over stable Q, or 1 if the ν-gap is 1.

    Where the ν-gap is less, the two directed gaps are equal.
    """
    lower = nugap(G1, G2, tol)
    if lower in (0, 1):
        return lower
    first, second = (to_half_plane(graph(G, tol)) for G in (G1, G2))
    return min(max(nearest(second, first).value.distance, lower), 1.0)


@np.errstate(all="ignore")
def ncfmargin(G: Realization, K: Realization, tol: float | None = None) -> float:
    """Return 1/‖(Ñ_K·N + M̃_K·M)⁻¹‖∞ if that inverse is stable and proper, and else 0."""
    if not min(G.shape):
        return 1.0
    plant, controller = _samples(G, tol), _samples(K.T, tol)

    def loop(w: Array) -> Array:
        return controller.values(w).transpose(0, 2, 1) @ plant.values(w)

    def closeness(values: Array) -> Array:
        return -(dense.svd(values, compute_uv=False)[:, -1] ** 2)

    frequencies = grid(np.append(plant.poles, controller.poles))
    values = loop(frequencies)
    least, place = supremum(lambda w: closeness(loop(w)), frequencies, closeness(values))
    margin = min(float(np.sqrt(-least)), 1.0)
    return 0.0 if margin <= _NO_MARGIN or _winds(loop, frequencies, values, place) else margin


@remembered
def graph(sys: Realization, tol: float | None) -> Realization:
    """Return the normalized [N; M]."""
    return normalized_graph(sys, tol).value


def _samples(sys: Realization, tol: float | None) -> Sampler:
    return sampler(graph(sys, tol))


def _winds(
    function: Callable[[Array], Array], frequencies: Array, values: Array, place: float
) -> bool:
    """Whether the determinant circles or meets 0; `place` is where it comes nearest."""
    if place not in frequencies:
        k = np.searchsorted(frequencies, place)
        values = np.insert(values, k, function(np.array([place]))[0], axis=0)
        frequencies = np.insert(frequencies, k, place)
    turns = winding(function, frequencies, values)
    if turns is None:
        raise Breakdown("winding number: the determinant is lost in rounding")
    return turns != 0
