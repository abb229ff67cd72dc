"""Bases of least degree for null spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ..analysis.series import with_same_range
from ..checks.acceptance import POOR, Accuracy, Checked
from ..checks.dips import holds_zero, rank_drops, seen_zeros, true_zeros
from ..checks.given import reference
from ..checks.identities import adjoint, gain_scale, identity_error, inner_defect, norms
from ..checks.magnitudes import evident_rank
from ..checks.probes import joint_span, probe_points
from ..checks.roots import exceeds_rank
from ..checks.verdicts import seems_stable
from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.rank import ENTRYWISE
from ..model.algebra import hstack
from ..model.moebius import from_half_plane, mirrored, to_half_plane
from ..model.realization import Realization
from ..reduction.backend import Backend, Basis, Feedback, System
from ..reduction.choice import Choice
from ..reduction.orthogonal.backend import Orthogonal
from ..reduction.orthogonal.feedback import completion
from ..reduction.orthogonal.placement import place
from ..strategy import by_backends, has_wide_range, is_quick
from .feedback import as_basis, assigning_feedback, conventional, inner_feedbacks, stable_feedbacks
from .systems import latest_of_each
from .targets import NewPoles, counting, listed_poles, shared_poles


def left_kernel(backend: Backend) -> System:
    """Return the transpose of a least basis for the scaled G, whatever its poles."""
    return _annihilator(backend, _range(backend).system)


def _range(backend: Backend) -> Basis:
    choice = Choice("none", backend.G.discrete)
    return backend.split_zeros(backend.graph(choice).numerator, choice)


def _annihilator(backend: Backend, R: System) -> System:
    """Return the inputs that keep the outputs of Rᵀ at zero."""
    p, rank = R.shape
    return backend.constrain(R.T.with_outputs(R.T.outputs, np.eye(p, R.order + p, R.order)), rank)


def _inner_kernels(backend: Backend, basis: Basis) -> Iterator[Realization]:
    """Yield transposed co-inner bases in floats, in the units of G.

    Where R nearly loses its rank, the inputs hardly reach some unstable poles of its annihilator.
    The columns that complete an inner R to an all-pass are well conditioned even then. Their
    conjugate annihilates R, and all-pass sections mirror its poles without a gain.
    """
    (p, rank), floats = basis.system.shape, Orthogonal(backend.G, ENTRYWISE)
    for law in inner_feedbacks(backend, basis, backend.units[:p]):
        with suppress(Breakdown):
            columns = completion(next(backend.realize(law.loop)))
            columns = to_half_plane(columns.select(inputs=slice(rank, None)))
            kernel = from_half_plane(place(mirrored(columns), None).loop, backend.G.dt)
            yield conventional(floats, Feedback(np.eye(p - rank, 0), kernel)).loop


def left_bases(
    backend: Backend, inner: bool, poles: NewPoles, simple: bool
) -> Iterator[Realization]:
    """Yield unchecked bases with the poles and the form asked for."""
    basis, p = _range(backend), backend.G.shape[0]
    kernel, units = _annihilator(backend, basis.system), 1 / backend.units[:p]
    if not isinstance(poles, str):
        poles = listed_poles(poles, kernel.order)
    if not kernel.shape[1]:
        yield Realization.static(np.zeros(kernel.shape[::-1]), backend.G.dt)
        return
    forms = _with_poles(backend, kernel, units, inner, poles, simple)
    if kernel.order and isinstance(poles, str):
        # In many digits, moving the poles of a long basis takes seconds.
        if not backend.exact or is_quick(backend.G):
            with suppress(Breakdown):
                yield from islice(forms, 1)
        with suppress(Breakdown):
            for N in _inner_kernels(backend, basis):
                if not simple or N.shape[1] == 1:
                    yield N.T
                elif not backend.exact:
                    N = replace(N, A=N.A / backend.frequency, B=N.B / backend.frequency)
                    yield from islice(_with_poles(backend, N, np.ones(p), inner, poles, simple), 1)
    yield from forms


def _with_poles(
    backend: Backend, kernel: System, units: Array, inner: bool, poles: NewPoles, simple: bool
) -> Iterator[Realization]:
    """Yield the transposes of diag(units)·kernel under ever more careful laws."""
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
    p, m = sys.shape
    if isinstance(poles, str) and tol is None and p <= m and evident_rank(reference(sys)):
        return Checked(Realization.static(np.zeros((0, p)), sys.dt), Accuracy(0.0, "exact"))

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
    return by_backends("null space", with_same_range(sys, tol), tol, algorithm, measure)


def _is_least_basis(sys: Realization, N: Realization) -> bool:
    """Whether N is not seen to have too many rows, or a zero, which would raise its degree."""
    rows, p = N.shape
    if exceeds_rank(sys, p - rows):
        return False
    if has_wide_range(sys):
        # Over many decades even a least basis comes near to a zero, but hardly to one of G's.
        return not (N.order and holds_zero(N, rows, seen_zeros(sys, p - rows)))
    return not true_zeros(sys, p - rows, rank_drops(N, rows, joint_span(sys, N))).size
