"""Time responses in the descriptor states: one exponential, then a product a step.

Signals are indexed by channel, trace and sample.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.interpolate
import scipy.linalg

from ..analysis.motion import Motion, careful_motion
from ..analysis.motion import motion as plain_motion
from ..checks.acceptance import POOR, warn
from ..extended.algebra import others
from ..extended.double import Double
from ..extended.matrix import NOISE
from ..extended.pivoting import pivots, reciprocal
from ..linalg import dense
from ..linalg.arrays import EPS, Array, generic, is_identity, size
from ..linalg.exponential import exponential, with_input_states
from ..model.realization import Realization

# A sum this small beside its terms is zero: starts often come from an earlier computation.
_SLACK = 1e-9
# Over this many time constants of the fastest mode, rounding costs the slow ones nine digits.
_LONG = 1e7
# A spline meets a sample if it misses by less than this share of the signal.
_MET = 1e-12
# High derivatives of samples seldom have six digits; an error of this share shows in a plot.
_VISIBLE = 1e-3


@dataclass(frozen=True)
class Drive:
    """An input, completed between and beyond its samples.

    `rates` are u, u′, … at the samples, and `doubts` the errors of these at the start. `pieces`
    are the derivatives at the left end of each interval, in units of the step.
    """

    step: float
    rates: list[Array]
    doubts: list[Array]
    pieces: list[Array]

    @classmethod
    def of(cls, motion: Motion, U: Array, step: float) -> Drive:
        """Join the samples by straight lines, and by a spline where derivatives are needed.

        A spline would ring at the corners of ramps, so these give a first derivative themselves.
        """
        count, length = max(len(motion.states), 1), U.shape[-1]
        doubts = [np.zeros(U.shape[:2])] * count
        if motion.standard.discrete:
            ahead = [np.minimum(np.arange(length) + k, length - 1) for k in range(count)]
            return cls(step, [U[..., samples] for samples in ahead], doubts, [U[..., :-1]])
        pieces = [U[..., :-1], np.diff(U)]
        if not pieces[1].any():
            return cls(step, [U] + [np.zeros(U.shape)] * (count - 1), doubts, pieces[:1])
        if count == 1:
            return cls(step, [U], doubts, pieces)
        if count == 2 and _has_only_ramps(U):
            return cls.straight(motion, U, step)
        degree = (count + 1) | 1
        slopes, errors = np.empty((degree, *U.shape)), np.zeros((count - 1, *U.shape[:2]))
        for i, j in np.ndindex(U.shape[:2]):
            slopes[:, i, j], errors[:, i, j] = _differentiated(U[i, j], degree, count - 1)
        _warn_of_rounded_rates(motion, U, slopes, errors, step)
        finer = _spline_derivatives(U[..., : 4 * degree], degree + 2)
        rates, doubts = [U], [_SLACK * np.abs(U).max(axis=-1)]
        for k in range(1, count):
            slope, error = slopes[k - 1], np.abs(slopes[k - 1][..., 0] - finer[k - 1][..., 0])
            rates.append(slope / step**k)
            doubts.append((10 * error + _SLACK * np.abs(slope).max(axis=-1)) / step**k)
        if motion.derivatives:
            # The parts of an improper system may nearly cancel, so all must see one input.
            pieces = [rate[..., :-1] for rate in (U, *slopes)]
        return cls(step, rates, doubts, pieces)

    @classmethod
    def straight(cls, motion: Motion, U: Array, step: float) -> Drive:
        """Join the samples by straight lines, for the derivatives too.

        A sample has the slope after it, and the last one the slope before.
        """
        count, rises = len(motion.states), np.diff(U)
        if motion.standard.discrete or count < 2 or not rises.any():
            return cls.of(motion, U, step)
        slopes = np.concatenate([rises, rises[..., -1:]], axis=-1) / step
        rates = [U, slopes] + [np.zeros(U.shape)] * (count - 2)
        doubts = [_SLACK * np.abs(rate).max(axis=-1) for rate in rates]
        return cls(step, rates, doubts, [U[..., :-1], rises])


def struck_by_corners(motion: Motion, U: Array) -> Array:
    """Mark the outputs that get impulses where an input of straight lines bends."""
    bent = _corners(U).any(axis=(1, 2))
    higher = [] if motion.standard.discrete else motion.derivatives[1:]
    terms = np.hstack([motion.standard.D[:, :0], *(M[:, bent] for M in higher)])
    return np.count_nonzero(terms, axis=1) > 0


def _corners(U: Array) -> Array:
    return np.abs(np.diff(U, 2)) > _SLACK * np.abs(U).max(axis=-1, keepdims=True)


def _has_only_ramps(U: Array) -> bool:
    """Whether the signals have corners, and are straight to rounding between them."""
    corners, sizes = _corners(U), np.abs(U).max(axis=-1, keepdims=True)
    bent = np.abs(np.diff(U, 2)) > _MET * sizes
    # A corner between two samples bends both.
    curved = (bent != corners).any() or (bent[..., 2:] & bent[..., :-2]).any()
    return bool(0 < 2 * corners.sum() < corners.size and not curved)


def _warn_of_rounded_rates(
    motion: Motion, U: Array, slopes: Array, errors: Array, step: float
) -> None:
    """Warn if the last digits of the samples show in the derivatives that the outputs need."""
    total, sizes = 0.0, np.abs(motion.standard.D) @ np.abs(U).max(axis=-1)
    for k, M in enumerate(motion.derivatives):
        # A derivative that vanishes is judged beside that of one swing over the whole run.
        rates = np.abs(slopes[k]).max(axis=-1) + np.ptp(U, axis=-1) * U.shape[-1] ** (-1.0 - k)
        total += np.abs(M) @ errors[k] / step ** (k + 1)
        sizes += np.abs(M) @ rates / step ** (k + 1)
    if (error := np.max(total / (sizes + 1e-300), initial=0.0)) > _VISIBLE:
        warn(
            f"simulation: rounding the input leaves a relative error of about {min(error, 1):.1e} "
            "in its derivatives; take any large offset out of it, or add roll-off to the system"
        )


def motion_over(sys: Realization, duration: float) -> Motion:
    """Return the motion, with more care if rounding its fast modes could bend the slow ones."""
    found = plain_motion(sys)
    return careful_motion(sys) if not sys.discrete and _is_longer(found, duration, _LONG) else found


def _is_longer(motion: Motion, duration: float, count: float) -> bool:
    """Whether the duration exceeds so many time constants of the fastest mode."""
    bound = np.abs(motion.standard.A).max(initial=0.0)
    return bound * duration > count and motion.rate * duration > count


class Trajectory(NamedTuple):
    outputs: Array
    states: Array


@np.errstate(all="ignore")
def simulate(motion: Motion, drive: Drive, start: Array) -> Trajectory:
    """Return the samples from ξ = `start`, which has a column for each trace."""
    sys, length = motion.standard, drive.rates[0].shape[2]
    transition, gains = held(motion.standard, drive)
    found, path = _run(motion, drive, start, transition, gains)
    speed = 1.0 if sys.discrete else 1 + np.abs(sys.A).max(initial=0.0) * drive.step
    peaks = np.abs(path).max(axis=(1, 2), initial=0.0)
    # Where the states have died out at every sample, an output is its feedthrough.
    tops = np.abs(found.outputs).max(axis=(1, 2), initial=0.0)
    sizes = np.maximum(np.abs(sys.C) @ peaks, tops) + 1e-300
    # Errors count more if all outputs are small differences of their terms, unless these cancel.
    left = (tops / sizes).max(initial=0.0)
    left = left if NOISE < left < 1 else 1.0
    # The errors of the largest states can reach the smallest.
    spread = (np.abs(sys.C).sum(axis=1) * peaks.max(initial=0.0) / sizes).max(initial=1.0)
    if not EPS * speed * length * _growth(transition, length) * spread < left * POOR / 10:
        # See what a change in the last digit of the dynamics does.
        moved = replace(sys, A=sys.A * (1 + EPS * generic(*sys.A.shape)))
        other = _run(motion, drive, start, *held(moved, drive))[0]
        errors = np.abs(found.outputs - other.outputs) / sizes[:, None, None]
        error = errors.max(initial=0.0) / left
        if POOR < error < np.inf:
            warn(
                f"simulation: rounding leaves a relative error of about {error:.1e}. If the model "
                "is very stiff, leave out its fastest parasitic elements; if it comes from long "
                "polynomials or large gains, build it from its roots or in sections"
            )
    return found


def _growth(transition: Array, length: int) -> float:
    """Estimate how far a rounding error can grow within so many steps."""
    growth = largest = size(transition)
    while length > 1 and 0.1 < largest < 1 / EPS:
        transition, length = transition @ transition, length // 2
        growth = max(growth, largest := size(transition))
    return max(growth, 1.0)


def _run(
    motion: Motion, drive: Drive, start: Array, transition: Array, gains: Array
) -> tuple[Trajectory, Array]:
    """Return the samples, and those of ξ."""
    path = path_of(drive, start, transition, gains)
    return observed(motion, drive, path), path


def path_of(drive: Drive, start: Array, transition: Array, gains: Array) -> Array:
    """Return the samples of ξ, from the maps of one step."""
    _, traces, length = drive.rates[0].shape
    path = np.empty((length, traces, len(start)))
    path[0], path[1:] = start.T, np.tensordot(np.concatenate(drive.pieces).T, gains.T, 1)
    for before, after in zip(path, path[1:] if len(start) else (), strict=False):
        after += before @ transition.T
    return path.T


def observed(motion: Motion, drive: Drive, path: Array) -> Trajectory:
    """Return the outputs and the descriptor states that go with the samples of ξ."""
    sys, signals = motion.standard, [path, *drive.rates]
    outputs = _combined([sys.C, sys.D, *motion.derivatives], signals)
    if motion.basis.shape[0] == sys.order and is_identity(motion.basis):
        return Trajectory(outputs, path)
    return Trajectory(outputs, _combined([motion.basis, *motion.states], signals))


def start_after(motion: Motion, drive: Drive, before: Array) -> tuple[Array, Array]:
    """Return ξ just after a start from the state `before`, and which outputs get an impulse."""
    sys, traces = motion.standard, drive.rates[0].shape[1]
    start = np.zeros((sys.order, traces))
    kicks: list[Array] = []
    if before.any():
        projection, kicks = motion.jump
        start += (projection @ before)[:, None]
    struck = np.zeros(sys.shape[0], bool)
    for order in range(0 if sys.discrete else max(len(kicks), len(motion.derivatives))):
        total, doubt = np.zeros((2, sys.shape[0], traces))
        if order < len(kicks):
            total += (kicks[order] @ before)[:, None]
            doubt += _SLACK * (np.abs(kicks[order]) @ np.abs(before))[:, None]
        # The input and its derivatives jump from zero.
        for M, rate, error in zip(
            motion.derivatives[order:], drive.rates, drive.doubts, strict=False
        ):
            total += M @ rate[..., 0]
            doubt += np.abs(M) @ (error + _SLACK * np.abs(rate[..., 0]))
        struck |= (np.abs(total) > doubt).any(axis=1)
    return start, struck


def consistent_start(motion: Motion, drive: Drive, values: Mapping[int, float]) -> Array | None:
    """Return ξ for the consistent state of least norm with these entries; None if there is none."""
    T, named = motion.basis, np.array(list(values), int)
    forced, doubt = np.zeros((2, len(T), drive.rates[0].shape[1]))
    for X, rate, error in zip(motion.states, drive.rates, drive.doubts, strict=False):
        forced += X @ rate[..., 0]
        doubt += np.abs(X) @ (error + _SLACK * np.abs(rate[..., 0]))
    given, M = np.array(list(values.values()))[:, None], T[named]
    wanted, start = given - forced[named], np.zeros((T.shape[1], forced.shape[1]))
    weights = reciprocal(np.abs(M).max(axis=1, initial=0.0))[:, None] * np.ones(M.shape)
    perturbed = Double.of(M, 1e-12)
    rows, fixed, _ = pivots(perturbed, weights)
    # The values must obey the relations that tie the named states to the independent ones.
    ties = perturbed[rows][:, fixed].T.solve(perturbed[:, fixed].T).T.trimmed().value
    doubt = doubt[named] + _SLACK * np.abs(given)
    if (np.abs(wanted - ties @ wanted[rows]) > doubt + np.abs(ties) @ doubt[rows]).any():
        return None
    free, pivot = others(T.shape[1], fixed), M[rows][:, fixed]
    start[fixed] = Double.of(pivot, 1e-14).solve(Double.of(wanted[rows], 1e-14)).value
    directions = np.eye(T.shape[1])[:, free]
    directions[fixed] = -dense.solve(pivot, M[rows][:, free])
    return start - directions @ _least_squares(T @ directions, T @ start + forced)


def _least_squares(M: Array, right: Array) -> Array:
    """Solve for independent columns; large rows go first, to spare the small ones."""
    if not M.size:
        return np.zeros((M.shape[1], right.shape[1]))
    rows = np.argsort(-np.abs(M).max(axis=1), kind="stable")
    Q, R, columns = scipy.linalg.qr(M[rows], mode="economic", pivoting=True)
    return dense.solve(R, Q.T @ right[rows])[np.argsort(columns)]


def held(sys: Realization, drive: Drive) -> tuple[Array, Array]:
    """Return the maps from ξ and from the pieces to ξ a step later."""
    A, B = sys.A, sys.B
    if sys.discrete:
        return A, B
    n, count = len(A), len(drive.pieces)
    # The unit of an input must not decide how often the exponential is squared.
    units = reciprocal(np.abs(B * drive.step).sum(axis=0))
    M = with_input_states(A * drive.step, B * drive.step * units, count)
    # Entries far below the others do not show in a response.
    top = exponential(M, extra_terms=0)[:n]
    return np.ascontiguousarray(top[:, :n]), top[:, n:] / np.tile(units, count)


def _spline_derivatives(U: Array, degree: int, stride: int = 1) -> list[Array]:
    """Return the derivatives 1 to `degree` at the samples, in units of the step."""
    spline = _spline(U, degree, stride)
    samples = np.arange(U.shape[-1], dtype=float)
    return [spline(samples, k) if k <= spline.k else 0 * U for k in range(1, degree + 1)]


def _spline(U: Array, degree: int, stride: int) -> scipy.interpolate.BSpline:
    """Interpolate the change of U since the start, at samples about `stride` apart."""
    last = U.shape[-1] - 1
    nodes = np.linspace(0, last, last // stride + 1).round()
    possible = min(degree, len(nodes) - 1)
    # So few samples make one polynomial. SciPy 1.13 finds no knots for one of even degree.
    knots = np.repeat(nodes[[0, -1]], possible + 1) if possible < degree else None
    values = U[..., nodes.astype(int)] - U[..., :1]
    return scipy.interpolate.make_interp_spline(nodes, values, possible, knots, axis=-1)


def _differentiated(u: Array, degree: int, order: int) -> tuple[list[Array], Array]:
    """Return the derivatives of one signal, and the rounding errors of the first `order`."""
    noise, differences = EPS * np.abs(u).max(), np.abs(np.diff(u, order)).max(initial=0.0)
    if noise * 8.0**order <= _SLACK * differences or not np.ptp(u):
        return _spline_derivatives(u, degree), np.zeros(order)
    stride = _best_stride(u, degree, order)
    moved = _spline_derivatives(EPS * u * generic(len(u)), degree, stride)[:order]
    return _spline_derivatives(u, degree, stride), np.abs(moved).max(axis=1) / 2


def _best_stride(u: Array, degree: int, order: int) -> int:
    """Return the spacing of the nodes that gives one signal its best derivative of this order.

    Rounding errors grow as the nodes come closer. So samples are skipped if the spline meets them
    anyway, at the spacing whose derivative differs least from that of the next.
    """
    samples, top = np.arange(len(u), dtype=float), np.abs(u).max()
    stride, changes, rate = 1, [], _spline(u, degree, 1)(samples, order)
    while len(u) > 4 * degree * stride:
        spline = _spline(u, degree, stride := 2 * stride)
        rate, before = spline(samples, order), rate
        changes.append(np.abs(rate - before).max())
        if np.abs(spline(samples) + u[0] - u).max() > _MET * top:
            break
    return 2 ** int(np.argmin(changes)) if changes else 1


def _combined(matrices: list[Array], signals: list[Array]) -> Array:
    """Return the sum of each matrix times its signal."""
    first, *rest = (np.tensordot(M, X, 1) for M, X in zip(matrices, signals, strict=False))
    return sum(rest, first)
