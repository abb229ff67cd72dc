"""Coordinates in which the slow modes of a stiff matrix survive rounding."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..linalg.arrays import Array
from ..linalg.balance import balance_matrix
from .algebra import inverse
from .matrix import Precise

# Modes within this ratio share a time scale.
_LEVEL = 1e-3


class TimeScales:
    """A change of state after which the slow modes of J no longer arise by cancellation.

    Two capacitors that a small resistor joins have a slow mode that is a small difference of
    large entries. With their mean voltage and the difference as states, it has small entries of
    its own, which survive rounding. Each sweep is a step of the LR algorithm from either side,
    which decouples modes of very different speeds.
    """

    def __init__(self, J: Precise, sweeps: int) -> None:
        M = _unperturbed(J)
        self._forth = M.like(np.eye(len(M)))
        for _ in range(sweeps):
            U = M.like(_upper_factor(M.value))
            M = U @ M @ inverse(U)
            L = M.like(_upper_factor(M.value.T).T)
            undo = inverse(L)
            M, self._forth = undo @ M @ L, undo @ (U @ self._forth)
        self.dynamics, self._back = M.value, inverse(self._forth)

    def into(self, M: Precise) -> Array:
        """Return a map into the old state as one into the new."""
        return (self._forth @ _unperturbed(M)).value

    def out_of(self, M: Precise) -> Array:
        """Return a map out of the old state as one out of the new."""
        return (_unperturbed(M) @ self._back).value


def _unperturbed(M: Precise) -> Precise:
    """Drop the perturbed copies, whose errors in the new coordinates are large but harmless."""
    return M.with_zeros(M.value == 0).thinned(0)


def _upper_factor(J: Array) -> Array:
    """Return the U of a block factorization J = L·D·U, each row at the place of its pivot.

    The pivots of one block are alike in size, so U is the identity if J is not stiff.
    """
    t = balance_matrix(J)
    M, U = J * t / t[:, None], np.eye(len(J))
    level: list[Any] = []
    floor = np.inf
    while M.any():
        i, j = np.unravel_index(np.argmax(np.abs(M)), M.shape)
        if abs(M[i, j]) < floor:
            level, floor = [], _LEVEL * abs(M[i, j])
        U[j] = M[i] / M[i, j]
        U[level] -= np.outer(U[level, j], U[j])
        level.append(j)
        M = M - np.outer(M[:, j], U[j])
        M[i] = M[:, j] = 0
    return U * t[:, None] / t
