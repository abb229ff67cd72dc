"""A system in extended precision, as the pairs (y, u) with y = G·u.

These are the outputs of a standard system [N; M] with G = N·M⁻¹, whether G is proper or not. If
it is minimal, its order is the McMillan degree, the zeros of N are those of G, and the zeros of M
are its poles, at infinity too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import echelon, others
from ...extended.matrix import Precise, Precision, block
from ...extended.singular import with_exact_integrators, with_exact_rank
from ...model.realization import Realization, Timebase, remembered
from ...progress import step as announce
from .moves import Tableau, deflate, hold, padded, raise_feedthrough_rank, silent_motions, unreached


@dataclass(frozen=True)
class Graph:
    """[N; M], whose variables are `coordinates` times the given (x, u)."""

    system: Tableau
    coordinates: Precise
    dt: Timebase

    @property
    def numerator(self) -> Tableau:
        return self.system.with_outputs(self.system.outputs[: self.outputs])

    @property
    def denominator(self) -> Tableau:
        return self.system.with_outputs(self.system.outputs[self.outputs :])

    @property
    def outputs(self) -> int:
        return self.system.shape[0] - self.system.shape[1]

    def with_outputs(self, rows: Precise) -> Graph:
        """Replace y by other combinations of the variables."""
        system = self.system.with_outputs(rows, self.denominator.outputs)
        return Graph(system, self.coordinates, self.dt)


def constrained(sys: Realization, precision: Precision) -> tuple[Tableau, int, Precise]:
    """Return the system as `Constrained` holds it, its number of constraints, and (x, v, u).

    The last is the map from the given (x, u) to the new variables.
    """
    n, m = sys.order, sys.shape[1]
    announce("reducing %d states in %d digits", n, precision.digits)
    A, B, C, D, E = precision.lift(*sys.matrices)
    E = A.like(sys.E) if sys.is_standard else with_exact_rank(E)
    A, B, C = with_exact_integrators(A, B, C, E * float(sys.discrete))
    if sys.is_standard:
        return Tableau.of(A, B, C, D), 0, A.like(np.eye(n + m))
    reduced, states = echelon(block([[E, A, B]]), range(n))
    algebraic, mixing = others(n, states), reduced[: len(states), others(n, states)]
    S = block([[reduced[:, n:]], [C, D]])
    S = block([[S[:, states], S[:, algebraic] - S[:, states] @ mixing, S[:, n:]]])
    rest = np.eye(n + m)[[*algebraic, *range(n, n + m)]]
    coordinates = block([[reduced[: len(states), :n], np.zeros((len(states), m))], [rest]])
    return Tableau(S, len(states)), len(algebraic), coordinates


@remembered
def minimal_graph(sys: Realization, precision: Precision) -> Graph:
    """Return the graph without hidden modes, finite or infinite."""
    system, count, T = constrained(sys, precision)
    m, width = sys.shape[1], system.S.shape[1]
    held = hold(system.with_outputs(system.outputs, np.eye(m, width, width - m)), count)
    if held.rank != count:
        raise Breakdown("the pencil λE − A is singular within the errors of its entries")
    system, T = held.system, T[held.variables]
    found, left = unreached(system)
    system = Tableau(block([[found.whole.S.T], [system.outputs]]), system.order)
    system = deflate(system.T, padded(left, system.shape[0])).T
    system, T = raise_feedthrough_rank(system, T[[*left.rest, *range(len(left.basis), len(T))]])
    # The graph has no zeros but the unobservable modes.
    found, unseen = silent_motions(system)
    system, T = deflate(found.whole, unseen), unseen.remainder(T)
    if system.shape[1] != m:
        raise Breakdown("the pencil λE − A is singular within the errors of its entries")
    return Graph(system, T, sys.dt)
