"""Elimination on precise matrices. With digits to spare, no step needs to be orthogonal."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.moebius import TO_HALF_PLANE
from .matrix import ONE, ZERO, Precise, block, decimals, gauss


class Subspace(NamedTuple):
    """A basis whose rows `pivots` are the identity, so that those variables are its coordinates."""

    basis: Precise
    pivots: list[int]

    @property
    def rest(self) -> list[int]:
        return others(len(self.basis), self.pivots)

    def remainder(self, M: Precise) -> Precise:
        """Map columns to the quotient space, whose coordinates are the other variables."""
        return M[self.rest] - self.basis[self.rest] @ M[self.pivots]

    def annihilator(self) -> Subspace:
        """Return the vectors that are orthogonal to this space."""
        return Subspace(self.remainder(self.basis.like(np.eye(len(self.basis)))).T, self.rest)

    def within(self, inner: Subspace) -> Subspace:
        """Return a subspace that is given in this one's coordinates."""
        return Subspace(self.basis @ inner.basis, [self.pivots[k] for k in inner.pivots])


def others(count: int, taken: Sequence[int] | Array) -> list[int]:
    """Return the indices below `count` that are not taken."""
    return sorted(set(range(count)) - set(taken))


def eliminate(M: Precise, i: int, j: int) -> Precise:
    """Scale row i to 1 in column j, and clear the rest of that column with it."""
    # Row i is only divided, and nothing cancels in it however large the pivot.
    rows = np.flatnonzero(M.copies[0][:, j])
    changed = np.ix_(rows[rows != i], np.flatnonzero(M.copies[0][i]))
    return M.apply(lambda X: _eliminate(X.copy(), i, j)).cleared(M, changed)


def echelon(
    M: Precise, among: Sequence[int] | None = None, rank: int | None = None
) -> tuple[Precise, list[int]]:
    """Return the reduced rows, those with a pivot first, and the pivots' columns.

    Pivots lie `among` some columns, where the other rows end as zeros. Their number is `rank` if
    that is known, and else as many as are significant.
    """
    free = list(range(M.shape[1]) if among is None else among)
    rows = list(range(len(M)))
    pivots: dict[int, int] = {}
    while len(pivots) != rank and (found := M[np.ix_(rows, free)].pivot(rank is not None)):
        i, j = rows.pop(found[0]), free.pop(found[1])
        M, pivots[j] = eliminate(M, i, j), i
    columns = sorted(pivots)
    return M.with_zeros(np.ix_(rows, free))[[pivots[j] for j in columns] + rows], columns


def span(M: Precise, rank: int | None = None) -> Subspace:
    """Return the span of the columns."""
    reduced, pivots = echelon(M.T, rank=rank)
    return Subspace(reduced[: len(pivots)].T, pivots)


def kernel(M: Precise, rank: int | None = None) -> Subspace:
    """Return the null space of a matrix."""
    return span(M.T, rank).annihilator()


def solve(M: Precise, B: Precise | Array) -> Precise:
    """Return M⁻¹B for an invertible M."""
    return M.solve(B)


def inverse(M: Precise) -> Precise:
    return M.apply(lambda X: gauss(X)[0])


def solve_each(M: Precise, *rights: Precise | Array) -> list[Precise]:
    """Return M⁻¹ times each of the right sides."""
    R = inverse(M)
    return [R @ X for X in rights]


def cholesky(M: Precise) -> Precise:
    """Return the upper triangular R with RᵀR = M."""

    def factor(X: Array) -> Array:
        X, R = X.copy(), np.full(X.shape, ZERO)
        for k in range(len(X)):
            if not X[k, k] > 0:
                raise Breakdown("extended precision: a weight is not positive definite")
            R[k, k:] = X[k, k:] / X[k, k].sqrt()
            X[k:, k:] -= np.outer(R[k, k:], R[k, k:])
        return R

    return M.apply(factor)


def orthonormalized(M: Precise, gram: Precise) -> Precise:
    """Return the Q of M = Q·R, from the inner products of the columns of M."""
    return M @ inverse(cholesky(gram))


def stable_graph(M: Precise, count: int) -> Precise:
    """Return Y such that [I; Y] spans the `count` modes of M in the left half plane."""
    shifted = M.apply(partial(_sign, digits=M.digits)) + np.eye(len(M))
    reduced, _ = echelon(shifted, range(count, len(M)), len(M) - count)
    return -reduced[: len(M) - count, :count]


def gramian(A: Precise, C: Precise, discrete: bool) -> Precise:
    """Return the observability Gramian of a stable pair."""
    I, Q = np.eye(len(A)), C.T @ C
    if discrete:
        A, _, C, _ = TO_HALF_PLANE.system(A, A[:, :0], C, C[:, :0], scale=1.0, solve=solve_each)
        Q = C.T @ C * 0.5
    return stable_graph(block([[A, 0 * I], [-Q, -A.T]]), len(A)) if len(A) else Q


def _eliminate(X: Array, i: int, j: int) -> Array:
    columns = np.flatnonzero(X[i])
    if not X[i, j]:
        raise Breakdown("extended precision: the digits do not suffice")
    row = X[i, columns] / X[i, j]
    rows = np.flatnonzero(X[:, j])[:, None]
    X[rows, columns] -= X[rows, j] * row
    X[:, j] = X[i] = ZERO
    X[i, columns] = row
    return X


def _sign(M: Array, digits: int) -> Array:
    """Return the matrix sign function, by Newton's iteration with determinantal scaling."""
    enough, last = ONE.scaleb(-digits // 4), False
    for _ in range(120):
        inverse, volume = gauss(M)
        exponent = volume.adjusted()
        factor = decimals(10 ** -((exponent + np.log10(float(volume.scaleb(-exponent)))) / len(M)))
        M, before = (M * factor + inverse / factor) / 2, M
        if last:
            return M
        last = np.abs(M - before).max() <= enough * np.abs(M).max()
    raise Breakdown("Riccati equation: the Hamiltonian has eigenvalues on the boundary")
