"""Removal of the hidden modes whose eigenvalues are known exactly.

Such are the common angle of a shaft whose speed is measured, and what the delay lines of several
channels hold twice. As an engineer would, this measures all states from one of them. No rotation
mixes the states, so a long chain keeps its relative degree and its poles.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...errors import Breakdown
from ...extended.matrix import NOISE
from ...limits import LINKS, MANY
from ...linalg import dense
from ...linalg.arrays import Array, condition, generic, power_of_two, size
from ...linalg.pattern import lone_eigenvalues, reached
from ...model.evaluation import solutions_at
from ...model.realization import Realization, remembered
from ...model.scaling import with_balanced_states

# A matrix that comes this near to being singular gets a closer look.
_SINGULAR = 1e-9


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
        reduced = _seen_part(_seen_part(reduced, pole).T, pole).T
    return reduced if reduced.order < sys.order else sys


def _known_poles(sys: Realization) -> list[float]:
    """Return zero frequency if it may be one, and the poles that many blocks of one state share."""
    origin, diagonal = float(sys.discrete), sys.A.diagonal() / sys.E.diagonal()
    poles, counts = np.unique(diagonal, return_counts=True)
    if counts.max() > LINKS:
        poles, counts = np.unique(lone_eigenvalues(sys.A, sys.E), return_counts=True)
    M, sizes = _pencil(sys, origin)
    singular = not condition(M) * size(sizes) < size(M) / _SINGULAR
    return [*[origin] * singular, *poles[(counts > LINKS) & (poles != origin)]]


def _seen_part(sys: Realization, pole: float) -> Realization:
    with suppress(Breakdown):
        while sys.order > 1 and (v := _unseen_motion(sys, pole)) is not None:
            sys = _relative(sys, v, _reference(sys, v, pole))
    return sys


def _pencil(sys: Realization, pole: float) -> tuple[Array, Array]:
    """Return A − pole·E, and the sizes of its terms."""
    return sys.A - pole * sys.E, np.abs(sys.A) + np.abs(pole * sys.E)


def _inverse_iteration(M: Array) -> Array:
    # Errors in all entries keep the solve from failing. A shift would not, on a Jordan chain.
    errors = sliding_window_view(1e-15 * size(M) * generic(2 * len(M) - 1), len(M))
    v = dense.solve(M + errors, generic(len(M))[::-1])
    return v / np.abs(v).max()


def _null_vector(M: Array, sizes: Array) -> Array | None:
    """Return a rough one, if M is nearly singular."""
    v = _inverse_iteration(M)
    return v if np.abs(M @ v).max() < _SINGULAR * size(sizes) else None


def _unseen_motion(sys: Realization, pole: float) -> Array | None:
    """Return an eigenvector that makes no output, within the errors of the entries.

    Each equation that the others imply gives way to an output, or else fixes an entry of the state.
    """
    (M, sizes), (bordered, terms) = _pencil(sys, pole), _pencil(sys, pole)
    outputs = sys.C / power_of_two(np.abs(sys.C).max(axis=1, keepdims=True))
    for _ in range(MANY):
        if (v := _null_vector(bordered, terms)) is None:
            break
        seen, v, w = np.abs(outputs @ v), np.abs(v), np.abs(_inverse_iteration(bordered.T))
        floor = 1e-6 * size(terms)
        row, column = (w * (terms @ v + floor)).argmax(), (v * (w @ terms + floor)).argmax()
        unit = power_of_two(terms[row].max() or size(terms))
        if seen.max() > 1e-4:
            bordered[row] = unit * outputs[seen.argmax()]
            terms[row] = np.abs(bordered[row])
            continue
        bordered[row], terms[row] = unit * np.eye(1, len(M), column), 0
        with suppress(Breakdown):
            inverse, right = dense.inv(bordered), np.eye(1, len(M), row)[0]
            v = inverse[:, row] - inverse @ (bordered @ inverse[:, row] - right)
            slack, implied = NOISE * terms @ np.abs(v), np.any(bordered != M, axis=1)
            allowed = NOISE * sizes[implied] @ np.abs(v) + np.abs(M[implied] @ inverse) @ slack
            errors = np.abs(inverse) @ slack
            if errors.max() < 1e-5 * np.abs(v).max():
                still = np.all(np.abs(M[implied] @ v) <= allowed)
                v = np.where(np.abs(v) > errors, v, 0.0)
                unseen = np.all(np.abs(sys.C @ v) <= NOISE * np.abs(sys.C) @ np.abs(v))
                return v if still and unseen else None
    return None


def _reference(sys: Realization, v: Array, pole: float) -> int:
    """Choose the state from which the others are measured."""
    A, E, e = sys.A, sys.E, sys.E @ v
    usable = np.abs(e) > 1e-3 * np.abs(E) @ np.abs(v)
    if pole != sys.discrete:
        # One that no other moving state drives keeps the blocks in series, and so their poles.
        links = ((A != 0) | (E != 0)) & ~np.eye(len(A), dtype=bool)
        usable &= ~reached(links, links[:, v != 0])
        costs = np.ones(len(A))
    else:
        # The one that fast inputs move least swamps no other.
        point = np.exp(2.9j) * 1.07 if sys.discrete else (0.3 + 1j) * size(A) / size(E)
        X = np.abs(solutions_at(sys, np.array([point]))[0][0])
        usable &= np.abs(v) > 1e-3 * np.abs(v).max()
        costs = (X / np.maximum(X.max(axis=0), 1e-300)).max(axis=1) + 1e-300
    if not (usable.any() and np.isfinite(costs).all()):
        raise Breakdown("hidden modes: no state can serve as the reference")
    return int(np.flatnonzero(usable)[(costs[usable] / np.abs(v[usable])).argmin()])


def _relative(sys: Realization, v: Array, k: int) -> Realization:
    """Subtract from the state the multiple of v that makes its entry k zero."""
    (A, B, C, D, E), e, rest = sys.matrices, sys.E @ v, np.arange(sys.order) != k
    A, B, E = (M[rest] - np.outer(e[rest] / e[k], M[k]) for M in (A, B, E))
    return Realization(A[:, rest], B, C[:, rest], D, E[:, rest], sys.dt)
