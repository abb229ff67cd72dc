"""The choice of F and W, which makes a basis inner or gives it its poles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.region import instability, is_stable
from ..reduction.backend import Backend, Basis, Feedback, Matrix, System
from .systems import diagonal, inverse, weighted, with_new_input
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
        part, law = _mirroring(backend, basis, stabilize)
        with suppress(Breakdown):
            rows = _gain(backend, part, law)
            yield Feedback(rows, with_new_input(backend, system, rows))
        if law.variables is not None:
            # A pole that the inputs hardly reach takes a gain whose rounding would swamp A.
            W, loop = law.new_input[:, -m:], under_law(backend, system, part, law)
            rows = part.pulled_back(backend.solve(W, law.new_input))
            yield Feedback(rows, loop.closed(np.zeros((m, n)), W))
    # The inner basis would cancel stable zeros, and has no room for infinite ones.
    if (discrete or not basis.infinite) and np.all(instability(basis.zeros, discrete) > 0):
        with suppress(Breakdown):
            yield from inner_feedbacks(backend, basis, units)
    variables = system.with_outputs(backend.matrix(np.eye(n + m)))
    for law in backend.inner_feedbacks(variables, np.ones(n + m), True):
        yield Feedback(law.new_input, with_new_input(backend, system, law.new_input))


def mirroring_law(backend: Backend, basis: Basis, stabilize: bool, haste: float = 1.0) -> Matrix:
    """Return the [−F I] that mirrors the poles that are not stable, or that cancel a zero."""
    return _gain(backend, *_mirroring(backend, basis, stabilize, haste))


def _mirroring(
    backend: Backend, basis: Basis, stabilize: bool, haste: float = 1.0
) -> tuple[Basis, Feedback]:
    """Return the part of a basis that has those poles, and the law that mirrors them."""
    system, discrete, m = basis.system, backend.G.discrete, basis.system.shape[1]
    poles, (Y, back) = backend.poles_to_move(basis, stabilize)
    part = backend.system(Y.T @ system.A @ back.T, Y.T @ system.B, Y[:0], system.D[:0])
    law = Feedback(identity := backend.matrix(np.eye(m)), part)
    if poles.size:
        targets = clear_of(basis.zeros, default_targets(backend.G, poles, haste=haste), discrete)
        law = backend.place(part, targets, poles)
    return Basis(part, (diagonal(backend, [Y.T, identity]),), poles), law


def _gain(backend: Backend, part: Basis, law: Feedback) -> Matrix:
    """Return the law as [−F I], unless rounding that gain undoes it."""
    rows, m, discrete = law.new_input, part.system.shape[1], backend.G.discrete
    if part.zeros.size and not backend.exact:
        if not is_stable(with_new_input(backend, part.system, rows).A, discrete):
            raise Breakdown("pole placement: the moved poles are too sensitive")
    return part.pulled_back(backend.solve(rows[:, -m:], rows))


def under_law(backend: Backend, system: System, basis: Basis, law: Feedback) -> System:
    """Apply the law of a basis to the system that it came from, where only finite zeros went."""
    n, k = system.order, basis.system.order
    if law.variables is None:
        return with_new_input(backend, system, basis.pulled_back(law.new_input))
    # No gain is formed: the loop drives the states η that the basis has dropped.
    T = basis.pulled_back(backend.matrix(np.eye(k + system.shape[1])))
    eta = backend.kernel(T[:k, :n], k).coordinates
    back = inverse(backend, backend.block([[eta @ np.eye(n, T.shape[1])], [T]]))
    back = backend.block([[back[:, : n - k], back[:, n - k :] @ law.variables]])
    loop = backend.block([[np.zeros((k, n - k)), law.loop.A, law.loop.B]])
    top = backend.block([[eta @ backend.block([[system.A, system.B]]) @ back], [loop]])
    bottom = system.outputs @ back
    return backend.system(top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:])
