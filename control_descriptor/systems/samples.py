"""Values of a system at a few telling points, by dense solves, and how far to trust them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..pencils.arrays import EPS, Array, generic, size
from ..pencils.balance import equilibrate
from ..pencils.clusters import count_at_origin
from ..pencils.orthogonal import singular_values
from ..pencils.rank import Policy
from ..pencils.region import boundary_points
from ..pencils.spectrum import graded_eigenvalues, rough_eigenvalues
from .constrained import Constrained
from .realization import Realization
from .scaling import Scaled, scale
from .steps import drop_infinite_zeros

# Above this order, a solve is dear enough to do with fewer points, one at a time.
_LARGE = 150


def values_at(sys: Realization, points: Array) -> Array:
    """Return G at each point, stacked along the first axis; NaN where it is infinite."""
    A, B, C, D, E = sys.matrices
    if sys.order <= _LARGE:
        with suppress(np.linalg.LinAlgError):
            return C @ np.linalg.solve(points[:, None, None] * E - A, B[None].astype(complex)) + D
    values = np.full((len(points), *sys.shape), complex(np.nan))
    for k, point in enumerate(points):
        with suppress(np.linalg.LinAlgError):
            values[k] = C @ np.linalg.solve(point * E - A, B) + D
    return values


def values_of_all(systems: Sequence[Realization], points: Array) -> list[Array]:
    """Return `values_at` for each system; one solve serves the first and last if it can."""
    first, last = systems[0], systems[-1]
    if first.order <= _LARGE or not all(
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
        with suppress(np.linalg.LinAlgError):
            X, Y = _solutions(sys, point)
            values[k], noise[k] = sys.C @ X + sys.D, EPS * np.linalg.norm(_terms(sys, point, X, Y))
    return values, noise


def sampled_rank(scaled: Scaled, policy: Policy) -> int:
    """Return the normal rank: the largest that G shows, above its rounding, at generic points."""
    sys, rank = scaled.system, 0
    full = min(sys.shape)
    # Infinity is a sample that costs nothing.
    if sys.is_standard and full and singular_values(sys.D)[-1] > 1e4 * policy.ceiling**0.9:
        return full
    for k, point in enumerate(generic_points(scaled)):
        if rank == full:
            break
        try:
            # Where the pencil is singular to working precision, no error bound holds.
            X, Y = _solutions(sys, point, worst_condition=1 / EPS / 10 if k else np.inf)
        except np.linalg.LinAlgError:
            continue
        if policy.junk:
            reach = np.outer(1 + np.linalg.norm(Y, axis=1), 1 + np.linalg.norm(X, axis=0))
            scales, error = 1 / reach, policy.noise * max(size(sys.A), abs(point), 1.0)
        else:
            # If no entry is junk, each has an error in proportion to its own size.
            terms = _terms(sys, point, X, Y)
            scales = np.outer(*equilibrate(terms))
            error = policy.noise * size(scales * terms)
        values = singular_values(scales * (sys.C @ X + sys.D))
        rank = policy.rank(values, error, "sample of G", least=rank)
    return rank


def generic_points(scaled: Scaled) -> Iterator[complex]:
    """Yield unstable points at many distances from zero frequency, the likeliest first."""
    for k, power in enumerate((0, -1.5, 1, -3, 2.5, -5, 4.5, -7.5)):
        offset = 0.83 * scaled.rate * 10.0**power * np.exp(1j * (1.21 + 0.037 * k))
        yield offset + scaled.system.discrete
    if scaled.system.discrete:
        yield from (0.31 * np.exp(2.2j), 1.07 * np.exp(2.9j))


def probe_points(*systems: Realization) -> Array:
    """Return points on the stability boundary that span the dynamics of the systems."""
    discrete, order = systems[0].discrete, max(sys.order for sys in systems)
    speeds = np.concatenate([_speeds(sys) for sys in systems])
    low, high = (speeds.min() / 3.1, speeds.max() * 2.9) if speeds.size else (0.31, 2.9)
    if discrete:
        low, high = min(low, 0.053), 3.03
    decades = np.log10(high / low)
    count = min(3 + 3 * decades, 30) if order <= _LARGE else min(1 + decades, 12)
    steps = np.arange(max(int(count), 3))
    frequencies = low * (high / low) ** (steps / steps[-1])
    if discrete:
        frequencies = np.append(frequencies, [0.83, 1.31, 1.67, 2.19, 2.57][:: 1 if order <= _LARGE else 3])
    return boundary_points(frequencies, discrete)


def _speeds(sys: Realization) -> Array:
    """Return the distances from zero frequency of the slowest and the fastest finite pole."""
    if not sys.order:
        return np.zeros(0)
    if sys.is_standard:
        A = sys.A - sys.discrete * sys.E
        with suppress(np.linalg.LinAlgError):
            low, high = 1 / _spectral_radius(np.linalg.inv(A)), _spectral_radius(A)
            # A wider span may be a rounded integrator's, which only eigenvalues can tell.
            if 1e-3 * high < low < np.inf and high > 1e-2 * size(A):
                return np.array([low, high])
        speeds = np.abs(moving_poles(sys))
        if speeds.size:
            return speeds[np.abs(np.log10(speeds / np.median(speeds))) < 8]
    scaled = scale(sys)
    speeds = np.zeros(0) if sys.is_standard else _descriptor_speeds(scaled.system)
    return scaled.frequency * (speeds if speeds.size else np.array([scaled.rate]))


def _descriptor_speeds(sys: Realization) -> Array:
    policy = Policy()
    form = Constrained.of(sys, policy).without_nondynamic_modes(policy)
    if not form.count and form.system.is_standard:
        return _speeds(form.system)
    finite = form.system.order
    with suppress(np.linalg.LinAlgError):
        finite = drop_infinite_zeros(form.pole_system, form.count, policy)[0].system.order
    poles = rough_eigenvalues(sys.A - sys.discrete * sys.E, sys.E)[:finite]
    speeds = np.abs(_without_integrators(poles, 1.0))
    return speeds[np.abs(np.log10(speeds / np.median(speeds))) < 9] if speeds.size else speeds


def moving_poles(sys: Realization) -> Array:
    """Return the offsets of a standard system's poles from zero frequency, save integrators."""
    poles = graded_eigenvalues(sys.A - sys.discrete * sys.E)
    poles = poles[np.argsort(np.abs(poles))]
    return _without_integrators(poles, size(sys.A) or 1.0)


