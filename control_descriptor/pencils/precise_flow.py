"""The flow of x′ = A·x + B·u in extended precision, with its integrators exact.

Squaring multiplies rounding errors by the speed of the fastest mode. In floats that moves an
integrator off z = 1, and shows a hidden one, by far more than the rounding of the result does.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .arrays import Array
from .precise import ONE, Precise, Precision, decimals, product
from .precise_algebra import kernel

_DIGITS = 60


def precise_flow(M: Array, order: int, period: float, squarings: int) -> Array:
    """Return exp(period·M), where M starts with the `order` rows of [A B].

    Halving the period `squarings` times must bring the norm near 1, in the best units.
    """
    (given,) = Precision(digits=_DIGITS).lift(M)
    exact = given.copies[0].copy()
    right = kernel(given[:order, :order]).basis
    exact[:order, :order] = _annihilating(given[:order, :order], right)
    # The exact left null vectors, which are as uncertain as those of the given A.
    left = kernel(given[:order, :order].T).basis
    if left.shape == right.shape and left.shape[1]:
        settled = Precise([exact[:order, :order].T] * 2, _DIGITS)
        left.copies[0] = kernel(settled, order - left.shape[1]).basis.copies[0]
        exact[:order, order:] = _annihilating(given[:order, order:].T, left).T
    flow = Precise([exact, exact], _DIGITS).apply(
        partial(_exponential, step=period / 2.0**squarings, squarings=squarings)
    )
    return flow.rounded()


def _annihilating(M: Precise, V: Precise) -> Array:
    """Change nonzero entries of M within their errors, so that what is noise in M·V is zero."""
    products = M @ V
    noise = ~products.significant()

    def corrected(X: Array, vectors: Array, residues: Array) -> Array:
        X, used = X.copy(), V.significant()
        own = used & (used.sum(axis=1, keepdims=True) == 1)
        for i, k in zip(*np.nonzero(noise), strict=True):
            terms = np.abs(X[i] * vectors[:, k]) * own[:, k]
            if terms[j := int(np.argmax(terms))] > abs(residues[i, k]) * 10**10:
                X[i, j] -= residues[i, k] / vectors[j, k]
        return X

    return M.apply(corrected, V, products).copies[0]


def _exponential(M: Array, step: float, squarings: int) -> Array:
    M = M * decimals(step)
    total = term = decimals(np.eye(len(M)))
    # The entries at the far end of a chain start late, and must settle too.
    for k in range(1, len(M) + 100):
        term = product(term, M) / k
        total = total + term
        if np.all(np.abs(term) <= ONE.scaleb(-20 - squarings // 3) * np.abs(total)):
            break
    for _ in range(squarings):
        total = product(total, total)
    return total
