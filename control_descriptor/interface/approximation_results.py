"""The named results of the calls that measure and approximate a system."""

from __future__ import annotations

from typing import NamedTuple

import control as ct

from ..checks.acceptance import Accuracy
from .tables import factor_tuple


@factor_tuple
class BestFit(NamedTuple):
    """The best X from `nehari` or `model_matching`, and the norm of the error that it leaves."""

    X: ct.LTI
    error: float


@factor_tuple
class ReducedOrder(NamedTuple):
    """A system of lower order, and a bound on the peak gain of its error."""

    system: ct.LTI
    bound: float


@factor_tuple
class _GainAndFrequency(NamedTuple):
    gain: float
    frequency: float


class PeakGain(_GainAndFrequency):
    """The largest gain on the stability boundary, and its frequency in rad/s."""

    # Numbers cannot carry an accuracy, as the systems in other tuples do.
    accuracy: Accuracy | None = None


# Pickles name these classes, so their address must outlast any change of layout.
BestFit.__module__ = ReducedOrder.__module__ = PeakGain.__module__ = "control_descriptor"
