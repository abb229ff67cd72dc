"""Stable coprime factors with a denominator of least degree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.identities import gain_scale, identity_error, inner_defect, norms
from ..checks.probes import joint_span, probe_points
from ..checks.roots import rank_drops
from ..checks.verdicts import seems_stable
from ..errors import Breakdown
from ..extended.matrix import Precision
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import Array, power_of_two
from ..linalg.rank import Policy
from ..linalg.region import instability
from ..model.algebra import append, multiply, vstack
from ..model.moebius import moebius
from ..model.realization import Realization
from ..strategy import by_routes
from .parts import Parts
from .pole_cancelling import cancelled, in_series, triangular
from .precise_coprime import precise_fractions
from .targets import NewPoles, counting, inside, targets_of_denominator

Pair = tuple[Realization, Realization]


def rcf(
    sys: Realization, poles: NewPoles = "stable", inner: bool = False, tol: float | None = None
) -> Checked[Pair]:
    """Return stable N, M with G = N·M⁻¹; the minimal M cancels the poles that are not stable."""

    def kept(N: Realization, M: Realization) -> Pair:
        """A stable G that is its own N keeps the given matrices."""
        return (sys if not M.order and sys.is_standard and N.order == sys.order else N), M

    def orthogonal(policy: Policy) -> Iterator[Pair]:
        parts = Parts.of(sys, policy)
        yield kept(*_restored(parts, _stable_graph(sys, parts, poles, inner), inner))

    def extended(precision: Precision) -> Iterator[Pair]:
        return (kept(*pair) for pair in precise_fractions(sys, poles, inner, precision))

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        errors = fraction_errors(*values)
        if inner:
            errors = np.maximum(errors, inner_defect(values[2]))
        return errors, noise[0] / gain_scale(values[0])

    def measure(pair: Pair) -> float:
        if not all(map(seems_stable, pair)):
            return 1.0
        if pair[0] is sys:
            return 0.0
        error = identity_error(identity, [sys, *pair], probe_points(sys), tol)
        return 1.0 if error < POOR and tol is None and _moves_too_many(sys, *pair) else error

    def degree() -> int:
        return rcf(sys, tol=tol).value[1].order

    plain, precise = (
        counting(orthogonal, poles, degree, "M"),
        counting(extended, poles, degree, "M"),
    )
    return by_routes("coprime factorization", sys, tol, plain, measure, precise)


def _moves_too_many(sys: Realization, N: Realization, M: Realization) -> bool:
    """Whether M is seen to have a stable zero, or an unstable one in common with N."""
    m, span = sys.shape[1], joint_span(sys, M)
    if not 0 < M.order <= SMALL:
        return False
    if rank_drops(M, m, span, lambda z: instability(z, sys.discrete) < 0).size:
        return True
    return N.order <= SMALL and bool(
        rank_drops(vstack([N, M]), m, span, lambda z: instability(z, sys.discrete) > 0).size
    )


def fraction_errors(g: Array, n: Array, m: Array) -> Array:
    """Return the relative errors of G = N·M⁻¹ at some points."""
    try:
        quotient = dense.solve(m.transpose(0, 2, 1), n.transpose(0, 2, 1)).transpose(0, 2, 1)
    except Breakdown:
        return np.full(len(g), np.inf)
    return norms(g - quotient) / gain_scale(g)


def _stable_graph(sys: Realization, parts: Parts, poles: NewPoles, inner: bool) -> Realization:
    """Return the scaled [N; M]; the states that M sees come last."""
    marks, (p, m) = ~inside(parts.poles, sys.discrete), sys.shape
    unit, infinite = parts.scaled.frequency, parts.reciprocal.order
    targets = targets_of_denominator(sys, unit * parts.poles[marks], infinite, poles, inner)
    targets = None if targets is None else targets / unit
    front, rest = in_series(parts.proper, parts.spectrum, marks)
    # What is inner depends on the units of the inputs.
    units = Realization.static(np.diag(1 / parts.scaled.inputs if inner else np.ones(m)), sys.dt)
    front, k = multiply(front, units), front.order
    if parts.polynomial.order:
        polynomial = multiply(parts.reciprocal, units)
        front = _with_infinite_poles(front, polynomial, parts.poles[marks], targets)
        B, D = np.pad(rest.B, ((0, 0), (0, p))), np.hstack([rest.D, np.eye(p)])
        rest = replace(rest, B=B, D=D).select(
            inputs=[*range(k), *range(k + m, k + m + p), *range(k, k + m)]
        )
    else:
        front = cancelled(front, targets)
    width = rest.shape[1]
    front = multiply(append([Realization.static(np.eye(width - m), sys.dt), units]), front)
    graph = multiply(vstack([rest, Realization.static(np.eye(m, width, width - m), sys.dt)]), front)
    return triangular(graph, front.order)


def _with_infinite_poles(
    front: Realization, polynomial: Realization, poles: Array, targets: Array | None
) -> Realization:
    """Return `cancelled` for [front; polynomial], where the second is a system in 1/λ.

    The change of variable λ = (σν + δ)/(ν + σ) makes all poles finite. With δ = 1 it keeps the
    unit circle, and with δ = 0 the origin.
    """
    delta = float(front.discrete)
    unit = 2.0 if delta or targets is None else power_of_two(np.abs(targets).max())
    trials = unit * np.array([1, 2, 1.5, 4, 3, 8, 6, 16])
    gaps = np.abs(1 - poles[:, None] / trials).min(axis=0, initial=0.2)
    sigma = trials[gaps.argmax()]
    both = vstack(
        [
            moebius(front, sigma, delta, 1, sigma),
            moebius(polynomial, 1, sigma, sigma, delta),
        ]
    )
    if targets is not None:
        targets = (sigma * targets - delta) / (sigma - targets)
    return moebius(cancelled(both, targets), sigma, -delta, -1, sigma)


def _restored(parts: Parts, graph: Realization, inner: bool) -> Pair:
    """Return N and M in the units of G, and M without the states of the stable poles."""
    scaled, p = parts.scaled, parts.proper.shape[0]
    k = np.count_nonzero(inside(parts.poles, graph.discrete))
    A, B, C, D, _ = graph.matrices
    M = Realization.standard(A[k:, k:], B[k:], C[p:, k:], D[p:], graph.dt)
    return (
        scaled.restore(graph.select(slice(p)), inputs=not inner, outputs=True),
        replace(scaled, outputs=1 / scaled.inputs).restore(M, inputs=not inner, outputs=True),
    )
