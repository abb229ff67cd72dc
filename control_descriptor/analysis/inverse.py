"""The inverse of a square system."""

from __future__ import annotations

from ..checks.acceptance import GOOD
from ..checks.given import reference
from ..checks.identities import pinv_error
from ..model.algebra import compact_inverse, inverse
from ..model.realization import Realization


def inverted(sys: Realization) -> Realization:
    """Return G⁻¹ for a G of full normal rank.

    It has the order of G if that passes the check. Else it is G's own equations, read backwards.
    """
    compact, given = compact_inverse(sys), reference(sys)
    if compact.order == sys.order and pinv_error(sys, compact, sys.shape[0]) > GOOD / 10:
        compact = inverse(sys)
    return compact.derived_from(inverse(given)) if sys.order else compact
