"""Public names that are being added."""

from .approximation_functions import (
    hankel_values,
    model_matching,
    nehari,
    peak_gain,
    reduce_order,
)
from .approximation_results import BestFit, PeakGain, ReducedOrder
from .robust import gap

__all__ = [
    "BestFit",
    "PeakGain",
    "ReducedOrder",
    "gap",
    "hankel_values",
    "model_matching",
    "nehari",
    "peak_gain",
    "reduce_order",
]
