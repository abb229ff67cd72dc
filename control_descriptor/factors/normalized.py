"""Normalized coprime factors: [N; M] is the inner basis of the range of [G; I]."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..checks.acceptance import GOOD, Checked, Route, accepted, kept
from ..checks.factors import feedback_error, graph_error
from ..checks.identities import coprime_error
from ..limits import MANY, SMALL
from ..linalg.rank import NORMWISE
from ..linalg.riccati import modal_solution
from ..model.realization import Realization
from ..progress import step as announce
from ..reduction.backend import Backend
from ..reduction.orthogonal.backend import Orthogonal
from ..reduction.orthogonal.feedback import riccati
from ..reduction.orthogonal.graph import Graph
from ..reduction.orthogonal.known_modes import without_known_modes
from ..strategy import by_backends, has_wide_range, unless_stable
from .feedback import INDEPENDENT, as_basis, inner_feedbacks
from .systems import weighted


def nrcf(G: Realization, tol: float | None = None) -> Checked[tuple[Realization, Realization]]:
    """Return N, M with G = N·M⁻¹ and [N; M] inner."""
    y, u = slice(G.shape[0]), slice(G.shape[0], None)
    return normalized_graph(G, tol).map(lambda graph: (graph.select(y), graph.select(u)))


def inner_graphs(backend: Backend) -> Iterator[Realization]:
    """Yield unchecked [N; M]. [G; I] has full rank and no zeros, so nothing is deflated."""
    for law in inner_feedbacks(backend, as_basis(backend.graph().system), backend.units):
        yield from backend.realize(law.loop)


@kept
def normalized_graph(G: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return [N; M]."""
    if tol is None and (graph := by_eigenvectors(G)):
        return graph

    def measure(graph: Realization) -> float:
        # Doubling ends when the powers of the loop have died out, which is the test of stability.
        return coprime_error(G, graph) if graph in doubled[:1] else graph_error(G, graph, tol)

    def doubling() -> Iterator[Realization]:
        for graph in by_doubling(G):
            doubled.append(graph)
            yield graph

    doubled, shortcut = list[Realization](), Route("doubling", doubling)
    return by_backends(
        "coprime factorization",
        G,
        tol,
        inner_graphs,
        measure,
        shortcuts=[shortcut],
        degrees=unless_stable(G),
    )


def by_eigenvectors(G: Realization) -> Checked[Realization] | None:
    """The shortcut for a few states and a well conditioned Hamiltonian matrix; it checks itself."""
    (A, B, C, D, E), n = G.matrices, G.order
    if not (0 < n <= MANY and D.size and G.is_standard):
        return None
    announce("Riccati equation of order %d, by eigenvectors", n)
    found = modal_solution(A, B, C, D, G.discrete)
    if found is None or not found.law.diagonal(n).min() > INDEPENDENT:
        return None
    top, bottom = B.dot(found.law), np.concatenate([D.dot(found.law), found.law])
    top[:, :n] += A
    bottom[: len(C), :n] += C
    graph = Realization(top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:], E, G.dt)
    error = feedback_error(G, graph, found.X, found.reach)
    return accepted("coprime factorization", "modal", graph, error) if error <= GOOD else None


def by_doubling(G: Realization) -> Iterator[Realization]:
    """The shortcut for a proper G, where doubling proves that no hidden mode is in the way."""
    if (G.order > SMALL or not G.is_standard) and has_wide_range(G):
        return
    backend, (p, m) = Orthogonal(G, NORMWISE), G.shape
    if G.is_standard:
        # A hidden integrator would only make the iteration fail.
        plant = without_known_modes(G) if G.order <= SMALL else G
        stacked = plant.with_outputs(plant.outputs, np.eye(m, plant.order + m, plant.order))
    elif not backend.form.count and backend.form.system.is_standard:
        stacked = weighted(Graph(backend.scaled, backend.form, NORMWISE).system, backend.units)
    else:
        return
    for solution in riccati(stacked).certified_solutions() if stacked.order else ():
        loop = Realization.standard(*solution.loop, G.dt)
        # M(∞) is triangular already, and must be clearly invertible to obey the convention.
        if loop.D[p:].diagonal().min(initial=1.0) > INDEPENDENT:
            yield from [loop] if G.is_standard else backend.realize(loop)
