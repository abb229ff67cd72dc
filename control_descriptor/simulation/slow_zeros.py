"""The slow zeros of a sampled high-pass.

Its gain at low frequencies is a small difference of large terms. Sampling shrinks the terms that
fast modes contribute, but not their rounding errors, which then pass for data and move the zeros.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import lsqr

from ..analysis.structure import structure
from ..checks.acceptance import POOR, unwarned, warn
from ..checks.given import reference
from ..checks.identities import SLACK
from ..checks.probes import joint_span
from ..errors import Breakdown
from ..extended.matrix import NOISE, Precision
from ..limits import QUICK, extended_seconds
from ..linalg.accurate import Accurate, refined, stacked
from ..linalg.arrays import EPS, Array, pencil_condition, size
from ..linalg.solvers import solve_stack
from ..model.evaluation import bounded_values_at
from ..model.realization import Realization

_STIFF = "leaving out the modes far above the sampling rate"


def is_quickly_sampled(order: int) -> bool:
    """Whether a system of this order is quickly sampled in extended precision."""
    return extended_seconds(order, Precision.digits) <= QUICK


def is_ill_conditioned(standard: Realization, given: Realization) -> bool:
    """Whether an entry of a standard form of G loses many digits far below the roots of G."""
    roots = joint_span(given)
    if not (roots and standard.D.size):
        return False
    values, bounds = bounded_values_at(standard, np.array([1e-6j * roots.low]))
    return bool(np.any(bounds > 1e-10 * np.abs(values)))


@np.errstate(all="ignore")
def with_slow_gains(
    held: Realization, given: Realization, count: int, terms: Sequence[Array]
) -> Realization:
    """Move the last digits of B, C and D, so that a hold passes slow inputs as G does.

    These are constants, and ramps too if `count` is 2. `terms` has the sizes of what was summed
    for each of the three matrices.
    """
    p, m = held.shape
    try:
        wanted, (found, spread, right, left) = _wanted_moments(given, count), _moments(held, count)
        wanted[p:] /= held.dt
    except Breakdown:
        return held
    misses = (wanted - found).value
    gaps = np.where(np.abs(misses) > 2 * SLACK * EPS * spread, misses, 0.0).ravel()
    if not gaps.any():
        return held
    slopes = sparse.bmat(
        [
            [sparse.kron(Y, np.eye(m)), sparse.kron(np.eye(p), X.T), sparse.eye(p * m) * (k == 0)]
            for k, (X, Y) in enumerate(zip(right, left, strict=True))
        ]
    )
    scales = np.concatenate([M.ravel() for M in terms])
    sizes = abs(slopes) @ scales + 1e-300
    if not np.isfinite(sizes).all():
        return held
    slopes = sparse.diags(1 / sizes) @ slopes @ sparse.diags(scales)
    # LSQR's tests of convergence take the right side to be of moderate size.
    shares = EPS * lsqr(slopes, gaps / sizes / EPS, atol=EPS, btol=1e-9, conlim=0, iter_lim=1000)[0]
    if np.abs(shares).max() > POOR:
        return held
    B, C, D = np.split(shares * scales, np.cumsum([held.B.size, held.C.size]))
    return replace(
        held, B=held.B + B.reshape(-1, m), C=held.C + C.reshape(p, -1), D=held.D + D.reshape(p, m)
    )


class _Moments(NamedTuple):
    """The first Taylor coefficients of G at zero frequency, one below the other.

    `spread` is their standard deviation per relative error of the entries. `right` and `left` are
    the coefficients of (λE − A)⁻¹B and of C(λE − A)⁻¹.
    """

    values: Accurate
    spread: Array
    right: list[Array]
    left: list[Array]


@np.errstate(all="ignore")
def _moments(sys: Realization, count: int) -> _Moments:
    A, B, C, D, E = sys.matrices
    if sys.order and pencil_condition(A, E, sys.discrete) * NOISE > 1:
        raise Breakdown("sampling: an integrator leaves no gain at zero frequency")
    pencil = Accurate(sys.discrete * E) - A
    inverse = solve_stack(pencil.value[None], np.eye(sys.order))[0]
    states, left = [refined(pencil, inverse, B)], [C @ inverse]
    while len(states) < count:
        states.append(refined(pencil, inverse, -E @ states[-1]))
        left.append(-left[-1] @ E @ inverse)
    right = [X.value for X in states]
    values, variances = [C @ X + D * (k == 0) for k, X in enumerate(states)], []
    for k in range(count):
        terms = C**2 @ right[k] ** 2 + left[k] ** 2 @ B**2 + D**2 * (k == 0)
        for i in range(k + 1):
            terms += left[i] ** 2 @ (A**2 + sys.discrete * E**2) @ right[k - i] ** 2
        variances.append(terms + (k > 0) * left[0] ** 2 @ E**2 @ right[0] ** 2)
    return _Moments(stacked(*values), np.sqrt(np.vstack(variances)), right, left)


def check_ramp_hold(held: Realization, given: Realization) -> None:
    """Warn if a first-order hold has lost the DC gain of G, or its first two zeros at s = 0.

    One zero near z = 1 moves no further than the gain is wrong, but a pair scatters.
    """
    with suppress(Breakdown):
        wanted = _wanted_moments(given, 1)
        miss = size((_moments(held, 1).values - wanted).value)
        if wanted.any() and miss > POOR * size(wanted):
            warn_of_displacement(miss / size(wanted))
            return
        with unwarned() as doubts:
            found, sampled = structure(given), structure(held)
        if doubts or given.shape != (found.normal_rank,) * 2 or not found.poles.size:
            return
        if k := min(int(np.sum(found.zeros == 0)), 2):
            # The next zeros come so close to z = 1 that they may be joined with these.
            offset = np.sort(np.append(np.abs(sampled.zeros - 1), [1, 1]))[k - 1]
            warn_of_displacement(offset / min(np.abs(found.poles).min() * held.dt, 1))


def _wanted_moments(given: Realization, count: int) -> Array:
    own, cleared = (_moments(sys, count) for sys in (given, reference(given)))
    # A tiny entry may be round-off that hides a zero, or the very number that makes it.
    known = [np.abs(M.values.value) > 2 * NOISE * M.spread for M in (own, cleared)]
    return np.where(known[0] & known[1], cleared.values.value, 0.0)


def warn_of_displacement(error: float, remedy: str = _STIFF) -> None:
    if error > POOR:
        warn(
            "sampling: rounding moves the zeros near z = 1 by a relative error of "
            f"{min(error, 1):.1e}; {remedy} may help"
        )


def zeros_to_keep(given: Realization, step: float, alpha: float) -> Array:
    """Return z − 1 for the zeros of G that a substitution maps to the neighbourhood of z = 1."""
    with suppress(Breakdown), unwarned() as doubts:
        zeros = step * structure(given).zeros
        slow = zeros[np.abs(zeros) < 0.5]
        if not doubts:
            return slow / (1 - alpha * slow)
    return np.zeros(0)


def displacement(sampled: Realization, wanted: Array) -> float:
    """Measure how far the zeros are from 1 + `wanted`, relative to their distance from 1."""
    with unwarned():
        found = structure(sampled).zeros - 1
    if len(found) < len(wanted):
        return 1.0
    found = found[linear_sum_assignment(np.abs(wanted[:, None] - found))[1]]
    if np.any(np.abs(found[wanted == 0]) > SLACK * EPS):
        return 1.0
    # Neighbours scatter by far more than their product moves.
    points = 1j * np.exp(0.3j) * np.abs(wanted[wanted != 0])[:, None]
    errors = np.abs(np.prod((points - found) / (points - wanted), axis=1) - 1)
    spacing = SLACK * EPS * len(wanted) / np.abs(points[:, 0])
    return float(min(np.max(errors - spacing, initial=0.0), 1.0))
