"""Single vectors of least degree in the range of a basis without zeros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...extended.matrix import Precise, block
from .moves import Tableau, krylov_basis


def minimal_basis(sys: Tableau) -> Iterator[list[Tableau]]:
    """Yield the vectors of a minimal polynomial basis of the range, for each degree from 0.

    Where Aᵈ·bⱼ first depends on the earlier columns of [B AB A²B …], the weights of that
    dependence are the coefficients of an input u(λ) for which the state is a polynomial too.
    """
    (A, B, C, D), n, m = sys.matrices, sys.order, sys.shape[1]
    T, places, ends = krylov_basis(A, B)
    for degree in range(max(length for length, _ in ends) + 1):
        group, identity = [], np.eye((degree + 1) * m)
        earlier = [row for row, place in places.items() if place < len(identity)]
        for j, (length, column) in enumerate(ends):
            if length != degree:
                continue
            u = -A.like(identity[:, [places[row] for row in earlier]]) @ T[earlier] @ column
            u, x, coefficients = u + identity[:, [degree * m + j]], A.like(np.zeros((n, 1))), []
            for power in range(degree, -1, -1):
                term = u[power * m : (power + 1) * m]
                coefficients.append(C @ x + D @ term)
                x = A @ x + B @ term
            group.append(_over_power(block([coefficients])))
        yield group


def _over_power(vector: Precise) -> Tableau:
    """Return a polynomial over λ to its degree; the columns are its coefficients, highest first."""
    n = vector.shape[1] - 1
    A, B = vector.like(np.eye(n, k=-1)), vector.like(np.eye(n, 1))
    return Tableau.of(A, B, vector[:, 1:], vector[:, :1])
