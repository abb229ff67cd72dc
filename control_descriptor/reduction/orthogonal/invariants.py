"""The Kronecker structure of a system pencil."""

from __future__ import annotations

import numpy as np

from ...linalg.arrays import Array, size
from ...linalg.orthogonal import complement
from ...linalg.rank import Policy
from ...linalg.staircase import Stair, controllable_part
from ...model.realization import Realization
from ...model.series import without_links
from ..backend import Invariants
from .zero_dynamics import without_infinite_zeros


def invariants(sys: Realization, rank: int, policy: Policy) -> Invariants:
    """Return the structure of a scaled system with invertible E, whose normal rank is known."""
    if sys.shape == (0, 0):
        # Links between blocks in series move no eigenvalue, but would make close ones seem one.
        sys = without_links(sys)
    _, first, dynamics = without_infinite_zeros(sys, rank, policy)
    M, scale = dynamics.operator.M, dynamics.operator.scale

    def stairs(A: Array, B: Array) -> list[Stair]:
        error = dynamics.drift * max(size(B), scale)
        return controllable_part(A, B, policy, scale=scale, error=error, onto=True)[3]

    V, W = dynamics.right, complement(dynamics.unobserved)
    right = [*first.stairs, *stairs(V.T @ M @ V, V.T @ dynamics.steering)]
    left = stairs(W.T @ M.T @ W, (scale * dynamics.system.C @ W).T)
    finite = np.sort_complex(dynamics.refined_zeros())
    return Invariants(rank, finite, first.infinite, _indices(right), _indices(left), dynamics.leak)


def index_sums(sys: Realization, rank: int, policy: Policy) -> tuple[int, int]:
    """Return the sums of its left and of its right minimal indices, which need no root."""
    _, first, dynamics = without_infinite_zeros(sys, rank, policy)
    left = dynamics.system.order - dynamics.unobserved.shape[1]
    # Each input that is left has passed all of the first stairs.
    passed = len(first.stairs) * dynamics.system.shape[1]
    return left, sum(_indices(first.stairs)) + passed + dynamics.right.shape[1]


def _indices(stairs: list[Stair]) -> list[int]:
    """Each input that steers no further state at stair k is a minimal index k."""
    return [k for k, stair in enumerate(stairs) for _ in range(stair.idle - stair.steered)]
