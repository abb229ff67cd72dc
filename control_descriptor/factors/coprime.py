"""Stable coprime factors with a denominator of least degree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..analysis.routes import by_routes
from ..checks.acceptance import Checked
from ..checks.identities import gain_scale, identity_error, inner_defect, norms
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..model.algebra import append, multiply, vstack
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import Array, power_of_two
from ..pencils.rank import Policy
from ..pencils.region import instability, is_stable
from .parts import Parts, inside
from .sections import cancelled, in_series, stable_images, substituted

Pair = tuple[Realization, Realization]
# "stable", one number for all poles, or an array of them.
NewPoles = str | float | Array


def rcf(
    sys: Realization, poles: NewPoles = "stable", inner: bool = False, tol: float | None = None
) -> Checked[Pair]:
    """Return stable N, M with G = N·M⁻¹; the minimal M cancels the poles that are not stable."""

    def route(policy: Policy) -> Iterator[Pair]:
        parts = Parts.of(sys, policy)
        N, M = _restored(parts, stable_graph(sys, parts, poles, inner), inner)
        yield (sys if not M.order and sys.is_standard and N.order == sys.order else N), M

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        errors = fraction_errors(*values)
        if inner:
            errors = np.maximum(errors, inner_defect(values[2]))
        return errors, noise[0] / gain_scale(values[0])

    def measure(pair: Pair) -> float:
        if not all(is_stable(factor.A, sys.discrete) for factor in pair):
            return np.inf
        if pair[0] is sys:
            return 0.0
        return identity_error(identity, [sys, *pair], probe_points(sys))

    return by_routes("coprime factorization", sys, tol, route, measure)


def fraction_errors(g: Array, n: Array, m: Array) -> Array:
    """Return the relative errors of G = N·M⁻¹ at some points."""
    try:
        quotient = dense.solve(m.transpose(0, 2, 1), n.transpose(0, 2, 1)).transpose(0, 2, 1)
    except Breakdown:
        return np.full(len(g), np.inf)
    return norms(g - quotient) / gain_scale(g)


def listed_poles(poles: float | Array, count: int, owner: str) -> Array:
    """Return `count` poles from one number for them all, or from a list of that length."""
    if not isinstance(poles, np.ndarray):
        return np.full(count, complex(poles))
    if len(poles) != count:
        raise ValueError(
            f"`poles` lists {len(poles)} poles, but {owner} has {count}; give every pole, or "
            "one number for them all"
        )
    return poles


def stable_graph(sys: Realization, parts: Parts, poles: NewPoles, inner: bool) -> Realization:
    """Return the scaled [N; M]; the states that M sees come last."""
    marks, (p, m) = ~inside(parts.poles, sys.discrete), sys.shape
    targets = _targets(sys, parts, parts.poles[marks], poles, inner)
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
    # In this order A is triangular.
    order = np.roll(np.arange(graph.order), -front.order)
    A, B, C, D, _ = graph.matrices
    return Realization.standard(A[np.ix_(order, order)], B[order], C[:, order], D, sys.dt)


def default_targets(sys: Realization, parts: Parts, poles: Array) -> Array:
    """Return where these scaled poles go if the user does not say, then the infinite ones.

    Poles at zero and infinite frequency go to the ends of the band in which G has its dynamics,
    so that M is not small within it.
    """
    count, slowest, fastest = parts.reciprocal.order, 1.0, 1.0
    if count or np.any(poles == sys.discrete):
        points = probe_points(sys)
        speeds = np.abs(np.angle(points) if sys.discrete else points) / parts.scaled.frequency
        slowest, fastest = power_of_two(np.array([3 * speeds.min(), speeds.max() / 3]))
    images = stable_images(poles, slowest, sys.discrete)
    return np.append(images, np.full(count, 0.0 if sys.discrete else -fastest))


def _targets(
    sys: Realization, parts: Parts, moving: Array, poles: NewPoles, inner: bool
) -> Array | None:
    """Return the scaled poles of M, or None if M is to be inner."""
    unit, infinite = parts.scaled.frequency, parts.reciprocal.order
    if not isinstance(poles, str):
        return listed_poles(poles, len(moving) + infinite, "M") / unit
    if not inner:
        return default_targets(sys, parts, moving)
    margins = instability(moving, sys.discrete) - 1e-15 * sys.discrete
    places = [f"{unit * pole + 0:.6g}" for pole in moving[margins <= 0]]
    if places or (infinite and not sys.discrete):
        raise ValueError(
            f"G has a pole on the stability boundary, at {places[0] if places else 'infinity'}, "
            "which no inner M can cancel; use inner=False"
        )
    return None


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
            substituted(front, sigma, delta, 1, sigma),
            substituted(polynomial, 1, sigma, sigma, delta),
        ]
    )
    if targets is not None:
        targets = (sigma * targets - delta) / (sigma - targets)
    return substituted(cancelled(both, targets), sigma, -delta, -1, sigma)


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
