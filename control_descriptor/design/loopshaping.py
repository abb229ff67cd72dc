"""McFarlane-Glover loop shaping."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.standard import standard_form
from ..analysis.structure import structure
from ..checks.acceptance import Checked, Route, checked
from ..errors import Breakdown, ImproperSystemError
from ..model.algebra import multiply
from ..model.half_plane import to_half_plane
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import EPS, Array
from ..pencils.cayley import Quadruple, to_discrete
from ..pencils.orthogonal import complement
from ..pencils.region import instability
from ..pencils.riccati import Riccati, grading
from ..reduction.feedback import riccati
from .robustness import graph as graph_of
from .robustness import ncfmargin

# Beyond this γ, rounding the controller's matrices alone can use up the margin 1/γ.
_MAX_GAMMA = 1e6
_TOO_LARGE = (
    "choose weights that ask less of the plant, since gamma_min is too large for a controller "
    "in double precision"
)


def ncfsyn(
    G: Realization, W1: Realization, W2: Realization, factor: float, tol: float | None = None
) -> Checked[tuple[Realization, Realization, float, float]]:
    """Return the controller, that of the shaped plant, γ and γ_min."""
    shaped = standard_form(multiply(W2, multiply(G, W1)))
    if shaped is None:
        raise ImproperSystemError(
            "ncfsyn needs a proper shaped plant W2·G·W1; add roll-off poles to the weights"
        )
    if sum(_unstable_poles(sys, tol) for sys in (G, W1, W2)) > _unstable_poles(shaped, tol):
        raise ValueError(
            "W2·G·W1 cancels a pole that is not stable, so no controller of the form W1·K·W2 "
            "stabilizes G; move the weights' poles and zeros off the zeros and poles of G"
        )
    graph = to_half_plane(Realization.standard(*riccati(graph_of(shaped, tol)).normalized().loop, shaped.dt))

    def central() -> Iterator[tuple[Realization, float]]:
        # Where rounding eats the slack of the central controller, that of a lower γ still keeps
        # the promise.
        for aim in (factor, (1 + factor) / 2):
            yield from _central_controllers(graph, shaped, aim)
        raise Breakdown(_TOO_LARGE)

    def shortfall(design: tuple[Realization, float]) -> float:
        margin = ncfmargin(shaped, design[0])
        return max(1 - margin * factor * design[1], 0.0) if margin else np.inf

    design = checked("loop shaping", [Route("central controller", central)], shortfall, tol)
    K, gamma_min = design.value
    controller = multiply(W1, multiply(K, W2))
    return Checked((controller, K, factor * gamma_min, gamma_min), design.accuracy)


def _unstable_poles(sys: Realization, tol: float | None) -> int:
    """Count the finite poles of G that are not strictly stable."""
    poles = structure(sys, tol).poles
    return int(np.count_nonzero(instability(poles, sys.discrete) >= -4 * EPS * np.abs(poles)))


def _central_controllers(
    graph: Realization, plant: Realization, factor: float
) -> Iterator[tuple[Realization, float]]:
    """Yield unchecked controllers with γ_min.

    The margin does not change when the signals (y, u) are rotated. The rotation that takes the
    graph's feedthrough to [0; I] leaves a strictly proper plant, whose formulas are short.
    """
    along, across = graph.D, complement(graph.D)
    A, B, C = graph.A - graph.B @ along.T @ graph.C, graph.B, across.T @ graph.C
    for X in _gramians(A, B, C):
        forth, back, X = grading(X)
        a, b, c = forth @ A @ back, forth @ B, C @ back
        X = next(_gramians(a, b, c), X)
        for Z in _gramians(a.T, c.T, b.T):
            gamma_min = float(np.sqrt(1 + np.abs(dense.eigvals(X @ Z)).max(initial=0.0)))
            if gamma_min > _MAX_GAMMA:
                raise Breakdown(f"{_TOO_LARGE} (it is roughly {gamma_min:.0e})")
            square = (factor * gamma_min) ** 2
            gain = dense.solve((1 - square) * np.eye(len(a)) + Z @ X, square * Z @ c.T)
            # The controller's graph, from the rotated y to (y, u).
            signals = a - b @ b.T @ X + gain @ c, gain, along @ b.T @ X, across
            signals = to_discrete(*signals) if plant.discrete else signals
            yield _controller(signals, plant), gamma_min


def _gramians(A: Array, B: Array, C: Array) -> Iterator[Array]:
    """Yield solutions of AᵀX + XA − XBBᵀX + CᵀC = 0."""
    (n, m), p = B.shape, len(C)
    problem = Riccati(A, B, np.vstack([C, np.zeros((m, n))]), np.eye(p + m, m, -p), False)
    return (s.coordinates.T @ s.X @ s.coordinates for s in problem.solutions(detectable=True))


def _controller(signals: Quadruple, plant: Realization) -> Realization:
    """Return K with u = −K·y, from a system whose outputs are y and u."""
    (A, B, C, D), p = signals, plant.shape[0]
    inverse = dense.inv(D[:p])
    B, through = B @ inverse, D[p:] @ inverse
    return Realization.standard(A - B @ C[:p], B, through @ C[:p] - C[p:], -through, plant.dt)
