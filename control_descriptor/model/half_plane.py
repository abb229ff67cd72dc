"""Discrete systems as continuous ones with the same gains, by z = (1 + s)/(1 − s)."""

from __future__ import annotations

import numpy as np

from ..linalg import dense
from .realization import Realization, Timebase


def to_half_plane(sys: Realization) -> Realization:
    """Map a system without a pole at z = −1 to one with E = I; a continuous one stays."""
    if not sys.discrete:
        return sys
    (A, B, C, D, E), root = sys.matrices, np.sqrt(2)
    # A − E is formed first, since it holds the dynamics of a plant that is sampled fast.
    A, B, E = np.hsplit(dense.solve(A + E, np.hstack([A - E, B, E])), [len(A), len(A) + B.shape[1]])
    return Realization.standard(A, root * B, root * C @ E, D - C @ B, 0)


def from_half_plane(sys: Realization, dt: Timebase) -> Realization:
    """Map a stable standard system back to the time base `dt`."""
    (A, B, C, D, identity), root = sys.matrices, np.sqrt(2)
    if not dt:
        return Realization.standard(A, B, C, D, dt)
    R = dense.inv(identity - A)
    return Realization.standard(identity + 2 * R @ A, root * R @ B, root * C @ R, D + C @ R @ B, dt)


def mirrored(sys: Realization) -> Realization:
    """Return G(−s)."""
    return Realization(-sys.A, -sys.B, sys.C, sys.D, sys.E, sys.dt)
