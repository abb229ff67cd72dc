"""Stable coprime factors with a denominator of least degree.

The poles of G = N·M⁻¹ are the zeros of the graph's M. So the new M is the basis of the range of
that M which holds the zeros to be moved, and the new N is the graph's N under the same law.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.dips import rank_drops
from ..checks.identities import gain_scale, identity_error, inner_defect, norms
from ..checks.probes import joint_span, probe_points
from ..checks.verdicts import seems_stable
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.region import instability
from ..model.algebra import vstack
from ..model.realization import Realization
from ..reduction.backend import Backend, Basis, Feedback, System
from ..reduction.choice import Choice, inside
from ..strategy import by_backends, unless_stable
from .feedback import assigning_feedback, inner_feedbacks, under_law
from .systems import in_pairs, weighted, with_new_input
from .targets import NewPoles, counting, targets_of_denominator

Pair = tuple[Realization, Realization]


def fractions(backend: Backend, poles: NewPoles, inner: bool) -> Iterator[Pair]:
    """Yield unchecked N and M."""
    G, p, graph = backend.G, backend.G.shape[0], backend.graph().system
    moving = Choice(
        lambda pole: np.isinf(pole) or not inside(np.array(pole), G.discrete), G.discrete
    )
    basis, (y, u) = denominator_basis(backend, graph, moving), np.split(backend.units, [p])
    infinite = basis.system.order - len(basis.zeros)
    targets = targets_of_denominator(G, basis.zeros, infinite, poles, inner)
    if targets is None:
        laws = inner_feedbacks(backend, basis, u)
    else:
        known = basis.zeros if isinstance(poles, str) and not infinite else None
        laws = iter([assigning_feedback(backend, basis.system, u, targets, known)])
    for law in chain.from_iterable(map(_with_and_without_gain, laws)):
        N = weighted(under_law(backend, graph.select(slice(p)), basis, law), y)
        if not basis.system.order and G.is_standard and N.order == G.order:
            # A stable G is its own N, and keeps the given matrices.
            yield G, Realization.static(np.eye(len(u)), G.dt)
        # Unless it is inner, M tends to I if G is proper.
        free = np.ones(len(u)) if inner else u
        yield from in_pairs(
            *(backend.realize(weighted(part.T, 1 / free).T) for part in (N, law.loop))
        )


def _with_and_without_gain(law: Feedback) -> list[Feedback]:
    """A gain may be large, but it leaves the states of G, and so a steep roll-off, as they are."""
    return [law] if law.variables is None else [law, law._replace(variables=None)]


def denominator_basis(backend: Backend, graph: System, choice: Choice) -> Basis:
    """Return the basis of the range of the graph's M that holds the chosen poles of G."""
    m = graph.shape[1]
    basis = backend.split_zeros(graph.select(slice(graph.shape[0] - m, None)), choice, m)
    if basis.infinite:
        return basis
    # With its output as its input, the basis has its zeros as its poles.
    n, rows = basis.system.order, basis.system.outputs
    plain = with_new_input(backend, basis.system, rows)
    plain = plain.with_outputs(backend.matrix(np.eye(m, n + m, n)))
    return Basis(plain, (backend.block([[np.eye(n, n + m)], [rows]]), *basis.maps), basis.zeros)


def rcf(
    G: Realization, poles: NewPoles = "stable", inner: bool = False, tol: float | None = None
) -> Checked[Pair]:
    """Return stable N, M with G = N·M⁻¹; the minimal M cancels the poles that are not stable."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        errors = fraction_errors(*values)
        if inner:
            errors = np.maximum(errors, inner_defect(values[2]))
        return errors, noise[0] / gain_scale(values[0])

    def measure(pair: Pair) -> float:
        if not all(map(seems_stable, pair)):
            return 1.0
        if pair[0] is G:
            return 0.0
        error = identity_error(identity, [G, *pair], probe_points(G), tol)
        return 1.0 if error < POOR and tol is None and _moves_too_many(G, *pair) else error

    def degree() -> int:
        return rcf(G, tol=tol).value[1].order

    algorithm = counting(lambda backend: fractions(backend, poles, inner), poles, degree, "M")
    return by_backends(
        "coprime factorization", G, tol, algorithm, measure, degrees=unless_stable(G)
    )


def _moves_too_many(sys: Realization, N: Realization, M: Realization) -> bool:
    """Whether M is seen to have a stable zero, or an unstable one in common with N."""
    m, span = sys.shape[1], joint_span(sys, M)
    if not M.order:
        return False
    if rank_drops(M, m, span, lambda z: instability(z, sys.discrete) < 0).size:
        return True
    return bool(
        rank_drops(vstack([N, M]), m, span, lambda z: instability(z, sys.discrete) > 0).size
    )


def fraction_errors(g: Array, n: Array, m: Array) -> Array:
    """Return the relative errors of G = N·M⁻¹ at some points."""
    try:
        quotient = dense.solve(m.transpose(0, 2, 1), n.transpose(0, 2, 1)).transpose(0, 2, 1)
    except Breakdown:
        return np.full(len(g), np.inf)
    return norms(g - quotient) / gain_scale(g)
