"""Additive parts and coprime factors on the extended route. Each yields unchecked results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice, zip_longest

import numpy as np

from ..analysis.minimal import precise_minimal
from ..checks.given import reference
from ..extended.algebra import inner_law, inverse, kernel, solve
from ..extended.matrix import Precise, Precision, block
from ..extended.roots import PreciseSpectrum, placing_gain
from ..linalg.arrays import Array
from ..model.algebra import hstack, vstack
from ..model.realization import Realization, Timebase
from ..reduction.choice import Choice
from ..reduction.elimination.forms import in_pairs, realizations, rounded_forms
from ..reduction.elimination.graph import Graph, minimal_graph
from ..reduction.elimination.moves import Tableau, deflate, silent_motions
from ..reduction.elimination.steps import Basis, split_zeros
from .precise_range import precise_range_factors
from .targets import NewPoles, default_targets, inside, targets_of_denominator

Pair = tuple[Realization, Realization]


def precise_parts(
    sys: Realization, marks_of: Callable[[Array], Array], precision: Precision
) -> Iterator[tuple[Realization, Realization, Realization]]:
    """Yield the part with the marked poles and the constant, the other proper part, and the rest.

    G is [C D] of the graph's N, times the inverse of the system pencil of its M. That pencil's
    finite and infinite deflating subspaces part the proper terms from the polynomial ones.
    """
    graph, m = minimal_graph(reference(sys), precision), sys.shape[1]
    M, C, n = graph.denominator, graph.numerator.outputs, graph.system.order
    X, Y = silent_motions(M)[1].basis, silent_motions(M.T)[1].basis.T
    E, B = M.S.like(np.diag(1.0 * (np.arange(n + m) < n))), C.like(-np.eye(n + m, m, -n))
    V, W = kernel(Y @ E, len(Y)).basis, kernel((E @ X).T, len(Y)).basis.T
    N, G = (solve(W @ M.S @ V, W @ right) for right in (E @ V, B))
    terms = [-C @ V @ G]
    for _ in range(max(silent_motions(M)[0].infinite_zeros, default=0)):
        G = N @ G
        terms.append(-C @ V @ G)
    polynomial = _polynomial([term.rounded() for term in terms[1:]], sys)
    if polynomial.order:
        polynomial = next(precise_minimal(polynomial.derived_from(polynomial), precision))
    A, B, C = solve(Y @ E @ X, Y @ M.S @ X), solve(Y @ E @ X, Y @ B), C @ X
    spectrum = PreciseSpectrum(A, sys.discrete)
    marks = marks_of(spectrum.values)
    (first, chosen), (second, rest) = spectrum.subspace(marks), spectrum.subspace(~marks)
    B, k = solve(block([[first, second]]), B), len(chosen)
    parts = (
        Tableau.of(A[chosen] @ first, B[:k], C @ first, terms[0]),
        Tableau.of(A[rest] @ second, B[k:], C @ second, terms[0] * 0.0),
    )
    for pair in in_pairs(*(rounded_forms(part, sys.dt) for part in parts)):
        yield *pair, polynomial


def precise_fractions(
    sys: Realization, poles: NewPoles, inner: bool, precision: Precision
) -> Iterator[Pair]:
    """Yield N and M. M is the basis of the range of the graph's M with its zeros to be moved."""
    graph, discrete = minimal_graph(reference(sys), precision), sys.discrete
    moving = Choice(lambda pole: not inside(np.array(pole), discrete) or np.isinf(pole), discrete)
    basis = split_zeros(graph.denominator, moving)
    infinite = basis.system.order - len(basis.zeros)
    targets = targets_of_denominator(sys, basis.zeros, infinite, poles, inner)
    A, B, C, D = basis.system.matrices
    if targets is None:
        F, root = inner_law(A, B, C, D, discrete)
    elif basis.infinite:
        F, root = placing_gain(A, B, targets), A.like(np.eye(len(D)))
    elif isinstance(poles, str):
        F, root = _mirroring_gain(A, B, basis.zeros, targets, discrete), D
    else:
        F, root = placing_gain(A, B, targets), D
    rows, n = _new_input(basis, F, root), graph.system.order
    W = inverse(rows[:, n:])
    N, M = graph.numerator.closed(-W @ rows[:, :n], W), basis.system.closed(F, inverse(root))
    yield from in_pairs(rounded_forms(N, sys.dt), rounded_forms(M, sys.dt))


def precise_spectral_factors(sys: Realization, precision: Precision) -> Iterator[Realization]:
    """Yield the outer factor with its unstable poles mirrored, by an inner factor on its left."""
    seen: list[Realization] = []
    for _, outer in precise_range_factors(sys, "unstable", None, True, False, precision):
        if any(outer is other for other in seen):
            continue
        seen.append(outer)
        graph = minimal_graph(reference(outer.T), precision)
        basis = split_zeros(graph.denominator, Choice("unstable", sys.discrete))
        if basis.system.order:
            # With M = Mi·Mo the result is N·Mo⁻¹, and a mirrored pole may cancel a zero.
            Mo = _new_input(basis, *inner_law(*basis.system.matrices, sys.discrete))
            system = graph.system.with_outputs(graph.numerator.outputs, Mo)
            graph = Graph(deflate(system, silent_motions(system)[1]), graph.coordinates, sys.dt)
        yield from (S.T for S in realizations(graph))


