"""Values of a system at a few points, by dense solves, and how far to trust them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..errors import Breakdown
from ..pencils import dense
from ..pencils.arrays import EPS, Array
from .realization import Realization
from .scaling import Scaled

# Above this order, a solve is dear enough to do with fewer points, one at a time.
LARGE = 150


def values_at(sys: Realization, points: Array) -> Array:
    """Return G at each point, stacked along the first axis; NaN where it is infinite."""
    A, B, C, D, E = sys.matrices
    if sys.order <= LARGE:
        with suppress(Breakdown):
            return C @ dense.solve(points[:, None, None] * E - A, B[None].astype(complex)) + D
    values = np.full((len(points), *sys.shape), complex(np.nan))
    for k, point in enumerate(points):
        with suppress(Breakdown):
            values[k] = C @ dense.solve(point * E - A, B) + D
    return values


def values_of_all(systems: Sequence[Realization], points: Array) -> list[Array]:
    """Return `values_at` for each system; one solve serves the first and last if it can."""
    first, last = systems[0], systems[-1]
    if first.order <= LARGE or not all(
        np.array_equal(*pair) for pair in ((first.A, last.A), (first.B, last.B), (first.E, last.E))
    ):
        return [values_at(sys, points) for sys in systems]
    C, D, p = np.vstack([first.C, last.C]), np.vstack([first.D, last.D]), first.shape[0]
    both = values_at(replace(first, C=C, D=D), points)
    return [both[:, :p], *(values_at(sys, points) for sys in systems[1:-1]), both[:, p:]]


def careful_values_at(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return G at each point, and the norms of its changes when the data are rounded."""
    values, noise = np.full((len(points), *sys.shape), complex(np.nan)), np.zeros(len(points))
    for k, point in enumerate(points):
        with suppress(Breakdown):
            X, Y = solutions(sys, point)
            values[k], noise[k] = (
                sys.C @ X + sys.D,
                EPS * np.linalg.norm(error_terms(sys, point, X, Y)),
            )
    return values, noise


def generic_points(scaled: Scaled) -> Iterator[complex]:
    """Yield unstable points at many distances from zero frequency, the likeliest first."""
    for k, power in enumerate((0, -1.5, 1, -3, 2.5, -5, 4.5, -7.5)):
        offset = 0.83 * scaled.rate * 10.0**power * np.exp(1j * (1.21 + 0.037 * k))
        yield offset + scaled.system.discrete
    if scaled.system.discrete:
        yield from (0.31 * np.exp(2.2j), 1.07 * np.exp(2.9j))


def error_terms(sys: Realization, point: complex, X: Array, Y: Array) -> Array:
    """Bound the change of G(point) per relative change of the entries of the matrices."""
    A, B, C, D, E, X, Y = map(np.abs, (*sys.matrices, X, Y))
    return Y @ ((A + abs(point) * E) @ X + B) + C @ X + D


def rounding_error(sys: Realization, point: complex) -> Array:
    """Bound, entry by entry, what rounding the matrices does to G(point); inf at a pole."""
    try:
        return EPS * error_terms(sys, point, *solutions(sys, point))
    except Breakdown:
        return np.full(sys.shape, np.inf)


def solutions(
    sys: Realization, point: complex, worst_condition: float = np.inf
) -> tuple[Array, Array]:
    """Return (λE − A)⁻¹B and C(λE − A)⁻¹."""
    if not sys.order or not min(sys.shape):
        return sys.B.astype(complex), sys.C.astype(complex)
    M = complex(point) * sys.E - sys.A
    factors, pivots, info = lapack.zgetrf(M)
    if info or lapack.zgecon(factors, np.abs(M).sum(axis=0).max())[0] < 1 / worst_condition:
        raise Breakdown("sampling: a point is a pole")
    X = lapack.zgetrs(factors, pivots, sys.B)[0]
    # One refinement makes the errors small entry by entry, whatever the units.
    X += lapack.zgetrs(factors, pivots, sys.B - M @ X)[0]
    return X, lapack.zgetrs(factors, pivots, sys.C.T, trans=1)[0].T