def _without_integrators(poles: Array, unit: float) -> Array:
    """Drop from poles, smallest first, those that only rounding keeps from the origin."""
    return poles[max(count_at_origin(poles / unit, 1e-12), count_at_origin(poles, 1e-11, unit)) :]


def _spectral_radius(M: Array) -> float:
    """Estimate it, to a small factor, from the growth of a vector."""
    unit = np.abs(M).max() or 1.0
    v = generic(len(M))
    with np.errstate(all="ignore"):
        for _ in range(2):
            start = v = v / np.linalg.norm(v)
            for _ in range(4):
                v = M @ v / unit
        return unit * (np.linalg.norm(v) / np.linalg.norm(start)) ** 0.25


def _terms(sys: Realization, point: complex, X: Array, Y: Array) -> Array:
    """Bound the change of G(point) per relative change of the entries of the matrices."""
    A, B, C, D, E, X, Y = map(np.abs, (*sys.matrices, X, Y))
    return Y @ ((A + abs(point) * E) @ X + B) + C @ X + D


def _solutions(
    sys: Realization, point: complex, worst_condition: float = np.inf
) -> tuple[Array, Array]:
    """Return (λE − A)⁻¹B and C(λE − A)⁻¹."""
    if not sys.order or not min(sys.shape):
        return sys.B.astype(complex), sys.C.astype(complex)
    M = complex(point) * sys.E - sys.A
    factors, pivots, info = lapack.zgetrf(M)
    if info or lapack.zgecon(factors, np.abs(M).sum(axis=0).max())[0] < 1 / worst_condition:
        raise np.linalg.LinAlgError("sampling: a point is a pole")
    X = lapack.zgetrs(factors, pivots, sys.B)[0]
    # One refinement makes the errors small entry by entry, whatever the units.
    X += lapack.zgetrs(factors, pivots, sys.B - M @ X)[0]
    return X, lapack.zgetrs(factors, pivots, sys.C.T, trans=1)[0].T
