"""The choice of F and W, which makes a basis inner or gives it its poles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.region import instability, is_stable
from ..reduction.backend import Backend, Basis, Feedback, Matrix, System
from .systems import diagonal, weighted, with_new_input
from .targets import clear_of, default_targets

# A row of an inner system's Markov parameters counts as independent from this distance on.
INDEPENDENT = 1e-6


def as_basis(system: System) -> Basis:
    """Wrap a system that has no zeros."""
    return Basis(system, (), np.zeros(0, complex))


def inner_feedbacks(backend: Backend, basis: Basis, units: Array) -> Iterator[Feedback]:
    """Yield ever more careful laws that make diag(units)·basis inner."""
    detectable = not (basis.zeros.size or basis.infinite)
    for law in backend.inner_feedbacks(basis.system, units, detectable):
        yield conventional(backend, law)


def conventional(backend: Backend, law: Feedback) -> Feedback:
    """Fix the orthogonal factor by which two inner bases of one range can differ.

    Read the rows of D from the last to the first, and then those of CB, CAB, …, which only delays
    bring in. The independent ones form, from the bottom up, an upper triangular matrix with a
    positive diagonal.
    """
    loop, rank = law.loop, law.loop.shape[1]
    if not rank:
        return law
    chosen, found = list[Matrix](), np.zeros((0, rank))
    markov, states = loop.D, loop.B
    for _ in range(loop.order + 1):
        for k, row in reversed(list(enumerate(backend.rounded(markov)))):
            row = row - row @ found.T @ found
            if len(chosen) < rank and (length := np.linalg.norm(row)) > INDEPENDENT:
                chosen.append(markov[k : k + 1].T)
                found = np.vstack([found, row / length])
        if len(chosen) == rank:
            break
        markov, states = loop.C @ states, loop.A @ states
    else:
        raise Breakdown("inner basis: its columns are not independent")
    Q = backend.orthonormalized(backend.block([chosen]))[:, ::-1]
    variables = law.variables
    if variables is not None:
        variables = backend.block([[variables[:, :-rank], variables[:, -rank:] @ Q]])
    loop = backend.system(loop.A, loop.B @ Q, loop.C, loop.D @ Q)
    return Feedback(Q.T @ law.new_input, loop, variables)


def assigning_feedback(
    backend: Backend, system: System, units: Array, targets: Array, poles: Array | None = None
) -> Feedback:
    """Return the law that puts all poles of diag(units)·system on the `targets`."""
    return backend.place(weighted(system, units), targets, poles)


def stable_feedbacks(
    backend: Backend, basis: Basis, units: Array, stabilize: bool = True
) -> Iterator[Feedback]:
    """Yield a law for diag(units)·basis that moves only the poles that must; then gentler ones.

    Few inputs cannot put many poles in given places without a huge gain, and poles far from the
    natural ones cost digits. An optimal regulator moves all poles, to where they do least harm.
    """
    system, discrete = weighted(basis.system, units), backend.G.discrete
    n, m = system.order, system.shape[1]
    if not stabilize and not basis.zeros.size:
        yield Feedback(backend.matrix(np.eye(m, n + m, n)), system)
        return
    with suppress(Breakdown):
        rows = mirroring_law(backend, basis, stabilize)
        yield Feedback(rows, with_new_input(backend, system, rows))
    # The inner basis would cancel stable zeros, and has no room for infinite ones.
    if (discrete or not basis.infinite) and np.all(instability(basis.zeros, discrete) > 0):
        with suppress(Breakdown):
            yield from inner_feedbacks(backend, basis, units)
    variables = system.with_outputs(backend.matrix(np.eye(n + m)))
    for law in backend.inner_feedbacks(variables, np.ones(n + m), True):
        yield Feedback(law.new_input, with_new_input(backend, system, law.new_input))


def mirroring_law(backend: Backend, basis: Basis, stabilize: bool, haste: float = 1.0) -> Matrix:
    """Return the [−F I] that mirrors the poles that are not stable, or that cancel a zero."""
    system, discrete, m = basis.system, backend.G.discrete, basis.system.shape[1]
    poles, (Y, back) = backend.poles_to_move(basis, stabilize)
    if not poles.size:
        return backend.matrix(np.eye(m, system.order + m, system.order))
    part = backend.system(Y.T @ system.A @ back.T, Y.T @ system.B, Y[:0], system.D[:0])
    targets = clear_of(basis.zeros, default_targets(backend.G, poles, haste=haste), discrete)
    rows = backend.place(part, targets, poles).new_input
    if not backend.exact and not is_stable(with_new_input(backend, part, rows).A, discrete):
        raise Breakdown("pole placement: the moved poles are too sensitive")
    rows = backend.solve(rows[:, -m:], rows)
    return rows @ diagonal(backend, [Y.T, backend.matrix(np.eye(m))])
