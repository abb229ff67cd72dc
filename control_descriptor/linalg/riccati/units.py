"""Units for the states of a sparse system, from its responses."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, power_of_two, size
from ..region import instability, onto_boundary
from ..solvers import solve_stack
from ..spectrum import graded_eigenvalues


@np.errstate(all="ignore")
def response_scales(A: Array, B: Array, C: Array, discrete: bool) -> Array | None:
    """Return the units in which each state is driven as much as it is seen, if others are poor.

    They are if the two differ widely at every speed. Balancing the entries skews a chain in that
    way if it has a drift, or many feedthroughs.
    """
    if not (np.count_nonzero(A) <= A.size / 2 and B.any() and C.any()):
        return None
    identity = np.eye(len(A))

    def scales(points: Array) -> Array:
        pencils = (discrete + points)[:, None, None] * identity - A
        driven, seen = solve_stack(pencils, B), solve_stack(pencils.mT, C.T)
        return np.sqrt(np.abs(driven).max(axis=(0, 2)) / np.abs(seen).max(axis=(0, 2)))

    def differ(t: Array) -> bool:
        return bool(1e4 < t.max() / t.min() < np.inf)

    points = size(A - discrete * identity) * np.array([[1e-3], [1e-6], [0.3]])
    if not all(differ(scales(point)) for point in points):
        return None
    speeds = np.abs((poles := graded_eigenvalues(A)) - discrete)
    speeds = np.geomspace(speeds[speeds > 0].min(initial=1.0), speeds.max() or 1.0, 4)
    # A chain of resonators passes next to nothing but in a narrow band, where all of its energy is.
    poles = np.sort(poles[poles.imag > 0] / 1j) * 1j
    poles = poles[len(poles) // 8 :: 1 + len(poles) // 4]
    depths = np.abs(instability(poles, discrete)) + 1e-3 * np.abs(poles - discrete)
    near = onto_boundary(poles, discrete)
    near = near * (1 + depths) - 1 if discrete else near + depths
    t = scales(np.append(speeds * np.exp(1.3j), near))
    return power_of_two(t) if differ(t) else None
