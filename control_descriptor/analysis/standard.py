"""The standard realization, with E = I, that is equivalent to a descriptor system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import SingularPencilError
from ..model.evaluation import generic_points
from ..model.realization import Realization
from ..model.scaling import Scaled, scale
from ..pencils.arrays import condition, size
from ..pencils.balance import equilibrate
from ..pencils.rank import Policy
from ..reduction.constrained import Constrained
from ..reduction.hidden import minimal_at_infinity
from ..reduction.transformations import divided
from .minimal import reduction_error
from .routes import by_routes


def standard_form(sys: Realization) -> Realization | None:
    """Eliminate the algebraic part and divide by E; return None if G is improper.

    If the dynamic states are a subset of the given ones, they keep their coordinates.
    """
    if sys.is_standard:
        return sys

    def route(policy: Policy) -> Iterator[tuple[Scaled, Constrained]]:
        scaled = scale(sys, policy)
        yield scaled, minimal_at_infinity(scaled.system, policy)

    scaled, form = by_routes(
        "standard form", sys, None, route, lambda pair: reduction_error(*pair)
    ).value
    if form.count:
        return None
    dynamic = sys.E.any(axis=0)
    if np.count_nonzero(dynamic) != form.system.order:
        return scaled.restore(form.realization(), inputs=True, outputs=True)
    scaled = replace(scaled, states=scaled.states[dynamic])
    return scaled.restore(divided(form.system), inputs=True, outputs=True, states=True)


def require_regular(sys: Realization) -> None:
    """Raise `SingularPencilError` if λE − A is singular for every λ."""
    if sys.is_standard:
        return
    M = 1.37 * (size(sys.A) or 1.0) / (size(sys.E) or 1.0) * sys.E - sys.A
    rows, columns = equilibrate(np.abs(M) + np.abs(sys.A))
    if condition(rows[:, None] * M * columns) < 1e10:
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
