"""The peak gain of a stable system."""

from __future__ import annotations

import numpy as np

from ..checks.probes import probe_points
from ..errors import Breakdown
from ..model.evaluation import values_at
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import Array, block_diagonal, size
from ..pencils.slicot import peak_frequency

_ACCURACY = 1e-10
# The gains in question are of order 1, so a peak below this is rounding noise.
_NOISE = 1e-12


def peak_gain(sys: Realization) -> float:
    """Return the H∞ norm of a standard continuous system, by level sets.

    SLICOT's iteration stops early on the nearly flat gains that normalized factors have. So its
    peak is checked against the next level set, and raised while that shows a higher gain.
    """
    if not min(sys.shape):
        return 0.0
    peak = float(np.linalg.norm(sys.D, 2))
    if not sys.order:
        return peak
    root = np.sqrt(size(sys.A))
    sys = Realization.standard(sys.A / root**2, sys.B / root, sys.C / root, sys.D, sys.dt)
    peak = max(peak, _largest_gain(sys, np.append(probe_points(sys).imag, 0.0)))
    if peak < _NOISE:
        return peak
    if (frequency := peak_frequency(*sys.matrices[:4], _ACCURACY)) is not None:
        peak = max(peak, _largest_gain(sys, np.array([frequency])))
    for _ in range(50):
        level = peak * (1 + _ACCURACY)
        crossings = _crossings(sys, level)
        between = np.append(
            crossings[1:] + crossings[:-1], 2 * np.sqrt(crossings[1:] * crossings[:-1])
        )
        peak = max(peak, _largest_gain(sys, between / 2))
        if peak <= level:
            return peak
    raise Breakdown("peak gain: the level-set iteration did not converge")


def _largest_gain(sys: Realization, frequencies: Array) -> float:
    if not frequencies.size:
        return 0.0
    return float(np.linalg.norm(values_at(sys, 1j * frequencies), 2, axis=(1, 2)).max())


def _crossings(sys: Realization, level: float) -> Array:
    """Return frequencies that include all those at which a singular value equals `level`.

    They are the imaginary zeros of [G/level, −I; −I, G~/level]. Extra ones do no harm.
    """
    (A, B, C, D, E), (p, m), root = sys.matrices, sys.shape, np.sqrt(level)
    direct = np.block([[D / level, -np.eye(p)], [-np.eye(m), D.T / level]])
    pencil = np.block(
        [
            [block_diagonal(A, -A.T), block_diagonal(B, -C.T) / root],
            [block_diagonal(C, B.T) / root, direct],
        ]
    )
    zeros = dense.pencil_eigvals(pencil, block_diagonal(E, E, 0 * direct))
    zeros = zeros[np.isfinite(zeros)]
    return np.unique(np.append(np.abs(zeros[np.abs(zeros.real) <= 0.01 * np.abs(zeros)].imag), 0))
