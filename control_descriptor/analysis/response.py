"""The value of G at many points, poles of the realization among them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ..checks.acceptance import unwarned
from ..errors import Breakdown
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, entrywise_condition
from ..linalg.clusters import count_at_origin
from ..model.evaluation import rounding_error, values_at
from ..model.realization import Realization, remembered
from ..model.scaling import scale
from .minimal import minimal_realization
from .standard import standard_form
from .structure import finite_poles

# python-control's value at a pole.
INFINITE = complex(np.inf, np.nan)

# Up to this many points or states, an LU factorization a point beats one reduction.
_FEW = 24
# Entries in the work arrays of one batch of points.
_BATCH = 2**20
_REFINEMENTS = 5
_ACCURACY = 1e-11
_STALLED_ACCURACY = 1e-9
# Candidates for the shift, in units of a typical point; one at most is likely to be near a pole.
_SHIFTS = (1.37, -0.59, 3.11)

_scaled = remembered(scale)


def evaluate(given: Realization, points: Array) -> Array:
    """Return G at the complex `points`, as an array of shape (points, outputs, inputs).

    At infinity and at a pole of the realization each entry gets its limit, which is `INFINITE`
    only if that entry has the pole.
    """
    scaled = _scaled(given)
    sys = scaled.system
    values = np.full((len(points), *sys.shape), complex(np.nan, np.nan))
    finite, infinite = np.isfinite(points), np.isinf(points)
    values[finite] = limits_at(sys, points[finite] / scaled.frequency)
    if infinite.any():
        for i, j in np.ndindex(sys.shape):
            values[infinite, i, j] = _limit(sys, i, j, np.inf)
    poles = np.isinf(values)
    with np.errstate(invalid="ignore"):
        values /= scaled.outputs[:, None] * scaled.inputs
    values[poles] = INFINITE
    return values


def limits_at(sys: Realization, points: Array) -> Array:
    """Do the work of `evaluate` for a system that is scaled already, at finite points."""
    if not sys.order or not sys.D.size:
        return np.tile(sys.D.astype(complex), (len(points), 1, 1))
    if sys.shape[0] < sys.shape[1]:
        return limits_at(sys.T, points).transpose(0, 2, 1)
    values = np.full((len(points), *sys.shape), complex(np.nan, np.nan))
    left = np.arange(len(points))
    with np.errstate(all="ignore"):
        # One reduction serves all points, unless they span very many decades of a stiff model.
        gained = len(points)
        while min(len(left), gained, sys.order) > _FEW:
            values[left] = _by_reduction(sys, points[left])
            failed = left[~np.isfinite(values[left]).all(axis=(1, 2))]
            left, gained = failed, len(left) - len(failed)
        values[left] = _by_elimination(sys, points[left])
    doubtful = ~np.isfinite(values)
    # Integrators are common, and in general coordinates rounding hides them from LU.
    steady = 1.0 if sys.discrete else 0.0
    if steady in points and is_singular(steady * sys.E, sys.A):
        # No bound holds there: the speed of a free shaft is 0 times a huge angle, without error.
        # A large system, whose limits are dear, trusts the entries that look sound.
        sound = (np.abs(values) > 1e3 * rounding_error(sys, steady)) & (np.abs(values) > 1e-6)
        here = points == steady
        doubtful[here] |= ~sound[here] | (sys.order <= SMALL)
        if np.count_nonzero(doubtful[here].any(axis=0)) > 1 and (shorter := _without_steady(sys)):
            values[here], doubtful[here] = _by_elimination(shorter, points[here]), False
    for point in np.unique(points[doubtful.any(axis=(1, 2))]):
        here = points == point
        for i, j in np.argwhere(doubtful[here].any(axis=0)):
            try:
                values[here, i, j] = _limit(sys, i, j, point)
            except Breakdown:
                # Without a minimal realization, what LU gave is the best there is.
                if not np.isfinite(values[here, i, j]).all():
                    raise
    return values


def is_singular(first: Array, second: Array) -> bool:
    """Whether rounding errors in the entries could make first − second singular."""
    return entrywise_condition(first - second, np.abs(first) + np.abs(second)) > 0.01 / EPS


def _without_steady(sys: Realization) -> Realization | None:
    """Return a minimal realization, if that has no pole at zero frequency."""
    with suppress(Breakdown), unwarned() as doubts:
        minimal = minimal_realization(sys, None).value
        if not doubts and not _has_pole(sys, minimal, sys.discrete):
            return minimal
    return None


def _has_pole(sys: Realization, minimal: Realization, point: complex) -> bool:
    size = max(float(np.linalg.norm(sys.A, 1)), abs(point), EPS)
    return bool(count_at_origin(finite_poles(minimal) - point, 100 * EPS, size))


def _limit(sys: Realization, i: int, j: int, point: complex) -> complex:
    """Return the limit of one entry, from a minimal realization of that entry."""
    entry = minimal_realization(sys.select([i], [j]), None).value
    if np.isinf(point):
        standard = standard_form(entry)
        return INFINITE if standard is None else standard.D.item()
    if not _has_pole(sys, entry, point):
        with suppress(Breakdown):
            return (entry.C @ dense.solve(point * entry.E - entry.A, entry.B) + entry.D).item()
    return INFINITE


def _by_elimination(sys: Realization, points: Array) -> Array:
    """Return the values by one LU factorization a point, with NaN where that fails."""
    return values_at(sys, points, careful=True)


def _by_reduction(sys: Realization, points: Array) -> Array:
    """Return the values at O(n²) a point, with NaN where they are not accurate.

    For a shift σ and the Schur form (σE − A)⁻¹E = Z·T·Zᴴ,

        (λE − A)⁻¹ = Z·(I + (λ − σ)T)⁻¹·Zᴴ·(σE − A)⁻¹.

    This costs a fraction of QZ. It is less accurate, which iterative refinement makes up for.
    """
    values = np.full((len(points), *sys.shape), complex(np.nan, np.nan))
    inverses = {}
    for shift in np.multiply(_SHIFTS, np.median(np.abs(points)) or 1.0):
        with suppress(Breakdown):
            inverses[shift] = dense.inv(shift * sys.E - sys.A)
    if not inverses:
        return values
    shift = min(inverses, key=lambda shift: float(np.abs(inverses[shift]).max()))
    T, Z = scipy.linalg.rsf2csf(*dense.schur(inverses[shift] @ sys.E))
    W = Z.conj().T @ inverses[shift]

    def solve(rhs: Array, columns: Array) -> Array:
        return Z @ _back_substitute(T, columns - shift, W @ rhs)

    count = max(1, _BATCH // sys.B.size)
    for start in range(0, len(points), count):
        values[start : start + count] = _refine(sys, points[start : start + count], solve)
    return values


def _refine(sys: Realization, points: Array, solve: Callable[[Array, Array], Array]) -> Array:
    """Refine the states of all points at once, until each value has settled.

    A point is done when a correction hardly changes its value, or when LU would do no better:
    the residual is at the rounding level of each equation, or small corrections stop shrinking.
    """
    A, B, C, D, E = sys.matrices
    n, (p, m) = sys.order, sys.shape
    values = np.full((len(points), p, m), complex(np.nan, np.nan))
    active, previous = np.arange(len(points)), np.full(len(points), np.inf)
    X = solve(np.tile(B, len(points)), np.repeat(points, m))
    for _ in range(_REFINEMENTS):
        columns, rhs = np.repeat(points[active], m), np.tile(B, len(active))
        EX, EX_size = (X, np.abs(X)) if sys.is_standard else (_times(E, X), np.abs(E) @ np.abs(X))
        residual = rhs + _times(A, X) - EX * columns
        rounding = 8 * EPS * (np.abs(rhs) + np.abs(A) @ np.abs(X) + EX_size * np.abs(columns))
        exact = (np.abs(residual) <= rounding).reshape(n, -1, m).all(axis=(0, 2))
        step = solve(residual, columns)
        X = X + step
        found = _times(C, X).reshape(p, -1, m) + D[:, None]
        noise = EPS * np.outer(np.abs(C).sum(axis=1), np.abs(step).max(axis=0))
        change = (np.abs(_times(C, step)) + noise).reshape(p, -1, m)
        peak, worst = np.abs(found).max(axis=(0, 2)), change.max(axis=(0, 2))
        settled = (change <= _ACCURACY * (np.abs(found) + 1e-8 * peak[:, None])).all(axis=(0, 2))
        stalled = (0.1 * previous < worst) & (worst <= _STALLED_ACCURACY * peak)
        done = exact | settled | stalled
        values[active[done]] = found[:, done].transpose(1, 0, 2)
        active, previous, X = active[~done], worst[~done], X[:, np.repeat(~done, m)]
        if not active.size:
            break
    return values


def _times(M: Array, X: Array) -> Array:
    """Multiply a real by a complex matrix in real arithmetic, at half the cost."""
    return (M @ np.ascontiguousarray(X).view(float)).view(complex)


def _back_substitute(T: Array, factors: Array, X: Array) -> Array:
    """Overwrite each column x of X with (I + factor·T)⁻¹x, for triangular T, by halves."""
    if len(T) == 1:
        X /= 1 + factors * T[0, 0]
        return X
    k = len(T) // 2
    X[:k] -= T[:k, k:] @ _back_substitute(T[k:, k:], factors, X[k:]) * factors
    _back_substitute(T[:k, :k], factors, X[:k])
    return X
