"""Linear systems solved so that each equation holds to its own rounding, whatever the units.

Partial pivoting does that if every row is scaled by the size of its terms (Skeel's rule), which a
first solution tells. Row exchanges fill the unknowns that nothing drives with round-off, which no
scaling removes, so these are set to zero. Dense matrices go to NumPy alone, as in `modes`.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import structural_rank

from ..errors import Breakdown
from ..limits import LARGE, SPARSE_ROW
from . import dense
from .arrays import EPS, Array, power_of_two, size
from .pattern import solution_pattern

# A solve has not reached an equation that fails by this share of its terms.
LOST = np.sqrt(EPS)


def solve_each(M: Array, B: Array) -> Array:
    """Solve a stack of systems plainly; a singular one gives NaN."""
    try:
        return dense.solve(M, B if B.ndim == 3 else B[None])
    except Breakdown:
        X = np.full((len(M), *B.shape[-2:]), np.nan, np.result_type(M, B))
        for k in range(len(M) if len(M) > 1 else 0):
            with suppress(Breakdown):
                X[k] = dense.solve(M[k], B[k] if B.ndim == 3 else B)
        return X


def solve_shifted(A: Array, B: Array, points: Array) -> Array:
    """Return (λI − A)⁻¹B at each point, for a large real A; B may differ between the points.

    A block triangular A is solved block by block. The inverse is (λ̄I − A)·Q⁻¹ with the real
    Q = A² − 2·Re λ·A + |λ|²·I, which costs a third; that serves where the residual confirms it.
    """
    n, B = len(A), np.broadcast_to(B, (len(points), *B.shape[-2:]))
    reach = np.maximum.accumulate(np.where(A.any(axis=1), n - (A[:, ::-1] != 0).argmax(axis=1), 0))
    cuts = 1 + np.flatnonzero(reach <= np.arange(1, n + 1))
    if n > LARGE and cuts.size and n / 4 < (k := cuts[np.abs(cuts - n / 2).argmin()]) < 3 * n / 4:
        first = solve_shifted(A[:k, :k], B[:, :k], points)
        rest = solve_shifted(A[k:, k:], B[:, k:] + real_times(A[k:, :k], first), points)
        return np.concatenate([first, rest], axis=1)
    X = np.full(B.shape, complex(np.nan))
    # Q squares the condition, which is too high for that far below the fastest modes.
    if (fast := np.flatnonzero(np.abs(points) > 3e-3 * size(A))).size > 1:
        square, Q, Y = A @ A, np.empty((1, n, n)), np.array(B[fast], complex, order="C")
        for point, right in zip(points[fast], Y, strict=True):
            np.multiply(A, -2 * point.real, out=Q[0])
            Q += square
            Q.flat[:: n + 1] += abs(point) ** 2
            right.view(float)[:] = solve_each(Q, right.view(float))[0]
        x, Y, right = (
            np.repeat(points[fast], B.shape[2]),
            np.hstack(list(Y)),
            np.hstack(list(B[fast])),
        )
        Y = x.conj() * Y - real_times(A, Y)
        terms = np.abs(A) @ np.abs(Y) + np.abs(x * Y) + np.abs(right)
        Y[:, np.any(np.abs(right + real_times(A, Y) - x * Y) > 1e-13 * terms, axis=0)] = np.nan
        X[fast] = np.hsplit(Y, len(fast))
    for k in np.flatnonzero(np.isnan(X).any(axis=(1, 2))):
        M = np.negative(A, dtype=complex)
        M.flat[:: n + 1] += points[k]
        X[k] = solve_each(M[None], B[k])[0]
    return X


def real_times(M: Array, X: Array) -> Array:
    """Multiply a real by a complex matrix in real arithmetic, at half the cost."""
    return (M @ np.ascontiguousarray(X).view(float)).view(complex)


def solve_stack(M: Array, B: Array) -> Array:
    """Solve a stack of dense systems, which share B, entry by entry; a singular one gives NaN."""
    X, left = solve_each(M, B), np.arange(len(M))
    best, least = X.copy(), np.full(len(M), np.inf)
    for attempt in range(5):
        terms = np.abs(M) @ np.abs(X) + np.abs(B)
        defects = largest_defects(B - M @ X, terms)
        better = defects < least[left]
        best[left[better]], least[left[better]] = X[better], defects[better]
        if attempt == 4 or not (poor := ~(defects <= 16 * EPS)).any():
            break
        left, M, X, terms = left[poor], M[poor], X[poor], terms[poor]
        if not attempt:
            X *= (driven := solution_pattern(np.count_nonzero(M, axis=0), B))
        # Refinement goes first, since terms that are round-off would give wrong scales.
        rows = _row_scales(np.where(np.isfinite(terms), terms, 1.0)) if attempt else 1.0
        scaled, right = rows * M, rows * B
        X = driven * solve_each(scaled, right) if attempt else X
        X = X + driven * solve_each(scaled, right - scaled @ X)
    return best


class Factored:
    """A dense or sparse matrix with `count` equal-sized diagonal blocks, ready for many solves."""

    def __init__(self, M: Any, count: int = 1) -> None:
        self.M, self.count, self._sizes = M, count, abs(M)

    @cached_property
    def _solve(self) -> Callable[..., Array]:
        return _solver(self.M)

    def solve(self, B: Array, transposed: bool, careful: bool) -> Array:
        """Return the solution for each matrix, stacked; entry by entry if `careful`."""
        M, sizes = (self.M.T, self._sizes.T) if transposed else (self.M, self._sizes)
        right, shape = np.tile(B, (self.count, 1)).astype(M.dtype), (self.count, *B.shape)
        # One LU factorization often does, at a quarter of the cost of an inverse.
        plain = not scipy.sparse.issparse(M) and "_solve" not in vars(self)
        X = dense.solve(M, right) if plain else self._solve(right, transposed)
        terms = sizes @ np.abs(X) + np.abs(right) if careful else X
        if not careful or largest_defects(right - M @ X, terms) <= (64 if plain else 16) * EPS:
            return X.reshape(shape)
        solve: Callable[[Array], Array] = partial(self._solve, transposed=transposed)
        # An entry may vanish in some blocks only, as that of E does at λ = 0.
        (i, j), links = sizes.nonzero(), np.zeros((len(B), len(B)), bool)
        links[i % len(B), j % len(B)] = True
        rows, driven = (
            np.ones((len(right), 1)),
            np.tile(solution_pattern(links, B), (self.count, 1)),
        )
        for attempt in range(5):
            X = driven * X
            X += driven * solve(rows * (right - M @ X))
            terms = sizes @ np.abs(X) + np.abs(right)
            # Each scaling reaches some decades further, but several right sides pull it apart.
            enough = 64 * EPS if attempt < 2 else LOST if attempt < 4 and len(B.T) == 1 else np.inf
            if not largest_defects(right - M @ X, terms) > enough:
                break
            rows = _row_scales(np.where(np.isfinite(terms), terms, 1.0).reshape(shape)).reshape(
                -1, 1
            )
            try:
                sparse = scipy.sparse.issparse(M)
                solve = _solver(M.multiply(rows)) if sparse else partial(dense.solve, rows * M)
                X = solve(rows * right)
            except Breakdown:
                break
        return X.reshape(shape)


def log_determinants(M: Array, sizes: Array) -> tuple[Array, Array]:
    """Return log det of a stack of matrices, and its change if the entries err by `sizes`."""
    total = np.zeros(len(M))
    for axis in (2, 1):
        scales = 1 / power_of_two(np.abs(M).max(axis=axis, keepdims=True, initial=0.0))
        M, sizes, total = M * scales, sizes * scales, total - np.log(scales).sum(axis=(1, 2))
    identity = np.eye(M.shape[1])
    inverse = np.abs(solve_each(M, identity))
    for _ in range(2):
        # Rows are scaled by their terms, for a solution that is as large as any.
        terms = np.abs(M) @ inverse.sum(axis=2, keepdims=True)
        if not np.any(terms > 1e3 * np.abs(M).max(axis=2, keepdims=True, initial=0.0)):
            break
        scales = _row_scales(np.where(np.isfinite(terms), terms, 1.0))
        M, sizes, total = M * scales, sizes * scales, total - np.log(scales).sum(axis=(1, 2))
        inverse = np.abs(solve_each(M, identity))
    signs, moduli = np.linalg.slogdet(M)
    return np.log(signs + 0j) + moduli + total, (inverse.transpose(0, 2, 1) * sizes).sum(
        axis=(1, 2)
    )


def sparse_log_determinants(M: Any, count: int, pivoting: bool) -> Array:
    """Return log det of each of `count` equal-sized diagonal blocks; `pivoting` loses signs.

    Without row exchanges, the errors are the same in any units of the states.
    """
    # SuperLU would pass BLAS an illegal size, and that prints a complaint.
    if pivoting and structural_rank(M.T) < M.shape[0]:
        raise Breakdown("the matrix is singular")
    factors = _sparse_factors(M, pivoting)
    return np.log(factors.U.diagonal()[factors.perm_c] + 0j).reshape(count, -1).sum(axis=1)


def solve_definite(M: Any, right: Array) -> Array:
    """Solve with a sparse positive definite matrix, which needs no pivoting."""
    return _sparse_factors(M, pivoting=False).solve(right)


def _sparse_factors(M: Any, pivoting: bool = True) -> Any:
    # COLAMD bears a few full rows, but does badly on a full block, as of coupled inductors.
    order = "MMD_AT_PLUS_A" if not pivoting or M.nnz > SPARSE_ROW * M.shape[0] else "COLAMD"
    options = {"Equil": False, "SymmetricMode": not pivoting}
    try:
        return scipy.sparse.linalg.splu(
            M.tocsc(), order, float(pivoting), relax=1, panel_size=1, options=options
        )
    except RuntimeError as failure:
        # That is how SuperLU reports a singular matrix.
        raise Breakdown("the matrix is singular") from failure


def _solver(M: Any) -> Callable[..., Array]:
    if not scipy.sparse.issparse(M):
        # NumPy keeps no LU factors. An inverse will do, since the residual is tested.
        inverse = dense.inv(M)
        return lambda B, transposed=False: (inverse.T if transposed else inverse) @ B
    factors = _sparse_factors(M)
    return lambda B, transposed=False: factors.solve(B, "T" if transposed else "N")


def largest_defects(residual: Array, terms: Array) -> Array:
    """Return the largest share of its terms by which an equation fails."""
    return (np.abs(residual) / np.maximum(terms, 1e-290)).max(axis=(-2, -1), initial=0.0)


def _row_scales(terms: Array) -> Array:
    """Return a column of scales, in which every right-hand side has an equal say."""
    shares = terms / np.maximum(terms.max(axis=-2, keepdims=True, initial=0.0), 1e-300)
    scales = 1 / power_of_two(np.maximum(shares.max(axis=-1, keepdims=True, initial=0.0), 1e-290))
    return scales / power_of_two(np.sqrt(scales.max(axis=-2, keepdims=True, initial=1.0)))
