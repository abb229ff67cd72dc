"""The finite zeros, and the left and right structure, of a system whose D has the normal rank."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...limits import SMALL
from ...linalg.arrays import EPS, Array, block_diagonal, generic, size
from ...linalg.clusters import settled_eigenvalues
from ...linalg.observability import is_evidently_observable, unobservable
from ...linalg.orthogonal import complement, leading, split
from ...linalg.rank import ENTRYWISE, Policy
from ...linalg.region import instability
from ...linalg.spectrum import Operator, Spectrum, graded_eigenvalues
from ...linalg.staircase import Staircase
from ...model.realization import Realization, remembered
from ..choice import on_boundary
from .entrywise import evidently_no_zeros, is_sparse, simple_zeros
from .transformations import MAX_GROWTH, Step, constrain, raise_feedthrough_rank

# An eigenvalue this close to the boundary, in scaled data, may be on it.
_DOUBTFUL = 1e-8


@dataclass(frozen=True)
class Part:
    """A part of the zero dynamics, in the coordinates of an orthonormal basis."""

    basis: Array
    spectrum: Spectrum


class ZeroDynamics:
    """The motions that keep r independent outputs at zero, r being the normal rank.

    They obey a system (A − λE, B, C) whose inputs are those in the kernel of D and whose outputs
    are the remaining ones. Its transfer matrix is zero, so it falls into three parts::

        [ Ar − λEr  ∗         ∗        | Br ]     controllable: the right structure
        [ 0         Az − λEz  ∗        | 0  ]     neither: the finite zeros
        [ 0         0         Al − λEl | 0  ]     observable: the left structure
        [ 0         0         Cl       | 0  ]

    `drift` is the relative error that earlier steps may have left in the system, `given` the
    system before them, and `spectrum` the Schur form if it is known already. `infinite` has the
    orders of the infinite zeros that the system still holds.
    """

    def __init__(
        self,
        sys: Realization,
        rank: int,
        policy: Policy,
        drift: float = 0.0,
        spectrum: Spectrum | None = None,
        given: Realization | None = None,
    ) -> None:
        self.rank, self.policy, self._given = rank, policy, given or sys
        # Zeros are more sensitive to the errors of a computed realization than poles are.
        self.drift = max(drift, policy.ceiling / 100 if rank else 0.0)
        if 0 < rank < sys.shape[0]:
            turn = np.hstack(split(leading(sys.D, rank))).T
            sys = Realization(sys.A, sys.B, turn @ sys.C, turn @ sys.D, sys.E, sys.dt)
        step = constrain(sys, rank, invert=policy.shortcuts)
        self.system, self.columns = step.system, step.columns
        self.infinite: list[int] = []
        self._known = spectrum

    @cached_property
    def operator(self) -> Operator:
        return Operator.of(self.system.A, self.system.E, scale=1.0)

    @cached_property
    def spectrum(self) -> Spectrum:
        return self._known or Spectrum.of(self.operator.M, self.operator.scale)

    def suspects(self, unstable_only: bool) -> Array:
        """Mark all eigenvalues, or those that might not be stable."""
        values = self.spectrum.values
        return self._may_be_unstable(values) if unstable_only else np.ones(len(values), bool)

    @cached_property
    def is_clearly_stable(self) -> bool:
        """Whether no eigenvalue is a suspect. A sparse system needs no Schur form for that."""
        sparse = self._given.is_mostly_zero and not self._known
        values = graded_eigenvalues(self.operator.M) if sparse else self.spectrum.values
        return not self._may_be_unstable(values).any()

    def _may_be_unstable(self, values: Array) -> Array:
        values = self.operator.eigenvalues(values)
        return instability(values, self.system.discrete) > -_DOUBTFUL * (1 + np.abs(values))

    def output_nulling(self, among: Array | None = None) -> Array:
        """Return a basis of the motions that keep all outputs at zero."""
        return unobservable(
            self.spectrum,
            self.system.C,
            self.policy,
            "left structure or visible modes",
            drift=self.drift,
            among=among,
        )

    def restricted(self, basis: Array) -> Part:
        """Return the part on an invariant subspace."""
        if basis.shape[0] == basis.shape[1]:
            return Part(np.eye(len(basis)), self.spectrum)
        return Part(basis, Spectrum.of(basis.T @ self.operator.M @ basis, self.operator.scale))

    def not_stable(self, basis: Array) -> Array:
        """Return the part of an invariant subspace whose eigenvalues are not strictly stable."""
        if not basis.shape[1]:
            return basis
        discrete, part = self.system.discrete, self.restricted(basis)
        values = settled_eigenvalues(part.spectrum, self.operator, self.policy.noise, discrete)
        return part.basis @ part.spectrum.subspace(
            instability(values, discrete) >= -4 * EPS * np.abs(values)
        )

    @cached_property
    def unobserved(self) -> Array:
        """A basis of the right structure and the zeros together."""
        M, C = self.operator.M, self.system.C
        if self.policy == ENTRYWISE and len(M) > SMALL and size(C) > 1 / MAX_GROWTH:
            # This spares the Schur form of a tall system without zeros.
            if is_evidently_observable(M, generic(len(C)) @ C):
                return M[:, :0]
        return self._confirmed(M, self.output_nulling(), self._given)

    @cached_property
    def steering(self) -> Array:
        """B, in the coordinates of the operator."""
        return self.operator.divide(self.system.B)

    @cached_property
    def regular(self) -> Part:
        """The part that holds the finite zeros."""
        part = self.restricted(self.unobserved)
        fixed = unobservable(
            part.spectrum.dual,
            self.steering.T @ part.basis,
            self.policy,
            "right structure",
            scale=self.operator.scale,
            drift=self.drift,
        )
        return self._restrict(part, self._confirmed(part.spectrum.M.T, fixed, self._given.T))

    def _confirmed(self, M: Array, basis: Array, given: Realization) -> Array:
        """Take the modes that the entries show to be no zeros out of an invariant subspace of M."""
        if not (0 < self.rank < given.shape[0] and basis.shape[1]):
            return basis
        # A source in the same states has the zero entries that the inverse of its E has filled.
        own = given.source if given.source and given.source.order == given.order else given
        if not (is_sparse(given) if own is given else own.is_mostly_zero):
            return basis
        spectrum = Spectrum.of(basis.T @ M @ basis, self.operator.scale)
        values, others = (self.operator.eigenvalues(s.values) for s in (spectrum, self.spectrum))
        seen = evidently_no_zeros(own, self.rank, values, others, self.policy)
        return basis @ spectrum.subspace(~(seen | seen[spectrum.partners])) if seen.any() else basis

    @cached_property
    def right(self) -> Array:
        """A basis of the right structure."""
        if self.regular.basis.shape == self.unobserved.shape:
            return self.unobserved[:, :0]
        return self.unobserved @ complement(self.unobserved.T @ self.regular.basis)

    @cached_property
    def leak(self) -> float:
        """The relative size of what the split into three parts sets to zero."""
        M, nulling, steering = self.operator.M, self.unobserved, self.steering
        blocks = [steering - self.right @ (self.right.T @ steering)]
        for basis in (nulling, self.right):
            if 0 < basis.shape[1] < len(M):
                blocks.append(complement(basis).T @ M @ basis)
        return max(size(self.system.C @ nulling), max(map(size, blocks)) / self.operator.scale)

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, in the order of the regular part's Schur form."""
        zeros = self._settled(None)
        if not (self.policy.entrywise and zeros.size and is_sparse(self._given)):
            return zeros
        # Beside a very fast root, slow ones are joined, or put on the boundary, for no good reason.
        joined = np.count_nonzero(zeros[:, None] == zeros, axis=1) > 1
        doubtful = joined | on_boundary(zeros, self.system.discrete) | (zeros == 0)
        return self._settled(doubtful) if doubtful.any() else zeros

    def refined_zeros(self) -> Array:
        """Return the same, each as accurate as the entries allow where these are trusted."""
        spectrum = self.regular.spectrum
        if not (self.policy.entrywise and spectrum.values.size):
            return self.zeros
        errors = EPS * spectrum.scale * spectrum.conditions * self.operator.stretch(spectrum.values)
        # A dense solve is dear, and is spent only where the Schur form has lost many digits.
        rough = bool(self.rank and is_sparse(self._given)) | (errors > 1e-7 * np.abs(self.zeros))
        return self._settled(rough) if rough.any() else self.zeros

    def _settled(self, refined: Array | None) -> Array:
        # What the cuts threw away shows how large the errors really are.
        level = max(self.policy.noise / (1 if self.rank else 10), 10 * self.leak, self.drift / 1e3)
        spectrum, discrete = self.regular.spectrum, self.system.discrete
        strict, simple = not self.policy.entrywise, None
        if refined is not None:
            rough = self.operator.eigenvalues(spectrum.values)
            simple = simple_zeros(self._given, self.rank, rough, refined, self.policy)
        return settled_eigenvalues(spectrum, self.operator, level, discrete, strict, simple)

    def without(self, kept: Array) -> Array:
        """Return a basis of the right structure and of the zeros that are not marked."""
        part = self.regular
        return np.hstack([self.right, part.basis @ part.spectrum.subspace(~kept)])

    def motions(self, basis: Array) -> Array:
        """Map states of the zero dynamics, and all its inputs, to the given system's (x, u)."""
        return self.columns @ block_diagonal(basis, np.eye(self.system.shape[1]))

    def _restrict(self, part: Part, basis: Array) -> Part:
        return part if basis.shape[0] == basis.shape[1] else self.restricted(part.basis @ basis)


@remembered
def without_infinite_zeros(
    sys: Realization, rank: int, policy: Policy
) -> tuple[Step, Staircase, ZeroDynamics]:
    """Return the step that drops the infinite zeros, its stairs, and the zero dynamics after it."""
    step, stairs = raise_feedthrough_rank(sys, rank, policy)
    return step, stairs, ZeroDynamics(step.system, rank, policy, stairs.drift, given=sys)


def with_infinite_zeros(sys: Realization, rank: int, policy: Policy) -> ZeroDynamics:
    """Return the zero dynamics as motions of the system itself, found by the dual staircase."""
    dual, stairs = raise_feedthrough_rank(sys.T, rank, policy)
    dynamics = ZeroDynamics(dual.system.T, rank, policy, stairs.drift, given=sys)
    if stairs.stairs:
        dynamics.columns = block_diagonal(dual.rows, np.eye(sys.shape[1])) @ dynamics.columns
    dynamics.infinite = stairs.infinite
    return dynamics
