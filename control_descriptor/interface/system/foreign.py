"""Algebra with operands that have no realization: frequency data and nonlinear systems."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from ...linalg.arrays import Array, block_diagonal
from .. import arguments, internals

# Values are stacked by frequency, along the first axis.
Pointwise = Callable[[Array, Array], Array]


def is_nonlinear(value: Any) -> bool:
    """Whether `value` is a nonlinear system; a `StateSpace` is one only by inheritance."""
    return isinstance(value, ct.NonlinearIOSystem) and not isinstance(value, ct.StateSpace)


def with_nonlinear(operation: Callable[..., Any], left: Any, right: Any) -> Any:
    """Return python-control's interconnection for an operator."""
    arguments.common_timebase(left.dt, right.dt)
    if operation is operator.truediv:
        return (
            with_nonlinear(operator.mul, left, right.inv())
            if is_nonlinear(left)
            else NotImplemented
        )
    return getattr(ct.NonlinearIOSystem, f"__{operation.__name__}__")(left, right)


def with_data(operation: Pointwise, left: Any, right: Any) -> ct.FrequencyResponseData:
    """Combine a model and frequency data, in either order, at each frequency of the data.

    python-control's own operators drop the time base, and its `feedback` the sign.
    """
    data = left if isinstance(left, ct.FrequencyResponseData) else right
    dt = arguments.common_timebase(left.dt, right.dt)
    points = np.exp(1j * data.omega * dt) if dt else 1j * data.omega
    values = (sys.frdata if sys is data else sys.horner(points) for sys in (left, right))
    with np.errstate(all="ignore"):
        result = operation(*(np.moveaxis(value, 2, 0) for value in values))
    smooth = internals.interpolates(data) and bool(np.isfinite(result).all())
    return ct.FrequencyResponseData(np.moveaxis(result, 0, 2), data.omega, dt=dt, smooth=smooth)


def added(first: Array, second: Array) -> Array:
    _require(_is_scalar(first, second) or first.shape == second.shape, "add", first, second)
    return first + second


def subtracted(first: Array, second: Array) -> Array:
    return added(first, -second)


def multiplied(left: Array, right: Array) -> Array:
    if _is_scalar(left, right):
        return left * right
    _require(left.shape[2] == right.shape[1], "multiply", left, right)
    return left @ right


def divided(left: Array, right: Array) -> Array:
    _require(right.shape[1] == right.shape[2], "divide", left, right)
    return multiplied(left, _inverse(right, "the divisor"))


def appended(first: Array, second: Array) -> Array:
    pairs = zip(first, second, strict=True)
    return np.array(
        [block_diagonal(a.real, b.real) + 1j * block_diagonal(a.imag, b.imag) for a, b in pairs]
    )


def closed(forward: Array, back: Array, sign: float) -> Array:
    _require(forward.shape[1:] == back.shape[:0:-1], "close a loop of", forward, back)
    difference = np.eye(forward.shape[1]) - sign * forward @ back
    return _inverse(difference, "the return difference") @ forward


def _inverse(values: Array, name: str) -> Array:
    if _is_scalar(values):
        return 1 / values
    try:
        return np.linalg.inv(values)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} is singular at a frequency of the data") from None


def _is_scalar(*values: Array) -> bool:
    return any(value.shape[1:] == (1, 1) for value in values)


def _require(fits: bool, verb: str, first: Array, second: Array) -> None:
    if not fits:
        sizes = ("{}×{}".format(*value.shape[1:]) for value in (first, second))
        raise ValueError(
            "can't {} a {} and a {} system: the shapes are incompatible".format(verb, *sizes)
        )
