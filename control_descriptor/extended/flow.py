"""The flow of x′ = A·x + B·u in extended precision, with its integrators exact.

Squaring multiplies rounding errors by the speed of the fastest mode. In floats that moves an
integrator off z = 1, and shows a hidden one, by far more than the rounding of the result does.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..linalg.arrays import Array
from .matrix import ONE, Precise, Precision, decimals, product
from .singular import with_exact_integrators

_DIGITS = 60


def precise_flow(M: Array, C: Array, period: float, squarings: int) -> Precise:
    """Return exp(period·M), where M starts with the rows of [A B], and C shows the state.

    Halving the period `squarings` times must bring the norm near 1, in the best units.
    """
    order, (given, outputs) = C.shape[1], Precision(digits=_DIGITS).lift(M, C)
    top, exact = given[:order], given.copies[0].copy()
    A, B, _ = with_exact_integrators(top[:, :order], top[:, order:], outputs, np.zeros(1))
    exact[:order] = np.hstack([A.copies[0], B.copies[0]])
    # The second copy has fewer digits, and shows which entries have decayed to nothing.
    flow = partial(_exponential, step=period / 2.0**squarings, squarings=squarings)
    return Precise([exact, exact], _DIGITS).apply(flow)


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
