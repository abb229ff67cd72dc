"""Every result is measured before it is returned, and a poor one is sought by another route."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ..errors import AccuracyWarning, Breakdown, warn_caller
from ..limits import MANY, SMALL
from ..model.realization import Realization, remembered
from ..progress import step as announce

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
Other = TypeVar("Other")
Function = TypeVar("Function", bound=Callable[..., Any])

# A result with an error below the first is final; one above the second comes with a warning.
GOOD = 1e-9
POOR = 1e-6
# Above this error, a result is not the one that was asked for. The figure is a guess.
FAILED = 0.1
# Results that a route may yield without gaining a digit. The figure is a guess.
_PATIENCE = 8


class Measurement(float):
    """A relative error, and a further one that rounding the data explains where G matters."""

    unavoidable: float

    def __new__(cls, error: float, unavoidable: float = 0.0) -> Measurement:
        measurement = super().__new__(cls, error)
        measurement.unavoidable = unavoidable
        return measurement


# Where the warnings of a step go while `unwarned` holds them back.
_issued: ContextVar[list[str] | None] = ContextVar("issued", default=None)


def good_error(order: int) -> float:
    """Return the error that counts as good. It grows with a large order, as rounding errors do."""
    return GOOD * min(max(order / 400, 1), 10)


@dataclass(frozen=True)
class Accuracy:
    """What the self-check found for a result.

    Attributes
    ----------
    error : float
        The largest relative error measured in the result's defining identities, less what
        rounding the given numbers explains at a few points.
    route : str
        The name of the method that gave the result.

    Examples
    --------
    >>> cd.dss(ct.tf([1, -1], [1, 2])).pinv().accuracy.error < 1e-12
    True
    """

    error: float
    route: str


# Pickles name this class, so its address must outlast any change of layout.
Accuracy.__module__ = "control_descriptor"


@dataclass(frozen=True)
class Checked(Generic[Result]):
    """A result with its accuracy."""

    value: Result
    accuracy: Accuracy

    def map(self, function: Callable[[Result], Other]) -> Checked[Other]:
        """Apply a step that adds no error, such as a transposition."""
        return Checked(function(self.value), self.accuracy)


@dataclass(frozen=True)
class Route(Generic[Result]):
    """A named method, which yields unchecked results, each found with more care than the last.

    It is not taken if an earlier route has come within the error `spare`. Unless it is `refining`,
    its results are alternatives, of which a late one may be right where all before it fail alike.
    One that `keeps_equations` rounds nothing in them, and so can beat what their rounding allows.
    """

    name: str
    candidates: Callable[[], Iterable[Result]]
    spare: float = 0.0
    refining: bool = True
    keeps_equations: bool = False


@np.errstate(all="ignore")
def checked(
    what: str,
    routes: Iterable[Route[Result]],
    measure: Callable[[Result], float],
    tol: float | None = None,
    order: int = 0,
    reached: list[float] | None = None,
) -> Checked[Result]:
    """Return the first good result of the routes, else the best one.

    A poor one comes with an `AccuracyWarning`. With none at all, raise `LinAlgError`. The error
    after each route is appended to `reached`, so that a spared route need not be set up.
    """
    allowance = 0.0 if tol is None else 100 * tol
    good = max(good_error(order), allowance)
    best: Checked[Result] | None = None
    least, failures = np.inf, []
    for route in routes:
        if least <= max(route.spare, good) and not (route.keeps_equations and _is_open(best)):
            continue
        # A route's next results cost little at low orders, and may gain several digits.
        cheap = order <= (SMALL if route.refining else MANY)
        # Else a route ends at the error that would have spared it.
        excellent = max(GOOD / 100, allowance) if cheap else max(good, route.spare)
        errors = list[float]()
        try:
            for result in route.candidates():
                announce("checking the result")
                errors.append(error := measure(result))
                logger.info("%s, %s route: measured error %.1e", what, route.name, error)
                # An earlier result rests on likelier ranks, so a later one must be much better.
                total = float(max(error, getattr(error, "unavoidable", 0.0)))
                if (
                    (total <= POOR and _is_open(best))
                    or error <= good < least
                    or error < least / (10 if least <= POOR else 1.5)
                ):
                    best, least = Checked(result, Accuracy(total, route.name)), error
                # An error that more care does not change comes from the route's decisions.
                stalled = route.refining and _stalled(errors)
                # A route must keep gaining digits if it refines, or once a result needs no warning.
                dear = route.refining and not cheap
                idle = least <= POOR / 2 and _gains_no_digit(errors, 2 if dear else _PATIENCE)
                idle = idle or route.refining and _gains_no_digit(errors, _PATIENCE)
                if error <= excellent or stalled or idle or min(errors[:-1], default=1) <= good:
                    break
        except Breakdown as failure:
            logger.info("%s: %s", what, failure, exc_info=logger.isEnabledFor(logging.DEBUG))
            failures.append(str(failure))
        if least <= good and not _is_open(best):
            break
        if reached is not None:
            reached.append(least)
    if best is None:
        reason = failures[0] if failures else "self-check: every candidate was invalid"
        raise Breakdown(f"{what} failed at this step: {reason}")
    if least > max(POOR, 100 * allowance):
        warn(
            f"{what}: the result has a measured relative error of {least:.1e}. The model is "
            "very ill-conditioned; a reduced model, or tol= if the data are noisy, may help"
        )
    elif best.accuracy.error > max(POOR, 100 * allowance):
        warn(
            f"{what}: the result has a measured relative error of {best.accuracy.error:.1e}, but "
            "rounding the entries of the model can change it as much; other variables may help"
        )
    return best


def accepted(what: str, route: str, result: Result, error: float) -> Checked[Result]:
    """Return a result whose route has shown by itself that the error is small."""
    logger.info("%s, %s route: measured error %.1e", what, route, error)
    return Checked(result, Accuracy(error, route))


def _is_open(best: Checked[Result] | None) -> bool:
    return best is not None and best.accuracy.error > POOR


def _gains_no_digit(errors: list[float], count: int) -> bool:
    return min(errors[-count:]) > min(errors[:-count], default=np.inf) / 10


def _stalled(errors: list[float]) -> bool:
    return len(errors) >= 3 and max(errors[-3:]) < 1.25 * min(errors[-3:])


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` for the first line outside this package."""
    if (messages := _issued.get()) is not None:
        messages.append(message)
    else:
        warn_caller(message, AccuracyWarning)


@contextmanager
def unwarned() -> Iterator[list[str]]:
    """Collect the warnings of a step in place of issuing them."""
    token = _issued.set(messages := list[str]())
    try:
        yield messages
    finally:
        _issued.reset(token)


def kept(function: Function) -> Function:
    """Return a `remembered` function that warns again as it did at first."""

    @remembered
    def recorded(sys: Realization, *arguments: Any) -> tuple[Any, list[str]]:
        with unwarned() as messages:
            return function(sys, *arguments), messages

    @wraps(function)
    def replay(sys: Realization, *arguments: Any) -> Any:
        result, messages = recorded(sys, *arguments)
        for message in messages:
            warn(message)
        return result

    return cast(Function, replay)
