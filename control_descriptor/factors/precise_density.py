"""The factor of a spectrum on the extended route.

On the graph of Φ poles and zeros are alike: the motions that keep u, or y, at zero. The graph of
S is what is left without the unstable half of the first. Its output is zero on the stable half of
the second.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..checks.given import reference
from ..checks.magnitudes import root_span
from ..errors import Breakdown
from ..extended.algebra import Subspace, cholesky, inverse, kernel, solve, span
from ..extended.matrix import Precise, Precision, block
from ..extended.pivoting import margins
from ..extended.roots import PreciseSpectrum, from_roots
from ..linalg.arrays import Array
from ..model.realization import Realization
from ..reduction.elimination.forms import realizations
from ..reduction.elimination.graph import Graph, minimal_graph
from ..reduction.elimination.moves import (
    Tableau,
    deflate,
    padded,
    raise_feedthrough_rank,
    silent_motions,
    unreached,
)
from .targets import inside, on_boundary


def precise_factors(
    sys: Realization, examine: Callable[[Array, Array], None], precision: Precision
) -> Iterator[Realization]:
    """Yield unchecked S; `examine` is shown the poles and zeros of Φ first."""
    graph, discrete = minimal_graph(reference(sys), precision), sys.discrete
    poles, zeros = _Roots(graph.denominator, discrete), _Roots(graph.numerator, discrete)
    examine(poles.spectrum.values, zeros.spectrum.values)
    if not (rank := zeros.held.rank):
        yield Realization.static(np.zeros((0, sys.shape[1])), sys.dt)
        return
    unstable = poles.finite_half(stable=False)
    both = block([[poles.half(stable=False), zeros.half(stable=True)]])
    if len(both) - both.shape[1] != rank:
        raise Breakdown("spectral factor: the stable poles and zeros differ in number")
    rows = kernel(both.T, both.shape[1]).basis.T
    shape = Graph(graph.system.with_outputs(rows, graph.denominator.outputs), rows, sys.dt)
    rows = _gain(sys, graph, _without(shape, unstable)) @ rows
    yield from realizations(_without(shape.with_outputs(rows), unstable))


class _Roots:
    """The zeros of a system, and the motions that keep its output at zero."""

    def __init__(self, sys: Tableau, discrete: bool) -> None:
        self.sys, self.discrete = sys, discrete
        self.held, self.motions = silent_motions(sys)
        regular, self.left = unreached(self.held.system)
        self.spectrum = PreciseSpectrum(regular.system.A, discrete)

    def finite_half(self, stable: bool) -> Subspace:
        """Return a basis for the zeros on one side, half of those between, and the null space."""
        spectrum, values = self.spectrum, self.spectrum.values
        between = on_boundary(values, self.discrete)
        # The spectrum is that of the transpose, so it gives the rows that vanish on the half.
        rows = [spectrum.subspace(~between & (inside(values, self.discrete) != stable)).basis]
        for value in np.unique(values[between & (values.imag >= 0)]):
            roots = np.unique([value, value.conjugate()])
            V, pivots = spectrum.subspace(np.isin(values, roots))
            rows.append(V @ _half_chains(spectrum.M[pivots] @ V, roots))
        annihilator = self.left.basis @ block([rows])
        states = kernel(annihilator.T, annihilator.shape[1])
        return self.motions.within(padded(states, self.held.system.shape[1], free=True))

    def half(self, stable: bool) -> Precise:
        """Return the same with the zeros at infinity, which is unstable or lies between."""
        finite, orders = self.finite_half(stable).basis, self.held.infinite_zeros
        if self.discrete:
            depth = 0 if stable else max(orders, default=0)
        else:
            depth = max(orders, default=0) // 2
        count = sum(orders) * bool(depth) // (1 if self.discrete else 2)
        both = block([[finite, _chains_at_infinity(self.sys, depth, not self.discrete)]])
        return span(both, finite.shape[1] + count).basis


def _half_chains(M: Precise, roots: Array) -> Precise:
    """Return the first halves of the Jordan chains, for one real eigenvalue or one pair."""
    if len(M) % (2 * len(roots)):
        raise Breakdown("spectral factor: a root on the boundary has an odd multiplicity")
    N, identity, coefficients = M * 0.0, M.like(np.eye(len(M))), from_roots(roots, M)
    for k in range(len(coefficients)):
        N = N @ M + identity * coefficients[k]
    power, halves = N, [M[:, :0]]
    for _ in range(len(M) // (2 * len(roots))):
        halves.append(power @ kernel(power @ power).basis)
        power = power @ N
    return span(block([halves]), len(M) // 2).basis


def _chains_at_infinity(sys: Tableau, depth: int, halves: bool) -> Precise:
    """Return the impulsive motions that keep the output at zero, or their first halves.

    The state of each is what the one before drives. A first half can go on as far again.
    """
    n, dynamics, width = sys.order, sys.S[: sys.order], sys.S.shape[1]
    found, front, conditions = [sys.S.like(np.zeros((width, 0)))], dynamics[:, :0], sys.outputs
    for _ in range(depth):
        reached = span(front).annihilator().basis.T @ np.eye(n, width)
        found.append(kernel(block([[conditions], [reached]])).basis)
        front = dynamics @ found[-1]
        if halves:
            lasting = span(kernel(conditions).basis[:n]).annihilator().basis.T
            conditions = block([[sys.outputs], [lasting @ dynamics]])
    return block([found])


def _without(graph: Graph, motions: Subspace) -> Graph:
    """Drop finite motions on which all outputs of a graph are zero, and then the impulsive ones."""
    system = deflate(graph.system, motions)
    return Graph(*raise_feedthrough_rank(system, system.S.T), graph.dt)


def _gain(sys: Realization, spectrum: Graph, shape: Graph) -> Precise:
    """Return W with (W·R)~(W·R) = Φ, from the real point at which the data determine it best."""
    low, high = root_span(reference(sys)) or (1.0, 1.0)
    grams = []
    for speed in 0.73 * np.geomspace(low / 2, 2 * (max(high, 1.0) if sys.discrete else high), 4):
        point = spectrum.system.S.like(np.array([[speed + sys.discrete]]))
        right, left = (
            _value(shape, x) for x in (point, inverse(point) if sys.discrete else -point)
        )
        columns = span(right.T, len(right)).pivots
        gram = solve(left[:, columns].T, _value(spectrum, point)[columns][:, columns])
        grams.append(gram @ inverse(right[:, columns]))
    gram = max(grams, key=lambda K: margins(K).diagonal().min())
    return cholesky((gram + gram.T) * 0.5)


def _value(graph: Graph, point: Precise) -> Precise:
    """Return N·M⁻¹ at a real point, which is given as a 1×1 matrix."""
    M, n = graph.denominator.S, graph.system.order
    pencil = M - point * np.diag(1.0 * (np.arange(len(M)) < n))
    return graph.numerator.outputs @ solve(pencil, np.eye(len(M))[:, n:])
