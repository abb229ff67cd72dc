"""The array type, and small helpers that every module needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)


def is_identity(M: Array) -> bool:
    """Whether the square matrix M is exactly the identity."""
    return bool((M.diagonal() == 1).all()) and np.count_nonzero(M) == len(M)


def size(M: Array) -> float:
    """Return the largest row or column norm: a cheap stand-in for the 2-norm."""
    if not M.size:
        return 0.0
    squares = M * M
    return float(np.sqrt(max(squares.sum(axis=0).max(), squares.sum(axis=1).max())))


def power_of_two(values: Array | float) -> Array:
    """Round positive values to powers of two, by which scaling is exact; zeros give 1."""
    return np.exp2(np.round(np.log2(np.where(np.greater(values, 0), values, 1.0))))


def block_diagonal(first: Array, second: Array) -> Array:
    """Return diag(first, second); either may be empty."""
    rows, columns = first.shape
    M = np.zeros((rows + second.shape[0], columns + second.shape[1]))
    M[:rows, :columns], M[rows:, columns:] = first, second
    return M


def condition(M: Array) -> float:
    """Estimate the 1-norm condition number of a square matrix; inf if it is singular."""
    if not M.size:
        return 1.0
    factors, _, info = lapack.dgetrf(M)
    reciprocal = 0.0 if info else lapack.dgecon(factors, np.abs(M).sum(axis=0).max())[0]
    return 1 / reciprocal if reciprocal > 0 else np.inf


def generic(*shape: int) -> Array:
    """Return a fixed array that is in no special relation to anybody's data."""
    index = np.arange(1, np.prod(shape) + 1, dtype=float)
    return np.sin(index * index).reshape(shape)
