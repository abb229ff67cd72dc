"""Conversion to discrete time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from ..analysis.minimal import minimal_realization
from ..analysis.roots import finite_poles, finite_zeros
from ..checks.acceptance import GOOD, POOR, Route, checked, unwarned, warn
from ..checks.given import reference
from ..checks.identities import SLACK, gain_scale
from ..checks.probes import joint_span, probe_points
from ..errors import Breakdown
from ..extended.algebra import solve_each
from ..extended.matrix import Precise, Precision, block, decimals
from ..extended.singular import with_exact_integrators
from ..linalg import accurate
from ..linalg.accurate import Accurate
from ..linalg.arrays import EPS, Array, pencil_condition
from ..linalg.balance import balance_matrix
from ..linalg.exponential import exponential, with_input_states
from ..linalg.moebius import generalized_bilinear
from ..model.evaluation import careful_values_at, norms, values_at
from ..model.moebius import bilinear
from ..model.realization import Realization
from ..reduction.elimination.forms import fraction_forms, with_free_inputs
from ..reduction.elimination.graph import minimal_graph
from ..reduction.elimination.moves import Tableau
from ..strategy import allows_extended, precision_for
from .slow_zeros import (
    check_ramp_hold,
    displacement,
    is_ill_conditioned,
    is_quickly_sampled,
    warn_of_displacement,
    with_slow_gains,
    zeros_to_keep,
)

# Beyond this ratio of speeds, as with an integrator, 32 digits are too few for the flow.
_FAST = 1e11


def held(standard: Realization, given: Realization, period: float, method: str) -> Realization:
    """Sample the standard form of G by "zoh", "foh" or "impulse", in SciPy's coordinates."""
    (A, B, C, D, _), n, m = _entries(standard).matrices, standard.order, standard.shape[1]
    if method == "impulse" and not np.allclose(D, 0):
        raise ValueError("method='impulse' needs a strictly proper system; subtract D first")
    # The input, and for "foh" its slope, are states of the same flow.
    M = with_input_states(A, B, 2 if method == "foh" else 1, 1 / period)
    flow = _flow(M, C, period)[:n]
    A, hold, slope = np.hsplit(_floats(flow), [n, n + m])
    _warn_of_slow_roots(standard, period)
    if method == "impulse":
        return Realization.standard(A, A @ B * period, C, C @ B * period, period).trusted()
    if method == "zoh":
        B, count, terms = hold, 1, [np.abs(M) for M in (hold, C, D)]
    else:
        inputs = np.abs(hold) + np.abs(slope) + np.abs(A) @ np.abs(slope)
        count, terms = 2, [inputs, np.abs(C), np.abs(D) + np.abs(C) @ np.abs(slope)]
        # The shares of a fast mode cancel in these sums, so they come before the rounding.
        ramp = flow[:, n + m :]
        B = _floats(flow[:, n : n + m] - ramp + flow[:, :n] @ ramp)
        D = _floats(ramp.T @ C.T + D.T).T
    sampled = Realization.standard(A, B, C, D, period).trusted()
    if is_ill_conditioned(standard, given):
        sampled = with_slow_gains(sampled, given, count, terms).trusted()
        if method == "foh":
            check_ramp_hold(sampled, given)
    return sampled


def _flow(M: Array, C: Array, period: float) -> Any:
    """Return exp(period·M), where M starts with the rows of [A B], and C shows the state.

    Squaring multiplies rounding errors by the speed of the fastest mode, which moves an integrator
    off z = 1 and shows a hidden one. So a system with a fast mode gets more digits.
    """
    flow, n = exponential(period * M), C.shape[1]
    if not np.isfinite(flow).all():
        raise Breakdown("sampling: the matrix exponential overflows; take a shorter step")
    t = balance_matrix(M[:n, :n])
    speed = period * np.abs(M[:n, :n] * t / t[:, None]).sum(axis=0).max(initial=0.0)
    if speed <= 1 or not (is_quickly_sampled(n) or EPS * speed > GOOD / 10):
        return flow
    if is_quickly_sampled(n) and (
        speed > _FAST or pencil_condition(M[:n, :n], M[:n, :n], 0) > _FAST
    ):
        with suppress(Breakdown):
            given, outputs = Precision(digits=60).lift(M, C)
            A, B, _ = with_exact_integrators(given[:n, :n], given[:n, n:], outputs, np.zeros(1))
            exact = block([[A, B], [given[n:]]]).copies[0]
            # The second copy has fewer digits, and shows which entries have decayed to nothing.
            twice = Precise([exact, exact], given.digits) * period
            return twice.apply(lambda X: exponential(X, len(X) + 8, decimals))
    t = balance_matrix(M)
    found = accurate.exponential(Accurate(M * t / t[:, None]) * period) * (t[:, None] / t)
    # What is so far below the error of the plain result has decayed to nothing.
    return found * (np.abs(found.value) > 1e-11 * np.abs(flow - found.value))


