"""Conversion to discrete time."""

from __future__ import annotations

from scipy.signal import cont2discrete

from ..model.bilinear import bilinear
from ..model.realization import Realization
from .minimal import minimal_realization


def held(standard: Realization, period: float, method: str) -> Realization:
    """Sample a standard system by the method "zoh", "foh" or "impulse"."""
    A, B, C, D, _ = cont2discrete(standard.matrices[:4], period, method)
    return Realization.standard(A, B, C, D, period)


def substituted(sys: Realization, step: float, alpha: float, period: float) -> Realization:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)) in a standard or an improper system."""
    sampled = bilinear(sys, step, alpha, period)
    return sampled if sys.is_standard else minimal_realization(sampled).value
