"""A shortcut for large matrices: what a few high powers tell of the eigenvalues.

Only NumPy is called here, as in `modes`.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..limits import LARGE
from .arrays import Array, generic, size
from .modes import Modes
from .moebius import to_disc
from .rank import Policy


def typical_speed(M: Array) -> float:
    """Return a shift for `to_disc` that lies among the eigenvalues of a balanced matrix."""
    rates = np.sqrt(np.einsum("ij,ij->i", M, M))
    rates = rates[rates > 0]
    return 0.873 * float(np.exp(np.log(rates).mean())) if rates.size else 1.0


def die_out(M: Array, squarings: int) -> bool:
    """Whether the powers of M are seen to vanish, which puts its eigenvalues inside the disc."""
    # Single precision bears these powers, and its errors only move the boundary by 1e-4.
    M = M.astype(np.float32)
    for _ in range(squarings):
        M = M @ M
        if not 0.5 < (square := np.vdot(M, M)) < 1e8:
            return bool(square < 1)
    return False


def is_evidently_stable(A: Array, discrete: bool) -> bool:
    """Whether a large matrix is stable by a clear margin."""
    if len(A) >= LARGE:
        with suppress(Breakdown):
            return die_out(A if discrete else to_disc(typical_speed(A)).matrix(A), 12)
    return False


def unstable_left_subspace(A: Array, policy: Policy, discrete: bool) -> tuple[Array, Array] | None:
    """Return the few unstable eigenvalues of a large matrix, and their left invariant subspace.

    A power of A draws a thin basis to them, and what is left of that power must die out. None if
    they are many, multiple, near the boundary or far beyond it.
    """
    n, squarings = len(A), 0
    if n < LARGE:
        return None
    try:
        power = A.T if discrete else to_disc(typical_speed(A)).matrix(A.T)
    except Breakdown:
        return None
    # A larger power would drown the least unstable eigenvalues in its rounding.
    while squarings < 6 and size(power) < 100:
        power, squarings = power @ power, squarings + 1
    Q = generic(n, n // 6)
    for _ in range(3):
        Q = np.linalg.qr(power @ np.linalg.qr(power @ Q)[0])[0]
        modes = Modes.of(Q.T @ A @ Q, policy)
        if modes is None or (marks := modes.unstable(discrete)) is None:
            return None
        Y = Q @ modes.left_subspace(marks)
        image = A.T @ Y
        if size(image - Y @ (Y.T @ image)) <= policy.noise * size(A):
            rest = power - Y @ (Y.T @ power)
            return (modes.values[marks], Y) if die_out(rest, 14 - squarings) else None
    return None