def _floats(M: Precise | Accurate | Array) -> Array:
    return M.rounded() if isinstance(M, Precise) else Accurate.of(M).value


def substituted(
    standard: Realization | None, given: Realization, step: float, alpha: float, period: float
) -> tuple[Realization, bool]:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)) in G, which has no `standard` form if improper.

    Also return whether the result has the states of that form.
    """
    _warn_of_slow_roots(standard or given, step)
    if standard is None:
        return _substituted_improper(given, step, alpha, period), True
    sampled = _substituted_standard(standard, step, alpha, period)
    if not is_ill_conditioned(standard, given):
        return sampled, True
    if not (wanted := zeros_to_keep(given, step, alpha)).size:
        return sampled, True
    # The states of a transfer function are nobody's, and those of .A for a singular E our own.
    free = standard.order < given.order or reference(given).order > given.order
    precise = free and allows_extended(given)
    others = _minimal_images(given, step, alpha, period) if precise else iter(())
    error, best = 1.0, sampled
    with suppress(Breakdown), np.errstate(all="ignore"):
        for form in chain([sampled], others):
            with suppress(Breakdown):
                if (found := displacement(form, wanted)) < error / 10:
                    error, best = found, form
            if error <= POOR / 10:
                break
    remedy = "a longer step" if free else "sampling dss(sys.to_tf()), which has other states,"
    warn_of_displacement(error, remedy)
    return best, best is sampled


def _substituted_standard(
    sys: Realization, step: float, alpha: float, period: float
) -> Realization:
    sampled = bilinear(_entries(sys), step, alpha, period)
    if sampled.is_standard and sys.order and is_quickly_sampled(sys.order):
        # The zeros at the image of infinity stay together only if each entry is right.
        with suppress(Breakdown):
            own = Tableau.of(*precision_for(sys).lift(*_entries(sys).matrices[:4]))
            A, B, C, D = (M.rounded() for M in _precise_bilinear(own, step, alpha).matrices)
            sampled = Realization.standard(A, B, C, D, period)
    return sampled.trusted()


def _image(sys: Realization, step: float, alpha: float) -> Tableau:
    found = minimal_graph(reference(sys), precision_for(sys))
    return _precise_bilinear(found.system, step, alpha)


def _minimal_images(
    sys: Realization, step: float, alpha: float, period: float
) -> Iterator[Realization]:
    yield from fraction_forms(_image(sys, step, alpha), period)


def _substituted_improper(
    sys: Realization, step: float, alpha: float, period: float
) -> Realization:
    """Return a minimal realization, or one with algebraic states if E = I cannot hold the gain."""
    image = sys, step, alpha, period

    def orthogonal() -> Iterator[Realization]:
        # The measure below judges it against G itself.
        with unwarned():
            minimal = minimal_realization(bilinear(sys, step, alpha, period)).value
        yield minimal

    def measure(sampled: Realization) -> float:
        points = probe_points(sys)
        images = (1 + (1 - alpha) * step * points) / (1 - alpha * step * points)
        (wanted, noise), got = (
            careful_values_at(reference(sys), points),
            values_at(sampled, images, True),
        )
        # Near z = 1, and near the image of infinity, rounding z itself has its effect.
        spacing = EPS * sys.order * (np.abs(step * points) + 1 / np.abs(step * points))
        errors = (norms(got - wanted) - SLACK * noise) / gain_scale(wanted) - SLACK * spacing
        return float(np.nanmax(errors, initial=0.0))

    routes = [Route("orthogonal", orthogonal)]
    if allows_extended(sys):
        routes.insert(0, Route("extended", lambda: _minimal_images(*image), refining=False))
        routes.append(
            Route(
                "descriptor",
                lambda: [with_free_inputs(_image(sys, step, alpha), period)],
                POOR / 10,
            )
        )
    return checked("sampling", routes, measure).value


def _precise_bilinear(sys: Tableau, step: float, alpha: float) -> Tableau:
    A, B, C, D = sys.matrices
    change = generalized_bilinear(alpha)
    return Tableau.of(*change.system(A * step, B * step, C, D, scale=1.0, solve=solve_each))


def _entries(sys: Realization) -> Realization:
    """Return the system in its own coordinates, less the round-off of earlier computations."""
    return sys if sys.source else reference(sys)


def _warn_of_slow_roots(sys: Realization, period: float) -> None:
    span = joint_span(sys)
    slowest, limit = span.low if span else np.inf, EPS / (10 * POOR * period)
    if slowest < limit:
        # Samples also see a multiple root at s = 0 that rounding has scattered.
        with suppress(Breakdown), unwarned():
            speeds = np.abs(np.append(finite_poles(sys), finite_zeros(sys)))
            slowest = max(slowest, speeds[speeds > 0].min(initial=np.inf))
    if slowest < limit:
        error = EPS / (slowest * period)
        warn(
            f"sampling: a root near {slowest:.0e} rad/s comes so close to z = 1 that rounding "
            f"can move it by a relative error of {min(error, 1):.1e}; take a longer step"
        )
