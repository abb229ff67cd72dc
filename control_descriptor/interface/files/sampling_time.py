"""The time base of a model in a workspace, where a time step may belong to something else."""

from __future__ import annotations

import math
import re

from ...errors import warn_caller
from ...model.realization import Timebase
from .workspace import Candidate, Scope, candidates

_NAMES = ("Ts", "dt", "tsam")
_SAMPLED = re.compile(r"_?(d|z|dt|disc\w*)", re.IGNORECASE)
_TIMES = ("t", "time", "tspan", "tout", "tvec", "t_sim", "tsim")
_SPECIFICATIONS = ("Mp", "OS", "PO", "overshoot", "Tp", "Tr")


def timebase(model: Candidate) -> dict[str, Timebase]:
    """Return the keyword `dt`, if the file tells it."""
    scope, sampled = model.scope, _SAMPLED.fullmatch(model.suffix)
    own = _periods(scope, model.suffix) if model.suffix else {}
    periods = own or _periods(scope)
    if len(set(periods.values())) > 1:
        text = " and ".join(f"{key} = {period:g}" for key, period in periods.items())
        raise ValueError(f"the file holds {text}; say which is the sampling time with dt=")
    if not periods:
        _warn_of_none(model)
        return {}
    key, period = next(iter(periods.items()))
    # Octave gives a static gain the sampling time −2.
    if period == -2 or (not period and any(map(scope.number, scope.spellings("OpenTimebase")))):
        return {"dt": None}
    if period < 0 and period != -1:
        raise ValueError(
            f"the file holds {key} = {period:g}, but a sampling time is positive, 0 for "
            "continuous time or −1 if unspecified; pass the right one as dt="
        )
    if period == -1 or (period and scope.variables[key].classname == "logical"):
        return {"dt": True}
    if period and not (scope.exact or own or sampled):
        if twin := _sampled_twin(model):
            _warn(f"{key} = {period:g} seems to go with {twin}, and is not used for {model.anchor}")
            return {}
        if reason := _other_use(model, key):
            _warn(f"{key} = {period:g} is taken for the sampling time, but may be {reason}")
    return {"dt": period or 0}


def _periods(scope: Scope, suffix: str = "") -> dict[str, float]:
    keys = [key for name in _NAMES for key in scope.spellings(name + suffix)]
    return {key: period for key in keys if (period := scope.number(key)) is not None}


def _warn(text: str) -> None:
    warn_caller(f"{text}; pass dt= to say which time base the model has, with 0 for continuous")


def _warn_of_none(model: Candidate) -> None:
    """Warn if the model tells no sampling time, and yet seems to have one."""
    outer = model.scope.parent
    while outer:
        for key, period in _periods(outer).items():
            if period:
                where = f"lies outside the struct {model.scope.path}"
                return _warn(f"{outer.inside(key)} = {period:g} {where} and is not used")
        outer = outer.parent
    if _SAMPLED.fullmatch(model.suffix):
        _warn(f"{model.anchor} is named like a sampled model, but the file holds no Ts")


def _sampled_twin(model: Candidate) -> str | None:
    """Return a variable such as Ad beside A, which has a Bd with it."""
    for x in candidates(model.scope, None, ()):
        if x.form == model.form and _SAMPLED.fullmatch(x.suffix):
            if x.form != "A" or x.shape("A") == model.shape("A"):
                return x.anchor
    return None


def _other_use(model: Candidate, key: str) -> str | None:
    scope = model.scope
    if key == "ts" or (key.lower() == "ts" and any(map(scope.spellings, _SPECIFICATIONS))):
        return "a settling time"
    for times in (x for name in _TIMES for x in scope.spellings(name) if key.lower() == "dt"):
        if math.prod(shape := scope.shape(times)) == max(shape) > 1:
            return f"the step of the times {times}"
    for x in candidates(scope, None, ()):
        if x.anchor != model.anchor and not (x.missing(()) or x.is_scalar()):
            return f"that of {x.path}"
    return None
