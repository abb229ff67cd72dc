"""McFarlane-Glover loop shaping."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.hankel import balanced_realization
from ..analysis.standard import standard_form
from ..analysis.structure import structure
from ..checks.acceptance import Checked, Route, checked, unwarned
from ..errors import Breakdown, ImproperSystemError
from ..factors.normalized import normalized_graph
from ..linalg import dense
from ..linalg.arrays import EPS, Array, condition
from ..linalg.orthogonal import complement
from ..linalg.region import instability
from ..linalg.riccati import Riccati, unit_gramian
from ..model.algebra import multiply
from ..model.moebius import from_half_plane, to_half_plane
from ..model.realization import Realization
from .robustness import graph, margin_with_transpose

# Beyond this γ, rounding the controller's matrices alone can use up the margin 1/γ.
_MAX_GAMMA = 1e6
# Beyond this γ_min, the rounding of the graph decides even its first digit.
_MAX_KNOWN = 1e9
_TOO_LARGE = (
    "choose weights that ask less of the plant, since gamma_min is too large for a controller "
    "in double precision"
)
# Up to this γ, the difference 1 − σ₁² = 1/γ² keeps enough digits.
_MAX_HANKEL_GAMMA = 300.0


class _Problem(NamedTuple):
    """A strictly proper continuous plant, and the solutions of its two Riccati equations.

    The margin does not change when the signals (y, u) are rotated. This plant is the shaped one
    after the rotation that takes `along`, the feedthrough of its graph, to [0; I].
    """

    A: Array
    B: Array
    C: Array
    X: Array
    Z: Array
    along: Array

    @property
    def gamma_min(self) -> float:
        return float(np.sqrt(1 + np.abs(dense.eigvals(self.X @ self.Z)).max(initial=0.0)))


def ncfsyn(
    G: Realization, W1: Realization, W2: Realization, factor: float, tol: float | None = None
) -> Checked[tuple[Realization, Realization, float, float]]:
    """Return the controller, that of the shaped plant, γ and γ_min."""
    shaped = standard_form(multiply(W2, multiply(G, W1)))
    if shaped is None:
        raise ImproperSystemError(
            "ncfsyn needs a proper shaped plant W2·G·W1; add roll-off poles to the weights"
        )
    if _cancels(G, W1, W2, shaped, tol):
        raise ValueError(
            "W2·G·W1 cancels a pole that is not stable, so no controller of the form W1·K·W2 "
            "stabilizes G; move the weights' poles and zeros off the zeros and poles of G"
        )
    pair = graph(shaped, tol)

    def designs(
        problems: Callable[[Realization], Iterator[_Problem]],
    ) -> Iterator[tuple[Realization, float]]:
        # Where rounding eats the slack of the central controller, that of a lower γ still keeps
        # the promise.
        for aim in (factor, (1 + factor) / 2):
            for problem in problems(pair):
                if (gamma_min := problem.gamma_min) > _MAX_GAMMA:
                    known = "roughly" if gamma_min < _MAX_KNOWN else "above"
                    raise Breakdown(
                        f"{_TOO_LARGE} (it is {known} {min(gamma_min, _MAX_KNOWN):.0e})"
                    )
                signals = _central(problem, aim * gamma_min, shaped.discrete)
                yield _controller(from_half_plane(signals, shaped.dt), shaped.shape[0]), gamma_min
        if problems is _by_riccati:
            raise Breakdown(_TOO_LARGE)

    def miss(design: tuple[Realization, float]) -> float:
        # A margin above 1/γ_min shows that γ_min is wrong.
        try:
            # The margin needs few digits of the controller's graph, and has its own check.
            with unwarned():
                graph(dual := design[0].T, tol)
                if normalized_graph(dual, tol).accuracy.error > 1e-3:
                    return 1.0
            share = margin_with_transpose(shaped, dual, tol) * design[1]
        except Breakdown:
            return np.inf
        return max(1 - share * factor, share - 1, 0.0) if share else np.inf

    routes = [
        Route("balanced graph", partial(designs, _by_balancing)),
        Route("Riccati equations", partial(designs, _by_riccati)),
    ]
    design = checked("loop shaping", routes, miss, tol)
    K, gamma_min = design.value
    controller = multiply(W1, multiply(K, W2))
    return Checked((controller, K, factor * gamma_min, gamma_min), design.accuracy)


def _cancels(
    G: Realization, W1: Realization, W2: Realization, shaped: Realization, tol: float | None
) -> bool:
    """Whether the shaped plant lacks a pole of its factors that is not stable."""
    if all(not W.order and W.shape[0] == W.shape[1] and condition(W.D) < 1e12 for W in (W1, W2)):
        return False
    return sum(_unstable_poles(sys, tol) for sys in (G, W1, W2)) > _unstable_poles(shaped, tol)


def _unstable_poles(sys: Realization, tol: float | None) -> int:
    """Count the finite poles of G that are not strictly stable."""
    poles = structure(sys, tol).poles
    return int(np.count_nonzero(instability(poles, sys.discrete) >= -4 * EPS * np.abs(poles)))


def _by_balancing(pair: Realization) -> Iterator[_Problem]:
    """A balanced graph has X = Σ and Z = Σ·(I − Σ²)⁻¹."""
    form = balanced_realization(to_half_plane(pair)).value
    if form.values.max(initial=0.0) ** 2 < 1 - _MAX_HANKEL_GAMMA**-2:
        pair = form.above(1e-13 * form.values.max(initial=0.0))
        values = form.values[: pair.order]
        yield _Problem(*_rotated(pair), np.diag(values), np.diag(values / (1 - values**2)), pair.D)


def _by_riccati(pair: Realization) -> Iterator[_Problem]:
    loop = Riccati(*pair.matrices[:4], pair.discrete).normalized().loop
    pair = to_half_plane(Realization.standard(*loop, pair.dt))
    A, B, C = _rotated(pair)
    for X in _gramians(A, B, C):
        forth, back, X = unit_gramian(X)
        a, b, c = forth @ A @ back, forth @ B, C @ back
        X = next(_gramians(a, b, c), X)
        yield from (_Problem(a, b, c, X, Z, pair.D) for Z in _gramians(a.T, c.T, b.T))


def _rotated(pair: Realization) -> tuple[Array, Array, Array]:
    A, B, C, D, _ = pair.matrices
    return A - B @ D.T @ C, B, complement(D).T @ C


def _gramians(A: Array, B: Array, C: Array) -> Iterator[Array]:
    """Yield solutions of AᵀX + XA − XBBᵀX + CᵀC = 0."""
    (n, m), p = B.shape, len(C)
    problem = Riccati(A, B, np.vstack([C, np.zeros((m, n))]), np.eye(p + m, m, -p), False)
    return (solution.cost for solution in problem.solutions(detectable=True))


def _central(problem: _Problem, gamma: float, discrete: bool) -> Realization:
    """Return the graph of the controller of least entropy, from an innovation e to (y, u).

    Every controller of the level γ is x′ = (A − BBᵀX)x + Le + Mv, y = e − Cx, u = BᵀXx + v with
    v = Q·e and ‖Q‖∞² ≤ γ² − 1. The entropy at a point is least for Q = (γ² − 1)·Hᵀ, where H is
    the loop's gain from v to e there. That point is s = ∞, where H = 0, or z = ∞, which is s = 1.
    """
    (A, B, C, X, Z, along), square = problem, np.square(gamma)
    (n, m), p, F = B.shape, len(C), B.T @ X
    gains = dense.solve((1 - square) * np.eye(n) + Z @ X, square * np.hstack([Z @ C.T, B]))
    A, L, M, Q = A - B @ F, gains[:, :p], gains[:, p:], np.zeros((m, p))
    if discrete:
        # At s = 1, the signals (y, u) of the plant's own graph equal those of the controller.
        signals = np.vstack([-C, F]) @ dense.solve(np.eye(n) - A, np.hstack([L, B, M]))
        signals += np.hstack([np.eye(p + m, p), -np.eye(p + m, m, -p), np.eye(p + m, m, -p)])
        Q = (1 - square) * dense.solve(signals[:, : p + m], signals[:, p + m :])[:p].T
    across = complement(along)
    return Realization.standard(A, L + M @ Q, along @ F - across @ C, across + along @ Q, 0)


def _controller(signals: Realization, p: int) -> Realization:
    """Return K with u = −K·y, from a system whose outputs are the `p` of y, and u."""
    A, B, C, D, _ = signals.matrices
    inverse = dense.inv(D[:p])
    B, through = B @ inverse, D[p:] @ inverse
    return Realization.standard(A - B @ C[:p], B, through @ C[:p] - C[p:], -through, signals.dt)
