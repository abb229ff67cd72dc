"""The methods that measure and approximate a system, as functions of any model."""

from __future__ import annotations

from typing import Any

from ..linalg.arrays import Array
from .approximation_results import BestFit, PeakGain, ReducedOrder
from .docstrings import documented_by
from .functions import in_kind
from .statespace import DescriptorStateSpace, as_descriptor

_REALIZED = "a minimal realization\n    is used"


@documented_by(DescriptorStateSpace.peak_gain, _REALIZED)
def peak_gain(sys: Any, *, tol: float | None = None) -> PeakGain:
    return as_descriptor(sys).peak_gain(tol=tol)


@documented_by(DescriptorStateSpace.hankel_values, _REALIZED)
def hankel_values(sys: Any, *, tol: float | None = None) -> Array:
    return as_descriptor(sys).hankel_values(tol=tol)


@documented_by(DescriptorStateSpace.reduce_order)
def reduce_order(
    sys: Any,
    order: int | None = None,
    *,
    error: float | None = None,
    coprime: bool = False,
    tol: float | None = None,
) -> ReducedOrder:
    G = as_descriptor(sys)
    return in_kind(sys, G.reduce_order(order, error=error, coprime=coprime, tol=tol))


@documented_by(DescriptorStateSpace.nehari)
def nehari(sys: Any, *, tol: float | None = None) -> BestFit:
    return in_kind(sys, as_descriptor(sys).nehari(tol=tol))


@documented_by(DescriptorStateSpace.model_matching)
def model_matching(
    sys: Any, F: Any, *, norm: float | str = 2, weight: float = 0, tol: float | None = None
) -> BestFit:
    return in_kind(sys, as_descriptor(sys).model_matching(F, norm=norm, weight=weight, tol=tol))
