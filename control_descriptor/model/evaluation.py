"""Values of a system, and how far the data determine them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import Breakdown
from ..limits import BATCH, LARGE, MANY, SMALL, SPARSE_ROW
from ..linalg.accurate import Accurate
from ..linalg.arrays import EPS, Array, condition
from ..linalg.solvers import (
    LOST,
    Factored,
    log_determinants,
    solve_each,
    solve_shifted,
    solve_stack,
    sparse_log_determinants,
)
from ..linalg.spectrum import graded_eigenvalues, rough_eigenvalues
from .many_points import by_schur_form, residuals
from .realization import Realization, remembered
from .scaling import Scaled

# Entries that are not well above this may have lost their digits on the way.
_UNDERFLOW = 1e-300


def values_at(sys: Realization, points: Array, careful: bool = False) -> Array:
    """Return G at each point, stacked along the first axis; NaN where it is infinite.

    `careful` makes the values as accurate as the entries allow, whatever the units.
    """
    with np.errstate(all="ignore"):
        if not careful and len(points) <= MANY and sys.order > SMALL:
            return _plain_values(sys, tuple(points.tolist())).copy()
        if not careful or min(len(points), sys.order) <= MANY or not sys.D.size:
            return solved_values_at(sys, points, careful)
        values = np.empty((len(points), *sys.shape), complex)
        # One Schur form serves all points, unless they span very many decades of a stiff model.
        left, gained = np.arange(len(points)), len(points)
        while min(len(left), gained) > MANY:
            values[left] = by_schur_form(sys, points[left])
            failed = left[~np.isfinite(values[left]).all(axis=(1, 2))]
            left, gained = failed, len(left) - len(failed)
        values[left] = solved_values_at(sys, points[left], careful)
        return values


def values_of_all(systems: Sequence[Realization], points: Array) -> list[Array]:
    """Return `values_at` for each system; one solve serves the first and last if it can."""
    first, last = systems[0], systems[-1]
    if first.order <= SMALL or not all(
        np.array_equal(*pair) for pair in ((first.B, last.B), (first.A, last.A), (first.E, last.E))
    ):
        return [values_at(sys, points) for sys in systems]
    C, D, p = np.vstack([first.C, last.C]), np.vstack([first.D, last.D]), first.shape[0]
    both = values_at(replace(first, C=C, D=D), points)
    return [both[:, :p], *(values_at(sys, points) for sys in systems[1:-1]), both[:, p:]]


def bounded_values_at(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return G at each point, and bounds on what rounding the matrices does to each entry."""
    with np.errstate(all="ignore"):
        return bounded_values(sys, points, *solutions_at(sys, points))


def bounded_values(sys: Realization, points: Array, X: Array, Y: Array) -> tuple[Array, Array]:
    """Return the same from the `solutions_at` these points."""
    bounds = error_terms(sys, points[:, None, None], X, Y, solved=True) * EPS + _UNDERFLOW
    return sys.C @ X + sys.D, np.where(np.isnan(bounds), np.inf, bounds)


