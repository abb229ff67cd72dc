"""Every result is measured before it is returned, and a poor one is tried again."""

from __future__ import annotations

import logging
import sys as interpreter
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from ..errors import AccuracyWarning
from ..pencils.arrays import Array
from ..pencils.rank import Policy, policies
from .realization import Realization
from .samples import careful_values_at, probe_points, values_of_all

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
# Errors and their rounding noise at each point, from the systems' values and noise there.
Identity = Callable[[Sequence[Array], Array], tuple[Array, Array]]

GOOD = 1e-9
POOR = 1e-6
# How many units of rounding in the data count as no error at all.
_SLACK = 30.0


def checked(
    what: str,
    tol: float | None,
    route: Callable[[Policy], Iterable[Result]],
    measure: Callable[[Result], float],
    order: int = 0,
) -> Result:
    """Return the first good result that `route` yields under any policy, else the best one.

    A poor one comes with an `AccuracyWarning`. With none at all, raise `LinAlgError`. What
    counts as good grows with a large `order`, as rounding errors do.
    """
    allowance = 0.0 if tol is None else 100 * tol
    good = max(GOOD * min(max(order / 400, 1), 10), allowance)
    # The next routes of a policy cost little at low orders, and may gain several digits.
    excellent = max(GOOD / 100, allowance) if order <= 100 else good
    found: list[tuple[float, Result]] = []
    failures: list[str] = []
    ladder = policies(tol)
    for policy in ladder:
        least = found[-1][0] if found else np.inf
        # Other ranks are no price to pay for the last digit, nor is E ≠ I for the last few.
        enough = POOR / 10 if policy.last_resort else 4 * GOOD * (policy.noise != ladder[0].noise)
        if least <= max(good, enough):
            continue
        errors: list[float] = []
        try:
            for result in route(policy):
                errors.append(error := measure(result))
                logger.info("%s: measured error %.1e", what, error)
                # An earlier result rests on likelier ranks, so a later one must be much better.
                least = found[-1][0] if found else np.inf
                if error <= good < least or error < least / 10:
                    found.append((error, result))
                # An error that more care does not change comes from the policy's decisions.
                stalled = len(errors) >= 3 and max(errors[-3:]) < 1.001 * min(errors[-3:])
                if error <= excellent or stalled or min(errors[:-1], default=np.inf) <= good:
                    break
        except np.linalg.LinAlgError as failure:
            logger.info("%s: %s", what, failure, exc_info=logger.isEnabledFor(logging.DEBUG))
            failures.append(str(failure))
    if not found:
        reason = failures[0] if failures else "self-check: every candidate was invalid"
        raise np.linalg.LinAlgError(f"{what} failed at this step: {reason}")
    error, result = found[-1]
    if error > max(POOR, 100 * allowance):
        message = (
            f"{what}: the result has a measured relative error of {error:.1e}. The model is "
            "very ill-conditioned; a reduced model, or tol= if the data are noisy, may help"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=_caller_depth())
    return result


def identity_error(identity: Identity, systems: Sequence[Realization], points: Array) -> float:
    """Return the largest error of an identity that rounding of the data does not explain."""
    with np.errstate(all="ignore"):
        values = values_of_all(systems, points)
        usable = np.isfinite(values[0]).all(axis=(1, 2))
        if usable.mean() < 0.5:
            return np.inf
        points, values = points[usable], [value[usable] for value in values]
        noise = np.zeros((len(systems), len(points)))
        errors = identity(values, noise)[0]
        if (doubtful := ~(errors <= GOOD)).any():
            for k, sys in enumerate(systems):
                values[k][doubtful], noise[k, doubtful] = careful_values_at(sys, points[doubtful])
            errors, excused = identity(values, _SLACK * noise)
            # A point close to a multiple pole proves nothing, but most points must count,
            # unless G is nothing but rounding.
            if np.mean(excused > POOR) > 1 / 3 and np.any(norms(values[0]) > _SLACK * noise[0]):
                excused = np.minimum(excused, GOOD)
            errors = np.maximum(errors - excused, 0)
        error = errors.max()
    return float(error) if np.isfinite(error) else np.inf


def difference_error(G: Realization, H: Realization) -> float:
    """Measure how far H is from G."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        scale = gain_scale(values[0])
        return norms(values[0] - values[1]) / scale, noise[0] / scale

    return identity_error(identity, [G, H], probe_points(G))


def product_error(G: Realization, R: Realization, X: Realization, inner: bool = False) -> float:
    """Measure G = R·X and, if asked, that R is inner."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, r, x = values
        errors = norms(g - r @ x) / gain_scale(g)
        if inner:
            errors = np.maximum(errors, inner_defect(r))
        return errors, noise[0] / gain_scale(g)

    return identity_error(identity, [G, R, X], probe_points(G, R) if inner else probe_points(G))


def coprime_error(G: Realization, graph: Realization) -> float:
    """Measure G·M = N, and that graph = [N; M] is inner."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, both), p = values, G.shape[0]
        scale = np.maximum(norms(g), np.minimum(gain_scale(g), 1.0))
        errors = norms(g @ both[:, p:] - both[:, :p]) / scale
        return np.maximum(errors, inner_defect(both)), noise[0] / scale

    return identity_error(identity, [G, graph], probe_points(G, graph))


def pinv_error(G: Realization, inverse: Realization, rank: int) -> float:
    """Measure the distance to the pointwise pseudo-inverse, over that matrix's condition."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, got), scale = values, gain_scale(values[0])
        if not rank:
            return norms(g) / scale, noise[0] / scale
        U, s, Vh = np.linalg.svd(g, full_matrices=False)
        want = adjoint(U[:, :, :rank] / s[:, None, :rank] @ Vh[:, :rank])
        weight = s[:, rank - 1] / scale
        # Where G is singular to working precision, its values define no inverse.
        errors = np.where(weight > 1e-11, norms(got - want) / norms(want) * weight, 0.0)
        return errors, noise[0] / scale

    return identity_error(identity, [G, inverse], probe_points(G, inverse))


def norms(values: Array) -> Array:
    return np.sqrt((values.real**2 + values.imag**2).sum(axis=(1, 2)))


def adjoint(values: Array) -> Array:
    return values.conj().transpose(0, 2, 1)


def inner_defect(values: Array) -> Array:
    return norms(adjoint(values) @ values - np.eye(values.shape[2]))


def gain_scale(values: Array) -> Array:
    """Return what errors are relative to: the gain, but not where it is far below its usual."""
    gains = norms(values)
    return np.maximum(gains, 1e-3 * np.sort(gains)[3 * (len(gains) - 1) // 4] + 1e-300)


def _caller_depth() -> int:
    """Return the `stacklevel` of the first frame outside this package."""
    package, frame, depth = __name__.partition(".")[0], interpreter._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, depth = frame.f_back, depth + 1
    return depth
