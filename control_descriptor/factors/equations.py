"""Null spaces, linear equations and spectral factors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..analysis.minimal import tidied
from ..analysis.routes import by_routes
from ..analysis.structure import normal_rank
from ..checks.acceptance import Accuracy, Checked
from ..checks.identities import adjoint, gain_scale, identity_error, inner_defect, norms
from ..checks.probes import probe_points
from ..model.algebra import hstack, negate
from ..model.realization import Realization
from ..model.scaling import scale
from ..pencils.arrays import Array
from ..pencils.orthogonal import split
from ..pencils.placement import move_poles
from ..pencils.rank import Policy
from ..reduction.choice import Choice
from ..reduction.constrained import Constrained
from ..reduction.feedback import inner_feedbacks, moving_feedbacks
from ..reduction.hidden import minimal_at_infinity
from ..reduction.steps import prepare, reduce
from ..reduction.transformations import divided, raise_feedthrough_rank
from ..reduction.zero_dynamics import ZeroDynamics
from .graph import with_mirrored_poles
from .range import range_factors

_NO_ZEROS = np.zeros(0, complex)


def left_nullspace(
    sys: Realization, inner: bool = False, tol: float | None = None
) -> Checked[Realization]:
    """Return a stable proper N of least degree whose rows are a basis of those with N·G = 0."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, n = values
        errors = norms(n @ g) / np.maximum(norms(n), 1e-100) / gain_scale(g)
        if inner:
            errors = np.maximum(errors, inner_defect(adjoint(n)))
        return errors, noise[0] / gain_scale(g)

    return by_routes(
        "null space",
        sys,
        tol,
        lambda policy: _left_kernels(sys, inner, policy),
        lambda N: identity_error(identity, [sys, N], probe_points(sys, N)),
    )


def solve(G: Realization, F: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return a minimal X with G·X = F, stable and proper if the equation allows it.

    The columns of [X; I] lie in the null space of [G −F].
    """
    both, m, k = hstack([G, negate(F)]), G.shape[1], F.shape[1]
    rank = normal_rank(G, tol)
    if normal_rank(both, tol) > rank:
        raise ValueError(
            "G·X = F has no solution, since F leaves the range of G; "
            "G.pinv() * F is the least-squares solution"
        )
    if not rank or not k:
        return Checked(Realization.static(np.zeros((m, k)), both.dt), Accuracy(0.0, "exact"))

    def route(policy: Policy) -> Iterator[Realization]:
        for N in _left_kernels(both.T, False, policy, rank):
            X = _quotient(N.T.select([*range(m, m + k), *range(m)]), k, policy)
            yield from tidied(X, policy, limit=X.order)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, f, x = values
        scale = np.maximum(gain_scale(f), 1e-3 * norms(g) * norms(x))
        return norms(g @ x - f) / scale, (noise[0] * norms(x) + noise[1]) / scale

    return by_routes(
        "solution",
        both,
        tol,
        route,
        lambda X: identity_error(identity, [G, F, X], probe_points(both)),
    )


def spectral_factor(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = G~G: the outer factor, with its unstable poles mirrored."""

    def route(policy: Policy) -> Iterator[Realization]:
        for _, outer in range_factors(sys, "unstable", None, True, policy):
            for stable in with_mirrored_poles(outer.T, policy):
                yield from tidied(stable.T, policy)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, s), scale = values, gain_scale(values[0])
        return norms(adjoint(s) @ s - adjoint(g) @ g) / scale / scale, noise[0] / scale

    return by_routes(
        "spectral factor",
        sys,
        tol,
        route,
        lambda S: identity_error(identity, [sys, S], probe_points(sys)),
    )


def _left_kernels(
    sys: Realization, inner: bool, policy: Policy, rank: int | None = None
) -> Iterator[Realization]:
    """Yield unchecked bases: the inputs that keep the outputs of Rᵀ at zero, R a range basis."""
    (scaled, rank), p = prepare(sys, policy, rank), sys.shape[0]
    if rank in (0, p):
        yield Realization.static(np.eye(p)[rank:], sys.dt)
        return
    form = minimal_at_infinity(scaled.system, policy)
    R = reduce(form, rank, Choice("none", sys.discrete), policy).basis.system
    inputs = np.eye(p, R.order + p, R.order)
    kernel = Constrained(R.T, rank).with_outputs(inputs).solutions()
    if inner:
        laws = inner_feedbacks(kernel, scaled.outputs)
    else:
        laws = moving_feedbacks(
            kernel, scaled.outputs, _NO_ZEROS, scaled.rate, policy, stabilize=True
        )
    for law in laws:
        yield scaled.restore(law.loop, inputs=False, outputs=False).T


def _quotient(N: Realization, k: int, policy: Policy) -> Realization:
    """Return N₂·N₁ᴿ for N = [N₁; N₂], where N₁ has k rows and N₁ᴿ is a right inverse.

    The inputs that N₁ leaves free get a feedback law, which stabilizes the poles they can move.
    """
    scaled = scale(N, policy)
    sys, n = scaled.system, N.order
    dual, stairs = raise_feedthrough_rank(sys.select(slice(k)).T, k, policy)
    dynamics = ZeroDynamics(dual.system.T, k, policy, stairs.drift)
    (A, B, _, _, E), V, free = dynamics.system.matrices, dynamics.right, sys.shape[1] - k
    rows, count = split(E @ V)[0].T, V.shape[1]
    empty = np.zeros((0, count)), np.zeros((0, free))
    movable = divided(Realization(rows @ A @ V, rows @ B, *empty, rows @ E @ V, sys.dt))
    gain = move_poles(movable.A, movable.B, movable.C, _NO_ZEROS, scaled.rate, policy, N.discrete)
    motions = dynamics.motions(V)
    states = dual.rows @ motions[: dual.system.order, :count]
    law = np.hstack([-gain @ np.linalg.pinv(states), motions[dual.system.order :, count:].T])
    outputs = np.hstack([sys.C, sys.D])
    outputs = np.vstack([outputs[:k], law, outputs[k:]])
    square = Realization(sys.A, sys.B, outputs[:, :n], outputs[:, n:], sys.E, sys.dt)
    X = Constrained.inverting(square, k + free, k).descriptor()
    units = replace(scaled, inputs=1 / scaled.outputs[:k], outputs=scaled.outputs[k:])
    return units.restore(X, inputs=True, outputs=True)
