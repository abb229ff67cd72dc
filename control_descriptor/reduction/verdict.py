"""Whether rotations have found the degrees of a typed G, by two bounds that use none.

Exact arithmetic on the entries gives the upper bound. What is missing from it may be rounding in
the entries, unless a staircase on perturbed copies shows that they determine it: the lower bound.
"""

from __future__ import annotations

from contextlib import suppress
from enum import Enum, auto

import numpy as np

from ..errors import Breakdown
from ..extended.matrix import Precision
from ..limits import BEARABLE, QUICK, SMALL, staircase_seconds
from ..linalg.pattern import is_cascade
from ..linalg.rank import Policy
from ..model.branches import without_copies
from ..model.degrees import Degrees, exact_degrees
from ..model.lumping import lumped
from ..model.realization import Realization, remembered
from ..model.series import with_signals
from .elimination.backend import Elimination
from .orthogonal.backend import Orthogonal
from .orthogonal.hidden import scaled_connected


class Verdict(Enum):
    """Degrees are on a bound, between the two, or outside; or the bounds are not worth knowing."""

    CONFIRMED = auto()
    DOUBTFUL = auto()
    REFUTED = auto()
    NONE = auto()


@remembered
@np.errstate(all="ignore")
def verdict(G: Realization, given: Realization, policy: Policy, minimal: bool) -> Verdict:
    """Judge the degrees of G if `minimal`, and else those of its system pencil."""
    if not (most := _upper_bound(given, minimal)):
        return Verdict.NONE
    try:
        found = Orthogonal(G, policy).degrees(minimal)
    except Breakdown:
        return Verdict.NONE
    if found.exceeds(most):
        return Verdict.REFUTED
    # Rounding may have parted a zero that copies of a block share on a hidden mode, where no sample
    # shows it. In a small model it costs little to ask.
    copies = without_copies(given) is not given
    if not (copies and minimal and given.order <= SMALL and found.left + found.right):
        # The springs of a rigid motion cancel only to rounding, and such a mode has gone first.
        shorter = scaled_connected(G, policy).system
        if found == most or minimal and found == exact_degrees(shorter, True):
            return Verdict.CONFIRMED
    # Rotations fail on repeated roots. Elsewhere they seldom lose what would be worth a minute, and
    # a long staircase finds too little in any stiff model.
    repeats = copies or is_cascade(given.A)
    if not (repeats or staircase_seconds(given.order) <= QUICK):
        return Verdict.NONE
    if not (least := _lower_bound(G, given, minimal)):
        return Verdict.NONE
    if found == least:
        return Verdict.CONFIRMED
    if least.exceeds(found):
        return Verdict.REFUTED
    return Verdict.DOUBTFUL if repeats else Verdict.NONE


def bounds_meet(G: Realization, given: Realization, minimal: bool) -> bool:
    """Whether the `staircase` reaches the upper bound, so that no care can find more."""
    most = _upper_bound(given, minimal)
    return most is not None and most == _lower_bound(G, given, minimal)


def _upper_bound(given: Realization, minimal: bool) -> Degrees | None:
    # Rounding has left no coincidence in a dense G, which was computed.
    if (
        given.order
        and given.D.size
        and (given.is_mostly_zero or with_signals(given).is_mostly_zero)
    ):
        return exact_degrees(given, minimal)
    return None


@remembered
@np.errstate(all="ignore")
def _lower_bound(G: Realization, given: Realization, minimal: bool) -> Degrees | None:
    if backend := staircase(G, given, minimal):
        with suppress(Breakdown):
            return backend.degrees(minimal)
    return None


def staircase(G: Realization, given: Realization, minimal: bool) -> Elimination | None:
    """Return the back end of the lower bound, unless it would take too long."""
    order = (lumped(given) if minimal else given).order
    precision = Precision(digits=max(Precision.digits, order))
    return Elimination(G, given, precision, False) if staircase_seconds(order) <= BEARABLE else None
