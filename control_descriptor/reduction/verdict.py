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
from ..model.degrees import Degrees, Kind, exact_degrees
from ..model.lumping import lumped
from ..model.realization import Realization, remembered
from ..model.series import with_signals
from .elimination.backend import Elimination
from .orthogonal.backend import Orthogonal
from .orthogonal.known_modes import without_known_modes


class Verdict(Enum):
    """Degrees are on a bound, between the two, or outside; or the bounds are not worth knowing."""

    CONFIRMED = auto()
    DOUBTFUL = auto()
    REFUTED = auto()
    NONE = auto()


@remembered
@np.errstate(all="ignore")
def verdict(G: Realization, given: Realization, policy: Policy, kind: Kind) -> Verdict:
    """Judge the degrees that rotations find under a policy."""
    if not (most := _upper_bound(given, kind)):
        return Verdict.NONE
    try:
        found = Orthogonal(G, policy).degrees(kind)
    except Breakdown:
        return Verdict.NONE
    if found.exceeds(most):
        return Verdict.REFUTED
    # Rounding may have parted a zero that copies of a block share on a hidden mode, where no sample
    # shows it. In a small model it costs little to ask.
    copies = without_copies(given) is not given
    unseen = copies and kind == "matrix" and given.order <= SMALL and found.left + found.right
    if not unseen and (found == most or found == _tighter_bound(given, kind)):
        return Verdict.CONFIRMED
    # Rotations fail on repeated roots. Elsewhere they seldom lose what would be worth a minute, and
    # a long staircase finds too little in any stiff model.
    repeats = copies or is_cascade(given.A)
    if not (repeats or staircase_seconds(given.order) <= QUICK):
        return Verdict.NONE
    if not (least := _lower_bound(G, given, kind)):
        return Verdict.NONE
    if found == least:
        return Verdict.CONFIRMED
    if least.exceeds(found):
        return Verdict.REFUTED
    return Verdict.DOUBTFUL if repeats else Verdict.NONE


def bounds_meet(G: Realization, given: Realization, kind: Kind) -> bool:
    """Whether the `staircase` reaches the upper bound, so that no care can find more."""
    if not (most := _upper_bound(given, kind)) or not (least := _lower_bound(G, given, kind)):
        return False
    return least == most or least == _tighter_bound(given, kind)


def staircase(G: Realization, given: Realization, kind: Kind) -> Elimination | None:
    """Return the back end of the lower bound, unless it would take too long."""
    order = (given if kind == "pencil" else lumped(given)).order
    precision = Precision(digits=max(Precision.digits, order))
    return Elimination(G, given, precision, False) if staircase_seconds(order) <= BEARABLE else None


def _upper_bound(given: Realization, kind: Kind) -> Degrees | None:
    if not (given.order and given.D.size):
        return None
    # Rounding has left no coincidence in a dense G, which was computed.
    typed = given.is_mostly_zero or with_signals(given).is_mostly_zero
    return exact_degrees(given, kind) if typed else None


def _tighter_bound(given: Realization, kind: Kind) -> Degrees | None:
    """Leave out the rigid motions too, whose springs cancel only to rounding."""
    most, shorter = exact_degrees(given, kind), without_known_modes(without_copies(given))
    if most and kind != "pencil" and shorter is not given:
        if (other := exact_degrees(shorter, kind)) and other.rank == most.rank:
            return Degrees(*map(min, most, other))
    return most


@remembered
@np.errstate(all="ignore")
def _lower_bound(G: Realization, given: Realization, kind: Kind) -> Degrees | None:
    if backend := staircase(G, given, kind):
        with suppress(Breakdown):
            return backend.degrees(kind)
    return None
