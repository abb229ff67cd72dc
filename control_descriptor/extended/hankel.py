"""Balancing in extended precision, for Hankel values that span more digits than a float has."""

from __future__ import annotations

from functools import partial
from itertools import combinations

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from .algebra import gramian
from .matrix import ONE, ZERO, Precision


def balance(
    A: Array, B: Array, C: Array, discrete: bool, precision: Precision
) -> tuple[Array, Array, Array, Array]:
    """Return the Hankel values, and the balanced A, B, C of the states that the data determine."""
    a, b, c = (M.thinned() for M in precision.lift(A, B, C))
    P, Q = gramian(a.T, b.T, discrete), gramian(a, c, discrete)
    V = P.apply(partial(_directions, digits=precision.digits), Q)
    QV = Q @ V
    squares = (V * QV).apply(lambda terms: terms.sum(axis=0))
    values = squares.apply(lambda x: np.sqrt(np.abs(x)))
    k = int(np.cumprod(values.significant()).sum())
    root = values[:k].apply(lambda x: 1 / np.sqrt(x))
    V, W = V[:, :k] * root, (QV[:, :k] * root * root * root).T
    found = [M.copies[0].astype(float) for M in (values, W @ a @ V, W @ b, c @ V)]
    if not all(np.isfinite(M).all() for M in found):
        raise Breakdown("balancing: the Hankel values are beyond the range of floats")
    return found[0], found[1], found[2], found[3]


def _directions(P: Array, Q: Array, digits: int) -> Array:
    """Return V with V·Vᵀ = P and a descending diagonal Vᵀ·Q·V, by Jacobi's rotations."""
    V, tiny = _pivoted_root(P), ONE.scaleb(-digits // 2)
    QV = Q @ V
    floor = (V * QV).sum() * tiny
    for _ in range(30):
        squares, settled = (V * QV).sum(axis=0), True
        for i, j in combinations(range(len(V)), 2):
            coupling = V[:, i] @ QV[:, j]
            size = max(squares[i], floor) * max(squares[j], floor)
            if coupling**2 <= size.scaleb(-48):
                continue
            half = (squares[j] - squares[i]) / (2 * coupling)
            tangent = 1 / (half + (1 + half**2).sqrt().copy_sign(half))
            turn = np.array([[ONE, tangent], [-tangent, ONE]]) / (1 + tangent**2).sqrt()
            V[:, [i, j]], QV[:, [i, j]] = V[:, [i, j]] @ turn, QV[:, [i, j]] @ turn
            squares[i], squares[j] = (
                squares[i] - tangent * coupling,
                squares[j] + tangent * coupling,
            )
            settled = False
        if settled:
            return V[:, np.argsort(-squares)]
    raise Breakdown("balancing: the rotations did not converge")


def _pivoted_root(P: Array) -> Array:
    """Return L with L·Lᵀ = P for a semidefinite P."""
    P, L = P.copy(), np.full(P.shape, ZERO)
    for k in range(len(P)):
        i = int(np.argmax(P.diagonal()))
        if not P[i, i] > 0:
            break
        L[:, k] = P[:, i] / P[i, i].sqrt()
        P -= np.outer(L[:, k], L[:, k])
        P[i] = P[:, i] = ZERO
    return L
