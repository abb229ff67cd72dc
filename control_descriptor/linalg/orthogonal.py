"""Orthogonal compressions that keep exact zeros and small rows intact."""

import numpy as np
from scipy.linalg import lapack

from ..limits import ENTRIES
from . import dense
from .arrays import Array


class Compression:
    """An orthogonal Q with Qᵀ·basis = [R; 0], kept as row swaps and Householder reflectors.

    Largest rows are swapped to the top, so Q differs little from a permutation on the rows in
    which the basis is small, and not at all where it is zero.
    """

    def __init__(self, basis: Array) -> None:
        count = basis.shape[1]
        self.swaps: list[list[int]] = []
        self.V, self.T = np.zeros((0, 0)), np.zeros((0, 0))
        if not count:
            return
        self.swaps = [[i, j] for i, j in enumerate(_pivots(basis)) if i != j]
        basis = np.array(basis)
        self.swap(basis)
        height = np.flatnonzero(basis.any(axis=1)).max(initial=count - 1) + 1
        packed, T = _reflectors(basis[:height])
        if T.any():
            self.V, self.T = np.tril(packed, -1) + np.eye(height, count), np.triu(T)

    @property
    def exact(self) -> bool:
        """Whether Q is a permutation, which makes no rounding error."""
        return not self.V.size

    def apply(self, M: Array) -> None:
        """Overwrite M with Qᵀ·M."""
        self.swap(M)
        if not self.exact:
            top = M[: len(self.V)]
            W = self.T.T @ (self.V.T @ top)
            # Build the update in M's own memory order.
            top -= self.V @ W if top.strides[0] >= top.strides[1] else (W.T @ self.V.T).T

    def terms(self, length: int) -> list[tuple[Array, Array]]:
        """Return pairs (V, W) such that Q is the product of the matrices I + V·Wᵀ."""
        pairs = []
        for swap in self.swaps:
            v = np.zeros((length, 1))
            v[swap, 0] = 1, -1
            pairs.append((v, -v))
        if not self.exact:
            V = np.pad(self.V, ((0, length - len(self.V)), (0, 0)))
            pairs.append((V, -V @ self.T.T))
        return pairs

    def swap(self, M: Array) -> None:
        """Apply the row swaps alone."""
        if self.swaps:
            rows = {k: k for swap in self.swaps for k in swap}
            for i, j in self.swaps:
                rows[i], rows[j] = rows[j], rows[i]
            M[list(rows)] = M[list(rows.values())]


def _pivots(M: Array) -> list[int]:
    """Return the row swaps of an LU factorization, by panels that wake none of SciPy's threads."""
    pivots, width = list[int](), max(4 * ENTRIES // len(M), 1)
    while True:
        factors, swaps, _ = lapack.dgetrf(M[:, :width])
        pivots += (swaps + len(pivots)).tolist()
        if min(M.shape) <= width:
            return pivots
        M, lower = (
            M[lapack.dlaswp(np.arange(len(M))[:, None], swaps)[:, 0].astype(int), width:],
            np.tril(factors, -1),
        )
        M = M[width:] - lower[width:] @ dense.solve(lower[:width] + np.eye(width), M[:width])


def _reflectors(M: Array) -> tuple[Array, Array]:
    """Return the packed QR factors of M, and the triangular T with Q = I − V·T·Vᵀ."""
    count = M.shape[1]
    if M.size <= ENTRIES or count == 1:
        return lapack.dgeqrt(count, M)[:2]
    packed, weights = np.linalg.qr(M, mode="raw")
    Vt = np.triu(packed, 1) + np.eye(*packed.shape)
    return packed.T, weights[:, None] * dense.inv(np.eye(count) + np.triu(Vt @ Vt.T, 1) * weights)


def split(basis: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the span of independent columns and of its complement.

    Coordinates that the columns do not touch stay as they are, and in their order.
    """
    count, compression = basis.shape[1], Compression(basis)
    Q, order = np.eye(len(basis)), np.arange(len(basis))
    compression.apply(Q)
    compression.swap(order)
    return Q[:count].T, Q[count + np.argsort(order[count:])].T


def complement(basis: Array) -> Array:
    """Return an orthonormal basis of what is orthogonal to some independent columns."""
    return split(basis)[1]


def leading(M: Array, rank: int) -> Array:
    """Return `rank` independent combinations of the columns of M that span its range."""
    if rank == M.shape[1]:
        return M
    if not rank:
        return M[:, :0]
    used = M[:, M.any(axis=0)]
    if rank == used.shape[1]:
        return used
    return M @ dense.svd(M, full_matrices=False)[2][:rank].T


def singular_values(M: Array) -> Array:
    """Return the singular values of M, which may be empty."""
    return dense.svd(M, compute_uv=False) if M.size else np.zeros(0)
