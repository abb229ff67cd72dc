"""Null spaces and solutions on the extended route. Each yields unchecked results."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..checks.given import reference
from ..errors import Breakdown
from ..extended.algebra import Subspace, eliminate, inner_law, inverse, others, span
from ..extended.matrix import Precise, Precision, block
from ..extended.roots import placing_gain
from ..model.algebra import hstack
from ..model.realization import Realization
from ..reduction.elimination.forms import realizations, rounded_forms
from ..reduction.elimination.graph import Graph, minimal_graph
from ..reduction.elimination.moves import Tableau, hold, silent_motions, unreached
from .precise_coprime import latest_of_each, stabilizing_gain
from .targets import NewPoles, listed_poles, shared_poles

# A vector of polynomials, as the matrix whose columns are its coefficients, the highest first.
Vector = Precise


def precise_nullspaces(
    sys: Realization, inner: bool, poles: NewPoles, simple: bool, precision: Precision
) -> Iterator[Realization]:
    """Yield bases of the right null space."""
    kernel, discrete = _kernel(sys, precision), sys.discrete
    if not isinstance(poles, str):
        poles = listed_poles(poles, kernel.order)
    if not kernel.shape[1]:
        yield Realization.static(np.zeros(kernel.shape), sys.dt)
        return
    columns = [kernel]
    if simple and kernel.shape[1] > 1:
        columns = [_over_power(vector) for group in _minimal_vectors(kernel) for vector in group]

    def forms(closed: list[Tableau]) -> Iterator[Realization]:
        return map(hstack, latest_of_each(*(rounded_forms(column, sys.dt) for column in closed)))

    def with_gain(column: Tableau, F: Precise) -> Tableau:
        return column.closed(F, np.eye(len(F)))

    if isinstance(poles, np.ndarray):
        shares = zip(columns, shared_poles(poles, [c.order for c in columns]), strict=True)
        yield from forms([with_gain(c, placing_gain(*c.matrices[:2], p)) for c, p in shares])
        return
    if not inner and len(columns) == 1:
        with suppress(Breakdown):
            yield from forms([with_gain(kernel, stabilizing_gain(*kernel.matrices[:2], sys))])
    laws = [inner_law(*column.matrices, discrete) for column in columns]
    yield from forms(
        [c.closed(F, inverse(root)) for c, (F, root) in zip(columns, laws, strict=True)]
    )


def precise_solutions(
    both: Realization, k: int, least_order: bool, precision: Precision
) -> Iterator[Realization]:
    """Yield minimal X with `both`·[X; I] = 0, where I has k rows."""
    kernel = _kernel(both, precision)
    m = kernel.shape[0] - k
    if kernel.shape[1] > k:
        kernel = _shortest(kernel, m, k) if least_order else _steadied(kernel, m, both)
    if kernel.shape[1] != k or hold(kernel.with_outputs(kernel.outputs[m:]), k).rank != k:
        raise Breakdown("extended precision: F leaves the range of G by more than its errors")
    yield from realizations(Graph(kernel, kernel.S, both.dt))


def _kernel(sys: Realization, precision: Precision) -> Tableau:
    """Return a basis of least degree for the inputs that keep the outputs at zero."""
    graph = minimal_graph(reference(sys), precision)
    held, motions = silent_motions(graph.numerator)
    return _reached(held.system.with_outputs(graph.denominator.outputs @ motions.basis))[0]


def _reached(sys: Tableau) -> tuple[Tableau, Subspace]:
    """Return the controllable part, and the states that it has."""
    states, (A, B, C, D) = unreached(sys)[1].annihilator(), sys.matrices
    V, pivots = states
    return Tableau.of(A[pivots] @ V, B[pivots], C @ V, D), states


def _steadied(kernel: Tableau, m: int, both: Realization) -> Tableau:
    """Give the inputs that the last rows leave free a law, which stabilizes what it can move."""
    held, motions = silent_motions(kernel.with_outputs(kernel.outputs[m:]))
    movable, states = _reached(held.system)
    variables = kernel.S.like(np.eye(kernel.S.shape[1])[motions.pivots])
    F = stabilizing_gain(*movable.matrices[:2], both)
    law = variables[held.system.order :] - F @ variables[states.pivots]
    return _reached(hold(kernel.with_outputs(law, kernel.outputs), len(law)).system)[0]


def _shortest(kernel: Tableau, m: int, k: int) -> Tableau:
    """Return k vectors of the kernel, of least degree, whose last k rows are independent."""
    chosen: list[Vector] = []

    def rank(vectors: list[Vector]) -> int:
        sys = _side_by_side([_over_power(vector[m:]) for vector in vectors])
        return hold(sys, k).rank

    def rank_at_infinity(vectors: list[Vector]) -> int:
        return len(span(block([[vector[m:, :1] for vector in vectors]])).pivots)

    for group in _minimal_vectors(kernel):
        # Those that raise the rank at infinity keep X proper.
        for test in (rank_at_infinity, rank):
            for vector in group:
                if vector not in chosen and test([*chosen, vector]) > len(chosen):
                    chosen.append(vector)
        if len(chosen) == k:
            return _side_by_side([_over_power(vector) for vector in chosen])
    raise Breakdown("least order: the null space does not reach every right-hand side")


def _minimal_vectors(sys: Tableau) -> Iterator[list[Vector]]:
    """Yield the vectors of a minimal polynomial basis of the range, for each degree from 0.

    Where Aᵈ·bⱼ first depends on the earlier columns of [B AB A²B …], the weights of that
    dependence are the coefficients of an input u(λ) for which the state is a polynomial too.
    """
    (A, B, C, D), n, m = sys.matrices, sys.order, sys.shape[1]
    T, active = A.like(np.eye(n)), {j: B[:, j : j + 1] for j in range(m)}
    # Row i of T gives the weight of the column in this place of [B AB A²B …].
    places: dict[int, int] = {}
    for degree in range(n + 1):
        group = []
        for j, column in list(active.items()):
            weights, free = T @ column, others(n, list(places))
            if pivot := weights[free].pivot():
                T = eliminate(block([[weights, T]]), free[pivot[0]], 0)[:, 1:]
                places[free[pivot[0]]], active[j] = degree * m + j, A @ column
                continue
            del active[j]
            identity = np.eye((degree + 1) * m)
            u = -A.like(identity[:, list(places.values())]) @ weights[list(places)]
            u, x, coefficients = u + identity[:, [degree * m + j]], A.like(np.zeros((n, 1))), []
            for power in range(degree, -1, -1):
                term = u[power * m : (power + 1) * m]
                coefficients.append(C @ x + D @ term)
                x = A @ x + B @ term
            group.append(block([coefficients]))
        yield group


def _over_power(vector: Vector) -> Tableau:
    """Return the vector over λ to the power of its degree."""
    n = vector.shape[1] - 1
    A, B = vector.like(np.eye(n, k=-1)), vector.like(np.eye(n, 1))
    return Tableau.of(A, B, vector[:, 1:], vector[:, :1])


def _side_by_side(columns: list[Tableau]) -> Tableau:
    A, B, C, D = zip(*(column.matrices for column in columns), strict=True)

    def diagonal(blocks: tuple[Precise, ...]) -> Precise:
        return block(
            [[M if M is N else np.zeros((len(M), N.shape[1])) for N in blocks] for M in blocks]
        )

    return Tableau.of(diagonal(A), diagonal(B), block([C]), block([D]))
