"""A descriptor system as a system with invertible E and algebraic constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg import dense
from ...linalg.arrays import Array, block_diagonal, condition, size
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import leading, singular_values, split
from ...linalg.rank import Policy
from ...model.realization import Realization
from .transformations import MAX_GROWTH, Step, divided, standardize


@dataclass(frozen=True)
class Constrained:
    """The first `count` inputs of `system` are algebraic states v; as many outputs are zero::

        λE·x = A·x  + B1·v  + B2·u
           0 = C1·x + D11·v + D12·u
           y = C2·x + D21·v + D22·u

    E is invertible and every step keeps it so. Its rank is thus decided only once.
    """

    system: Realization
    count: int

    @classmethod
    def of(cls, sys: Realization, policy: Policy) -> Constrained:
        """Compress the rows and columns of E, for a scaled system."""
        if sys.is_standard:
            return cls(sys, 0)
        left, right = _kernels(sys.E, policy)
        (static, dynamic), (algebraic, states) = split(left), split(right)
        A, B, C, D, E = sys.matrices
        system = Realization(
            dynamic.T @ A @ states,
            dynamic.T @ np.hstack([A @ algebraic, B]),
            np.vstack([static.T @ A, C]) @ states,
            np.block([[static.T @ A @ algebraic, static.T @ B], [C @ algebraic, D]]),
            dynamic.T @ E @ states,
            sys.dt,
        )
        if policy.shortcuts and condition(system.E) < MAX_GROWTH:
            system = divided(system)
        # A full inverse of E hides the zero entries, which can still tell a zero from a near one.
        return cls(system if right.size else system.derived_from(sys), right.shape[1])

    @property
    def order(self) -> int:
        """The number of states of the descriptor system, algebraic ones included."""
        return self.system.order + self.count

    @property
    def T(self) -> Constrained:
        return Constrained(self.system.T, self.count)

    @property
    def unforced(self) -> Realization:
        """The system from v to the constraints and y, whose zeros are unobservable modes."""
        return self.system.select(inputs=slice(self.count))

    @property
    def pole_system(self) -> Realization:
        """The system from v to the constraints, whose system pencil is the pole pencil."""
        return self.system.select(slice(self.count), slice(self.count))

    def after(self, step: Step) -> Constrained:
        """Carry the inputs u through a step that reduced `unforced`."""
        k, new = self.count, step.system
        if new.order == self.system.order:
            return self
        B = np.hstack([new.B, step.rows.T @ self.system.B[:, k:]])
        D = np.hstack([new.D, self.system.D[:, k:]])
        return Constrained(Realization(new.A, B, new.C, D, new.E, new.dt), k)

    def with_outputs(self, rows: Array) -> Constrained:
        """Replace y by rows·(x, v, u)."""
        (A, B, C, D, E), k, n = self.system.matrices, self.count, self.system.order
        C, D = np.vstack([C[:k], rows[:, :n]]), np.vstack([D[:k], rows[:, n:]])
        return Constrained(Realization(A, B, C, D, E, self.system.dt), k)

    @classmethod
    def inverting(cls, sys: Realization, count: int, driven: int) -> Constrained:
        """Return the system whose input is the first `driven` outputs of `sys`.

        Its `count` inputs become free, and its other first `count` outputs are held at zero.
        """
        B = np.pad(sys.B, ((0, 0), (0, driven)))
        D = np.hstack([sys.D, -np.eye(sys.shape[0], driven)])
        return cls(Realization(sys.A, B, sys.C, D, sys.E, sys.dt), count)

    def without_nondynamic_modes(self, policy: Policy, drift: float = 0.0) -> Constrained:
        """Solve the constraints for as many algebraic states as D11 allows; D11 is then zero."""
        (A, B, C, D, E), k, n = self.system.matrices, self.count, self.system.order
        if not k:
            return self
        D11, (p, m) = D[:k, :k], D.shape
        error = (policy.noise + drift) * max(size(D), 1.0)
        rank = policy.rank(singular_values(D11), error, "non-dynamic modes")
        rows = block_diagonal(np.hstack(split(leading(D11, rank))), np.eye(p - k))
        columns = block_diagonal(np.hstack(split(leading(D11.T, rank))), np.eye(m - k))
        S = np.block([[A, B @ columns], [rows.T @ C, rows.T @ D @ columns]])
        pivots, rest = slice(n, n + rank), np.r_[:n, n + rank : len(S)]
        others = np.r_[:n, n + rank : S.shape[1]]
        right = dense.solve(S[pivots, pivots], S[pivots, others])
        left = dense.solve(S[pivots, pivots].T, S[rest, pivots].T)
        S = S[rest][:, others] - S[rest, pivots] @ right
        # What cancels to the level of its own rounding errors is zero.
        D, k = S[n:, n:], k - rank
        growth = np.outer(*(1 + np.linalg.norm(M[:, n:], axis=0) for M in (left, right)))
        changed = D != self.system.D[rank:, rank:]
        D[changed & (np.abs(D) <= np.minimum(error * growth / 10, policy.ceiling))] = 0
        D[:k, :k] = 0
        return Constrained(Realization(S[:n, :n], S[:n, n:], S[n:, :n], D, E, self.system.dt), k)

    def descriptor(self) -> Realization:
        """Return the descriptor system with the state (x, v) and E = diag(E, 0)."""
        (A, B, C, D, E), k = self.system.matrices, self.count
        return Realization(
            np.block([[A, B[:, :k]], [C[:k], D[:k, :k]]]),
            np.vstack([B[:, k:], D[:k, k:]]),
            np.hstack([C[k:], D[k:, :k]]),
            D[k:, k:],
            block_diagonal(E, np.zeros((k, k))),
            self.system.dt,
        )

    def realization(self) -> Realization:
        """Return the descriptor system, with E = I if there is no constraint."""
        return self.descriptor() if self.count else standardize(self.system)[0]


def _kernels(E: Array, policy: Policy) -> tuple[Array, Array]:
    """Return bases of the left and right kernels of E.

    Empty rows and columns count first. The rest is equilibrated on its own, since a small
    capacitance is no zero.
    """
    n, magnitudes = len(E), np.abs(E)
    floor = policy.floor * magnitudes.max()
    rows, columns = magnitudes.max(axis=1) > floor, magnitudes.max(axis=0) > floor
    core = E[rows][:, columns]
    left, right = equilibrate(core)
    core = left[:, None] * core * right
    identity = np.eye(n)
    if core.shape[0] == core.shape[1] and condition(core) * policy.noise < 1e-4:
        return identity[:, ~rows], identity[:, ~columns]
    U, values, Vt = dense.svd(core)
    rank = policy.rank(values, policy.noise * values[0], "E")
    return (
        np.hstack([identity[:, ~rows], identity[:, rows] @ (left[:, None] * U[:, rank:])]),
        np.hstack([identity[:, ~columns], identity[:, columns] @ (right[:, None] * Vt[rank:].T)]),
    )
