"""The array type, and small helpers that every module needs."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Breakdown
from . import dense

Array = NDArray[Any]
Quadruple = tuple[Array, Array, Array, Array]

EPS = float(np.finfo(float).eps)


def is_identity(M: Array) -> bool:
    """Whether the square matrix M is exactly the identity."""
    return bool((M.diagonal() == 1).all()) and np.count_nonzero(M) == len(M)


def size(M: Array) -> float:
    """Return the largest row or column norm: a cheap stand-in for the 2-norm."""
    if not M.size:
        return 0.0
    squares = np.einsum("ij,ij->i", M, M).max(), np.einsum("ij,ij->j", M, M).max()
    if not 1e-280 < max(squares) < 1e280 and 0 < (unit := np.abs(M).max()) < np.inf:
        return float(unit * size(M / unit))
    return float(np.sqrt(max(squares)))


def distances(points: Array, others: Array) -> Array:
    """Return the distance from each point to the nearest of some others."""
    return np.abs(points[:, None] - others).min(axis=1, initial=np.inf)


def log_fraction(points: Array, zeros: Array, poles: Array | None = None) -> Array:
    """Return log Π(λ − zero)/Π(λ − pole) at each point."""
    top = np.log(points[:, None] - np.asarray(zeros, complex)).sum(axis=1)
    return top if poles is None else top - log_fraction(points, poles)


def power_of_two(values: Array | float) -> Array:
    """Round positive values to powers of two, by which scaling is exact; zeros give 1."""
    return np.exp2(np.rint(np.log2(np.where(np.greater(values, 0), values, 1.0))))


def unit_diagonal(M: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix in units that bring its diagonal near 1, and those units."""
    units = power_of_two(np.sqrt(np.abs(M.diagonal())))
    return M / units / units[:, None], units


def block_diagonal(*blocks: Array) -> Array:
    """Return the block diagonal matrix; SciPy's takes ten times as long on small blocks."""
    M = np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        M[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return M


def condition(M: Array) -> float:
    """Return the 1-norm condition number of a square matrix; inf if it is singular."""
    if not M.size:
        return 1.0
    try:
        inverse = dense.inv(M)
    except Breakdown:
        return np.inf
    product = float(np.abs(M).sum(axis=0).max()) * float(np.abs(inverse).sum(axis=0).max())
    return np.inf if np.isnan(product) else product


def generic(*shape: int) -> Array:
    """Return a fixed array that is in no special relation to anybody's data."""
    index = np.arange(1, prod(shape) + 1, dtype=float)
    return np.sin(index * index).reshape(shape)


def entrywise_condition(M: Array, sizes: Array) -> float:
    """Return the condition number of M in the best units of its rows and columns.

    `sizes` holds the magnitudes of the terms that made up each entry, so that cancellation
    counts. The number is the spectral radius of |M⁻¹|·sizes, and infinite for singular M.
    """
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.abs(dense.inv(M)) @ sizes
        return float(np.abs(dense.eigvals(growth)).max(initial=0))
    except Breakdown:
        return np.inf


def pencil_condition(A: Array, E: Array, point: complex) -> float:
    """Estimate `entrywise_condition` for λE − A at a point, by the power method."""
    point = point if point.imag else point.real
    try:
        inverse = np.abs(dense.inv(point * E - A))
    except Breakdown:
        return np.inf
    sizes, v, growths = np.abs(point * E) + np.abs(A), np.ones(len(A)), []
    for _ in range(12):
        v = inverse @ (sizes @ v)
        growths.append(v.max())
        v /= growths[-1]
    return float(np.nan_to_num(np.sqrt(growths[-1] * growths[-2]), nan=np.inf))
