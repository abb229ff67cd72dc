"""The Riccati equation of full information, and the plant that it leaves.

Its solution X completes the square: along every motion from rest,

    ‖z‖² − γ²‖w‖² = ‖s‖² − γ²‖r‖²,

where s is the distance of u from the best control, and r that of w from the worst disturbance.
So a controller keeps the level γ just if it does so from r to s. That plant has an invertible
path from u to s, with stable zeros. The same step on its transpose gives that form to both paths.
With γ = ∞ this is the separation principle of H2 control.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import Array, block_diagonal, entrywise_condition, generic
from ...linalg.region import is_stable
from ...linalg.riccati import Riccati
from ...model.moebius import to_half_plane
from ...model.realization import Realization
from .plant import Blocks, Path, Plant


class Step(NamedTuple):
    """The plant from (r, u) to (s, y), with w = worst·x + mix·r.

    `energy` is the squared 2-norm that is left if s = 0, for γ = ∞.
    """

    plant: Plant
    worst: Array
    mix: Array
    energy: float


class _Normalized(NamedTuple):
    """A system from w and v = root·u + match·w."""

    sys: Realization
    root: Array
    match: Array


@dataclass(frozen=True)
class Game:
    """u against w on a regular path of a plant. If `careful`, the solutions are refined."""

    plant: Plant
    path: Path
    careful: bool = False

    @cached_property
    def _given(self) -> Realization:
        (A, B, C, D, _), (B1, D11) = self.path.sys.matrices, self.path.disturbance(self.plant)
        return Realization.standard(A, np.hstack([B1, B]), C, np.hstack([D11, D]), self.path.sys.dt)

    @cached_property
    def _continuous(self) -> _Normalized:
        """A continuous system with the same X, whose D12 is orthonormal and normal to D11."""
        sys, m = self._given, self.path.sys.shape[1]
        A, B, I, w = sys.A, self.path.sys.B, sys.E, sys.shape[1] - m
        if sys.discrete and entrywise_condition(A + I, np.abs(A) + I) > 1e8:
            # A feedback leaves X as it is, and moves the pole at z = −1.
            F = np.vstack([np.zeros((w, len(A))), 0.3 * np.linalg.pinv(B) @ generic(*A.shape)])
            sys = sys.closed(F, np.eye(w + m))
        A, B, C, D, _ = to_half_plane(sys).matrices
        Q, root = np.linalg.qr(D[:, w:])
        B2, match = dense.solve(root.T, B[:, w:].T).T, Q.T @ D[:, :w]
        B, D = np.hstack([B[:, :w] - B2 @ match, B2]), np.hstack([D[:, :w] - Q @ match, Q])
        return _Normalized(Realization.standard(A, B, C, D, 0), root, match)

    def solution(self, gamma: float) -> Array | None:
        """Return X for the state of the path, or None if no law of full information keeps γ."""
        try:
            return self._solution(gamma)
        except Breakdown:
            return None

    def _solution(self, gamma: float) -> Array | None:
        (A, B, C, D, _), _, match = self._continuous.sys.matrices, *self._continuous[1:]
        (m, w), (p, n) = match.shape, C.shape
        if not dense.svd(D[:, :w], compute_uv=False)[0] < gamma:
            return None
        if not n:
            return A
        if np.isinf(gamma):
            problem = Riccati(A, B[:, w:], C, D[:, w:], False)
        else:
            units, signs = np.repeat([gamma, 1.0], [w, m]), np.repeat([1.0, -1.0], [p, w])
            outputs = np.vstack([C, np.zeros((w, n))]), np.vstack([D / units, np.eye(w, w + m)])
            problem = Riccati(A, B / units, *outputs, False, signs)
        if self.careful:
            X = next((s.cost for s in problem.refined_solutions() if s.error < 1e-5), None)
        else:
            X = problem.unrefined(self.path.plain)
        if X is None:
            return None
        # X is semidefinite just if the best control is stable without w. This needs no threshold.
        return X if is_stable(A - B[:, w:] @ (D[:, w:].T @ C + B[:, w:].T @ X), False) else None

    def step(self, gamma: float) -> Step | None:
        """Complete the square; None as for `solution`."""
        if (X := self.solution(gamma)) is None:
            return None
        try:
            return self._step(X, gamma)
        except Breakdown:
            return None

    def _step(self, X: Array, gamma: float) -> Step:
        sys, root, match = self._continuous
        (m, w), n, discrete = match.shape, len(X), self._given.discrete
        if discrete:
            change = block_diagonal(np.eye(w), dense.inv(root))
            sys, match = self._given.closed(np.zeros((w + m, n)), change), 0 * match
        A, B, C, D, _ = sys.matrices
        XB = X @ B
        R, S = D.T @ D + discrete * (B.T @ XB), D.T @ C + (XB.T @ A if discrete else XB.T)
        V = dense.cholesky(R[w:, w:]).T
        state, direct = dense.solve(V.T, S[w:]), dense.solve(V.T, R[w:, :w])
        left = R[:w, :w] - direct.T @ direct
        mix = dense.inv(dense.cholesky(np.eye(w) - left / gamma / gamma).T)
        worst = mix @ mix.T @ (S[:w] - direct.T @ state) / gamma / gamma @ self.path.states
        energy = np.trace(left) if discrete else np.vdot(B[:, :w], XB[:, :w])

        A, B1, B2, _, C2, _, _, D21, D22 = self.plant.blocks
        C1, D12 = np.hsplit(np.hstack([state, V @ root]) @ self.path.variables, [len(A)])
        D11 = direct + V @ match
        A, C1, C2 = A + B1 @ worst, C1 + D11 @ worst, C2 + D21 @ worst
        blocks = Blocks(A, B1 @ mix, B2, C1, C2, D11 @ mix, D12, D21 @ mix, D22)
        return Step(Plant.of(blocks, self.plant.sys.dt, self.plant.dual), worst, mix, float(energy))


def both_steps(
    plant: Plant, paths: Sequence[Path], gamma: float, careful: bool = False
) -> tuple[Plant, float] | None:
    """Return the plant that both equations leave, and the 2-norm; None if γ cannot be kept."""
    # The penalties of the second path are noises, against which u plays in the first game too.
    noises = paths[1].sys.outputs[plant.blocks.B1.shape[1] :] @ paths[1].variables
    plant = plant.T.penalized(noises).T
    if not (first := Game(plant, paths[0], careful).step(gamma)):
        return None
    path = paths[1].injected(first.worst.T, first.mix.T)
    if not (second := Game(first.plant.T, path, careful).step(gamma)):
        return None
    return second.plant.T, max(first.energy + second.energy, 0.0) ** 0.5
