"""The system of a block diagram, from its blocks and the matrices of its wires."""

from __future__ import annotations

import numpy as np

from ..extended.algebra import others
from ..extended.double import Double
from ..extended.pivoting import pivots
from ..linalg.arrays import Array, block_diagonal
from ..linalg.balance import equilibrate
from .realization import Realization

# A loop is solved only if its equations are this far from singular, entry by entry.
_DISTANCE = 1e-5


def wired(
    blocks: Realization, K: Array, inputs: Array, outputs: Array
) -> tuple[Realization, Array]:
    """Drive the blocks by w = K·z + inputs·u, where z are their outputs, and give outputs·[z; w].

    The entries of w that the loops do not safely determine stay, as algebraic states after those
    of the blocks. Their indices come second.
    """
    (A, B, C, D, E), (p, m), n = blocks.matrices, blocks.shape, blocks.order
    loop, seen = K @ D - np.eye(m), outputs[:, :p]
    loop[np.abs(loop) < 1e-14 * (np.abs(K) @ np.abs(D))] = 0
    # The rows are the state equations, the wires and y; the columns are x, w and u.
    S = np.block(
        [
            [A, B, np.zeros((n, inputs.shape[1]))],
            [K @ C, loop, inputs],
            [seen @ C, seen @ D + outputs[:, p:], np.zeros((len(outputs), inputs.shape[1]))],
        ]
    )
    # Perturb the terms, not their sum, so that a gain near 1 around one block counts.
    gain = Double.of(K @ D, _DISTANCE) - np.eye(m)
    rows, solved, _ = pivots(gain, np.outer(*equilibrate(loop)))
    whole, rest = Double.of(S, 1e-14), others(S.shape[1], n + solved)
    wires, remaining = whole[n + rows], whole[others(len(S), n + rows)]
    signals = wires[:, n + solved].solve(wires[:, rest])
    S = (remaining[:, rest] - remaining[:, n + solved] @ signals).value + 0.0
    kept = np.delete(np.arange(m), solved)
    n, E = n + len(kept), block_diagonal(E, np.zeros((len(kept), len(kept))))
    return Realization(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], E, blocks.dt), kept
