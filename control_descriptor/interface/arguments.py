"""Validation of what users pass in: each function returns a clean value or says what is wrong."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..limits import MAX_STATES
from ..linalg.arrays import Array
from ..model.realization import Timebase

ZERO_REGIONS = ("none", "unstable", "stable", "finite", "infinite", "all")

_FLOAT = np.dtype(float)

ZeroChoice = str | Callable[[complex], bool]


def check_order(order: int) -> None:
    """Refuse a system that is too large for dense methods."""
    if order > MAX_STATES:
        raise ValueError(
            f"the system has {order:,} states, more than the limit of {MAX_STATES:,} for these "
            "dense methods; reduce the model first with a tool for sparse systems"
        )


def check_size(shape: tuple[int, ...], name: str) -> None:
    """Refuse a matrix that is too large to be made dense."""
    if math.prod(shape) > MAX_STATES**2:
        raise ValueError(
            f"{name} has shape {shape}, too large for these dense methods, whose limit is "
            f"{MAX_STATES:,} states"
        )


def real_array(value: Any, name: str) -> Array:
    """Return a float copy of at most two dimensions, all finite."""
    if type(value) is np.ndarray and value.dtype == _FLOAT and value.ndim <= 2:
        # The usual case, in a fifth of the time.
        if np.count_nonzero(np.isfinite(value)) == value.size:
            return value.copy("K")
    if scipy.sparse.issparse(value):
        check_size(value.shape, name)
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(x is not None for x in array.flat):
            array = array.astype(complex)
    except ValueError:
        raise ValueError(f"{name} must be a matrix of numbers with rows of equal length") from None
    except TypeError:
        array = np.array(None)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be a matrix of real numbers, not {_describe(value)}")
    if array.ndim > 2:
        raise ValueError(f"{name} must have at most 2 dimensions, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(
            f"{name} has complex entries, but only real systems are supported; "
            "write the real and imaginary parts as separate states and signals"
        )
    return np.array(array.real, dtype=float)


def real_number(value: Any, name: str) -> float:
    """Return a finite float."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {_describe(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def timebase(dt: Any) -> Timebase:
    """Return `dt` as a plain Python value; `scipy.io.loadmat` gives a 1×1 array."""
    if type(dt) is int and dt >= 0:
        return dt
    if isinstance(dt, np.ndarray | np.generic) and dt.size == 1:
        dt = dt.item()
    if dt is None or (isinstance(dt, int | float) and 0 <= dt < math.inf):
        return dt
    raise ValueError(
        f"dt must be 0 (continuous time), a positive sampling time, True or None, not {dt!r}"
    )


def common_timebase(first: Timebase, second: Timebase) -> Timebase:
    """Combine two time bases by python-control's rules."""
    if first is None or first is second:
        return second
    try:
        dt = ct.common_timebase(first, second)
        # python-control's absolute tolerance would take a nanosecond for continuous time.
        if all(
            x is None or x is True or math.isclose(x, dt, rel_tol=1e-5) for x in (first, second)
        ):
            return dt
    except ValueError:
        pass
    raise ValueError(
        f"the systems have incompatible timebases, dt={first} and dt={second}; "
        "bring them to one with sample(), or give both the same dt"
    )


def plural_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return a copy in which `input`, `output` and `state` have their plural names."""
    keywords = keywords.copy()
    for key in ("input", "output", "state"):
        if key in keywords:
            if key + "s" in keywords:
                raise TypeError(f"conflicting keywords '{key}' and '{key}s'")
            keywords[key + "s"] = keywords.pop(key)
    return keywords


def tolerance(tol: Any) -> float | None:
    """Return a relative rank tolerance; 0, as in python-control, asks for the default."""
    if tol is None:
        return None
    if not 0 <= real_number(tol, "tol") < 1:
        raise ValueError(f"tol is relative and must lie in [0, 1), not {tol}; or leave it None")
    return real_number(tol, "tol") or None


def flag(value: Any, name: str) -> bool:
    """Return a bool; a string such as "no" would otherwise count as true."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def option(value: Any, name: str, choices: Collection[str], otherwise: str = "") -> str:
    """Return one of `choices`; `otherwise` tells what else the argument may be."""
    if isinstance(value, str) and value in choices:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, choices))}{otherwise}, not {value!r}")


def zero_choice(zeros: Any) -> ZeroChoice:
    """Return the name of a region, or a predicate."""
    if callable(zeros) and not isinstance(zeros, ct.InputOutputSystem):
        return zeros
    return option(zeros, "zeros", ZERO_REGIONS, " or a function of one complex number")


def pole_choice(poles: Any, inner: bool) -> str | Array | None:
    """Return "stable", None, or a complex vector whose pairs are exact conjugates."""
    if isinstance(poles, str):
        return option(poles, "poles", ["stable"], ", None or a sequence of numbers")
    if inner:
        raise ValueError("inner=True fixes the poles of the basis; leave out poles or inner")
    if poles is None:
        return None
    try:
        values = np.array(poles, dtype=complex, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(
            f"poles must be 'stable', None or a sequence of numbers, not {poles!r}"
        ) from None
    return paired_roots(values, "poles")


def paired_roots(roots: Any, name: str) -> Array:
    """Return the roots of a real polynomial as a complex vector, each pair exact and adjacent."""
    values = np.array(roots, dtype=complex, ndmin=1)
    if values.ndim > 1 or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a flat sequence of finite numbers")
    left, paired = list(values), []
    while left:
        pole = left.pop(0)
        slack = 1e-10 * abs(pole)
        if abs(pole.imag) <= slack:
            paired.append(pole.real)
            continue
        distances = np.abs(np.array(left) - pole.conjugate())
        if not left or distances.min() > slack:
            raise ValueError(
                f"{name} holds {pole:g} without its conjugate; add {pole.conjugate():g}, "
                "since a real system has its complex roots in pairs"
            )
        del left[distances.argmin()]
        paired += [pole, pole.conjugate()]
    return np.array(paired, dtype=complex)


def size(sys: Any) -> str:
    """Return the shape for a message."""
    return "{}×{}".format(*sys.shape)


def _describe(value: Any) -> str:
    return "None" if value is None else f"this {type(value).__name__}"
