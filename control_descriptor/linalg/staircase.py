"""The staircase reduction, which drops the states that idle inputs steer freely."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .arrays import Array, is_identity, size
from .orthogonal import Compression, leading, singular_values, split
from .rank import Policy


class Stair(NamedTuple):
    """The rank of D, the number of inputs in its kernel, and of states that these steer."""

    rank: int
    idle: int
    steered: int


@dataclass(frozen=True)
class Staircase:
    """What a staircase leaves: the smaller system, and where it sits in the given one.

    `rows` and `columns` have orthonormal columns, and the new system pencil is
    diag(rows, I)ᵀ·[A − λE, B; C, D]·columns. `drift` bounds the error of these bases.
    `steered` completes `rows` with the rows that went, in the order of the stairs.
    """

    matrices: tuple[Array, Array, Array, Array, Array]
    rows: Array
    columns: Array
    stairs: list[Stair]
    rank: int
    drift: float
    steered: Array

    @property
    def infinite(self) -> list[int]:
        """The orders of the infinite zeros: one of order k for each gain in rank at stair k."""
        gains = np.diff([*(stair.rank for stair in self.stairs), self.rank])
        return np.repeat(np.arange(1, len(gains) + 1), gains).tolist()


def staircase(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    E: Array,
    policy: Policy,
    *,
    rank: int | None = None,
    scale: float = 1.0,
    error: float = 0.0,
    onto: bool = False,
    most: int | None = None,
) -> Staircase:
    """Raise the rank of D by orthogonal steps that keep the range of the system.

    E is invertible, and an identity stays one. Each stair finds the inputs in the kernel of D
    and the states that they steer. Those inputs and rows go, and the states become inputs::

        [ B11 B12 | A11 − λE11  A12 − λE12 ]
        [  0  B22 | A21         A22 − λE22 ]   ->   [ B22 A21 | A22 − λE22 ]
        [  0  D2  | C1          C2         ]        [ D2  C1  | C2         ]

    Without outputs this is the controllability staircase, and leaves the uncontrollable part.

    Parameters
    ----------
    rank
        Stop once D has this rank. Otherwise go on until no idle input is left.
    scale
        Size of the data that the matrices came from, if larger than their own.
    error
        Known error of B, beyond the policy's noise.
    onto
        The system is known to be controllable, so every stair steers at least one state.
    most
        Stop after so many stairs.
    """
    n, (p, m) = len(A), D.shape
    # Inputs come first, so that a stair only moves the corner of a view. Z rides along below.
    S = np.block([[B, A], [D, C], [np.roll(np.eye(n + m), m, axis=1)]])
    U = whole = np.eye(n)
    descriptor = None if is_identity(E) else _Descriptor(E)
    local, bottom = size(S[:n]), max(size(S[n : n + p]), scale)
    floor = policy.noise * max(local, scale)
    stairs: list[Stair] = []
    # Data that take rounding to compress were computed themselves, and may be well above noise.
    found, drift, least = 0, 0.0, 0.0 if error else policy.ceiling / 10
    while True:
        feedthrough = S[n : n + p, :m]
        if p:
            values, doubt = singular_values(feedthrough), (policy.noise + drift) * bottom
            found = policy.rank(values, doubt, "feedthrough", found, rank)
        idle = m - found
        if found == rank or not idle or len(stairs) == most:
            break
        if found:
            if np.count_nonzero(feedthrough.any(axis=0)) > found:
                drift = max(float(policy.drift(doubt, values[found - 1])), least)
            S[:, :m] = S[:, :m] @ np.hstack(split(leading(feedthrough.T, found))[::-1])
        values, doubt = singular_values(S[:n, :idle]), floor + error + drift * local
        steered = policy.rank(values, doubt, "steered states", least=int(onto))
        stairs.append(Stair(found, idle, steered))
        if steered:
            left = Compression(leading(S[:n, :idle], steered))
            right = descriptor.advance(left, steered) if descriptor else left
            left.apply(S[:n])
            left.apply(U)
            right.apply(S[:, m:].T)
            if error or drift or not (left.exact and right.exact and steered == idle):
                drift = max(float(policy.drift(doubt, values[steered - 1])), least)
        S, U = S[steered:, idle:], U[steered:]
        n, m, error = n - steered, found + steered, 0.0
    S = np.roll(S, -m, axis=1)
    E = descriptor.E if descriptor else np.eye(n)
    matrices = S[:n, :n], S[:n, n:], S[n : n + p, :n], S[n : n + p, n:], E
    return Staircase(matrices, U.T, S[n + p :], stairs, found, drift, whole[: len(A) - n].T)


def controllable_part(
    A: Array, B: Array, policy: Policy, **options: Any
) -> tuple[Array, Array, Array, list[Stair]]:
    """Return QᵀAQ and QᵀB in staircase form, Q, and the stairs; Q spans what is reached."""
    n, none = len(A), np.zeros((0, len(A)))
    found = staircase(A, B, none, none @ B, np.eye(n), policy, **options)
    Q, heights = found.steered, [stair.steered for stair in found.stairs]
    levels = np.repeat(np.arange(len(heights)), heights)[:, None]
    return (Q.T @ A @ Q) * (levels <= levels.T + 1), (Q.T @ B) * (levels == 0), Q, found.stairs


class _Descriptor:
    """Keeps E block triangular at O(n²) a stair, by updating a QR factorization of Eᵀ."""

    def __init__(self, E: Array) -> None:
        self.E = np.array(E)
        self.Q, self.R = np.linalg.qr(E.T)

    def advance(self, left: Compression, count: int) -> Compression:
        """Apply `left`, drop `count` rows and columns, and return the compression of columns."""
        n = len(self.E)
        if count == n:
            self.E = self.E[n:, n:]
            return Compression(np.zeros((n, 0)))
        Q, R = self.Q, self.R
        for V, W in left.terms(n):
            Q, R = scipy.linalg.qr_update(Q, R, Q @ (R @ V), W)
        Q, R = scipy.linalg.qr_delete(Q, R, 0, count, which="col")
        right = Compression(Q[:, n - count :])
        right.apply(Q)
        left.apply(self.E)
        right.apply(self.E.T)
        self.E, self.Q, self.R = self.E[count:, count:], Q[count:, :-count], R[:-count]
        return right
