"""Right and left coprime factors, joined by the Bézout identity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from ..checks.acceptance import Checked
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import seems_stable
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array, generic
from ..linalg.orthogonal import complement
from ..model.algebra import hstack, negate, vstack
from ..model.realization import Realization
from ..model.scaling import scale
from ..model.series import without_disconnected_states
from ..reduction.backend import Backend, Feedback, System
from ..strategy import by_backends, unless_stable
from .coprime import Pair, fraction_errors
from .feedback import as_basis, mirroring_law
from .systems import inverse, latest_of_each, weighted, with_new_input


def unimodular_pairs(backend: Backend) -> Iterator[Pair]:
    """Yield the unchecked U = [M −Yl; N Xl] and its inverse V = [X Y; −Nl Ml].

    A feedback makes the graph [M; N] stable, and any columns complete it to a biproper U. An
    output injection then stabilizes V.
    """
    p, m = backend.G.shape
    graph = backend.graph().system.select([*range(p, p + m), *range(p)])
    units = np.roll(backend.units, m)

    def stabilizing(system: System, haste: float | None) -> Feedback:
        if haste is None:
            return next(backend.inner_feedbacks(system, np.ones(system.shape[0]), False))
        rows = mirroring_law(backend, as_basis(system), True, haste)
        return Feedback(rows, with_new_input(backend, system, rows))

    # Moving only the poles that must move can take a huge gain, and inner factors do not. And
    # integrators that stay slow beside a fast unstable pole make the terms of the identity huge.
    for haste in (1.0, None, 30.0, 1e3, 3e4):
        with suppress(Breakdown):
            A, B, C, D = stabilizing(graph, haste).loop.matrices[:4]
            D = backend.block([[D, _completed(backend.rounded(D))[:, m:]]])
            back = inverse(backend, D.T).T
            plant, outputs = A - B @ back[:m] @ C, -back @ C
            dual = backend.system(plant, B @ back[:m], outputs[m:], back[m:]).T
            rows = stabilizing(dual, haste).new_input
            L = -backend.solve(rows[:, len(A) :], rows[:, : len(A)]).T
            inputs = backend.block([[B, L]])
            U = backend.system(A, inputs, C, D)
            V = backend.system(plant + L @ outputs[m:], inputs @ back, outputs, back)
            U, V = weighted(U, units, units), weighted(V, units, units)
            yield next(backend.realize(U)), next(backend.realize(V))
            yield from islice(
                zip(_in_blocks(backend, U), _in_blocks(backend, V), strict=False), 1, 3
            )


def _in_blocks(backend: Backend, system: System) -> Iterator[Realization]:
    """Yield realizations in which each of the four blocks has a form and states of its own."""
    halves = slice(backend.G.shape[1]), slice(backend.G.shape[1], None)
    blocks = [system.select(i, j) for i in halves for j in halves]
    for forms in latest_of_each(*map(backend.realize, blocks)):
        yield vstack([hstack(forms[:2]), hstack(forms[2:])])


def doubly_coprime(sys: Realization, tol: float | None = None) -> Checked[list[Realization]]:
    """Return the stable N, M, X, Y, Nl, Ml, Xl, Yl with [X Y; −Nl Ml]·[M −Yl; N Xl] = I."""
    u, y = slice(sys.shape[1]), slice(sys.shape[1], None)

    scaled = scale(sys)
    units = np.append(1 / scaled.inputs, scaled.outputs)

    def measure(found: Pair) -> float:
        U, V = found

        def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
            g, right, left = values
            dual = (M.transpose(0, 2, 1) for M in (g, -left[:, y, u], left[:, y, y]))
            defect = units[:, None] * (left @ right - np.eye(len(units))) / units
            # The size of the blocks beside the diagonal depends on the gain of G.
            terms = units[:, None] * (np.abs(left) @ np.abs(right)) / units
            errors = [
                *(norms(defect[:, k, k]) for k in (u, y)),
                *(
                    norms(defect[:, i, j]) / (1 + norms(terms[:, i, j]))
                    for i, j in ((u, y), (y, u))
                ),
                fraction_errors(g, right[:, y, u], right[:, u, u]),
                fraction_errors(*dual),
            ]
            return np.max(errors, axis=0), noise[0] / gain_scale(g)

        if not (seems_stable(U) and seems_stable(V)):
            return 1.0
        return identity_error(identity, [sys, U, V], probe_points(sys), tol)

    def blocks(found: Pair) -> list[Realization]:
        U, V = found
        right = [U.select(y, u), U.select(u, u), V.select(u, u), V.select(u, y)]
        left = [negate(V.select(y, u)), V.select(y, y), U.select(y, y), negate(U.select(u, y))]
        return [without_disconnected_states(block) for block in right + left]

    return by_backends(
        "doubly coprime factorization",
        sys,
        tol,
        unimodular_pairs,
        measure,
        degrees=unless_stable(sys),
    ).map(blocks)


def _completed(D: Array) -> Array:
    """Complete [M; N] at infinity so that Xl, and with it X, has a proper inverse."""
    m, rest = D.shape[1], complement(D)
    if np.array_equal(D[:m], np.eye(m)):
        return np.hstack([D, np.eye(len(D))[:, m:]])
    mixed = np.linalg.qr(D)[0] @ generic(m, rest.shape[1])
    # The columns are orthogonal to D already, so a singular block shows in its least gain.
    options = [rest, rest + mixed, rest - mixed]
    gains = [dense.svd(option[m:], compute_uv=False)[-1] for option in options]
    return np.hstack([D, rest if gains[0] > 0.1 else options[int(np.argmax(gains))]])
