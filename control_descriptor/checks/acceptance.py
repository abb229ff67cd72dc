"""Every result is measured before it is returned, and a poor one is tried again."""

from __future__ import annotations

import logging
import sys as interpreter
import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from ..errors import AccuracyWarning
from ..pencils.rank import Policy, policies

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# A result with an error below the first is final; one above the second comes with a warning.
GOOD = 1e-9
POOR = 1e-6


def checked(
    what: str,
    tol: float | None,
    route: Callable[[Policy], Iterable[Result]],
    measure: Callable[[Result], float],
    order: int = 0,
) -> Result:
    """Return the first good result that `route` yields under any policy, else the best one.

    A poor one comes with an `AccuracyWarning`. With none at all, raise `LinAlgError`. What
    counts as good grows with a large `order`, as rounding errors do.
    """
    allowance = 0.0 if tol is None else 100 * tol
    good = max(GOOD * min(max(order / 400, 1), 10), allowance)
    # The next routes of a policy cost little at low orders, and may gain several digits.
    excellent = max(GOOD / 100, allowance) if order <= 100 else good
    found: list[tuple[float, Result]] = []
    failures: list[str] = []
    ladder = policies(tol)
    for policy in ladder:
        least = found[-1][0] if found else np.inf
        # Other ranks are no price to pay for the last digit, nor is E ≠ I for the last few.
        enough = POOR / 10 if policy.last_resort else 4 * GOOD * (policy.noise != ladder[0].noise)
        if least <= max(good, enough):
            continue
        errors: list[float] = []
        try:
            for result in route(policy):
                errors.append(error := measure(result))
                logger.info("%s: measured error %.1e", what, error)
                # An earlier result rests on likelier ranks, so a later one must be much better.
                least = found[-1][0] if found else np.inf
                if error <= good < least or error < least / 10:
                    found.append((error, result))
                # An error that more care does not change comes from the policy's decisions.
                stalled = len(errors) >= 3 and max(errors[-3:]) < 1.001 * min(errors[-3:])
                if error <= excellent or stalled or min(errors[:-1], default=np.inf) <= good:
                    break
        except np.linalg.LinAlgError as failure:
            logger.info("%s: %s", what, failure, exc_info=logger.isEnabledFor(logging.DEBUG))
            failures.append(str(failure))
    if not found:
        reason = failures[0] if failures else "self-check: every candidate was invalid"
        raise np.linalg.LinAlgError(f"{what} failed at this step: {reason}")
    error, result = found[-1]
    if error > max(POOR, 100 * allowance):
        message = (
            f"{what}: the result has a measured relative error of {error:.1e}. The model is "
            "very ill-conditioned; a reduced model, or tol= if the data are noisy, may help"
        )
        warn(message)
    return result


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` for the first line outside this package."""
    package, frame, depth = __name__.partition(".")[0], interpreter._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)
