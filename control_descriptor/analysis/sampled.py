"""Conversion to discrete time."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..checks.acceptance import POOR, warn
from ..checks.given import reference
from ..checks.probes import joint_span
from ..errors import Breakdown
from ..model.bilinear import bilinear
from ..model.realization import Realization
from ..pencils.arrays import EPS
from ..pencils.entrywise_exponential import exponential
from ..pencils.precise import block
from ..pencils.precise_algebra import solve
from .minimal import minimal_realization
from .routes import precision_for

# Up to this order, Tustin's map in extended precision takes a few milliseconds.
_SMALL = 24


def held(standard: Realization, period: float, method: str) -> Realization:
    """Sample a standard system by the method "zoh", "foh" or "impulse", in SciPy's coordinates."""
    (A, B, C, D, _), n, m = _entries(standard).matrices, standard.order, standard.shape[1]
    if method == "impulse" and not np.allclose(D, 0):
        raise ValueError("method='impulse' needs a strictly proper system; subtract D first")
    # The input, and for "foh" its slope, are states of the same flow.
    M = np.eye(n + (2 if method == "foh" else 1) * m, k=m)
    M[:n] = 0
    M[:n, :n], M[:n, n : n + m] = period * A, period * B
    A, hold, slope = np.hsplit(exponential(M)[:n], [n, n + m])
    if method == "impulse":
        B, D = A @ B * period, C @ B * period
    else:
        B, D = (hold, D) if method == "zoh" else (hold - slope + A @ slope, D + C @ slope)
    _warn_of_slow_roots(standard, period)
    return Realization.standard(A, B, C, D, period).trusted()


def substituted(sys: Realization, step: float, alpha: float, period: float) -> Realization:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)) in a standard or an improper system."""
    _warn_of_slow_roots(sys, step)
    sampled = bilinear(_entries(sys), step, alpha, period)
    if not sys.is_standard:
        return minimal_realization(sampled).value
    if sampled.is_standard and 0 < sys.order <= _SMALL:
        # The zeros at the image of infinity stay together only if each entry is right.
        with suppress(Breakdown):
            A, B, C, D = precision_for(sys).lift(*_entries(sys).matrices[:4])
            I = np.eye(sys.order)
            solved = solve(-A * step * alpha + I, block([[A * step, B * step, I]]))
            change, B, R = (
                solved[:, k] for k in np.split(np.arange(solved.shape[1]), [len(I), -len(I)])
            )
            matrices = change + I, B, C @ R, D + C @ B * alpha
            sampled = Realization.standard(*(M.rounded() for M in matrices), period)
    return sampled.trusted()


def _entries(sys: Realization) -> Realization:
    """Return the system in its own coordinates, less the residue of earlier computations."""
    return sys if sys.source else reference(sys)


def _warn_of_slow_roots(sys: Realization, period: float) -> None:
    span = joint_span(sys)
    if span and (error := EPS / (span.low * period)) > 10 * POOR:
        warn(
            f"sampling: a root near {span.low:.0e} rad/s comes so close to z = 1 that rounding "
            f"can move it by a relative error of {min(error, 1):.1e}; take a longer step"
        )
