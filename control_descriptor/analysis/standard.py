"""The standard realization, with E = I, that is equivalent to a descriptor system."""

from __future__ import annotations

import numpy as np

from ..checks.acceptance import FAILED, POOR, Accuracy, Checked, unwarned, warn
from ..checks.identities import difference_error
from ..errors import SingularPencilError
from ..linalg.arrays import condition, pencil_condition, size
from ..linalg.balance import equilibrate
from ..model.evaluation import generic_points
from ..model.realization import Realization
from ..model.scaling import scale
from .minimal import minimal_realization
from .motion import motion


def standard_form(sys: Realization) -> Realization | None:
    """Eliminate the algebraic part and divide by E; return None if G is improper.

    The new A depends on A and E alone. If the dynamic states are a subset of the given ones,
    they keep their coordinates.
    """
    if sys.is_standard:
        return sys
    found = motion(sys)
    return None if found.derivatives else found.standard


def shortest_realization(sys: Realization, tol: float | None) -> Checked[Realization]:
    """Return a minimal realization; or, with a warning, G unreduced if none that was found is G."""
    with unwarned():
        failed = minimal_realization(sys, tol).accuracy.error > FAILED
    if failed and tol is None:
        if (error := float(difference_error(sys, whole := standard_form(sys) or sys))) <= POOR:
            warn("minimal realization: no reduction held the values; hidden modes may remain")
            return Checked(whole, Accuracy(error, "exact"))
    return minimal_realization(sys, tol)


def require_regular(sys: Realization) -> None:
    """Raise `SingularPencilError` if λE − A is singular for every λ."""
    if sys.is_standard:
        return
    if pencil_condition(sys.A, sys.E, 1.37 * (size(sys.A) or 1.0) / (size(sys.E) or 1.0)) < 1e12:
        return
    scaled = scale(sys.select([], []))
    for point in generic_points(scaled):
        M = abs(point) * scaled.system.E - scaled.system.A
        rows, columns = equilibrate(np.abs(M) + np.abs(scaled.system.A))
        if condition(rows[:, None] * M * columns) < 1e14:
            return
    raise SingularPencilError(
        "the pencil λE − A is singular for every λ, so the equations do not determine the "
        "state; look in A and E for a missing or repeated equation, or an unused state"
    )
