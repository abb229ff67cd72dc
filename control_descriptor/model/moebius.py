"""Systems after a change of variable λ = (aμ + b)/(cμ + d)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..linalg.arrays import entrywise_condition
from ..linalg.moebius import TO_HALF_PLANE, Moebius, generalized_bilinear
from .realization import Realization, Timebase

_MAX_CONDITION = 1e8


def substitute(
    sys: Realization, change: Moebius, dt: Timebase, scale: float | None = None
) -> Realization:
    """Return G(λ(μ)) with E = I, for a G without a pole at a/c; `scale` as in `Moebius.system`.

    Each null vector of E leaves a hidden mode at the image of infinity.
    """
    return Realization.standard(*change.system(*sys.matrices, scale=scale), dt)


def substitute_descriptor(sys: Realization, change: Moebius, dt: Timebase) -> Realization:
    """Return G(λ(μ)) for any G. The input is copied into the state, so nothing is inverted::

    μ [E₁ −cB] − [A₁ dB]
      [0    0]   [0   I]
    """
    (A, B, C, D, E), n, (p, m) = sys.matrices, sys.order, sys.shape
    A1, E1 = change.pencil(A, E)
    return Realization(
        np.block([[A1, change.d * B], [np.zeros((m, n)), np.eye(m)]]),
        np.vstack([np.zeros((n, m)), -np.eye(m)]),
        np.hstack([C, np.zeros((p, m))]),
        D,
        np.block([[E1, -change.c * B], [np.zeros((m, n + m))]]),
        dt,
    )


def moebius(sys: Realization, a: float, b: float, c: float, d: float) -> Realization:
    """Return G((aλ + b)/(cλ + d)), in the same time base."""
    return substitute(sys, Moebius(a, b, c, d), sys.dt)


def bilinear(sys: Realization, step: float, alpha: float, dt: float) -> Realization:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)).

    Unless a pole goes to z = ∞ the result has E = I, and SciPy's coordinates if `sys` has E = I.
    """
    sys, change = replace(sys, A=step * sys.A, B=step * sys.B), generalized_bilinear(alpha)
    E1, terms = sys.E - alpha * sys.A, np.abs(sys.E) + alpha * np.abs(sys.A)
    if entrywise_condition(E1, terms) < _MAX_CONDITION:
        return substitute(sys, change, dt, scale=1.0)
    return substitute_descriptor(sys, change, dt)


def to_half_plane(sys: Realization) -> Realization:
    """Return a continuous system with the same gains and Gramians; z = −1 must be no pole."""
    return substitute(sys, TO_HALF_PLANE, 0) if sys.discrete else sys


def from_half_plane(sys: Realization, dt: Timebase) -> Realization:
    """Map a stable standard system back to the time base `dt`."""
    if not dt:
        return replace(sys, dt=dt)
    # The variable is z − 1 at first, so that slow poles are rounded only once.
    found = substitute(sys, Moebius(1, 0, 1, 2), dt)
    return replace(found, A=found.A + found.E)


def mirrored(sys: Realization) -> Realization:
    """Return G(−s)."""
    return replace(sys, A=-sys.A, B=-sys.B)
