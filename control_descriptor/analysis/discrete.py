"""Conversion to discrete time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..checks.acceptance import POOR, Route, checked, warn
from ..checks.given import reference
from ..checks.identities import SLACK, gain_scale
from ..checks.probes import joint_span, probe_points
from ..errors import Breakdown
from ..model.bilinear import bilinear
from ..model.evaluation import careful_values_at, norms, values_at
from ..model.realization import Realization
from ..pencils.arrays import EPS, Array
from ..pencils.balance import balance_matrix
from ..pencils.entrywise_exponential import entrywise_exponential
from ..pencils.precise_algebra import inverse
from ..pencils.precise_flow import precise_flow
from ..reduction.precise_forms import realizations, with_free_inputs
from ..reduction.precise_graph import Graph, minimal_graph
from ..reduction.precise_moves import Tableau
from .minimal import minimal_realization
from .routes import allows_extended, precision_for

# Up to this order, sampling in extended precision takes a fraction of a second.
_SMALL = 24


def held(standard: Realization, period: float, method: str) -> Realization:
    """Sample a standard system by the method "zoh", "foh" or "impulse", in SciPy's coordinates."""
    (A, B, C, D, _), n, m = _entries(standard).matrices, standard.order, standard.shape[1]
    if method == "impulse" and not np.allclose(D, 0):
        raise ValueError("method='impulse' needs a strictly proper system; subtract D first")
    # The input, and for "foh" its slope, are states of the same flow.
    M = np.eye(n + (2 if method == "foh" else 1) * m, k=m) / period
    M[:n] = 0
    M[:n, :n], M[:n, n : n + m] = A, B
    A, hold, slope = np.hsplit(_flow(M, C, period)[:n], [n, n + m])
    if method == "impulse":
        B, D = A @ B * period, C @ B * period
    else:
        B, D = (hold, D) if method == "zoh" else (hold - slope + A @ slope, D + C @ slope)
    _warn_of_slow_roots(standard, period)
    return Realization.standard(A, B, C, D, period).trusted()


def _flow(M: Array, C: Array, period: float) -> Array:
    """Return exp(period·M); in extended precision for a small system with a fast mode."""
    flow, A = entrywise_exponential(period * M), M[: C.shape[1], : C.shape[1]]
    t = balance_matrix(A)
    speed = period * np.abs(A * t / t[:, None]).sum(axis=0).max(initial=0.0)
    if len(A) <= _SMALL and speed > 1:
        with suppress(Breakdown):
            return precise_flow(M, C, period, int(np.ceil(np.log2(speed))) + 2)
    return flow


def substituted(sys: Realization, step: float, alpha: float, period: float) -> Realization:
    """Substitute s = (z − 1)/(step·(αz + 1 − α)) in a standard or an improper system."""
    _warn_of_slow_roots(sys, step)
    if not sys.is_standard:
        return _substituted_improper(sys, step, alpha, period)
    sampled = bilinear(_entries(sys), step, alpha, period)
    if sampled.is_standard and 0 < sys.order <= _SMALL:
        # The zeros at the image of infinity stay together only if each entry is right.
        with suppress(Breakdown):
            own = Tableau.of(*precision_for(sys).lift(*_entries(sys).matrices[:4]))
            A, B, C, D = (M.rounded() for M in _precise_bilinear(own, step, alpha).matrices)
            sampled = Realization.standard(A, B, C, D, period)
    return sampled.trusted()


def _substituted_improper(
    sys: Realization, step: float, alpha: float, period: float
) -> Realization:
    """Return a minimal realization, or one with algebraic states if E = I cannot hold the gain."""

    def graph() -> Graph:
        found = minimal_graph(reference(sys), precision_for(sys))
        return Graph(_precise_bilinear(found.system, step, alpha), found.coordinates, period)

    def orthogonal() -> Iterator[Realization]:
        yield minimal_realization(bilinear(sys, step, alpha, period)).value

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
        routes.insert(0, Route("extended", lambda: realizations(graph()), refining=False))
        routes.append(Route("descriptor", lambda: [with_free_inputs(graph())], POOR / 10))
    return checked("sampling", routes, measure).value


def _precise_bilinear(sys: Tableau, step: float, alpha: float) -> Tableau:
    A, B, C, D = sys.matrices
    identity = np.eye(sys.order)
    R = inverse(-A * step * alpha + identity)
    B = R @ B * step
    return Tableau.of(R @ A * step + identity, B, C @ R, D + C @ B * alpha)


def _entries(sys: Realization) -> Realization:
    """Return the system in its own coordinates, less the residue of earlier computations."""
    return sys if sys.source else reference(sys)


def _warn_of_slow_roots(sys: Realization, period: float) -> None:
    span = joint_span(sys)
    if span and (error := EPS / (span.low * period)) > 10 * POOR:
        warn(
            f"sampling: a root near {span.low:.0e} rad/s comes so close to z = 1 that rounding "
            f"can move it by a relative error of {min(error, 1):.1e}; take a longer step"
        )
