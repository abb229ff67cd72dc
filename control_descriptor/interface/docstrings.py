"""Shared parts of docstrings, so that each contract is written once."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

SHARED = {
    "{tol}": """\
tol : float, optional
    Relative rank tolerance, for data with known noise. Exact data needs none.""",
    "{basis options}": """\
zeros : str or callable, default "none"
    Which zeros of G go into R: "none", "unstable", "stable", "finite", "infinite", "all", or
    a predicate on one complex number that is symmetric about the real axis and is called
    with ``inf`` for infinity. Unstable means Re s > 0, or ``|z| > 1`` with infinity. Zeros on
    the boundary, s = ∞ among them, count as stable.
poles : "stable", None or sequence of complex, default "stable"
    "stable" moves the poles of R that are not, None leaves them all, and a sequence gives
    every one of them.
inner : bool, default False
    Make R inner (co-inner, for the coimage), which fixes its poles. Every chosen zero must
    be unstable.""",
    "{basis errors}": """\
Raises
------
ValueError
    If `poles` has the wrong length, lacks a conjugate or holds a chosen zero; if the
    predicate splits a conjugate pair; or if `inner` is asked with a stable zero.""",
    "{denominator poles}": """\
poles : "stable", float or sequence of complex, default "stable"
    The poles of M: one for each pole that moves, or one number for them all. "stable"
    takes the mirror images, and keeps clear of the boundary.""",
    "{denominator errors}": """\
Raises
------
ValueError
    If `poles` has the wrong length, lacks a conjugate or is not stable; or if `inner` is
    asked and G has a pole on the boundary, to which s = ∞ belongs.""",
    "{null space errors}": """\
Raises
------
ValueError
    If `poles` has the wrong length, lacks a conjugate or is not stable; or if `simple`
    is asked with fewer real poles than there are odd minimal indices.""",
    "{checked}": """\
Warns
-----
AccuracyWarning
    If the result fails its own check; the message gives the measured error.""",
}

_HEADING = "Parameters\n----------\n"
_SYSTEM = """\
sys : system, number or array
    G, as anything that `dss` takes. For a `TransferFunction`, {}.
"""
_IN_KIND = "the systems returned are\n    transfer functions too"


def with_shared_parts(function: Function, parts: dict[str, str] = SHARED) -> Function:
    """Fill in the placeholders of the docstring."""
    text = inspect.cleandoc(function.__doc__ or "")
    for placeholder, part in parts.items():
        text = text.replace(placeholder, part)
    function.__doc__ = text
    return function


def documented_by(
    method: Callable[..., Any], for_transfer_functions: str = _IN_KIND
) -> Callable[[Function], Function]:
    """Give a function the docstring of its method, with the system as first parameter."""

    def decorate(function: Function) -> Function:
        parameters = _HEADING + _SYSTEM.format(for_transfer_functions)
        function.__doc__ = (method.__doc__ or "").replace(_HEADING, parameters)
        return function

    return decorate
