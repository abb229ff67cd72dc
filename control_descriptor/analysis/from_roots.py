"""Realization of a scalar system from its zeros, poles and gain."""

from __future__ import annotations

from ..model.realization import Realization, Timebase
from ..model.sections import in_series
from ..pencils.arrays import Array


def realize_roots(zeros: Array, poles: Array, gain: float, dt: Timebase) -> Realization:
    """Return a minimal realization; complex roots come in exactly conjugate pairs."""
    return in_series(zeros, poles, gain, dt).trusted()
