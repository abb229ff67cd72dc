"""Bases of least degree for null spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..analysis.series import with_same_range
from ..checks.acceptance import POOR, Checked
from ..checks.identities import adjoint, gain_scale, identity_error, inner_defect, norms
from ..checks.probes import joint_span, probe_points
from ..checks.roots import exceeds_rank, rank_drops
from ..checks.verdicts import seems_stable
from ..linalg.arrays import Array
from ..model.algebra import hstack
from ..model.realization import Realization
from ..reduction.backend import Backend, System
from ..reduction.choice import Choice
from ..strategy import by_backends, has_wide_range, warn_of_shared_zeros
from .feedback import as_basis, assigning_feedback, inner_feedbacks, stable_feedbacks
from .systems import latest_of_each
from .targets import NewPoles, counting, listed_poles, shared_poles


def left_kernel(backend: Backend) -> System:
    """Return the transpose of a least basis for the scaled G, whatever its poles.

    These are the inputs that keep the outputs of Rᵀ at zero, where R is a range basis.
    """
    choice, p = Choice("none", backend.G.discrete), backend.G.shape[0]
    R = backend.split_zeros(backend.graph(choice).numerator, choice).system
    dual = R.T.with_outputs(R.T.outputs, np.eye(p, R.order + p, R.order))
    return backend.constrain(dual, R.shape[1])


def left_bases(
    backend: Backend, inner: bool, poles: NewPoles, simple: bool
) -> Iterator[Realization]:
    """Yield unchecked bases with the poles and the form asked for."""
    kernel, units = left_kernel(backend), 1 / backend.units[: backend.G.shape[0]]
    if not isinstance(poles, str):
        poles = listed_poles(poles, kernel.order)
    if not kernel.shape[1]:
        yield Realization.static(np.zeros(kernel.shape[::-1]), backend.G.dt)
        return
    columns = [kernel]
    if simple and kernel.shape[1] > 1:
        columns = [vector for group in backend.minimal_basis(kernel) for vector in group]
    if isinstance(poles, np.ndarray):
        shares = zip(columns, shared_poles(poles, [c.order for c in columns]), strict=True)
        laws = [iter([assigning_feedback(backend, c, units, share)]) for c, share in shares]
    else:
        method = inner_feedbacks if inner else stable_feedbacks
        laws = [method(backend, as_basis(column), units) for column in columns]
    forms = ((N for law in stream for N in backend.realize(law.loop)) for stream in laws)
    yield from (hstack(vectors).T for vectors in latest_of_each(*forms))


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

    bases = partial(left_bases, inner=inner, poles=poles, simple=simple)
    algorithm = counting(bases, poles, degree, "this basis")
    found = by_backends("null space", part := with_same_range(sys, tol), tol, algorithm, measure)
    if found.value.order:
        warn_of_shared_zeros("null space", part, found.accuracy.route)
    return found


def _is_least_basis(sys: Realization, N: Realization) -> bool:
    """Whether N is not seen to have too many rows, or a zero, which would raise its degree."""
    rows, p = N.shape
    if exceeds_rank(sys, p - rows):
        return False
    if has_wide_range(sys):
        # Over many decades a least basis comes nearer to a zero than samples can tell.
        return True
    everywhere = partial(np.ones_like, dtype=bool)
    return not rank_drops(N, rows, joint_span(sys, N), everywhere).size
