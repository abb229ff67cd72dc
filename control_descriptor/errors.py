"""The package's exceptions and its warning; every layer may import them."""

import sys
import warnings

from numpy.linalg import LinAlgError


class ImproperSystemError(ValueError):
    """A standard state-space form was asked of an improper system, which has none.

    Examples
    --------
    >>> try:
    ...     cd.dss(ct.tf("s")).A
    ... except cd.ImproperSystemError:
    ...     print("improper")
    improper
    """


class SingularPencilError(ValueError):
    """det(λE − A) vanishes for every λ, so the matrices define no system.

    Examples
    --------
    >>> try:
    ...     cd.dss(0, 1, 1, 0, E=0)
    ... except cd.SingularPencilError:
    ...     print("singular")
    singular
    """


class AccuracyWarning(UserWarning):
    """A result failed its own check; the message gives the measured error.

    Examples
    --------
    To make such a result an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", cd.AccuracyWarning)
    ...     N, M = cd.nrcf(ct.tf(1, [1, -1]))
    """


# Tracebacks show these addresses. Released pickles name this module, so it must not move.
ImproperSystemError.__module__ = SingularPencilError.__module__ = "control_descriptor"
AccuracyWarning.__module__ = "control_descriptor"


class Breakdown(LinAlgError):
    """A route cannot serve these data. Private: only this makes a caller try another route."""


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning for the first line outside this package and python-control."""
    # NumPy and functools come between our frames as decorators.
    inside = __name__.partition(".")[0], "control", "numpy", "functools"
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
