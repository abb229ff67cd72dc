"""The linear-quadratic regulator and its dual, in the descriptor states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..analysis.motion import careful_motion
from ..analysis.peak import boundary_poles
from ..checks.acceptance import POOR, Route, checked
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import EPS, Array, block_diagonal, power_of_two
from ..linalg.balance import equilibrate
from ..linalg.riccati import Riccati
from ..linalg.slicot import lyapunov
from ..linalg.spectrum import graded_eigenvalues
from ..model.realization import Realization

# A sum this small beside its terms is zero.
_SLACK = 1e-11
_SMALL = 20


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
    values = dense.eigvalsh(_unit_diagonal(reduced[n:, n:])[0])
    # In discrete time an input may be paid for by the next state.
    if not sys.discrete and values.min(initial=1.0) <= 10 * m * EPS:
        raise FreeInput
    problem = _Problem(sys, reduced)
    routes = [Route("Riccati", problem.by_factor), Route("indefinite Riccati", problem.by_pencil)]
    return checked("optimal gain", routes, problem.error, order=n).value


def _unit_diagonal(M: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix in units that bring its diagonal near 1, and those units."""
    units = power_of_two(np.sqrt(np.abs(M.diagonal())))
    return M / units / units[:, None], units


@dataclass(frozen=True)
class _Problem:
    """The regulator problem of a standard system."""

    sys: Realization
    weight: Array

    def by_factor(self) -> Iterator[Law]:
        """Write the cost as ‖Cξ + Du‖², if it is never negative."""
        (A, B, *_), n = self.sys.matrices, self.sys.order
        if not B.size:
            X = lyapunov(A, self.weight[:n, :n], self.sys.discrete) if n else A
            yield self._law(X)
            return
        M, units = _unit_diagonal(self.weight)
        values, vectors = dense.eigh(M)
        if values[0] < -_SLACK * values[-1]:
            return
        # The empty row keeps the system tall, so that nothing is assumed of its zeros.
        factor = np.vstack([np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * units, 0 * units])
        riccati = Riccati(A, B, factor[:, :n], factor[:, n:], self.sys.discrete)
        for solution in riccati.solutions(detectable=False):
            yield from self._refined(solution.coordinates.T @ solution.X @ solution.coordinates)
        raise Breakdown(_NO_SOLUTION)

    def by_pencil(self) -> Iterator[Law]:
        (A, B, *_), n, W = self.sys.matrices, self.sys.order, self.weight
        if not B.size:
            return
        linalg = scipy.linalg
        solve = linalg.solve_discrete_are if self.sys.discrete else linalg.solve_continuous_are
        try:
            X = solve(A, B, W[:n, :n], W[n:, n:], s=W[:n, n:])
        except np.linalg.LinAlgError as failure:
            raise Breakdown(_NO_SOLUTION) from failure
        yield from self._refined(X)

    def error(self, law: Law) -> float:
        """Measure the cost's Lyapunov equation, in units in which its terms are near 1."""
        defect, terms = self._defect(law)
        units = np.sqrt(terms.diagonal())
        units = np.maximum(units, EPS * units.max(initial=0.0) + 1e-150)
        return float((np.abs(defect) / (terms + np.outer(units, units))).max(initial=0.0))

    def _refined(self, X: Array) -> Iterator[Law]:
        """Yield the law of X, after Newton's steps for as long as they pay."""
        law = self._require_margin(self._law(X))
        for _ in range(8):
            if (error := self.error(law)) < 100 * EPS:
                break
            loop = self.sys.A - self.sys.B @ law.gain
            better = self._law(
                law.cost + _correction(loop, self._defect(law)[0], self.sys.discrete)
            )
            # Far from the solution the scaled error stays near 1, although the steps do pay.
            if error < 0.1 and not self.error(better) < error / 2:
                break
            law = better
        decay = 1 - np.abs(law.poles) if self.sys.discrete else -law.poles.real
        if self.error(law) > POOR and decay.min() < 1e-10 * np.abs(law.poles).max():
            raise Breakdown(_NO_SOLUTION)
        yield self._require_margin(law)

    def _require_margin(self, law: Law) -> Law:
        """Refuse a loop that only rounding makes stable, as with a rigid motion out of reach."""
        loop = replace(self.sys, A=self.sys.A - self.sys.B @ law.gain)
        if loop.order and boundary_poles(loop, law.poles).any():
            raise Breakdown(_NO_SOLUTION)
        return law

    def _law(self, X: Array) -> Law:
        (A, B, *_), n, X = self.sys.matrices, self.sys.order, (X + X.T) / 2
        R, right = self.weight[n:, n:], B.T @ X
        if self.sys.discrete:
            R, right = R + right @ B, right @ A
            if dense.eigvalsh(_unit_diagonal(R)[0]).min(initial=1.0) <= 10 * len(R) * EPS:
                raise Breakdown("Riccati equation: the cost does not grow with every input")
        gain = dense.solve(R, right + self.weight[n:, :n])
        poles = graded_eigenvalues(A - B @ gain) if n else np.zeros(0, complex)
        if (np.abs(poles) >= 1 if self.sys.discrete else poles.real >= 0).any():
            raise Breakdown(_NO_SOLUTION)
        return Law(gain, X, poles)

    def _defect(self, law: Law) -> tuple[Array, Array]:
        """Return the residual of the closed loop's Lyapunov equation, and its terms' sizes."""
        A, X = self.sys.A - self.sys.B @ law.gain, law.cost
        sizes = np.abs(self.sys.A) + np.abs(self.sys.B) @ np.abs(law.gain)
        # An entry of X that happens to be zero is no more accurate than its neighbours.
        roots = np.sqrt(np.abs(X.diagonal()))
        bound = np.maximum(np.abs(X), np.outer(roots, roots))
        T = np.vstack([np.eye(len(A)), -law.gain])
        Q, terms = T.T @ self.weight @ T, np.abs(T.T) @ np.abs(self.weight) @ np.abs(T)
        if self.sys.discrete:
            return A.T @ X @ A - X + Q, sizes.T @ bound @ sizes + bound + terms
        XA, sizes = X @ A, bound @ sizes
        return XA + XA.T + Q, sizes + sizes.T + terms


def _correction(A: Array, defect: Array, discrete: bool) -> Array:
    """Solve a Lyapunov equation; a small one entry by entry, which spares its slow modes."""
    if (n := len(A)) > _SMALL:
        return lyapunov(A, defect, discrete)
    I = np.eye(n)
    M = np.kron(A.T, A.T) - np.eye(n * n) if discrete else np.kron(A.T, I) + np.kron(I, A.T)
    rows = equilibrate(M)[0]
    return dense.solve(rows[:, None] * M, -rows * defect.ravel()).reshape(n, n)


_NO_SOLUTION = (
    "the Riccati equation has no stabilizing solution; the gain must be able to move every mode "
    "that is not stable, and the weights must reach every mode on the stability boundary. Look for "
    "a free motion that no input drives or no output shows, and remove it with minreal()"
)
