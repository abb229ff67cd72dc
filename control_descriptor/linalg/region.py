"""The stability region of both time bases. Its boundary counts as stable."""

import numpy as np

from . import dense
from .arrays import EPS, Array


def instability(values: Array, discrete: bool) -> Array:
    """Return signed distances to the boundary: positive outside, negative inside."""
    return np.abs(values) - 1 if discrete else np.real(values)


def settled(roots: Array, errors: Array, discrete: bool) -> Array:
    """Put on the boundary, or at the origin, the roots that are within their errors of it."""
    near = np.abs(instability(roots, discrete)) <= errors
    moved = np.where(near, onto_boundary(roots, discrete), roots)
    return np.where(np.abs(roots) <= errors, 0, moved)


def is_stable(A: Array, discrete: bool) -> bool:
    """Whether all eigenvalues of A lie strictly inside."""
    return bool(np.all(instability(dense.eigvals(A), discrete) < 0))


def onto_boundary(values: Array, discrete: bool) -> Array:
    """Return the nearest boundary points, never rounded to the unstable side."""
    if not discrete:
        return 1j * np.imag(values)
    # Complex division may miss ±1 by a unit of rounding.
    points = np.where(np.imag(values), values / np.abs(values), np.sign(np.real(values)))
    return np.where(np.abs(points) > 1, points * (1 - 2 * EPS), points)


def boundary_points(frequencies: Array, discrete: bool) -> Array:
    """Return the boundary points of some frequencies, in radians per unit time or sample."""
    return np.exp(1j * frequencies) if discrete else 1j * frequencies


def mirror(values: Array, margins: Array | float, discrete: bool) -> Array:
    """Reflect points at the boundary, and keep them at least `margins` away from it."""
    if discrete:
        radii = np.abs(values)
        return values / np.maximum(np.maximum(radii**2, 1.0), radii * (1 + margins))
    return 1j * np.imag(values) - np.maximum(np.abs(np.real(values)), margins)
