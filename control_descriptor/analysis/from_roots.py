"""Realization of a scalar system from its zeros, poles and gain."""

from __future__ import annotations

from ..model.cascade import cascade
from ..model.realization import Realization, Timebase
from ..pencils.arrays import Array


def realize_roots(zeros: Array, poles: Array, gain: float, dt: Timebase) -> Realization:
    """Return a minimal realization; complex roots come in exactly conjugate pairs."""
    return cascade(zeros, poles, gain, dt).trusted()
