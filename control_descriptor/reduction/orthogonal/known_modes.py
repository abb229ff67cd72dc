"""Removal of the hidden modes whose eigenvalues are known exactly.

Such are the common angle of a shaft whose speed is measured, and what the delay lines of several
channels hold twice. As an engineer would, this measures all states from one of them. No rotation
mixes the states, so a long chain keeps its relative degree and its poles.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import others
from ...extended.double import Double
from ...extended.matrix import NOISE
from ...extended.perturbed import block
from ...extended.pivoting import pivots
from ...limits import LINKS
from ...linalg import dense
from ...linalg.arrays import EPS, Array, condition, power_of_two, size
from ...linalg.balance import equilibrate
from ...linalg.pattern import lone_eigenvalues, reached
from ...linalg.rank import NORMWISE
from ...linalg.region import boundary_points
from ...model.evaluation import careful_values_at, norms, solutions_at, values_at
from ...model.realization import Realization, remembered
from ...model.scaling import with_balanced_states

# A matrix that comes this near to being singular gets a closer look.
_SINGULAR = 1e-9
# The pivots that determine an eigenvector stand out from their errors by this much.
_MARGIN = 1e5


@remembered
def without_known_modes(sys: Realization) -> Realization:
    """Drop the modes at the known poles that no output shows, or that no input drives.

    A Jordan chain goes one vector at a time: once a position is gone, its speed stands still.
    """
    if not (sys.order > 1 and sys.D.size and sys.E.diagonal().all()):
        return sys
    poles = _known_poles(sys)
    reduced = with_balanced_states(sys) if poles else sys
    for pole in poles:
        for _ in range(2):
            shorter = _seen_part(reduced, pole, pole != sys.discrete)
            # Along a Jordan chain, small pivots can let the multipliers grow until they swamp G.
            if pole != sys.discrete and shorter is not reduced and not _agree(reduced, shorter):
                shorter = _seen_part(reduced, pole, False)
            reduced = shorter.T
    return reduced if reduced.order < sys.order else sys


def _agree(sys: Realization, other: Realization) -> bool:
    top = 2.6 if sys.discrete else size(sys.A) / size(sys.E)
    points = boundary_points(top * np.array([0.013, 0.29, 1.0]), sys.discrete)
    values, errors = careful_values_at(sys, points)
    misses = norms(values - values_at(other, points, careful=True))
    return not np.any(misses > NORMWISE.ceiling * norms(values) + NOISE / EPS * errors)


def _known_poles(sys: Realization) -> list[float]:
    """Return zero frequency if it may be one, and the poles that many blocks of one state share."""
    origin, diagonal = float(sys.discrete), sys.A.diagonal() / sys.E.diagonal()
    poles, counts = np.unique(diagonal, return_counts=True)
    if counts.max() > LINKS:
        poles, counts = np.unique(lone_eigenvalues(sys.A, sys.E), return_counts=True)
    M, sizes = _pencil(sys, origin)
    singular = not condition(M) * size(sizes) < size(M) / _SINGULAR
    return [*[origin] * singular, *poles[(counts > LINKS) & (poles != origin)]]


def _seen_part(sys: Realization, pole: float, in_series: bool) -> Realization:
    """Subtract from the state the multiple of each unseen eigenvector that zeroes one entry."""
    M, sizes = _pencil(sys, pole)
    outputs = sys.C * size(sizes) / power_of_two(np.abs(sys.C).max(axis=1, keepdims=True))
    if dense.svd(np.vstack([M, outputs]), compute_uv=False)[-1] > _SINGULAR * size(sizes):
        return sys
    # The copies follow the errors through all steps, so what cancels in one is zero in the next.
    A, B, C, E = (Double.of(M, NOISE / 10) for M in (sys.A, sys.B, sys.C, sys.E))
    with suppress(Breakdown):
        while (V := _kernel(block([[A - pole * E.value], [C]]))).shape[1] and sys.order > 1:
            while V.shape[1] and sys.order > 1:
                v = V[:, :1]
                k = _reference(sys, v.value[:, 0], pole, in_series)
                rest = others(sys.order, [k])
                A, B, E = (_relative(M, E @ v, k) for M in (A, B, E))
                A, C, E, V = A[:, rest], C[:, rest], E[:, rest], _relative(V[:, 1:], v, k)
                sys = Realization(A.value, B.value, C.value, sys.D, E.value, sys.dt)
    return sys


def _pencil(sys: Realization, pole: float) -> tuple[Array, Array]:
    """Return A − pole·E, and the sizes of its terms."""
    return sys.A - pole * sys.E, np.abs(sys.A) + np.abs(pole * sys.E)


def _kernel(M: Double) -> Double:
    """Return a basis, which is empty unless the entries determine it well."""
    rows, solved, margin = pivots(M, np.outer(*equilibrate(M.value)))
    if not (free := others(M.shape[1], solved)) or margin < _MARGIN:
        return M.T[:, :0]
    V = block([[-M[rows][:, solved].solve(M[rows][:, free])], [np.eye(len(free))]])
    return V[np.argsort([*solved, *free])].trimmed()


def _relative(M: Double, v: Double, k: int) -> Double:
    """Subtract the multiple of v that clears row k, and drop that row."""
    rest = others(len(M), [k])
    return (M[rest] - v[rest] @ v[[k]].solve(M[[k]])).trimmed()


def _reference(sys: Realization, v: Array, pole: float, in_series: bool) -> int:
    """Choose the state from which the others are measured."""
    A, E, e = sys.A, sys.E, sys.E @ v
    usable = np.abs(e) > 1e-3 * np.abs(E) @ np.abs(v)
    costs = np.ones(len(A))
    if in_series:
        # One that no other moving state drives keeps the blocks in series, and so their poles.
        links = ((A != 0) | (E != 0)) & ~np.eye(len(A), dtype=bool)
        usable &= ~reached(links, links[:, v != 0])
    elif pole == sys.discrete:
        # The one that fast inputs move least swamps no other.
        point = np.exp(2.9j) * 1.07 if sys.discrete else (0.3 + 1j) * size(A) / size(E)
        X = np.abs(solutions_at(sys, np.array([point]))[0][0])
        usable &= np.abs(v) > 1e-3 * np.abs(v).max()
        costs = (X / np.maximum(X.max(axis=0), 1e-300)).max(axis=1) + 1e-300
    if not (usable.any() and np.isfinite(costs).all()):
        raise Breakdown("hidden modes: no state can serve as the reference")
    return int(np.flatnonzero(usable)[(costs[usable] / np.abs(v[usable])).argmin()])