def careful_values_at(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return G at each point, and the norms of its changes when the data are rounded."""
    values, bounds = bounded_values_at(sys, points)
    return values, norms(bounds)


def determinants_at(
    sys: Realization, points: Array, mixes: tuple[Array, Array] | None = None
) -> tuple[Array, Array, Array]:
    """Return log det G, its rounding bounds and its derivative; with `mixes`, those of L·G·R."""
    left, right = mixes or (np.eye(len(sys.D)),) * 2
    X, Y = solutions_at(sys, points)
    values, bounds = bounded_values(sys, points, X, Y)
    values = left @ values @ right
    logs, errors = log_determinants(values, np.abs(left) @ bounds @ np.abs(right))
    slopes = -np.trace(solve_each(values, left @ Y @ (sys.E @ X) @ right), axis1=1, axis2=2)
    return logs, errors, slopes


def solutions_at(sys: Realization, points: Array) -> tuple[Array, Array]:
    """Return (λE − A)⁻¹B and C(λE − A)⁻¹ at each point, accurate entry by entry."""
    X, Y = _states(sys, points, True, both=True)
    return X, Y.mT


def left_solutions_at(sys: Realization, points: Array) -> Array:
    """Return the second of these alone."""
    dual = Realization(sys.A.T, sys.C.T, sys.C[:1], np.zeros((1, len(sys.C))), sys.E.T, sys.dt)
    return _states(dual, points, True)[0].mT


@np.errstate(all="ignore")
def exact_values_at(sys: Realization, points: Array) -> Array:
    """Return G for the entries as they stand, with the square of the error that floats leave.

    For the residual R of the states X in 32 digits, G = C·X + D + C(λE − A)⁻¹·R.
    """
    if not (sys.order and sys.D.size):
        return values_at(sys, points)
    (A, B, C, D, E), values = sys.matrices, []
    for batch in np.array_split(points, min(1 + len(points) * A.size // BATCH, len(points))):
        X, Y = solutions_at(sys, batch)
        EX = Accurate(X) if sys.is_standard else Accurate(E) @ X
        R = Accurate(A) @ X - EX * batch[:, None, None] + B
        values.append((Accurate(C) @ X + D + Y @ R.value).value)
    return np.concatenate(values)


def error_terms(
    sys: Realization,
    point: complex | Array,
    X: Array,
    Y: Array,
    solved: bool = False,
    mixes: tuple[Array, Array] | None = None,
) -> Array:
    """Bound the change of G(point), or of L·G·R for the `mixes`, per relative change of the data.

    X is (λE − A)⁻¹B and Y is C(λE − A)⁻¹. If they were `solved` for, an
    equation that X misses by far more than rounding counts too.
    """
    A, B, C, D, sizes = map(np.abs, (*sys.matrices[:4], X))
    terms = A @ sizes + np.abs(point) * (sizes if sys.is_standard else np.abs(sys.E) @ sizes) + B
    if solved:
        missed = np.abs(sys.B + sys.A @ X - point * (X if sys.is_standard else sys.E @ X)) / EPS
        terms = np.where(missed > 64 * terms, missed, terms)
    if mixes is None:
        return np.abs(Y) @ terms + C @ sizes + D
    left, right = mixes
    return (np.abs(left @ Y) @ terms + np.abs(left) @ (C @ sizes + D)) @ np.abs(right)


@np.errstate(divide="ignore")
def plain_determinants(sys: Realization, points: Array) -> Array:
    """Return log det(λE − A) at each point, without a bound."""
    parts = map(np.linalg.slogdet, _pencils(sys, points))
    return np.concatenate([np.log(signs + 0j) + moduli for signs, moduli in parts])


def log_moduli(sys: Realization, points: Array) -> Array:
    """Return the real parts of those, which sparse factors give too."""
    if not _sparse(sys):
        return plain_determinants(sys, points).real
    logs = np.full(len(points), -np.inf)
    for k in range(len(points)):
        with suppress(Breakdown):
            logs[k] = sparse_log_determinants(_sparse_pencils(sys, points[[k]]), 1, True)[0].real
    return logs


def steps_to_poles(sys: Realization, points: Array) -> Array:
    """Return the steps of the secant method on det(λE − A), if sparse factors can give them."""
    if not _sparse(sys):
        raise Breakdown("eigenvalue step: the pencil is too small or too full for sparse factors")
    if len(points) > _batch(sys):
        return np.concatenate([steps_to_poles(sys, half) for half in np.array_split(points, 2)])
    offsets = np.sqrt(EPS) * np.abs(points)
    both = _sparse_pencils(sys, np.append(points, points + offsets))
    at, beside = sparse_log_determinants(both, 2 * len(points), False).reshape(2, -1)
    return offsets / np.expm1(beside - at)


def rough_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, unchecked."""
    return graded_eigenvalues(sys.A) if sys.is_standard else rough_eigenvalues(sys.A, sys.E)


def norms(values: Array) -> Array:
    """Return the Frobenius norm of each matrix in a stack, without under- or overflow."""
    return np.hypot.reduce(np.abs(values), axis=(1, 2), initial=0.0)


def generic_points(scaled: Scaled) -> Iterator[complex]:
    """Yield unstable points at many distances from zero frequency, the likeliest first."""
    for k, power in enumerate((0, -1.5, 1, -3, 2.5, -5, 4.5, -7.5)):
        offset = 0.83 * scaled.rate * 10.0**power * np.exp(1j * (1.21 + 0.037 * k))
        yield offset + scaled.system.discrete
    if scaled.system.discrete:
        yield from (0.31 * np.exp(2.2j), 1.07 * np.exp(2.9j))


def solutions(
    sys: Realization, point: complex, worst_condition: float = np.inf
) -> tuple[Array, Array]:
    """Return `solutions_at` for one point, which must be no pole."""
    if sys.order and worst_condition < np.inf:
        if condition(complex(point) * sys.E - sys.A) > worst_condition:
            raise Breakdown("sampling: a point is a pole")
    X, Y = solutions_at(sys, np.array([point], complex))
    if not (np.isfinite(X).all() and np.isfinite(Y).all()):
        raise Breakdown("sampling: a point is a pole")
    return X[0], Y[0]


@remembered
def _plain_values(sys: Realization, points: tuple[complex, ...]) -> Array:
    """Most checks of one G sample it at the same points."""
    return solved_values_at(sys, np.array(points), False)


def solved_values_at(sys: Realization, points: Array, careful: bool = True) -> Array:
    """Return the values by one LU factorization a point."""
    if sys.order > SMALL and 4 * sys.shape[0] < sys.shape[1]:
        # The few outputs are the cheaper right side.
        return solved_values_at(replace(sys).T, points, careful).mT
    X = _states(sys, points, careful)[0]
    # No one scaling of the equations suits inputs that fade in opposite directions.
    if careful and X.size and (m := sys.shape[1]) > 1 and _fades(X):
        side_by_side = X.transpose(1, 0, 2).reshape(sys.order, -1).astype(complex)
        if (poor := residuals(sys, points, side_by_side)[1] > LOST).any():
            each = [_states(sys.select(inputs=[j]), points[poor], True)[0] for j in range(m)]
            X[poor] = np.concatenate(each, axis=2)
    return sys.C @ X + sys.D


def _fades(X: Array) -> bool:
    """Whether the states range so widely that a scaling for one input can fail another."""
    sizes = np.abs(X)
    return not sizes.min() > LOST * sizes.max()


def _states(sys: Realization, points: Array, careful: bool, both: bool = False) -> list[Array]:
    """Return (λE − A)⁻¹B at each point, and if asked for `both`, (λE − A)⁻ᵀCᵀ too."""
    sides = [(sys.B, False), (sys.C.T, True)][: 1 + both]
    if not (sys.order and sys.D.size and len(points)):
        return [np.zeros((len(points), *B.shape), complex) for B, _ in sides]
    if not (careful or _sparse(sys)) and sys.is_standard and sys.order >= LARGE:
        return [solve_shifted(sys.A, sys.B, points)]
    if not _sparse(sys) and (sys.order <= SMALL or not careful):
        method = solve_stack if careful else solve_each
        parts = [
            [method(M.mT if flip else M, B) for B, flip in sides] for M in _pencils(sys, points)
        ]
        return (
            parts[0] if len(parts) == 1 else [np.concatenate(X) for X in zip(*parts, strict=True)]
        )
    if len(points) <= (_batch(sys) if _sparse(sys) else 1):
        with suppress(Breakdown):
            M = _sparse_pencils(sys, points) if _sparse(sys) else next(_pencils(sys, points))[0]
            factors = Factored(M, len(points))
            return [factors.solve(B, flip, careful) for B, flip in sides]
        if len(points) == 1:
            return [np.full((1, *B.shape), np.nan) for B, _ in sides]
    # Halving keeps the batches small, and singles out a point that is a pole.
    parts = [_states(sys, half, careful, both) for half in np.array_split(points, 2)]
    return [np.concatenate(X) for X in zip(*parts, strict=True)]


def _pencils(sys: Realization, points: Array) -> Iterator[Array]:
    """Yield λE − A in stacks of a modest size."""
    n, count = sys.order, max(BATCH // max(sys.A.size, 1), 1)
    for start in range(0, len(points), count):
        batch = points[start : start + count]
        if sys.is_standard:
            M = np.empty((len(batch), n, n), np.result_type(batch, float))
            M[:] = -sys.A
            M.reshape(len(batch), -1)[:, :: n + 1] += batch[:, None]
            yield M
        else:
            M = batch[:, None, None] * sys.E
            M.real -= sys.A
            yield M


@remembered
def _sparse(sys: Realization) -> Any:
    """Return A and E on their joint pattern, if a sparse solve pays."""
    n, most = sys.order, sys.order * max(SPARSE_ROW, sys.order / 8)
    if n <= SMALL or np.count_nonzero(pattern := (sys.A != 0) | (sys.E != 0)) > most:
        return None
    columns, rows = np.nonzero(pattern.T)
    starts = np.searchsorted(columns, np.arange(n + 1))
    return sys.A[rows, columns], sys.E[rows, columns], rows.astype(np.intc), starts.astype(np.intc)


def _batch(sys: Realization) -> int:
    """Return how many points of a sparse system are factorized together."""
    return max(BATCH // max(sys.B.size, sys.C.size, len(_sparse(sys)[0])), 1)


def _sparse_pencils(sys: Realization, points: Array) -> Any:
    """Return λE − A for all points as one block diagonal matrix, which spares many small calls."""
    A, E, rows, starts = _sparse(sys)
    blocks, order = np.arange(len(points), dtype=np.intc)[:, None], len(points) * sys.order
    starts = np.append(starts[:-1] + blocks * len(A), np.intc(len(points) * len(A)))
    arrays = (points[:, None] * E - A).ravel(), (rows + blocks * sys.order).ravel(), starts
    return scipy.sparse.csc_matrix(arrays, shape=(order, order))
