"""Single vectors of least degree in the range of a basis without zeros.

In staircase form the inputs steer one block of states, which steers the next, and so on. Each
direction of block k that steers nothing further ends a chain of k states: a vector of degree k.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.linalg

from ...linalg import dense
from ...linalg.arrays import Array, size
from ...linalg.rank import Policy
from ...linalg.staircase import controllable_part
from ...model.realization import Realization

# A chain's basis is made orthonormal again once its entries have grown this much.
_MAX_GROWTH = 10.0


def minimal_basis(sys: Realization, policy: Policy) -> Iterator[list[Realization]]:
    """Yield the vectors of each degree from 0, for a scaled and controllable standard system."""
    m, error = sys.shape[1], policy.ceiling / 100 * max(size(sys.A), size(sys.B), 1.0)
    A, B, Q, stairs = controllable_part(sys.A, sys.B, policy, error=error, onto=True)
    # The inputs come first, as block 0.
    S = np.block([[B, A], [sys.D, sys.C @ Q]])
    ends = np.cumsum([0, m, *(stair.steered for stair in stairs)])
    blocks, inverses = [slice(*pair) for pair in pairwise(ends)], list[Array]()
    for block, below in pairwise(blocks):
        link, rank = S[below.start - m : below.stop - m, block], below.stop - below.start
        Vt = dense.svd(link)[2] if rank else np.eye(link.shape[1])
        chains = [_chain(S[:, : block.stop], blocks, inverses, end) for end in Vt[rank:]]
        outputs = S[len(A) :, : block.stop]
        yield [
            Realization.standard(
                H[1:, 1:], H[1:, :1], outputs @ W[:, 1:], outputs @ W[:, :1], sys.dt
            )
            for W, H in chains
        ]
        inverses.append(Vt[:rank].T @ dense.inv(link @ Vt[:rank].T))


def _chain(S: Array, blocks: list[slice], inverses: list[Array], end: Array) -> tuple[Array, Array]:
    """Return W and H for the vector whose chain ends in this direction of the latest block.

    Its input and state, times W, are those of the basis. So S·W = W·H in the rows of the states,
    where H = [b A] is the vector's own. Each block row of that equation gives the rows of W above
    it, and a row of H is chosen to keep the columns of W orthogonal.
    """
    m, degree = blocks[0].stop, len(inverses)
    W, H = np.zeros((S.shape[1], degree + 1)), np.zeros((degree + 1, degree + 1))
    W[blocks[degree], -1] = end
    for k in range(degree, 0, -1):
        block, inverse = blocks[k], inverses[k - 1]
        rows = S[block.start - m : block.stop - m]
        known, lead = inverse @ (W[block] @ H - rows @ W), inverse @ W[block, k]
        length = np.linalg.norm(lead)
        H[k], H[k, k - 1] = -lead @ known / length**2, 1 / length
        W[blocks[k - 1]] = known + np.outer(lead, H[k])
        if np.abs(W[blocks[k - 1]]).max() > _MAX_GROWTH:
            W[:, k:], R = np.linalg.qr(W[:, k:])
            H[k:] = R @ H[k:]
            H[:, k:] = scipy.linalg.solve_triangular(R, H[:, k:].T, trans="T").T
    return W, H
