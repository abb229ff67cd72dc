"""The peak gain of a stable system."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from slycot import ab13dd
from slycot.exceptions import SlycotError, SlycotResultWarning

from ..pencils.rank import Policy
from .checks import checked
from .realization import Realization
from .samples import probe_points, values_at
from .scaling import scale

# The gains in question are near 1 or above, so a peak below this is rounding noise.
_NOISE = 1e-13


def peak_gain(sys: Realization) -> float:
    """Return the H∞ norm of a standard continuous system, by SLICOT's level-set iteration.

    It is checked by dense solves: G attains it, and exceeds it at none of the probe points.
    """
    if not min(sys.shape):
        return 0.0
    direct = float(np.linalg.norm(sys.D, 2))
    if not sys.order:
        return direct
    sampled = max(direct, _gains(sys, *probe_points(sys)))
    if sampled < _NOISE:
        return sampled

    def route(policy: Policy) -> Iterator[tuple[float, float]]:
        scaled = scale(sys, policy)
        balanced = scaled.restore(scaled.system, inputs=True, outputs=True)
        yield _level_sets(balanced if policy.shortcuts else sys)

    def measure(found: tuple[float, float]) -> float:
        peak, frequency = found
        attained = _gains(sys, 1j * frequency) if np.isfinite(frequency) else direct
        return max(abs(attained - peak), sampled - peak) / max(peak, 1.0)

    return checked("peak gain", None, route, measure)[0]


def _gains(sys: Realization, *points: complex) -> float:
    return float(np.linalg.norm(values_at(sys, np.array(points)), 2, axis=(1, 2)).max())


def _level_sets(sys: Realization) -> tuple[float, float]:
    (A, B, C, D, E), (p, m) = map(np.array, sys.matrices), sys.shape
    try:
        with warnings.catch_warnings():
            # Whether the result stands is decided by the caller's check.
            warnings.simplefilter("ignore", SlycotResultWarning)
            peak, frequency = ab13dd("C", "I", "S", "D", sys.order, m, p, A, E, B, C, D, 1e-11)
    except SlycotError as failure:
        raise np.linalg.LinAlgError("the level-set iteration did not converge") from failure
    return float(peak), float(frequency)
