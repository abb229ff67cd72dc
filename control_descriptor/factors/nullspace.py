"""Bases of least degree for null spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from ..analysis.routes import by_routes
from ..checks.acceptance import Checked
from ..checks.identities import adjoint, gain_scale, identity_error, inner_defect, norms
from ..checks.probes import probe_points
from ..model.algebra import hstack
from ..model.realization import Realization
from ..model.scaling import Scaled
from ..pencils.arrays import Array
from ..pencils.rank import Policy
from ..pencils.region import is_stable
from ..reduction.choice import Choice
from ..reduction.constrained import Constrained
from ..reduction.feedback import inner_feedbacks, moving_feedbacks, weighted
from ..reduction.hidden import minimal_at_infinity
from ..reduction.steps import prepare, reduce
from .chains import simple_vectors
from .coprime import NewPoles, listed_poles
from .sections import assigned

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

    def route(policy: Policy) -> Iterator[Realization]:
        scaled, kernel = left_kernel(sys, policy)
        for N in _bases(scaled, kernel, inner, poles, simple, policy):
            yield scaled.restore(N, inputs=False, outputs=False).T

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, n = values
        rows = n / np.maximum(np.linalg.norm(n, axis=2, keepdims=True), 1e-300)
        errors = norms(rows @ g) / gain_scale(g)
        if inner:
            errors = np.maximum(errors, inner_defect(adjoint(n)))
        return errors, noise[0] / gain_scale(g)

    def measure(N: Realization) -> float:
        if not is_stable(N.A, sys.discrete):
            return np.inf
        return identity_error(identity, [sys, N], probe_points(sys, N)) if N.shape[0] else 0.0

    return by_routes("null space", sys, tol, route, measure)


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
        poles = listed_poles(poles, kernel.order, "this basis") / scaled.frequency
    if not kernel.shape[1]:
        yield kernel
        return
    if inner:
        yield from (law.loop for law in inner_feedbacks(kernel, scaled.outputs))
        return
    columns = simple_vectors(kernel, policy) if simple else [kernel]
    if isinstance(poles, np.ndarray):
        shares = zip(columns, _shared(poles, [column.order for column in columns]), strict=True)
        yield weighted(hstack([assigned(*share) for share in shares]), scaled.outputs)
        return
    latest = columns
    for found in zip_longest(*(stable_bases(scaled, column, policy) for column in columns)):
        latest = [new or old for new, old in zip(found, latest, strict=True)]
        yield hstack(latest)


def _shared(poles: Array, degrees: list[int]) -> list[Array]:
    """Deal out poles to vectors of these degrees: in order, but with each pair together."""
    left, shares = list(poles[poles.imag >= 0]), []
    odd = sum(degree % 2 for degree in degrees)
    if odd > np.count_nonzero(poles.imag == 0):
        raise ValueError(
            f"the basis vectors have the degrees {degrees}, and each of odd degree needs a real "
            f"pole; give at least {odd} real `poles`, or use simple=False"
        )
    for degree in degrees:
        share: list[complex] = []
        while (room := degree - len(share)) > 0:
            spare = sum(not pole.imag for pole in left) > odd
            fits = [room > 1 if pole.imag else room % 2 or spare for pole in left]
            pole = left.pop([bool(fit) for fit in fits].index(True))
            share += [pole, pole.conjugate()] if pole.imag else [pole]
            odd += 0 if pole.imag else -1 if room % 2 else 1
        shares.append(np.array(share, complex))
    return shares
