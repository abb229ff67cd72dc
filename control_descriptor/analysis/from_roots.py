"""Realization of a scalar system from its zeros, poles and gain."""

from __future__ import annotations

import numpy as np

from ..model.realization import Realization, Timebase
from ..pencils.arrays import Array
from .from_transfer import realize


def realize_roots(zeros: Array, poles: Array, gain: float, dt: Timebase) -> Realization:
    """Return a minimal realization; complex roots come in exactly conjugate pairs."""
    num, den = (np.atleast_1d(np.poly(roots).real) for roots in (zeros, poles))
    return realize([[gain * num]], [[den]], dt)
