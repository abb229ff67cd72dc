"""The same realization on another time base."""

from __future__ import annotations

from dataclasses import replace

from ...model.realization import Realization, Timebase
from .. import arguments


def on_timebase(sys: Realization, dt: Timebase) -> Realization:
    """Return the same rational matrix, which still knows its source, on another time base."""
    if sys.dt is dt or (type(sys.dt) is type(dt) and sys.dt == dt):
        return sys
    moved = replace(sys, dt=dt)
    return moved.derived_from(sys.source) if sys.source else moved


def on_common_timebase(*systems: Realization) -> list[Realization]:
    """Return the systems, each with the time base that they have in common."""
    dt: Timebase = None
    for sys in systems:
        dt = arguments.common_timebase(dt, sys.dt)
    return [on_timebase(sys, dt) for sys in systems]


def as_continuous(sys: Realization) -> Realization:
    """Fix an open time base at 0, unless the system is static and so suits any."""
    return on_timebase(sys, 0) if sys.dt is None and sys.order else sys
