"""The factorizations on the extended route. Each yields unchecked results."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.minimal import precise_minimal
from ..checks.given import reference
from ..extended.algebra import cholesky, gramian, inner_law, inverse, kernel, solve
from ..extended.matrix import Precision, block
from ..model.realization import Realization
from ..reduction.choice import Choice, Zeros
from ..reduction.elimination.forms import in_pairs, realizations, rounded_forms
from ..reduction.elimination.graph import minimal_graph
from ..reduction.elimination.moves import Tableau
from ..reduction.elimination.steps import choose_feedback, split_zeros
from ..reduction.orthogonal.feedback import Poles
from .range import Factors


def precise_range_factors(
    sys: Realization, zeros: Zeros, poles: Poles, inner: bool, algebraic: bool, precision: Precision
) -> Iterator[Factors]:
    """Yield R and X; with `algebraic`, X is G's own equations with other outputs."""
    given, p, dt = reference(sys), sys.shape[0], sys.dt
    graph = minimal_graph(given, precision)
    basis = split_zeros(graph.numerator, Choice(zeros, sys.discrete))
    F, root = choose_feedback(basis, poles, inner, sys.discrete)
    rank = len(root)
    if rank == p and not basis.system.order:
        # G has full row rank and none of the chosen zeros, so R = I.
        wholes = [given] if algebraic else precise_minimal(sys, precision)
        yield from ((Realization.static(np.eye(p), dt), X) for X in wholes)
        return
    rows = root @ block([[-F, np.eye(rank)]]) @ basis.coordinates
    outputs = (rows @ graph.coordinates).rounded()
    C, D = np.hsplit(outputs, [given.order])
    if not C.any():
        rest = iter([Realization.static(D, dt)])
    elif algebraic:
        rest = iter([Realization(given.A, given.B, C, D, given.E, dt)])
    else:
        rest = realizations(graph.with_outputs(rows))
    yield from in_pairs(rounded_forms(basis.system.closed(F, inverse(root)), dt), rest)


def precise_inner_graphs(sys: Realization, precision: Precision) -> Iterator[Realization]:
    """Yield [N; M]."""
    graph = minimal_graph(reference(sys), precision).system
    yield from rounded_forms(_made_inner(graph, sys.discrete), sys.dt)


def precise_completions(Gi: Realization, precision: Precision) -> Iterator[Realization]:
    """Yield square inner systems of the same order, whose first columns are the inner Gi."""
    A, B, C, D = precision.lift(*Gi.matrices[:4])
    n, (p, rank) = Gi.order, Gi.shape
    X = gramian(A, C, Gi.discrete)
    if Gi.discrete:
        weight = block([[X, np.zeros((n, p))], [np.zeros((p, n)), np.eye(p)]])
        columns = kernel(block([[A, B], [C, D]]).T @ weight, n + rank).basis
        columns = columns @ inverse(cholesky(columns.T @ weight @ columns))
    else:
        across = kernel(D.T, rank).basis
        across = across @ inverse(cholesky(across.T @ across))
        columns = block([[-solve(X, C.T @ across)], [across]])
    yield from rounded_forms(Tableau(block([[block([[A, B], [C, D]]), columns]]), n), Gi.dt)


def _made_inner(sys: Tableau, discrete: bool) -> Tableau:
    F, root = inner_law(*sys.matrices, discrete)
    return sys.closed(F, inverse(root))
