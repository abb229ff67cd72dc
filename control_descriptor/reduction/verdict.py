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
from ..linalg.rank import ENTRYWISE, NORMWISE, Policy
from ..model.branches import is_sensitive_cascade, without_copies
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
    if not ((most := _upper_bound(given, kind)) and (found := _by_rotations(G, policy, kind))):
        return Verdict.NONE
    if found.exceeds(most):
        return Verdict.REFUTED
    # Rounding may have parted a zero that cascades or copies of a block share, where no sample
    # shows it. In a small model it costs little to ask.
    copies = without_copies(given) is not given
    unseen = given.order <= SMALL and found.left + found.right
    unseen = unseen and (copies or is_sensitive_cascade(given))
    if not unseen and _is_upper_bound(found, given, kind):
        return Verdict.CONFIRMED
    # Rotations fail on repeated roots. Elsewhere they seldom lose what would be worth seconds if
    # their two policies agree, and a long staircase finds too little in any stiff model.
    repeats = copies or is_cascade(given.A)
    if not repeats and (seconds := staircase_seconds(given.order)) > QUICK:
        if policy.entrywise and seconds > BEARABLE:
            return Verdict.NONE
        other = _by_rotations(G, NORMWISE if policy.entrywise else ENTRYWISE, kind)
        if other is None or other == found:
            return Verdict.NONE
        if _is_upper_bound(other, given, kind):
            return Verdict.NONE if policy.entrywise else Verdict.REFUTED
    if found == (least := _lower_bound(G, given, kind)):
        return Verdict.CONFIRMED
    # Without a lower bound, nothing vouches for a reduction that may have scattered the roots.
    if least.exceeds(found) if least else found != most and is_sensitive_cascade(given):
        return Verdict.REFUTED
    return Verdict.DOUBTFUL if repeats else Verdict.NONE


def bounds_meet(G: Realization, given: Realization, kind: Kind) -> bool:
    """Whether the `staircase` reaches the upper bound, so that no care can find more."""
    least = _lower_bound(G, given, kind)
    return least is not None and _is_upper_bound(least, given, kind)


def staircase(G: Realization, given: Realization, kind: Kind) -> Elimination | None:
    """Return the back end of the lower bound, if there is one."""
    return _staircase(G, given, kind) if _lower_bound(G, given, kind) else None


def has_bounds(given: Realization) -> bool:
    """Whether G is sparse. A dense one was computed, and rounding has left no coincidence in it."""
    sparse = given.is_mostly_zero or with_signals(given).is_mostly_zero
    return bool(sparse and given.order and given.D.size)


def _by_rotations(G: Realization, policy: Policy, kind: Kind) -> Degrees | None:
    with suppress(Breakdown):
        return Orthogonal(G, policy).degrees(kind)
    return None


def _upper_bound(given: Realization, kind: Kind) -> Degrees | None:
    return exact_degrees(given, kind) if has_bounds(given) else None


def _is_upper_bound(found: Degrees, given: Realization, kind: Kind) -> bool:
    if found == (most := exact_degrees(given, kind)) or kind == "pencil":
        return found == most
    # The springs of a rigid motion cancel only to rounding, so the bound is tighter without it.
    shorter = without_known_modes(without_copies(given))
    other = exact_degrees(shorter, kind)
    return bool(most and other and other.rank == most.rank and found == (*map(min, most, other),))


@remembered
@np.errstate(all="ignore")
def _lower_bound(G: Realization, given: Realization, kind: Kind) -> Degrees | None:
    if (most := _upper_bound(given, kind)) and (backend := _staircase(G, given, kind)):
        with suppress(Breakdown):
            # Beyond the upper bound, the staircase has run out of digits.
            return None if (least := backend.degrees(kind)).exceeds(most) else least
    return None


def _staircase(G: Realization, given: Realization, kind: Kind) -> Elimination | None:
    order = (given if kind == "pencil" else lumped(given)).order
    precision = Precision(digits=max(Precision.digits, order))
    return Elimination(G, given, precision, False) if staircase_seconds(order) <= BEARABLE else None
