"""McFarlane-Glover loop shaping."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import ImproperSystemError
from ..pencils.arrays import Array
from ..pencils.cayley import to_discrete
from ..pencils.orthogonal import complement
from ..pencils.rank import Policy
from ..pencils.riccati import Riccati, grading
from .algebra import multiply
from .checks import checked
from .realization import Realization
from .robustness import closed_loop, continuous_graph, ncfmargin
from .standard import standard_form

# Beyond this γ, rounding the controller's matrices alone can use up the margin 1/γ.
_MAX_GAMMA = 1e6


def ncfsyn(
    G: Realization, W1: Realization, W2: Realization, factor: float, tol: float | None = None
) -> tuple[Realization, Realization, float, float]:
    """Return the controller, that of the shaped plant, γ and γ_min."""
    shaped = standard_form(multiply(W2, multiply(G, W1)))
    if shaped is None:
        raise ImproperSystemError(
            "ncfsyn needs a proper shaped plant W2·G·W1; add roll-off poles to the weights"
        )
    graph = continuous_graph(shaped, tol)

    def route(policy: Policy) -> Iterator[tuple[Realization, float]]:
        # No rank is decided here, so one policy is as good as the next.
        if policy.shortcuts:
            yield from _central_controllers(graph, shaped, factor)

    def shortfall(design: tuple[Realization, float]) -> float:
        margin = ncfmargin(shaped, design[0])
        return max(1 - margin * factor * design[1], 0.0) if margin else np.inf

    K, gamma_min = checked("loop shaping", tol, route, shortfall)
    controller = multiply(W1, multiply(K, W2))
    if (W1.order or W2.order) and closed_loop(G, controller, tol) is None:
        raise ValueError(
            "the weights cancel a pole or zero of G that is not stable, so no controller of the "
            "form W1·K·W2 stabilizes G; move the weights' poles and zeros off those of G"
        )
    return controller, K, factor * gamma_min, gamma_min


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
            gamma_min = float(np.sqrt(1 + np.abs(np.linalg.eigvals(X @ Z)).max(initial=0.0)))
            if gamma_min > _MAX_GAMMA:
                raise np.linalg.LinAlgError(
                    f"gamma_min is about {gamma_min:.1e}, too large for a controller in double "
                    "precision; choose weights that ask less of the plant"
                )
            square = (factor * gamma_min) ** 2
            gain = np.linalg.solve((1 - square) * np.eye(len(a)) + Z @ X, square * Z @ c.T)
            # The controller's graph, from the rotated y to (y, u).
            signals = a - b @ b.T @ X + gain @ c, gain, along @ b.T @ X, across
            signals = to_discrete(*signals) if plant.discrete else signals
            yield _controller(*signals, plant), gamma_min


def _gramians(A: Array, B: Array, C: Array) -> Iterator[Array]:
    """Yield solutions of AᵀX + XA − XBBᵀX + CᵀC = 0."""
    (n, m), p = B.shape, len(C)
    problem = Riccati(A, B, np.vstack([C, np.zeros((m, n))]), np.eye(p + m, m, -p), False)
    return (solution.X for solution in problem.solutions(detectable=True))


def _controller(A: Array, B: Array, C: Array, D: Array, plant: Realization) -> Realization:
    """Return K with u = −K·y, from a system whose outputs are y and u."""
    p = plant.shape[0]
    inverse = np.linalg.inv(D[:p])
    B, through = B @ inverse, D[p:] @ inverse
    return Realization.standard(A - B @ C[:p], B, through @ C[:p] - C[p:], -through, plant.dt)
