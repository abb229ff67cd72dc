"""What the designs share, each being a chain of checked steps."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..checks.acceptance import Accuracy
from ..errors import Breakdown

Function = TypeVar("Function", bound=Callable[..., Any])


def worst(*accuracies: Accuracy) -> Accuracy:
    """Return the accuracy of a chain; on a tie, that of the first step named."""
    return max(accuracies, key=lambda accuracy: accuracy.error)


def quietly(function: Function) -> Function:
    """Keep NumPy's warnings in between the steps, whose checks report an overflow.

    NumPy's own decorator would take the caller's place in an `AccuracyWarning`.
    """

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*arguments)
        except OverflowError as failure:
            raise Breakdown(f"{function.__name__}: the gains overflow; rescale G") from failure

    return cast(Function, call)
