"""The steps of `reduction.backend`, by elimination in extended precision. Nothing is scaled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...extended import algebra
from ...extended.matrix import Precise, Precision, block
from ...extended.riccati import quick_inner_law
from ...extended.roots import PreciseSpectrum
from ...linalg.arrays import Array
from ...linalg.region import instability
from ...model.degrees import Degrees, Kind
from ...model.lumping import lumped
from ...model.realization import Realization
from ..backend import Basis, Feedback, Invariants, Subspace
from ..choice import SAFETY, Choice
from .feedback import placing_gain, strictly_stable
from .forms import fraction_forms, rounded_forms
from .graph import Graph, constrained, invariants, minimal_graph
from .halves import SpectralZeros
from .minimal_basis import minimal_basis
from .moves import (
    Tableau,
    controllable_part,
    deflate,
    nulling_staircase,
    output_nulling,
    padded,
    raise_feedthrough_rank,
    uncontrollable,
)


@dataclass(frozen=True)
class Elimination:
    """The back end in extended precision, on the numbers that were `given` for G.

    Unless it is `careful`, it trusts its staircases on G, whose degrees may then be too low.
    """

    G: Realization
    given: Realization
    precision: Precision
    careful: bool = True

    name, exact, frequency = "extended", True, 1.0

    @property
    def units(self) -> Array:
        return np.ones(sum(self.G.shape))

    @cached_property
    def normal_rank(self) -> int:
        system, count, _ = constrained(lumped(self.given), self.precision)
        return nulling_staircase(system, system.shape[0]).rank - count

    def graph(self, choice: Choice | None = None) -> Graph:
        G, given = self.G, lumped(self.given)
        # The coefficients of a biproper G have algebraic states, which the Hautus test cannot take.
        plain = G.is_standard and G.order == np.count_nonzero(given.E.any(axis=0)) < given.order
        return minimal_graph(given, self.precision, G if plain else None, self.careful)

    def minimal_graphs(self) -> Iterator[Graph]:
        yield self.graph()

    def invariants(self) -> Invariants:
        system, count, _ = constrained(self.given, self.precision)
        found = invariants(system, self.G.discrete, self.careful)
        return found._replace(rank=found.rank - count)

    def degrees(self, kind: Kind) -> Degrees:
        if kind == "pencil":
            (system, count, _), order = constrained(self.given, self.precision), 0
        else:
            system, count = self.graph().numerator, 0
            order = system.order
        if kind == "order":
            return Degrees(0, order, 0, 0)
        nulled = output_nulling(system, self.careful)[0]
        right = uncontrollable(nulled.system, self.careful)[0].left_indices
        return Degrees(nulled.rank - count, order, sum(nulled.left_indices), sum(right))

    def split_zeros(self, system: Tableau, choice: Choice, rank: int | None = None) -> Basis:
        careful = self.careful or system is not self.graph().numerator
        nulled, motions = output_nulling(system, careful)
        zeros = np.zeros(0, complex)
        if choice.has_finite:
            regular, left = uncontrollable(nulled.system, careful)
            spectrum = PreciseSpectrum(regular.system.A, choice.discrete)
            marks = choice.marks(spectrum.values)
            dropped = left.within(spectrum.subspace(marks)).annihilator()
            motions = motions.within(padded(dropped, nulled.system.shape[1], free=True))
            zeros = spectrum.values[marks]
        basis = deflate(nulled.whole, motions)
        T = motions.remainder(self.matrix(np.eye(system.S.shape[1])))
        if choice.infinite:
            return Basis(basis, (T,), zeros, len(nulled.infinite_zeros))
        basis, T = raise_feedthrough_rank(basis, T)
        return Basis(basis, (T,), zeros)

    def inner_feedbacks(
        self, system: Tableau, units: Array, detectable: bool
    ) -> Iterator[Feedback]:
        system = system.with_outputs(system.outputs * units[:, None])
        unperturbed = Tableau(Precise(system.S.copies[[0, 0]], system.S.digits), system.order)
        F, root = quick_inner_law(*system.matrices, self.G.discrete)
        new_input = root @ block([[-F, np.eye(len(F))]])
        loop = unperturbed.closed(F, algebra.inverse(root))
        yield Feedback(new_input, strictly_stable(loop, self.G.discrete))

    def place(self, system: Tableau, targets: Array, poles: Array | None = None) -> Feedback:
        F, unit = placing_gain(system, targets, poles, self.G.discrete), np.eye(system.shape[1])
        return Feedback(block([[-F, unit]]), system.closed(F, unit))

    def poles_to_move(self, basis: Basis, stabilize: bool) -> tuple[Array, Subspace]:
        spectrum = PreciseSpectrum(basis.system.A.T, self.G.discrete)
        values, discrete = spectrum.values, self.G.discrete
        move = (instability(values, discrete) >= -SAFETY * np.abs(values)) & stabilize
        if basis.zeros.size:
            # A pole that the basis does not show would cancel one of its zeros.
            hidden = output_nulling(basis.system.select(inputs=slice(0)))[0].system.A
            for pole in PreciseSpectrum(hidden, discrete).values:
                move |= values == values[np.abs(values - pole).argmin()]
        return values[move], _with_coordinates(spectrum.subspace(move))

    def realize(self, system: Tableau) -> Iterator[Realization]:
        return rounded_forms(system, self.G.dt)

    def realize_fraction(self, system: Tableau) -> Iterator[Realization]:
        return fraction_forms(system, self.G.dt)

    def rounded(self, M: Precise) -> Array:
        return M.rounded()

    def spectrum(self, A: Precise) -> _Spectrum:
        return _Spectrum(PreciseSpectrum(A, self.G.discrete))

    def constrain(self, system: Tableau, count: int) -> Tableau:
        return nulling_staircase(system, count).system

    def minimal(self, system: Tableau) -> Tableau:
        return controllable_part(controllable_part(system)[0].T)[0].T

    def zero_dynamics(self, system: Tableau) -> tuple[Precise, list[int]]:
        nulled, motions = output_nulling(system)
        return motions.basis, nulled.infinite_zeros

    def right_structure(self, system: Tableau) -> tuple[Tableau, Precise]:
        nulled, motions = output_nulling(system)
        movable, states = controllable_part(nulled.system)
        return movable, _with_coordinates(
            motions.within(padded(states, movable.shape[1], free=True))
        ).coordinates

    def minimal_basis(self, system: Tableau) -> Iterator[list[Tableau]]:
        return minimal_basis(system)

    def spectral_zeros(self, system: Tableau, rank: int, stable: bool) -> SpectralZeros:
        return SpectralZeros(system, stable, self.G.discrete)

    @cached_property
    def _model(self) -> Precise:
        return self.precision.lift(np.zeros(0))[0]

    def matrix(self, M: Array) -> Precise:
        return self._model.like(M)

    def system(self, A: Precise, B: Precise, C: Precise, D: Precise) -> Tableau:
        return Tableau.of(A, B, C, D)

    def block(self, rows: Sequence[Sequence[Precise]]) -> Precise:
        return block(rows)

    def solve(self, M: Precise, B: Precise) -> Precise:
        return algebra.solve(M, B)

    def rank(self, M: Precise) -> int:
        return len(algebra.span(M).pivots)

    def kernel(self, M: Precise, rank: int) -> Subspace:
        return _with_coordinates(algebra.kernel(M, rank))

    def cholesky(self, M: Precise) -> Precise:
        return algebra.cholesky(M)

    def orthonormalized(self, M: Precise) -> Precise:
        return algebra.orthonormalized(M, M.T @ M)


@dataclass(frozen=True)
class _Spectrum:
    roots: PreciseSpectrum

    @property
    def values(self) -> Array:
        return self.roots.values

    def restricted(self, marks: Array) -> tuple[Precise, Precise]:
        V, pivots = self.roots.subspace(marks)
        return V, self.roots.M[pivots] @ V


def _with_coordinates(space: algebra.Subspace) -> Subspace:
    return Subspace(space.basis, space.basis.like(np.eye(len(space.basis))[space.pivots]))
