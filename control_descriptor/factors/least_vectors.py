"""Single vectors of least degree in the range of a basis without zeros.

In staircase form the inputs steer one block of states, which steers the next, and so on. Each
direction of block k that steers nothing further ends a chain of k states: a vector of degree k.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..linalg import dense
from ..linalg.arrays import Array, size
from ..linalg.orthogonal import Compression
from ..linalg.rank import Policy
from ..model.realization import Realization

# A chain's basis is made orthonormal again once its entries have grown this much.
_MAX_GROWTH = 10.0


class InputChains:
    """A scaled, controllable standard system, brought to staircase form as far as it is asked."""

    def __init__(self, sys: Realization, policy: Policy) -> None:
        self.sys, self.policy = sys, policy
        # Inputs come first, as block 0.
        self.S = np.block([[sys.B, sys.A], [sys.D, sys.C]])
        self.blocks = [slice(0, sys.shape[1])]
        self.inverses: list[Array] = []

    def ends(self) -> Iterator[Array]:
        """Yield for each degree from 0 a basis of the directions in which chains end."""
        (n, m), S, policy = self.sys.B.shape, self.S, self.policy
        scale, drift = max(size(S[:n]), 1.0), policy.ceiling / 100
        while (block := self.blocks[-1]).stop > block.start:
            below = S[block.stop - m : n]
            U, values, Vt = dense.svd(below[:, block], full_matrices=len(below) < m)
            error = (policy.noise + drift) * scale
            rank = policy.rank(values, error, "chains that go on", least=min(len(below), 1))
            if rank:
                drift = float(policy.drift(error, values[rank - 1]))
                turn = Compression(U[:, :rank])
                turn.apply(below)
                turn.apply(S[:, block.stop :].T)
            below[rank:, block] = 0
            yield Vt[rank:].T
            self.inverses.append(Vt[:rank].T @ dense.inv(below[:rank, block] @ Vt[:rank].T))
            self.blocks.append(slice(block.stop, block.stop + rank))

    def chain(self, end: Array) -> Realization:
        """Return the vector whose chain ends in this direction of the latest block.

        Its input and state, times W, are those of the basis. So S·W = W·H in the rows of the
        states, where H = [b A] is the vector's own. Each block row of that equation gives the
        rows of W above it, and a row of H is chosen to keep the columns of W orthogonal.
        """
        (n, m), degree = self.sys.B.shape, len(self.inverses)
        S = self.S[:, : self.blocks[-1].stop]
        W, H = np.zeros((S.shape[1], degree + 1)), np.zeros((degree + 1, degree + 1))
        W[self.blocks[-1], -1] = end / np.linalg.norm(end)
        for k in range(degree, 0, -1):
            block, inverse = self.blocks[k], self.inverses[k - 1]
            rows = S[block.start - m : block.stop - m]
            known, lead = inverse @ (W[block] @ H - rows @ W), inverse @ W[block, k]
            length = np.linalg.norm(lead)
            H[k], H[k, k - 1] = -lead @ known / length**2, 1 / length
            W[self.blocks[k - 1]] = known + np.outer(lead, H[k])
            if np.abs(W[self.blocks[k - 1]]).max() > _MAX_GROWTH:
                W[:, k:], R = np.linalg.qr(W[:, k:])
                H[k:] = R @ H[k:]
                H[:, k:] = scipy.linalg.solve_triangular(R, H[:, k:].T, trans="T").T
        outputs = S[n:] @ W
        return Realization.standard(
            H[1:, 1:], H[1:, :1], outputs[:, 1:], outputs[:, :1], self.sys.dt
        )


def simple_vectors(sys: Realization, policy: Policy) -> list[Realization]:
    """Return a basis of the same range, as columns whose orders are its minimal indices."""
    if sys.shape[1] == 1:
        return [sys]
    stairs = InputChains(sys, policy)
    return [stairs.chain(end) for ends in stairs.ends() for end in ends.T]
