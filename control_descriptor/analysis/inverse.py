"""The inverse of a square system."""

from __future__ import annotations

from ..checks.acceptance import GOOD, POOR, Checked, accepted, warn
from ..checks.given import reference
from ..checks.identities import pinv_error
from ..model.algebra import compact_inverse, inverse
from ..model.realization import Realization


def inverted(sys: Realization) -> Checked[Realization]:
    """Return G⁻¹ for a G of full normal rank.

    It has the order of G if that passes the check. Else it is G's own equations, read backwards.
    """
    found, given, rank = compact_inverse(sys), reference(sys), sys.shape[0]
    error = pinv_error(sys, found, rank) if rank else 0.0
    if found.order == sys.order and error > GOOD / 10:
        error = pinv_error(sys, found := inverse(sys), rank)
    if error > POOR and given is not sys:
        # Realizing G has rounded away something that its inverse needs.
        error = pinv_error(sys, found := inverse(given), rank)
    if (error := float(max(error, getattr(error, "unavoidable", 0.0)))) > POOR:
        warn(
            f"inverse: the result has a measured relative error of {error:.1e}. The model is very "
            "ill-conditioned; a reduced model or other variables may help"
        )
    route = "direct" if found.order == sys.order else "descriptor"
    found = found.derived_from(inverse(given)) if sys.order else found
    return accepted("inverse", route, found, error)
