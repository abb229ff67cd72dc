"""The Kronecker structure of a system pencil."""

from __future__ import annotations

import numpy as np

from ..extended.roots import PreciseSpectrum
from ..linalg.arrays import Array, size
from ..linalg.orthogonal import complement
from ..linalg.rank import Policy
from ..linalg.staircase import Stair, staircase
from ..model.realization import Realization
from ..reduction.elimination.moves import Tableau, silent_motions, unreached
from ..reduction.orthogonal.zero_dynamics import zero_dynamics


class SystemPencil:
    """Finite zeros, orders of infinite ones, and indices, for a scaled system with invertible E."""

    def __init__(self, sys: Realization, rank: int, policy: Policy) -> None:
        _, stairs, self.dynamics = zero_dynamics(sys, rank, policy)
        self.stairs, self.policy = stairs.stairs, policy
        self.finite = np.sort_complex(self.dynamics.zeros)
        # Each gain in the rank of D after k stairs is an infinite zero of order k.
        gains = np.diff([*(stair.rank for stair in self.stairs), rank])
        self.infinite = np.repeat(np.arange(1, len(gains) + 1), gains).tolist()

    def right_indices(self) -> list[int]:
        basis, M = self.dynamics.right, self.dynamics.operator.M
        rest = self._stairs(basis.T @ M @ basis, basis.T @ self.dynamics.steering)
        return _indices([*self.stairs, *rest])

    def left_indices(self) -> list[int]:
        basis, M = complement(self.dynamics.unobserved), self.dynamics.operator.M
        C = self.dynamics.system.C * self.dynamics.operator.scale
        return _indices(self._stairs(basis.T @ M.T @ basis, (C @ basis).T))

    def _stairs(self, A: Array, B: Array) -> list[Stair]:
        (n, m), scale = B.shape, self.dynamics.operator.scale
        error = self.dynamics.drift * max(size(B), scale)
        empty = np.zeros((0, n)), np.zeros((0, m))
        return staircase(
            A, B, *empty, np.eye(n), self.policy, scale=scale, error=error, onto=True
        ).stairs


class PrecisePencil:
    """The same in extended precision, where the staircases find the rank too."""

    def __init__(self, sys: Tableau, discrete: bool) -> None:
        held = silent_motions(sys)[0]
        regular = unreached(held.system)[0]
        self.rank, self.infinite = held.rank, held.infinite_zeros
        self.left_indices, self.right_indices = held.left_indices, regular.left_indices
        self.finite = PreciseSpectrum(regular.system.A, discrete).values


def _indices(stairs: list[Stair]) -> list[int]:
    """Each input that steers no further state at stair k is a minimal index k."""
    return [k for k, stair in enumerate(stairs) for _ in range(stair.idle - stair.steered)]