def precise_unimodular(
    sys: Realization, completed: Callable[[Array], Array], precision: Precision
) -> Iterator[Pair]:
    """Yield U = [M −Yl; N Xl] and its inverse; `completed` makes [M; N] at infinity square."""
    graph, m = minimal_graph(reference(sys), precision), sys.shape[1]
    A, B, C, D = graph.system.with_outputs(
        graph.denominator.outputs, graph.numerator.outputs
    ).matrices
    whole = block([[D, completed(D.rounded())[:, m:]]])
    back = inverse(whole)
    plant = A - B @ back[:m] @ C
    integrators = np.any(PreciseSpectrum(plant, sys.discrete).values == sys.discrete)
    # Integrators that stay slow beside a fast unstable pole make the terms of the identity huge.
    for haste in (1.0, 30.0, 1e3, 3e4) if integrators else (1.0,):
        F = stabilizing_gain(A, B, sys, haste)
        L = stabilizing_gain(plant.T, (back[m:] @ C).T, sys, haste).T
        closed, inputs, outputs = A + B @ F, block([[B, -L]]), C + D @ F
        U = Tableau.of(closed, inputs, outputs, whole)
        V = Tableau.of(plant + L @ back[m:] @ C, inputs @ back, -back @ outputs, back)
        yield next(rounded_forms(U, sys.dt)), next(rounded_forms(V, sys.dt))
        yield from islice(
            zip(_in_blocks(U, m, sys.dt), _in_blocks(V, m, sys.dt), strict=False), 1, 3
        )


def stabilizing_gain(A: Precise, B: Precise, sys: Realization, haste: float = 1.0) -> Precise:
    """Return the feedback that moves the poles that are not stable, to places that suit G."""
    spectrum = PreciseSpectrum(A.T, sys.discrete)
    marks = ~inside(spectrum.values, sys.discrete)
    basis, pivots = spectrum.subspace(marks)
    poles = spectrum.values[marks]
    targets = default_targets(sys, poles, haste=haste)
    return (
        _mirroring_gain(basis.T @ A[:, pivots], basis.T @ B, poles, targets, sys.discrete) @ basis.T
    )


def _mirroring_gain(
    A: Precise, B: Precise, poles: Array, targets: Array, discrete: bool
) -> Precise:
    """Return a feedback that moves all poles straight inward to their targets.

    Each pole is mirrored with least energy, at the line or circle halfway. Unlike a gain through
    one mix of the inputs, that keeps the channels apart.
    """
    m, F = B.shape[1], B.T * 0.0
    if m == 1:
        return placing_gain(A, B, targets)
    for pole in np.unique(poles[poles.imag >= 0]):
        spectrum, target = PreciseSpectrum((A + B @ F).T, discrete), targets[poles == pole][0]
        upper = spectrum.values.real + 1j * np.abs(spectrum.values.imag)
        Y, pivots = spectrum.subspace(upper == upper[np.abs(upper - pole).argmin()])
        T, G, k = Y.T @ (A + B @ F)[:, pivots], Y.T @ B, len(pivots)
        if discrete:
            T, G = (M * float(abs(pole * target) ** -0.5) for M in (T, G))
        else:
            T = T - (pole + target).real / 2 * np.eye(k)
        F = F + inner_law(T, G, G.like(np.zeros((m, k))), G.like(np.eye(m)), discrete)[0] @ Y.T
    return F


def latest_of_each(*streams: Iterator[Realization]) -> Iterator[list[Realization]]:
    """Yield the first item of every stream, then the second; one that has ended keeps its last."""
    latest: list[Realization] = []
    for items in zip_longest(*streams):
        latest = [new or old for new, old in zip(items, latest or items, strict=True)]
        if all(latest):
            yield latest


def _new_input(basis: Basis, F: Precise, root: Precise) -> Precise:
    """Return the v of the law u = F·x + root⁻¹·v on a basis, in the variables of the graph."""
    return root @ block([[-F, np.eye(len(F))]]) @ basis.coordinates


def _in_blocks(sys: Tableau, m: int, dt: Timebase) -> Iterator[Realization]:
    """Yield realizations in which each of the four blocks has a form and states of its own."""
    A, B, C, D = sys.matrices
    halves = slice(m), slice(m, None)
    blocks = [Tableau.of(A, B[:, j], C[i], D[i, j]) for i in halves for j in halves]
    for forms in latest_of_each(*(rounded_forms(part, dt) for part in blocks)):
        yield vstack([hstack(forms[:2]), hstack(forms[2:])])


def _polynomial(terms: list[Array], sys: Realization) -> Realization:
    """Return the sum of terms[k]·λᵏ⁺¹, whose states are u and its derivatives."""
    if not terms:
        return Realization.static(np.zeros(sys.shape), sys.dt)
    C, m = np.hstack([0 * terms[0], *terms]), sys.shape[1]
    n = C.shape[1]
    return Realization(np.eye(n), -np.eye(n, m), C, 0 * terms[0], np.eye(n, k=-m), sys.dt)
