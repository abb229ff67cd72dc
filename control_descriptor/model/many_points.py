"""Values of a system at many points, from one Schur form and iterative refinement."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg

from ..errors import Breakdown
from ..limits import BATCH
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.pattern import solution_pattern
from ..linalg.solvers import LOST, largest_defects, real_times
from ..linalg.spectrum import substitute
from .realization import Realization

_REFINEMENTS = 5
_ACCURACY = 1e-11
_STALLED_ACCURACY = 1e-9
# Candidates for the shift, in units of a typical point; one at most is likely to be near a pole.
_SHIFTS = (1.37, -0.59, 3.11)


def by_schur_form(sys: Realization, points: Array) -> Array:
    """Return the values at O(n²) a point, with NaN where they are not accurate.

    For a shift σ and the Schur form (σE − A)⁻¹E = Z·T·Zᴴ,

        (λE − A)⁻¹ = Z·(I + (λ − σ)T)⁻¹·Zᴴ·(σE − A)⁻¹.

    This costs a fraction of QZ. It is less accurate, which iterative refinement makes up for.
    """
    if sys.shape[0] < sys.shape[1]:
        return by_schur_form(sys.T, points).mT
    values = np.full((len(points), *sys.shape), complex(np.nan, np.nan))
    inverses = {}
    for shift in np.multiply(_SHIFTS, np.median(np.abs(points)) or 1.0):
        with suppress(Breakdown):
            inverses[shift] = dense.inv(shift * sys.E - sys.A)
    if not inverses:
        return values
    shift = min(inverses, key=lambda shift: float(np.abs(inverses[shift]).max()))
    T, Z = scipy.linalg.rsf2csf(*dense.schur(inverses[shift] @ sys.E))
    W, driven = Z.conj().T @ inverses[shift], solution_pattern((sys.A != 0) | (sys.E != 0), sys.B)

    def solve(rhs: Array, columns: Array) -> Array:
        factors = np.where(columns == shift, EPS * shift, columns - shift)
        X = Z @ substitute(T, T.diagonal()[:, None] + 1 / factors, W @ rhs / factors)
        return X * np.tile(driven, len(columns) // len(driven.T))

    count = max(1, BATCH // sys.B.size)
    for start in range(0, len(points), count):
        values[start : start + count] = _refine(sys, points[start : start + count], solve)
    return values


def residuals(sys: Realization, points: Array, X: Array) -> tuple[Array, Array]:
    """Return the residuals of states that stand side by side, and each point's largest defect."""
    (A, B, _, _, E), sizes = sys.matrices, np.abs(X)
    columns, rhs = np.repeat(points, len(B.T)), np.tile(B, len(points))
    EX, EX_size = (X, sizes) if sys.is_standard else (real_times(E, X), np.abs(E) @ sizes)
    residual = rhs + real_times(A, X) - EX * columns
    terms = np.abs(rhs) + np.abs(A) @ sizes + EX_size * np.abs(columns)
    stacks = (M.reshape(len(A), len(points), -1).swapaxes(0, 1) for M in (residual, terms))
    return residual, largest_defects(*stacks)


def _refine(sys: Realization, points: Array, solve: Callable[[Array, Array], Array]) -> Array:
    """Refine the states of all points at once, until each value has settled.

    A point is done when a correction hardly changes its value, or when LU would do no better:
    the residual is at the rounding level of each equation, or small corrections stop shrinking.
    """
    (_, B, C, D, _), (p, m) = sys.matrices, sys.shape
    values = np.full((len(points), p, m), complex(np.nan, np.nan))
    active, previous = np.arange(len(points)), np.full(len(points), np.inf)
    X = solve(np.tile(B, len(points)), np.repeat(points, m))
    for _ in range(_REFINEMENTS):
        columns = np.repeat(points[active], m)
        residual, defects = residuals(sys, points[active], X)
        step = solve(residual, columns)
        X = X + step
        found = real_times(C, X).reshape(p, -1, m) + D[:, None]
        noise = EPS * (np.abs(C) @ (X != 0)) * np.abs(step).max(axis=0)
        change = (np.abs(real_times(C, step)) + noise).reshape(p, -1, m)
        worst = np.where(change > 0, change / np.abs(found), 0.0).max(axis=(0, 2))
        settled = worst <= _ACCURACY
        stalled = (0.1 * previous < worst) & (worst <= _STALLED_ACCURACY)
        # A solve that gains no digit makes small corrections too, but some equation then fails.
        done = (defects <= 8 * EPS) | (settled | stalled) & (defects <= LOST)
        values[active[done]] = found[:, done].transpose(1, 0, 2)
        active, previous, X = active[~done], worst[~done], X[:, np.repeat(~done, m)]
        if not active.size:
            break
    return values
