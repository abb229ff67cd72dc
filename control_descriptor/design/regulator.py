"""The linear-quadratic regulator and its dual, in the descriptor states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.boundary import on_axis, points
from ..analysis.motion import careful_motion
from ..checks.acceptance import POOR, Route, checked
from ..errors import Breakdown
from ..extended.matrix import NOISE
from ..linalg import dense
from ..linalg.arrays import EPS, Array, block_diagonal, pencil_condition, unit_diagonal
from ..linalg.region import instability
from ..linalg.riccati import Riccati, optimality_pencil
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
    problem = Riccati.of_weight(sys.A, sys.B, reduced, sys.discrete)
    route = Route("Riccati", lambda: _laws(problem))
    return checked("optimal gain", [route], lambda found: found[1], order=n).value[0]


def _laws(problem: Riccati) -> Iterator[tuple[Law, float]]:
    """Yield laws whose loops are stable beyond rounding, with estimates of their errors."""
    (A, B, C, D), discrete = (problem.A, problem.B, problem.C, problem.D), problem.discrete
    (n, m), seen = B.shape, C.any(axis=1) | D.any(axis=1)
    conditions = optimality_pencil(A, B, C[seen], D[seen], problem.J[seen], discrete)
    # A rough law waits, since a better one may yet show that there is no solution.
    rough = []
    for solution in problem.refined_solutions():
        if np.any(solution.signs < 0):
            raise Breakdown("Riccati equation: the cost does not grow with every input")
        if not n:
            yield Law(-solution.F, solution.cost, np.zeros(0, complex)), 0.0
            return
        poles = graded_eigenvalues(closed := solution.loop[0])
        if np.any(instability(poles, discrete) >= 0):
            continue
        # Rounding alone can make a loop stable, as with a rigid motion that no input drives or
        # no weight sees. The conditions of optimality are then singular on the boundary.
        places = _nearest_places(poles, discrete)
        if any(pencil_condition(*conditions, place) * NOISE > 1 for place in places):
            raise Breakdown(_NO_SOLUTION)
        # The loop is, if the last digits of the gain decide what it does.
        loop = np.block([[A, B], [solution.F, -np.eye(m)]]), np.diag(1.0 * (np.arange(n + m) < n))
        if all(pencil_condition(*loop, place) * EPS < 0.02 for place in places):
            # In the state of a large gain, rounding the closed loop moves its poles.
            drift = EPS * pencil_condition(closed - discrete * np.eye(n), closed, 0)
            found = Law(-solution.F, solution.cost, poles), max(solution.error, drift)
            if found[1] <= POOR:
                yield found
            else:
                rough.append(found)
    yield from rough
    raise Breakdown(_NO_SOLUTION)


def _nearest_places(poles: Array, discrete: bool) -> Array:
    """Return zero frequency, and the points of the boundary next to the least damped poles."""
    poles = on_axis(poles[poles.imag >= 0], discrete)
    damping = np.abs(poles.real / poles)
    # A real pole near z = −1 is far out on the axis.
    damping[discrete & (np.abs(poles) > 1e3)] = 0
    sharpest = [abs(poles[k]) for k in np.argsort(damping)[:2] if damping[k] < 1e-3]
    return points(np.array([0.0, *sharpest]), discrete)


_NO_SOLUTION = (
    "the Riccati equation has no stabilizing solution, to working precision; the gain must be able "
    "to move every mode that is not stable, and the weights must reach every mode on the stability "
    "boundary. Look for a free motion that no input drives or no output shows, and remove it with "
    "minreal()"
)
