"""Second opinions on eigenvalues, from the entries of a sparse system.

A Schur form has errors in every entry, and a test on it must allow for them. The slow modes of a
stiff model then look alike, and a shift register has an eigenvalue anywhere in the unit disc. The
zero entries of a sparse system are exact, and sparse solves keep them so.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import Breakdown
from ...linalg.arrays import Array, distances, entrywise_condition, generic
from ...linalg.pattern import matched_rows
from ...linalg.rank import ENTRYWISE, NORMWISE, Policy
from ...linalg.region import settled
from ...model.algebra import inverse
from ...model.evaluation import left_solutions_at, log_moduli, rough_poles, solutions_at
from ...model.mixes import keeps_rank, nearest_zeros, squared_down, zero_pencil
from ...model.realization import Realization, remembered
from ...model.scaling import with_balanced_states
from ...model.series import with_signals

# A number is determined if the errors of the entries change it by less than this share.
_DETERMINED = 1e-3


def is_sparse(sys: Realization) -> bool:
    """Whether A and E have so many zeros that no rotation can have made them."""
    return bool(np.count_nonzero((sys.A != 0) | (sys.E != 0)) <= sys.A.size / 4)


def evidently_observable(sys: Realization, suspects: Array, policy: Policy) -> Array:
    """Mark the rough eigenvalues of a scaled system that pass the Hautus test beyond doubt.

    With generic columns W, an unobservable eigenvalue λ makes [λE − A, W; C, 0] singular. Its
    determinant is then round-off, and differs between perturbed copies of the system.
    """
    n, E, sys = sys.order, sys.E, with_signals(sys)
    copies = [_perturbed(sys, policy, seed) for seed in range(3)]
    poles = [
        rough_poles(Realization(S.A[:n, :n], S.B[:n], S.C[:, :n], S.D, E, S.dt)) for S in copies
    ]
    if min(map(len, poles)) < len(suspects):
        return np.zeros(len(suspects), bool)
    points = _matched(suspects, poles[0])
    points, places = np.unique(points.real + 1j * np.abs(points.imag), return_inverse=True)
    seen = np.zeros(len(points), bool)
    # An eigenvalue needs as many outputs as it has eigenvectors, and more may be dependent.
    for count in range(1, sys.shape[0] + 1):
        if seen.all():
            break
        mix, W = generic(count, sys.shape[0]), generic(count, sys.order).T
        left, logs = np.flatnonzero(~seen), np.zeros((0, len(points)))
        # A pivot that is round-off has few bits and may come again, but does not follow a factor.
        for one, values, factor in zip(copies, poles, (1.0, 1.2371, 1.7093), strict=True):
            nearest = values[np.abs(points[left, None] - values).argmin(axis=1)]
            matrices = one.A, W, mix @ one.C, np.zeros((count, count)), one.E
            A, B, C, D, E = (factor * M for M in matrices)
            bordered = inverse(Realization(A, B, C, D, E, sys.dt))
            logs = np.pad(logs, ((0, 1), (0, 0)))
            logs[-1, left] = log_moduli(bordered, nearest) - bordered.order * np.log(factor)
            with np.errstate(invalid="ignore"):
                left = left[np.ptp(logs[:, left], axis=0) < _DETERMINED]
            if not left.size:
                break
        seen[left] = True
    if not seen.all():
        seen[~seen] = _has_residue(sys, points[~seen], poles[0], policy)
    return seen[places]


def evidently_no_zeros(
    sys: Realization, rank: int, suspects: Array, others: Array, policy: Policy
) -> Array:
    """Mark the simple zeros of a square mix of the signals that the other outputs do not share.

    Those outputs see the motion of such a zero, or it moves with the mix. `others` are all the
    eigenvalues of the zero dynamics.
    """
    pencils, gaps = [zero_pencil(sys, rank, mix) for mix in (0, 1)], _separations(suspects, others)
    outputs = np.hstack([sys.C, sys.D @ squared_down(sys, rank)[1]])
    seen = replace(pencils[0], C=outputs, D=np.zeros((len(outputs), rank)))
    simple = (gaps > policy.separation * np.abs(suspects)) & (suspects.imag >= 0)
    # Round-off among the entries can give a residue, but hardly moves a simple zero.
    strict = ENTRYWISE if policy == NORMWISE else policy
    (first, error), (second, more) = (_newton(P, suspects, gaps, simple, strict) for P in pencils)
    moves = np.abs(first - second) > 10 * (error + more)
    marks = moves | _has_residue(seen, suspects, others, policy)
    # A motion of the right structure keeps the outputs at zero, and G its rank.
    if rank == sys.shape[1] and (left := simple & ~marks).any():
        marks[left] = _has_full_rank(sys, rank, suspects[left], gaps[left], strict)
    return marks


@np.errstate(all="ignore")
def _has_full_rank(sys: Realization, rank: int, rough: Array, gaps: Array, policy: Policy) -> Array:
    """Mark the zeros of a mix at which the given numbers keep the rank.

    Behind unlike delays, the zero of one entry or minor is nearly a zero of every mix.
    """
    zeros, radii = nearest_zeros(given := sys.source or sys, rank, rough, policy.ceiling)
    kept = keeps_rank(given, rank, zeros, radii, policy.ceiling / 100)
    if (kept := kept & (np.abs(zeros - rough) < gaps / 3)).any():
        near = distances(zeros, rough_poles(sys)) <= _DETERMINED * np.abs(zeros) + policy.ceiling
        # An unobservable mode is a zero that no sample shows, and at 0 the disc is a mere point.
        if (near := near & kept).any():
            kept[near] = evidently_observable(sys, zeros[near], policy)
            kept[near] &= np.abs(zeros[near]) > policy.ceiling
    return kept


@np.errstate(all="ignore")
def _has_residue(sys: Realization, points: Array, poles: Array, policy: Policy) -> Array:
    """Mark the simple poles at which the copies agree on the residue of an entry of C(λE − A)⁻¹.

    A mode that lives far along a chain reaches the outputs by less than rounding. But so does all
    else that starts there, so the jump of that entry across the pole stands out.
    """
    gaps = _separations(points, poles)
    simple, marks = gaps > policy.separation * np.abs(points), np.zeros(len(points), bool)
    sys, residues = replace(sys, B=sys.B[:, :0], D=sys.D[:, :0]), []
    # Without a pole the product grows with the square of the step.
    for seed, share in enumerate((1e-4, 1.7e-4j, 2.9e-4)):
        steps, copy = share * gaps[simple], _perturbed(sys, policy, seed)
        rows = left_solutions_at(copy, np.append(points[simple] + steps, points[simple] - steps))
        residues.append(steps[:, None, None] * np.subtract(*np.split(rows, 2)))
    spread = np.abs(residues[1:] - residues[0]).max(axis=0)
    marks[simple] = np.any(spread + 1e-280 < _DETERMINED * np.abs(residues[0]), axis=(1, 2))
    return marks


@remembered
def shows_every_mode(sys: Realization, policy: Policy = ENTRYWISE) -> bool:
    """Whether E is invertible and the Hautus test leaves no doubt of any mode."""
    growth = 1.0 if sys.is_standard else entrywise_condition(sys.E, np.abs(sys.E))
    if not (sys.C.size and growth * policy.ceiling < _DETERMINED):
        return False
    with suppress(Breakdown):
        scaled = with_balanced_states(sys)
        modes = rough_poles(scaled)
        return len(modes) == sys.order and bool(evidently_observable(scaled, modes, policy).all())
    return False


@np.errstate(all="ignore")
def simple_zeros(sys: Realization, rank: int, rough: Array, marks: Array, policy: Policy) -> Array:
    """Refine the marked zeros of a scaled system; NaN unless its entries show one to be simple.

    A zero that is within its error of the stability boundary, or of the origin, is put on it.
    """
    pencil, gaps = zero_pencil(sys, rank), _separations(rough, rough)
    zeros, errors = _newton(pencil, rough, gaps, marks, policy)
    reach = errors + policy.ceiling * np.abs(zeros)
    # Newton's steps only approach an origin that no error of the entries can move.
    if (tiny := (np.abs(zeros) < policy.noise * gaps)).sum() == 1:
        reach[tiny] += np.abs(zeros[tiny]) * (matched_rows(pencil.A) is None)
    zeros = np.where(np.isfinite(errors), settled(zeros, reach, sys.discrete), np.nan)
    partners = np.abs(rough[:, None] - rough.conj()).argmin(axis=1)
    return np.where(rough.imag < 0, zeros[partners].conj(), zeros)


@np.errstate(all="ignore")
def _newton(
    pencil: Realization, rough: Array, gaps: Array, marks: Array, policy: Policy
) -> tuple[Array, Array]:
    """Refine the marked eigenvalues in the upper half plane; the error is inf unless one is simple.

    This is Newton's method on the reciprocal of a generic entry of the inverse pencil.
    """
    u, v = generic(2, pencil.order)
    pencil = replace(pencil, B=v[:, None], C=u[None], D=np.zeros((1, 1)))
    zeros, errors = rough.astype(complex), np.full(len(rough), np.inf)
    active = np.flatnonzero(marks & (rough.imag >= 0) & (gaps > 0))
    for _ in range(5):
        X, Y = (M.reshape(len(active), pencil.order) for M in solutions_at(pencil, zeros[active]))
        slopes = np.sum(Y @ pencil.E * X, axis=1)
        terms = np.abs(Y) @ np.abs(pencil.A) + np.abs(zeros[active, None] * Y) @ np.abs(pencil.E)
        bounds = policy.noise * np.sum(terms * np.abs(X), axis=1) / np.abs(slopes)
        steps, near = X @ u / slopes, policy.noise**0.5 * gaps[active]
        # The solve fails at an exact zero. Beside a simple one it does not, and tells the error.
        failed = ~np.isfinite(steps + bounds)
        steps[failed] = near[failed] / 2
        zeros[active] -= steps
        errors[active] = bounds + np.abs(steps) * np.minimum(np.abs(steps) / gaps[active], 1) * 10
        active = active[failed | (np.abs(steps) > bounds + near)]
        if not active.size:
            break
    simple = (errors < _DETERMINED * gaps) & (np.abs(zeros - rough) < gaps / 3)
    simple[active] = False
    return zeros, np.where(simple, errors, np.inf)


def _separations(points: Array, values: Array) -> Array:
    """Return the distances of some of the values, which may be rough, from the nearest other."""
    gaps = np.sort(np.abs(points[:, None] - np.append(values, [np.inf] * 2)), axis=1)[:, 1]
    return np.minimum(gaps, 1 + np.abs(points))


def _perturbed(sys: Realization, policy: Policy, seed: int) -> Realization:
    """Move the nonzero entries of A and C by more than their errors."""
    rng, floor = np.random.default_rng(seed), 0.0 if policy.entrywise else policy.noise
    A, C = sys.A.copy(), sys.C.copy()
    for M in (A, C):
        sizes = np.abs(M[M != 0])
        M[M != 0] += (policy.ceiling / 100 * sizes + floor) * rng.standard_normal(len(sizes))
    return replace(sys, A=A, C=C)


def _matched(rough: Array, values: Array) -> Array:
    """Return one of the values for each rough one, and none twice."""
    return values[linear_sum_assignment(np.abs(rough[:, None] - values))[1]]
