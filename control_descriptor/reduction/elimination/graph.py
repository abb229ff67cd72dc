"""The graph of G in extended precision, without hidden modes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import echelon, others
from ...extended.matrix import NOISE, Precise, Precision, block
from ...extended.roots import PreciseSpectrum
from ...extended.singular import with_exact_integrators, with_exact_links, with_exact_rank
from ...model.realization import Realization, remembered
from ...progress import step as announce
from ..backend import Invariants
from ..orthogonal.entrywise import shows_every_mode
from .forms import fraction_forms, with_constraints
from .moves import (
    Tableau,
    deflate,
    nulling_staircase,
    output_nulling,
    padded,
    raise_feedthrough_rank,
    uncontrollable,
)


@dataclass(frozen=True)
class Graph:
    """See `reduction.backend.Graph`. Its variables are `coordinates` times the `given` (x, u)."""

    system: Tableau
    coordinates: Precise
    given: Realization
    careful: bool

    @cached_property
    def numerator(self) -> Tableau:
        return self.system.select(slice(self.given.shape[0]))

    @property
    def denominator(self) -> Tableau:
        return self.system.select(slice(self.given.shape[0], None))

    def constrained(self) -> tuple[Tableau, int]:
        return with_constraints(self.system)

    def poles(self) -> Invariants:
        return invariants(self.denominator, self.given.discrete)

    def zeros(self) -> Invariants:
        return invariants(self.numerator, self.given.discrete, self.careful)

    def realize(self, rows: Precise | None = None) -> Iterator[Realization]:
        if rows is None:
            return fraction_forms(self.system, self.given.dt)
        X = next(self.realize_as_given(rows))
        if not X.C.any():
            return iter([Realization.static(X.D, X.dt)])
        return fraction_forms(self.system.with_outputs(rows, self.denominator.outputs), X.dt)

    def realize_as_given(self, rows: Precise) -> Iterator[Realization]:
        yield self.given.with_outputs((rows @ self.coordinates).rounded())


def invariants(sys: Tableau, discrete: bool, careful: bool = True) -> Invariants:
    """Return the structure of a system pencil; the staircases find its rank too."""
    nulled = output_nulling(sys, careful)[0]
    regular = uncontrollable(nulled.system, careful)[0]
    spectrum = PreciseSpectrum(regular.system.A, discrete)
    lists = nulled.infinite_zeros, regular.left_indices, nulled.left_indices
    return Invariants(nulled.rank, spectrum.values, *lists, 0.0, spectrum.scatter)


@remembered
def constrained(sys: Realization, precision: Precision) -> tuple[Tableau, int, Precise]:
    """Return the system as `Constrained` holds it, its number of constraints, and (x, v, u).

    The last is the map from the given (x, u) to the new variables.
    """
    n, m = sys.order, sys.shape[1]
    announce("reducing %d states in %d digits", n, precision.digits)
    A, B, C, D, E = precision.lift(*sys.matrices)
    E = A.like(sys.E) if sys.is_standard else with_exact_rank(E)
    A, B, C, D = Tableau(with_exact_links(Tableau.of(A, B, C, D).S, n), n).matrices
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
def minimal_graph(
    sys: Realization, precision: Precision, same: Realization | None = None, careful: bool = True
) -> Graph:
    """Return the graph without hidden modes, finite or infinite.

    The Hautus test is run on `same` if that is given, a realization with the same finite modes.
    """
    system, count, T = constrained(sys, precision)
    m, width = sys.shape[1], system.S.shape[1]
    nulled = nulling_staircase(
        system.with_outputs(system.outputs, np.eye(m, width, width - m)), count
    )
    if nulled.rank != count:
        raise Breakdown("the pencil λE − A is singular within the errors of its entries")
    system, T = nulled.system, T[nulled.variables]
    exact, same = precision.noise <= NOISE, same or sys
    if not (exact and shows_every_mode(same.T)):
        found, left = uncontrollable(system, careful)
        system = Tableau(block([[found.whole.S.T], [system.outputs]]), system.order)
        system = deflate(system.T, padded(left, system.shape[0])).T
        system, T = raise_feedthrough_rank(system, T[[*left.rest, *range(len(left.basis), len(T))]])
    if not (exact and shows_every_mode(same)):
        # The graph has no zeros but the unobservable modes.
        found, unseen = output_nulling(system, careful)
        system, T = deflate(found.whole, unseen), unseen.remainder(T)
    if system.shape[1] != m:
        raise Breakdown("the pencil λE − A is singular within the errors of its entries")
    return Graph(system, T, sys, careful)
