"""The half of a spectrum's poles, or of its zeros, that belongs to one of its two factors.

Roots off the boundary come in mirrored pairs, of which it takes one. A root on the boundary has
Jordan chains of even length, of which it takes the first halves.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import cycle, repeat

import numpy as np

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import EPS, Array, block_diagonal
from ...linalg.balance import balance_matrix
from ...linalg.orthogonal import complement, split
from ...linalg.rank import Policy
from ...linalg.spectrum import Spectrum
from ...linalg.staircase import staircase
from ...model.realization import Realization
from ..choice import inside, on_boundary
from .transformations import deflate
from .zero_dynamics import ZeroDynamics


class SpectralZeros:
    """See `reduction.backend.SpectralZeros`.

    Stairs on the right drop the first vectors of the chains at infinity, and stairs on the left
    the last. In continuous time infinity is on the boundary, so they take turns. In discrete time
    it is unstable, so they are all on one side. `spectrum` is that of the zeros, if it is known.
    """

    def __init__(
        self,
        sys: Realization,
        rank: int,
        stable: bool,
        frequency: float,
        policy: Policy,
        spectrum: Spectrum | None = None,
    ) -> None:
        self.stable, self.policy, drift = stable, policy, 0.0
        self.columns = np.eye(sys.order + sys.shape[1])
        self.impulsive = self.columns[:, :0]
        for left in repeat(stable) if sys.discrete else cycle((False, True)):
            found = staircase(
                *(sys.T if left else sys).matrices,
                replace(policy, noise=policy.noise + drift),
                rank=rank,
                most=None if sys.discrete else 1,
            )
            if not (found.steered.size or found.rank == rank):
                raise Breakdown("staircase: the spectrum loses its rank")
            if found.stairs:
                sys, drift = Realization(*found.matrices, sys.dt), max(drift, found.drift)
                if left:
                    sys, kept = sys.T, block_diagonal(found.rows, np.eye(sys.shape[0]))
                else:
                    kept = found.columns
                    self.impulsive = np.hstack([self.impulsive, self.columns @ complement(kept)])
                self.columns = self.columns @ kept
            # A stair on the right is always followed by one on the left.
            if found.rank == rank and (left or sys.discrete or not found.stairs):
                break
        if policy.entrywise and spectrum is None and sys.is_standard:
            # The units that suit the poles need not suit the zeros.
            A, B, C, D, E = sys.matrices
            t = balance_matrix(A - sys.discrete * E - B @ np.linalg.pinv(D) @ C)
            sys = Realization(A * t / t[:, None], B / t[:, None], C * t, D, E, sys.dt)
            self.columns = self.columns * np.append(t, np.ones(len(D.T)))
        self.dynamics = ZeroDynamics(sys, rank, policy, drift, spectrum)
        self.values = frequency * self.dynamics.zeros

    def half(self) -> Array:
        return self._motions

    @cached_property
    def _motions(self) -> Array:
        dynamics, discrete = self.dynamics, self.dynamics.system.discrete
        part = _half(dynamics.regular.spectrum, dynamics.zeros, self.stable, discrete, self.policy)
        motions = dynamics.motions(np.hstack([dynamics.right, dynamics.regular.basis @ part]))
        return np.hstack([self.impulsive, self.columns @ motions])

    def deflated(self, system: Realization) -> Realization:
        motions = self.half()
        return deflate(system, motions, motions.shape[1]).system


def _half(spectrum: Spectrum, roots: Array, stable: bool, discrete: bool, policy: Policy) -> Array:
    """Return a basis of the invariant subspace of one half; `roots` are the settled eigenvalues."""
    between = on_boundary(roots, discrete)
    bases = [spectrum.subspace(~between & (inside(roots, discrete) == stable))]
    for group in _even_groups(roots, between):
        select, count = group | group[spectrum.partners], np.count_nonzero(group)
        T, Z = spectrum.reorder(select)
        k = np.count_nonzero(select)
        if k == count:
            bases.append(Z[:, :k] @ _half_chains(T[:k, :k], policy))
        elif spectrum.values[group].imag.sum() > 0:
            T, Q, _ = dense.schur(T[:k, :k], output="complex", sort=lambda x: x.imag > 0)
            half = Z[:, :k] @ Q[:, :count] @ _half_chains(T[:count, :count], policy)
            bases += [half.real, half.imag]
    basis = np.hstack(bases)
    # Round-off on the states of the other half would move its integrators.
    basis[np.linalg.norm(basis, axis=1) < 64 * EPS] = 0
    return split(basis)[0]


def _half_chains(T: Array, policy: Policy) -> Array:
    """Return the first halves of the Jordan chains of a matrix with one eigenvalue.

    Each round takes the first vector of every chain, and drops the last.
    """
    V, halves = np.eye(len(T)), [np.zeros((len(T), 0))]
    N = T - np.trace(T) / max(len(T), 1) * V
    while n := len(N):
        if n % 2:
            raise Breakdown("spectral factor: a root on the boundary has an odd multiplicity")
        U, values, Vh = dense.svd(N)
        rank = policy.rank(values, policy.ceiling * values[0], "Jordan chains", n // 2, n - 1)
        first, last = Vh[rank:].conj().T, U[:, rank:]
        rest = np.linalg.qr(np.hstack([first, last]), mode="complete")[0][:, 2 * (n - rank) :]
        halves.append(V @ first)
        N, V = rest.conj().T @ N @ rest, V @ rest
    return np.hstack(halves)


def _even_groups(roots: Array, marks: Array) -> list[Array]:
    """Group the marked roots by value; one of odd multiplicity joins the nearest other such."""
    values, counts = np.unique(roots[marks], return_counts=True)
    groups = [marks & (roots == value) for value in values[counts % 2 == 0]]
    odd = values[counts % 2 == 1]
    while len(odd) > 1:
        distances = np.abs(odd[:, None] - odd) + np.diag(np.full(len(odd), np.inf))
        pair = list(np.unravel_index(distances.argmin(), distances.shape))
        groups.append(marks & np.isin(roots, odd[pair]))
        odd = np.delete(odd, pair)
    return groups
