"""Exact lumping: states that always carry the same signal, up to a gain, become one.

A block that is used twice is copied with its states, and a symmetric model repeats half of its own.
Only columns are added up, so the equations that stay are the given ones, and as sparse.
"""

from __future__ import annotations

import numpy as np

from ..extended.matrix import NOISE
from ..linalg.arrays import generic, power_of_two, size
from .evaluation import left_solutions_at
from .realization import Realization, remembered

# Responses that agree this well may be equal but for the errors of their solves. This is a guess,
# which only picks candidates: their equations must agree to the errors of the entries.
_NEAR = 1e-11


@remembered
def lumped(sys: Realization) -> Realization:
    """Return G with one state for all that the inputs drive alike, or the outputs see alike."""
    masses = sys.E.diagonal()
    if not (sys.D.size and sys.is_mostly_zero and masses.all()):
        return sys
    if np.count_nonzero(sys.E) > sys.order or len({*(sys.A.diagonal() / masses)}) == sys.order:
        return sys
    shorter = _driven_apart(_driven_apart(sys).T).T
    return shorter if shorter.order < sys.order else sys


@np.errstate(all="ignore")
def _driven_apart(sys: Realization) -> Realization:
    """Two responses of each state suggest which are proportional; the equations decide."""
    (A, B, C, D, E), masses = sys.matrices, sys.E.diagonal()[:, None]
    speeds = (size(A / masses) or 1.0) * np.array([0.01 + 0.1j, 0.1 + 1j])
    points = 1.01 * np.exp([0.3j, 2j]) if sys.discrete else speeds
    mix = generic(1, len(D.T))
    first, second = left_solutions_at(sys.T.with_outputs(mix @ sys.T.outputs), points)[:, 0]
    keys = first / second
    alike = (np.abs(keys[:, None] - keys) <= _NEAR * np.abs(keys)) | np.eye(len(A), dtype=bool)
    kept, groups = np.unique(alike.argmax(axis=1), return_inverse=True)
    if len(kept) == sys.order:
        return sys
    gains = np.nan_to_num((first / first[kept[groups]]).real, nan=1.0)
    plain = np.sign(gains) * power_of_two(np.abs(gains))
    P = np.zeros((len(A), len(kept)))
    P[np.arange(len(A)), groups] = np.where(np.abs(gains / plain - 1) < _NEAR, plain, gains)
    # For x = P·ξ, the equations of each group must be multiples of one.
    S, terms = np.hstack([A @ P, B]), np.hstack([np.abs(A) @ np.abs(P), np.abs(B)])
    S, seen = S * (np.abs(S) > NOISE * terms), C @ P
    if not np.all(np.abs(S - masses * P @ (S / masses)[kept]) <= NOISE * terms):
        return sys
    seen *= np.abs(seen) > NOISE * np.abs(C) @ np.abs(P)
    A, B = np.hsplit(S[kept], [len(kept)])
    return Realization(A, B, seen, D, E[kept][:, kept], sys.dt)
