"""Units for the states of a sparse system, from its responses."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, power_of_two, size
from ..solvers import solve_each, solve_stack
from ..spectrum import graded_eigenvalues


@np.errstate(all="ignore")
def response_scales(A: Array, B: Array, C: Array, discrete: bool) -> Array | None:
    """Return the units in which each state is driven as much as it is seen, if others are poor.

    They are if at no speed the driven states are the seen ones, for then G is far below the errors
    that a norm allows. Balancing the entries does that to a chain with a drift or with feedthroughs.
    """
    if not (np.count_nonzero(A) <= A.size / 2 and B.any() and C.any()):
        return None
    identity = np.eye(len(A))

    def responses(points: Array) -> list[Array]:
        pencils = (discrete + points)[:, None, None] * identity - A
        sides = solve_stack(pencils, B), solve_stack(pencils.mT, C.T)
        return [np.abs(X).max(axis=(0, 2)) for X in sides]

    for share in (1e-3, 1e-6, 0.3):
        driven, seen = responses(np.array([share * size(A - discrete * identity)]))
        if driven.max() * seen.max() < 1e4 * driven @ seen:
            return None
    speeds = np.abs(graded_eigenvalues(A) - discrete)
    speeds = np.geomspace(speeds[speeds > 0].min(initial=1.0), speeds.max() or 1.0, 4)
    scales = np.sqrt(np.divide(*responses(speeds * np.exp(1.3j))))
    return power_of_two(scales) if 0 < scales.min() <= scales.max() < np.inf else None
