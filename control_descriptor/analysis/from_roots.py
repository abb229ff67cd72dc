"""Realization of a scalar system from its zeros, poles and gain."""

from __future__ import annotations

from ..linalg.arrays import Array
from ..model.cascade import cascade
from ..model.realization import Realization, Timebase


def realize_roots(zeros: Array, poles: Array, gain: float, dt: Timebase) -> Realization:
    """Return a minimal realization; complex roots come in exactly conjugate pairs."""
    return cascade(zeros, poles, gain, dt).trusted()
