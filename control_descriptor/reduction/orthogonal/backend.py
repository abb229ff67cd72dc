"""The steps of `reduction.backend`, by orthogonal transformations of the scaled G."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...linalg import dense
from ...linalg.arrays import Array, block_diagonal, condition, size
from ...linalg.clusters import settled_eigenvalues
from ...linalg.orthogonal import complement, leading, singular_values
from ...linalg.rank import NORMWISE, Policy
from ...linalg.spectrum import Operator, Spectrum
from ...model.degrees import Degrees, Kind
from ...model.realization import Realization
from ...model.scaling import Scaled, scale
from ...model.zero_free import is_evidently_zero_free
from ..backend import Basis, Feedback, Invariants, Subspace
from ..choice import Choice
from . import feedback, placement
from .constrained import Constrained
from .graph import Graph, minimal_forms
from .halves import SpectralZeros
from .hidden import (
    compressed,
    minimal_at_infinity,
    pole_dynamics,
    scaled_connected,
    without_hidden_modes,
    without_infinite_modes,
)
from .lemma import separate
from .minimal_basis import minimal_basis
from .normal_rank import sampled_rank
from .shortcut import generic_basis
from .transformations import MAX_GROWTH, Step, constrain, divided, standardize
from .zero_dynamics import with_infinite_zeros


@dataclass(frozen=True)
class Orthogonal:
    """The back end in double precision, under one `policy` for ranks.

    If its degrees are `confirmed`, it keeps to the minimal graph that has them.
    """

    G: Realization
    policy: Policy
    known_rank: int | None = None
    confirmed: bool = False

    exact = False

    @property
    def given(self) -> Realization:
        return self.G

    @property
    def name(self) -> str:
        return "entrywise" if self.policy.entrywise else "orthogonal"

    @cached_property
    def scaled(self) -> Scaled:
        return scaled_connected(self.G, self.policy)

    @property
    def frequency(self) -> float:
        return self.scaled.frequency

    @property
    def units(self) -> Array:
        return np.append(1 / self.scaled.outputs, self.scaled.inputs)

    @cached_property
    def normal_rank(self) -> int:
        if self.known_rank is not None:
            return self.known_rank
        return sampled_rank(self.scaled, self.policy)

    @cached_property
    def form(self) -> Constrained:
        """The scaled G, minimal at infinity."""
        return without_infinite_modes(self.G, self.policy)[1]

    def graph(self, choice: Choice | None = None) -> Graph:
        form, policy = self.form, self.policy
        tall = choice is not None and self.normal_rank < self.G.shape[0]
        if self.confirmed and (choice is None or tall):
            return next(self.minimal_graphs())
        if choice is None:
            return Graph(self.scaled, without_hidden_modes(form, policy, False), policy)
        if tall or choice.has_finite or choice.infinite:
            if form.count or not self._generic_basis(form.system, choice, self.normal_rank):
                # Unobservable modes would pass for zeros, and uncontrollable ones would lengthen
                # the left structure.
                form = without_hidden_modes(form, policy, tall or choice.has_stable)
        return Graph(self.scaled, form, policy)

    def minimal_graphs(self) -> Iterator[Graph]:
        forms = minimal_forms(self.G, self.policy)
        forms = [form for form in forms if form.order == forms[0].order or not self.confirmed]
        return (Graph(self.scaled, form, self.policy) for form in forms)

    @cached_property
    def _pencil(self) -> Graph:
        """The graph with all hidden modes."""
        whole = self.scaled.system.order == self.G.order
        scaled = self.scaled if whole else scale(self.G, self.policy)
        return Graph(scaled, compressed(scaled.system, self.policy), self.policy)

    def invariants(self) -> Invariants:
        return self._pencil.zeros()

    def degrees(self, kind: Kind) -> Degrees:
        order = next(self.minimal_graphs()).numerator.order if kind != "pencil" else 0
        if kind == "order":
            return Degrees(0, order, 0, 0)
        if self.G.shape == (rank := self.normal_rank, rank):
            return Degrees(rank, order, 0, 0)
        graph = self._pencil if kind == "pencil" else next(self.minimal_graphs())
        return Degrees(rank, order, *graph.index_sums())

    def split_zeros(self, system: Realization, choice: Choice, rank: int | None = None) -> Basis:
        rank = self.normal_rank if rank is None else rank
        choice, m = replace(choice, unit=self.frequency), system.shape[1]
        if _has_poles_as_zeros(system):
            spectrum = self.spectrum(system.A)
            marks = replace(choice, unit=1.0).marks(spectrum.values)
            (T, Z), k = spectrum.schur.reorder(~marks), np.count_nonzero(~marks)
            Y = Z[:, k:].T
            basis = self.system(T[k:, k:], Y @ system.B, system.C @ Y.T, system.D)
            return Basis(basis, (block_diagonal(Y, np.eye(m)),), spectrum.values[marks])
        found = self._generic_basis(system, choice, rank)
        step, zeros, infinite = found or separate(system, rank, choice, self.policy, brief=True)
        basis, states = standardize(step.system)
        maps = () if states is None else (block_diagonal(states, np.eye(rank)),)
        return Basis(basis, (*maps, step.columns.T), self.frequency * zeros, infinite)

    def _generic_basis(self, system: Realization, choice: Choice, rank: int) -> tuple | None:
        if not self.policy.shortcuts or not 0 < rank == system.shape[1]:
            return None
        if system is not self.form.system:
            return None
        if self.policy == NORMWISE and is_evidently_zero_free(self.G):
            return Step.identity(system), np.zeros(0, complex), 0
        return generic_basis(system, choice.zeros == "unstable", self.policy)

    def inner_feedbacks(
        self, system: Realization, units: Array, detectable: bool
    ) -> Iterator[Feedback]:
        return feedback.inner_feedbacks(system, units, detectable)

    def place(self, system: Realization, targets: Array, poles: Array | None = None) -> Feedback:
        return placement.place(system, targets / self.frequency)

    def poles_to_move(self, basis: Basis, stabilize: bool) -> tuple[Array, Subspace]:
        zeros = basis.zeros / self.frequency
        poles, Y = feedback.poles_to_move(
            basis.system, zeros, stabilize, self.scaled.rate, self.policy
        )
        return self.frequency * poles, Subspace(Y, Y.T)

    def realize(self, system: Realization) -> Iterator[Realization]:
        yield self.scaled.restore(system, inputs=False, outputs=False)

    def realize_fraction(self, system: Realization) -> Iterator[Realization]:
        (A, B, C, D, _), p = system.matrices, system.shape[0] - system.shape[1]
        if not C[p:].any() and condition(D[p:]) < MAX_GROWTH:
            W = dense.inv(D[p:])
            return self.realize(self.system(A, B @ W, C[:p], D[:p] @ W))
        m = system.shape[1]
        pencil = Constrained.inverting(system.select([*range(p, p + m), *range(p)]), m, m)
        return self.realize(minimal_at_infinity(pencil.descriptor(), self.policy).realization())

    def rounded(self, M: Array) -> Array:
        return M

    def spectrum(self, A: Array) -> _Spectrum:
        schur, operator = self._schur(A), Operator.of(A, np.eye(len(A)), 1.0)
        values = settled_eigenvalues(schur, operator, self.policy.noise / 10, self.G.discrete)
        return _Spectrum(schur, self.frequency * values)

    def _schur(self, A: Array) -> Spectrum:
        """Return a Schur form of A; that of the plant is at hand."""
        plant = self.form.system
        if A is plant.A and plant.is_standard and not self.form.count:
            return pole_dynamics(plant, 0, self.policy).spectrum.dual
        return Spectrum.of(A, max(size(A), 1.0))

    def constrain(self, system: Realization, count: int) -> Realization:
        return standardize(constrain(system, count).system)[0]

    def minimal(self, system: Realization) -> Realization:
        return without_hidden_modes(Constrained(system, 0), self.policy).realization()

    def zero_dynamics(self, system: Realization) -> tuple[Array, list[int]]:
        dynamics = with_infinite_zeros(system, system.shape[0], self.policy)
        return dynamics.motions(np.eye(dynamics.system.order)), dynamics.infinite

    def right_structure(self, system: Realization) -> tuple[Realization, Array]:
        dynamics = with_infinite_zeros(system, system.shape[0], self.policy)
        (A, B, C, D, E), V = dynamics.system.matrices, dynamics.right
        rows = self.orthonormalized(E @ V).T
        movable = Realization(rows @ A @ V, rows @ B, C @ V, D, rows @ E @ V, system.dt)
        return divided(movable), np.linalg.pinv(dynamics.motions(V))

    def minimal_basis(self, system: Realization) -> Iterator[list[Realization]]:
        return minimal_basis(system, self.policy)

    def spectral_zeros(self, system: Realization, rank: int, stable: bool) -> SpectralZeros:
        known = self._schur(system.A) if _has_poles_as_zeros(system) else None
        return SpectralZeros(system, rank, stable, self.frequency, self.policy, known)

    def matrix(self, M: Array) -> Array:
        return M

    def system(self, A: Array, B: Array, C: Array, D: Array) -> Realization:
        return Realization.standard(A, B, C, D, self.G.dt)

    def block(self, rows: Sequence[Sequence[Array]]) -> Array:
        return np.block([list(row) for row in rows])

    def solve(self, M: Array, B: Array) -> Array:
        return dense.solve(M, B)

    def rank(self, M: Array) -> int:
        return self.policy.rank(singular_values(M), self.policy.ceiling / 10, "independent columns")

    def kernel(self, M: Array, rank: int) -> Subspace:
        V = complement(leading(M.T, rank))
        return Subspace(V, V.T)

    def cholesky(self, M: Array) -> Array:
        return dense.cholesky(M).T

    def orthonormalized(self, M: Array) -> Array:
        Q, R = np.linalg.qr(M)
        return Q * np.where(R.diagonal() < 0, -1.0, 1.0)


def _has_poles_as_zeros(system: Realization) -> bool:
    """Whether the output is the input."""
    identity = np.eye(system.shape[1])
    return not system.C.any() and np.array_equal(system.D, identity) and system.is_standard


@dataclass(frozen=True)
class _Spectrum:
    schur: Spectrum
    values: Array

    def restricted(self, marks: Array) -> tuple[Array, Array]:
        if marks.all():
            # The matrix as it is holds its slow modes better than a Schur form does.
            return np.eye(len(marks)), self.schur.M
        (T, Z), k = self.schur.reorder(marks), np.count_nonzero(marks)
        return Z[:, :k], T[:k, :k]
