"""Whether G is positive real: G + Gᴴ is semidefinite wherever λ is not strictly stable.

By the minimum principle it is enough to look along the boundary, and around the poles that are not
stable. So the test needs no minimal realization, and each sample is trusted to its own rounding.
"""

from __future__ import annotations

import numpy as np

from ..checks.acceptance import unwarned
from ..checks.given import reference
from ..extended.matrix import NOISE
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.sweep import grid, supremum
from ..model.evaluation import bounded_values_at
from ..model.realization import Realization
from .boundary import on_axis
from .roots import finite_poles, finite_zeros

# A pole of any order and residue turns the phase by over 90° in one of these directions, unless it
# is a simple one on the boundary with a positive residue.
_DIRECTIONS = np.exp(1j * np.array([0.0, 1.3, -1.3, 3.1]))
_RADII = 10.0 ** -np.arange(1, 12, 2)


def is_positive_real(sys: Realization, tol: float | None = None) -> bool:
    """Test a square system, whose entries have the relative error `tol`."""
    if not sys.D.size:
        return True
    with unwarned():
        # The roots only place the samples.
        poles, zeros = (on_axis(find(sys), sys.discrete) for find in (finite_poles, finite_zeros))
    # z = ∞ may be a pole too.
    poles = np.append(poles, [1.0] * sys.discrete)
    frequencies = grid(np.concatenate([poles, zeros, [] if poles.any() else [1.0]]))

    def margins(places: Array) -> tuple[Array, Array]:
        points = (1 + places) / (1 - places) if sys.discrete else places
        return _margins(reference(sys), points, max(tol or 0.0, NOISE))

    suspects = poles[(poles.imag >= 0) & (poles.real > -1e-2 * np.abs(poles))]
    circles = suspects[:, None] + np.abs(suspects)[:, None] * np.outer(_RADII, _DIRECTIONS).ravel()
    # Rays pass the poles at zero and infinite frequency.
    decades = np.unique(np.round(np.log10(frequencies[1:-1])))
    places = np.append(circles, np.outer(1.07 * 10**decades, _DIRECTIONS[:2]))
    if np.any(np.add(*margins(places[places.real > 0])) < 0):
        return False
    values, slack = margins(1j * frequencies[1:-1])
    if np.any(values + slack < 0):
        return False
    # Lossless ports give eigenvalues that are zero throughout, and would hide a narrow dip.
    lossless = np.count_nonzero((values <= slack).all(axis=0))
    if lossless == sys.shape[0]:
        return True

    def deficit(w: Array) -> Array:
        return -np.add(*margins(1j * w))[:, lossless]

    return supremum(deficit, frequencies[1:-1], -(values + slack)[:, lossless])[0] <= 0


def _margins(sys: Realization, points: Array, noise: float) -> tuple[Array, Array]:
    """Return the rising eigenvalues of G + Gᴴ at each point, and how far the noise moves them.

    The ports are scaled so that the diagonal of G has size 1.
    """
    values, bounds = bounded_values_at(sys, points)
    known = np.isfinite(values + bounds).all(axis=(1, 2), keepdims=True)
    values, bounds = np.where(known, values, 0), np.where(known, bounds * (noise / EPS), 1)
    sizes = np.abs(values) + bounds
    units = np.sqrt(sizes.diagonal(axis1=1, axis2=2) + EPS * (sizes + sizes.mT).max(axis=2))
    units = np.where(units > 0, units, 1.0)
    values, bounds = (M / units[:, :, None] / units[:, None] for M in (values, bounds))
    slack = (bounds + bounds.mT).sum(axis=2).max(axis=1, keepdims=True)
    return dense.eigvalsh(values + values.conj().mT), np.minimum(slack, 1 / EPS)
