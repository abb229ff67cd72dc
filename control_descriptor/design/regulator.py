"""The linear-quadratic regulator and its dual, in the descriptor states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..analysis.motion import careful_motion
from ..analysis.peak import boundary_poles
from ..checks.acceptance import POOR, Route, checked
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import EPS, Array, block_diagonal, unit_diagonal
from ..linalg.region import instability
from ..linalg.riccati import Riccati
from ..linalg.spectrum import graded_eigenvalues
from ..model.realization import Realization

# A sum this small beside its terms is zero.
_SLACK = 1e-11


class Law(NamedTuple):
    """A gain, the matrix of its cost, and the finite poles of the closed loop."""

    gain: Array
    cost: Array
    poles: Array


class WeighsDerivative(ValueError):
    """The cost depends on a derivative of the input."""


class FreeInput(ValueError):
    """The cost does not grow with every input."""


def regulator(sys: Realization, weight: Array) -> Law:
    """Minimize the sum or integral of [x; u]ᵀ·weight·[x; u] by u = −gain·x.

    The gain reads the standard state ξ off x, and nothing of the infinite part. So the loop is
    well posed, whatever the index.
    """
    found = careful_motion(sys.select(outputs=[]))
    (n, order), m = found.basis.shape, sys.shape[1]
    _require_unweighed(weight[:, :n], found.states[1:])
    T = block_diagonal(found.basis, np.eye(m))
    if found.states:
        T[:n, order:] = found.states[0]
    law = _standard_law(found.standard, T, weight)
    projection = found.jump[0]
    cost = projection.T @ law.cost @ projection
    return Law(law.gain @ projection, (cost + cost.T) / 2, law.poles)


def estimator(sys: Realization, process: Array, sensor: Array) -> Law:
    """Return the observer gain for noises of these covariances in u and in y."""
    found = careful_motion(replace(sys, D=0 * sys.D) if sys.D.any() else sys)
    _require_unweighed(process, [M.T for M in found.derivatives])
    # The algebraic states carry the noise of u straight to y.
    (_, B, _, D, _), p = found.standard.matrices, sys.shape[0]
    noises = np.block([[B, np.zeros((len(B), p))], [D, np.eye(p)]])
    law = _standard_law(found.standard.T, noises.T, block_diagonal(process, sensor))
    covariance = found.basis @ law.cost @ found.basis.T
    return Law(sys.E @ found.basis @ law.gain.T, (covariance + covariance.T) / 2, law.poles)


def with_integrators(sys: Realization, C: Array) -> Realization:
    """Append states that integrate, or sum, C·x."""
    count, identity = len(C), np.eye(len(C))
    A = block_diagonal(sys.A, sys.discrete * identity)
    A[sys.order :, : sys.order] = C
    B, C = np.pad(sys.B, ((0, count), (0, 0))), np.pad(sys.C, ((0, 0), (0, count)))
    return replace(sys, A=A, B=B, C=C, E=block_diagonal(sys.E, identity))


def _require_unweighed(weight: Array, derivatives: list[Array]) -> None:
    for X in derivatives:
        if (np.abs(weight @ X) > _SLACK * np.abs(weight) @ np.abs(X)).any():
            raise WeighsDerivative


def _standard_law(sys: Realization, T: Array, weight: Array) -> Law:
    """Return the regulator of a standard system, for a weight on T·[ξ; u]."""
    n, m, reduced = sys.order, sys.shape[1], T.T @ weight @ T
    reduced[np.abs(reduced) < 4 * EPS * np.abs(T.T) @ np.abs(weight) @ np.abs(T)] = 0
    reduced = (reduced + reduced.T) / 2
    values = dense.eigvalsh(unit_diagonal(reduced[n:, n:])[0])
    # In discrete time an input may be paid for by the next state.
    if not sys.discrete and values.min(initial=1.0) <= 10 * m * EPS:
        raise FreeInput
    problem = _Problem(sys, reduced)
    return checked("optimal gain", [Route("Riccati", problem.laws)], problem.error, order=n).value


@dataclass(frozen=True)
class _Problem:
    """The regulator problem of a standard system."""

    sys: Realization
    weight: Array

    def laws(self) -> Iterator[Law]:
        """Yield ever more carefully computed laws whose loops are stable beyond rounding."""
        sys = self.sys
        for solution in Riccati.of_weight(sys.A, sys.B, self.weight, sys.discrete).solutions(False):
            if np.any(solution.signs < 0):
                raise Breakdown("Riccati equation: the cost does not grow with every input")
            loop = replace(sys, A=sys.A + sys.B @ solution.F)
            poles = graded_eigenvalues(loop.A) if sys.order else np.zeros(0, complex)
            law = Law(-solution.F, solution.cost, poles)
            decay = -instability(poles, sys.discrete).max(initial=-np.inf)
            # Rounding alone can make a loop stable, as with a rigid motion out of reach.
            if decay <= 0 or (sys.order and boundary_poles(loop, poles).any()):
                continue
            if decay > 1e-10 * np.abs(poles).max(initial=0.0) or self.error(law) <= POOR:
                yield law
        raise Breakdown(_NO_SOLUTION)

    def error(self, law: Law) -> float:
        """Measure the Riccati equation, in units in which its terms are near 1."""
        defect, terms = self._defect(law)
        units = np.sqrt(terms.diagonal())
        units = np.maximum(units, EPS * units.max(initial=0.0) + 1e-150)
        return float((np.abs(defect) / (terms + np.outer(units, units))).max(initial=0.0))

    def _defect(self, law: Law) -> tuple[Array, Array]:
        """Return the residual of the law, and the sizes of its terms.

        As a form in [x; u], the cost of a step and the change of xᵀXx add up to one that
        vanishes on u = −gain·x, and is stationary there.
        """
        (A, B, *_), (m, n), X = self.sys.matrices, law.gain.shape, law.cost
        # An entry of X that happens to be zero is no more accurate than its neighbours.
        roots = np.sqrt(np.abs(X.diagonal()))
        bound = np.maximum(np.abs(X), np.outer(roots, roots))
        step, state, T = np.hstack([A, B]), np.eye(n, n + m), np.eye(n + m)
        T[n:, :n] = -law.gain

        def form(W: Array, X: Array, step: Array, T: Array, sign: float) -> Array:
            step = step @ T
            if self.sys.discrete:
                return T.T @ W @ T + step.T @ X @ step + sign * state.T @ X @ state
            return T.T @ W @ T + (half := state.T @ X @ step) + half.T

        defect = form(self.weight, X, step, T, -1)
        defect[n:, n:] = 0
        return defect, form(np.abs(self.weight), bound, np.abs(step), np.abs(T), 1)


_NO_SOLUTION = (
    "the Riccati equation has no stabilizing solution; the gain must be able to move every mode "
    "that is not stable, and the weights must reach every mode on the stability boundary. Look for "
    "a free motion that no input drives or no output shows, and remove it with minreal()"
)
