"""The points at which results are checked."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..model.evaluation import LARGE
from ..model.realization import Realization
from ..model.scaling import scale
from ..pencils import dense
from ..pencils.arrays import Array, generic, size
from ..pencils.clusters import count_at_origin
from ..pencils.region import boundary_points
from ..pencils.spectrum import graded_eigenvalues, rough_eigenvalues


def probe_points(*systems: Realization) -> Array:
    """Return points on the stability boundary that span the dynamics of the systems."""
    discrete, order = systems[0].discrete, max(sys.order for sys in systems)
    speeds = np.concatenate([_speeds(sys) for sys in systems])
    low, high = (speeds.min() / 3.1, speeds.max() * 2.9) if speeds.size else (0.31, 2.9)
    if discrete:
        low, high = min(low, 0.053), 3.03
    decades = np.log10(high / low)
    count = min(3 + 3 * decades, 30) if order <= LARGE else min(1 + decades, 12)
    steps = np.arange(max(int(count), 3))
    frequencies = low * (high / low) ** (steps / steps[-1])
    if discrete:
        frequencies = np.append(
            frequencies, [0.83, 1.31, 1.67, 2.19, 2.57][:: 1 if order <= LARGE else 3]
        )
    return boundary_points(frequencies, discrete)


def _speeds(sys: Realization) -> Array:
    """Return the distances from zero frequency of the slowest and the fastest finite pole."""
    if not sys.order:
        return np.zeros(0)
    if sys.is_standard:
        A = sys.A - sys.discrete * sys.E
        with suppress(Breakdown):
            low, high = _extremes(A)
            # A wider span may be a rounded integrator's, which only eigenvalues can tell.
            if 1e-3 * high < low < np.inf and high > 1e-2 * size(A):
                return np.array([low, high])
        speeds = np.abs(moving_poles(sys))
        if speeds.size:
            return speeds[np.abs(np.log10(speeds / np.median(speeds))) < 8]
    scaled = scale(sys)
    speeds = np.zeros(0) if sys.is_standard else _descriptor_speeds(scaled.system)
    return scaled.frequency * (speeds if speeds.size else np.array([scaled.rate]))


def _descriptor_speeds(sys: Realization) -> Array:
    poles = rough_eigenvalues(sys.A - sys.discrete * sys.E, sys.E)
    poles = poles[np.abs(poles) < 1e3]
    speeds = np.abs(_without_integrators(poles, 1.0))
    return speeds[np.abs(np.log10(speeds / np.median(speeds))) < 9] if speeds.size else speeds


def moving_poles(sys: Realization) -> Array:
    """Return the offsets of a standard system's poles from zero frequency, save integrators."""
    poles = graded_eigenvalues(sys.A - sys.discrete * sys.E)
    poles = poles[np.argsort(np.abs(poles))]
    return _without_integrators(poles, size(sys.A) or 1.0)


def _without_integrators(poles: Array, unit: float) -> Array:
    """Drop from poles, smallest first, those that only rounding keeps from the origin."""
    return poles[max(count_at_origin(poles / unit, 1e-12), count_at_origin(poles, 1e-11, unit)) :]


def _extremes(A: Array) -> tuple[float, float]:
    """Return the least and the largest modulus of an eigenvalue, roughly if that is quicker."""
    if len(A) > 30:
        return 1 / _spectral_radius(dense.inv(A)), _spectral_radius(A)
    moduli = np.abs(dense.eigvals(A))
    return moduli.min(), moduli.max()


def _spectral_radius(M: Array) -> float:
    """Estimate it, to a small factor, from the growth of a vector."""
    unit = np.abs(M).max() or 1.0
    v = generic(len(M))
    with np.errstate(all="ignore"):
        for _ in range(2):
            start = v = v / np.linalg.norm(v)
            for _ in range(4):
                v = M @ v / unit
        return unit * (np.linalg.norm(v) / np.linalg.norm(start)) ** 0.25
