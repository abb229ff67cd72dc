"""Bases of least degree for null spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.identities import adjoint, gain_scale, identity_error, inner_defect, norms
from ..checks.probes import joint_span, probe_points
from ..checks.roots import exceeds_rank, rank_drops
from ..checks.verdicts import seems_stable
from ..extended.matrix import Precision
from ..limits import SMALL
from ..linalg.arrays import Array
from ..linalg.rank import Policy
from ..model.algebra import hstack
from ..model.realization import Realization
from ..model.scaling import Scaled
from ..reduction.choice import Choice
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.feedback import inner_feedbacks, moving_feedbacks, weighted
from ..reduction.orthogonal.hidden import minimal_at_infinity
from ..reduction.orthogonal.steps import prepare, reduce
from ..strategy import by_routes, has_wide_range, is_small
from .least_vectors import simple_vectors
from .pole_cancelling import assigned
from .precise_coprime import latest_of_each
from .precise_kernels import precise_nullspaces
from .targets import NewPoles, counting, listed_poles, shared_poles

_NO_ZEROS = np.zeros(0, complex)


def left_nullspace(
    sys: Realization,
    inner: bool = False,
    tol: float | None = None,
    *,
    poles: NewPoles = "stable",
    simple: bool = False,
) -> Checked[Realization]:
    """Return a stable proper N of least degree whose rows are a basis of those with N·G = 0.

    A `simple` N has its rows in order of degree, and each on states of its own.
    """

    def orthogonal(policy: Policy) -> Iterator[Realization]:
        scaled, kernel = left_kernel(sys, policy)
        for N in _bases(scaled, kernel, inner, poles, simple, policy):
            yield scaled.restore(N, inputs=False, outputs=False).T

    def extended(precision: Precision) -> Iterator[Realization]:
        return (N.T for N in precise_nullspaces(sys.T, inner, poles, simple, precision))

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, n = values
        rows = n / np.maximum(np.linalg.norm(n, axis=2, keepdims=True), 1e-300)
        errors = norms(rows @ g) / gain_scale(g)
        if inner:
            errors = np.maximum(errors, inner_defect(adjoint(n)))
        return errors, noise[0] / gain_scale(g)

    def measure(N: Realization) -> float:
        if not N.shape[0]:
            return 0.0
        error = identity_error(identity, [sys, N], probe_points(sys, N), tol)
        if error < POOR and not (seems_stable(N) and (tol or _is_least_basis(sys, N))):
            return 1.0
        return error

    def degree() -> int:
        return left_nullspace(sys, tol=tol).value.order

    plain = counting(orthogonal, poles, degree, "this basis")
    precise = counting(extended, poles, degree, "this basis") if is_small(sys) else None
    return by_routes("null space", sys, tol, plain, measure, precise)


def _is_least_basis(sys: Realization, N: Realization) -> bool:
    """Whether N is not seen to have too many rows, or a zero, which would raise its degree."""
    rows, p = N.shape
    if exceeds_rank(sys, p - rows):
        return False
    if N.order > SMALL or has_wide_range(sys):
        # Over many decades a least basis comes nearer to a zero than samples can tell.
        return True
    everywhere = partial(np.ones_like, dtype=bool)
    return not rank_drops(N, rows, joint_span(sys, N), everywhere).size


def left_kernel(
    sys: Realization, policy: Policy, rank: int | None = None
) -> tuple[Scaled, Realization]:
    """Return the scaled G, and the transpose of a least basis for it, whatever its poles.

    These are the inputs that keep the outputs of Rᵀ at zero, where R is a range basis.
    """
    (scaled, rank), p = prepare(sys, policy, rank), sys.shape[0]
    if rank in (0, p):
        return scaled, Realization.static(np.diag(1 / scaled.outputs)[:, rank:], sys.dt)
    form = minimal_at_infinity(scaled.system, policy)
    R = reduce(form, rank, Choice("none", sys.discrete), policy).basis.system
    inputs = np.eye(p, R.order + p, R.order)
    return scaled, Constrained(R.T, rank).with_outputs(inputs).solutions()


def stable_bases(scaled: Scaled, kernel: Realization, policy: Policy) -> Iterator[Realization]:
    """Yield stable bases of the same range and degree, with their outputs in G's units."""
    for law in moving_feedbacks(kernel, scaled.outputs, _NO_ZEROS, scaled.rate, policy, True):
        yield law.loop


def _bases(
    scaled: Scaled, kernel: Realization, inner: bool, poles: NewPoles, simple: bool, policy: Policy
) -> Iterator[Realization]:
    """Yield the kernel with the poles and the form asked for, and its outputs in G's units."""
    if not isinstance(poles, str):
        poles = listed_poles(poles, kernel.order) / scaled.frequency
    if not kernel.shape[1]:
        yield kernel
        return
    if inner:
        yield from (law.loop for law in inner_feedbacks(kernel, scaled.outputs))
        return
    columns = simple_vectors(kernel, policy) if simple else [kernel]
    if isinstance(poles, np.ndarray):
        shares = zip(
            columns, shared_poles(poles, [column.order for column in columns]), strict=True
        )
        yield weighted(hstack([assigned(*share) for share in shares]), scaled.outputs)
        return
    yield from map(hstack, latest_of_each(*(stable_bases(scaled, c, policy) for c in columns)))
