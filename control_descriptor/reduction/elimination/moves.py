"""The moves of the reduction in extended precision, where elimination takes the place of rotation.

New variables are a subset of the old ones wherever they can be, so what needs no change keeps
the user's own numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import Subspace, eliminate, kernel, others, solve, span
from ...extended.matrix import Precise, block
from ...extended.roots import PreciseSpectrum
from ...limits import BEARABLE, extended_seconds
from ...linalg import dense
from ...linalg.spectrum import graded_eigenvalues
from ...model.realization import remembered

# A pivot that is chosen for its place stands out from its errors by this much.
_SURE = 1e9


@dataclass(frozen=True, eq=False)
class Tableau:
    """A standard system as the one matrix S = [A B; C D]; its variables are (x, u)."""

    S: Precise
    order: int
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, A: Precise, B: Precise, C: Precise, D: Precise) -> Tableau:
        return cls(block([[A, B], [C, D]]), len(A))

    @property
    def matrices(self) -> tuple[Precise, Precise, Precise, Precise]:
        return self.A, self.B, self.C, self.D

    @property
    def A(self) -> Precise:
        return self.S[: self.order, : self.order]

    @property
    def B(self) -> Precise:
        return self.S[: self.order, self.order :]

    @property
    def C(self) -> Precise:
        return self.S[self.order :, : self.order]

    @property
    def D(self) -> Precise:
        return self.S[self.order :, self.order :]

    @property
    def outputs(self) -> Precise:
        """[C D]."""
        return self.S[self.order :]

    @property
    def shape(self) -> tuple[int, int]:
        return self.S.shape[0] - self.order, self.S.shape[1] - self.order

    @property
    def T(self) -> Tableau:
        return Tableau(self.S.T, self.order)

    def with_outputs(self, *rows: Precise | np.ndarray) -> Tableau:
        return Tableau(block([[self.S[: self.order]], *([M] for M in rows)]), self.order)

    def select(
        self, outputs: slice | list[int] = slice(None), inputs: slice | list[int] = slice(None)
    ) -> Tableau:
        A, B, C, D = self.matrices
        return Tableau.of(A, B[:, inputs], C[outputs], D[outputs][:, inputs])

    def closed(self, F: Precise, W: Precise | np.ndarray) -> Tableau:
        """Return the system from v, for u = F·x + W·v."""
        states, inputs = self.S[:, : self.order], self.S[:, self.order :]
        return Tableau(block([[states + inputs @ F, inputs @ W]]), self.order)


class Nulled(NamedTuple):
    """The motions that keep some outputs at zero, as a system in the `variables` that stay free.

    The lists hold the orders of those outputs' infinite zeros, and their left minimal indices.
    `depth` is the last stair at which an output was idle only within its errors. `whole` is the
    given system, changed within its errors so that these motions keep them exactly at zero.
    `error` is the largest relative error of a pivot in the states.
    """

    system: Tableau
    variables: list[int]
    rank: int
    infinite_zeros: list[int]
    left_indices: list[int]
    depth: int | None
    whole: Tableau
    error: float = 0.0


def nulling_staircase(sys: Tableau, count: int) -> Nulled:
    """Hold the first `count` outputs at zero; the others stay the outputs of what is left.

    This is Silverman's structure algorithm. An output with a feedthrough is solved for an input.
    One without is solved for a state, and its derivative is held in turn.
    """
    S, n, variables = sys.S, sys.order, list(range(sys.S.shape[1]))
    solved: list[int] = []
    idle: list[int] = []
    stair, depth, error = 0, None, 0.0
    while count:
        while pivot := S[n : n + count, n:].pivot():
            S = _solved(S, n + pivot[0], n + pivot[1])
            del variables[n + pivot[1]]
            solved, count = [*solved, stair], count - 1
        S, derived = S.with_zeros(np.s_[n : n + count, n:]), 0
        while pivot := _state_to_solve(S, n, count):
            (i, j), end = (n + pivot[0], pivot[1]), n + count
            error = max(error, _relative_error(S[[i]][:, [j]]))
            S = block([[S[others(end, [j])]], [S[i : i + 1, :n] @ S[:n]], [S[end:]]])
            S = _solved(S, i - 1, j)
            del variables[j]
            n, count, derived = n - 1, count - 1, derived + 1
        depth = depth if S[n : n + count].is_round_off() else stair
        S = S[others(len(S), range(n, n + count))]
        idle, count, stair = idle + [stair] * count, derived, stair + 1
    orders = [k for k in solved if k]
    return Nulled(Tableau(S, n), variables, len(solved), orders, idle, depth, sys, error)


def _state_to_solve(S: Precise, n: int, count: int) -> tuple[int, int] | None:
    """Return a pivot in the states of the held outputs, as near to the inputs as can be.

    That leaves the blocks downstream their own states, so a cascade stays block triangular.
    """
    rows, links = S[n : n + count, :n], S.copies[0][:n].astype(bool)
    reached, size = links[:, n:].any(axis=1), 0
    used = rows.copies[0].astype(bool).any(axis=0)
    while used.any() and size < (size := int(np.count_nonzero(reached))) < n:
        if (used & reached).any() and (pivot := (near := rows[:, reached]).pivot()):
            if near[pivot].significant(_SURE):
                return pivot[0], int(np.flatnonzero(reached)[pivot[1]])
        reached = reached | links[:, :n][:, reached].any(axis=1)
    return rows.pivot()


@remembered
def output_nulling(sys: Tableau, careful: bool = True) -> tuple[Nulled, Subspace]:
    """Return the zero dynamics, and the (x, u) that their variables stand for.

    Each stair lets the errors of a fast mode grow beside the slow ones, until these look hidden.
    Where they can have grown much, a `careful` staircase holds only independent outputs, and a test
    for each eigenvalue tells what the others see.
    """
    p, variables = sys.shape[0], np.eye(sys.S.shape[1])
    nulled = nulling_staircase(sys.with_outputs(sys.outputs, variables), p)
    depth = nulled.depth if careful and nulled.system.order else None
    plain = nulled._replace(whole=sys), Subspace(nulled.system.outputs, nulled.variables)
    if depth is None or _grows_little(sys.A, depth):
        return plain
    rows = span(_sample(sys) if nulled.infinite_zeros else sys.matrices[3], nulled.rank).pivots
    wider = nulling_staircase(
        sys.with_outputs(sys.outputs[rows + others(p, rows)], variables), nulled.rank
    )
    n, free, spare = wider.system.order, wider.system.shape[1], p - nulled.rank
    A, C = wider.system.A, wider.system.outputs[:spare, :n]
    hidden, change = _unobservable(A, C)
    # The change drops partial fractions, which behind a delay are large; a staircase does not.
    if (count := len(hidden.pivots)) == nulled.system.order:
        if 100 * nulled.error < _relative_error(block([[A], [C]]) + change):
            return plain
    unseen, whole = padded(hidden, free, True), _changed(wider.system, change, range(n + spare))
    S = whole.S @ unseen.basis
    if n == sys.order:
        sys = _changed(sys, change, [*range(n), *(n + row for row in others(p, rows))])
    system = Tableau(block([[S[unseen.pivots[:count]]], [S[n + spare :]]]), count)
    motions = Subspace(system.outputs, [wider.variables[k] for k in unseen.pivots])
    indices = nulling_staircase(deflate(sys, motions), p).left_indices
    found = Nulled(system, motions.pivots, nulled.rank, nulled.infinite_zeros, indices, None, sys)
    return found, motions


@remembered
def uncontrollable(sys: Tableau, careful: bool = True) -> tuple[Nulled, Subspace]:
    """Return the transposed uncontrollable part, and its left invariant subspace."""
    return output_nulling(sys.with_outputs().T, careful)


def controllable_part(sys: Tableau) -> tuple[Tableau, Subspace]:
    """Return the controllable part, and the states that it has."""
    states, (A, B, C, D) = uncontrollable(sys)[1].annihilator(), sys.matrices
    V, pivots = states
    return Tableau.of(A[pivots] @ V, B[pivots], C @ V, D), states


def deflate(sys: Tableau, motions: Subspace) -> Tableau:
    """Drop a space of motions that keep the outputs at zero; `motions.remainder` maps (x, u)."""
    n = sys.order
    count = sum(pivot < n for pivot in motions.pivots)
    states = Subspace(motions.basis[:n, :count], motions.pivots[:count])
    S = sys.S[:, motions.rest]
    return Tableau(block([[states.remainder(S[:n])], [S[n:]]]), n - count)


def krylov_basis(
    A: Precise, B: Precise
) -> tuple[Precise, dict[int, int], list[tuple[int, Precise]]]:
    """Choose the first independent columns of [B AB A²B …].

    Return T, whose row i gives the weight of the column in `places[i]`; the places; and for each
    input the length of its chain, with the first column after it.
    """
    (n, m), places = B.shape, dict[int, int]()
    T, ends = A.like(np.eye(n)), [(0, B[:, j : j + 1]) for j in range(m)]
    for degree, j in product(range(n), range(m)):
        length, column = ends[j]
        free = others(n, list(places))
        if length == degree and (pivot := (weights := T @ column)[free].pivot()):
            T = eliminate(block([[weights, T]]), free[pivot[0]], 0)[:, 1:]
            places[free[pivot[0]]], ends[j] = degree * m + j, (degree + 1, A @ column)
    return T, places, ends


def padded(states: Subspace, inputs: int, free: bool = False) -> Subspace:
    """Take a space of states to one of (x, u), with no input or with every one."""
    (n, k), added = states.basis.shape, inputs * free
    basis = block([[states.basis, np.zeros((n, added))], [np.eye(inputs, k + added, k)]])
    return Subspace(basis, [*states.pivots, *range(n, n + added)])


def raise_feedthrough_rank(sys: Tableau, T: Precise) -> tuple[Tableau, Precise]:
    """Turn the states that idle inputs steer into inputs, until D has full column rank.

    The range stays, and the infinite zeros go. The rows of T follow the variables.
    """
    while (idle := kernel(sys.matrices[3])).pivots:
        S, n = sys.S, sys.order
        steered = span(S[:n, n:] @ idle.basis)
        S = block([[steered.remainder(S[:n])], [S[n:]]])
        S = block([[S[:, steered.rest], S[:, n:][:, idle.rest], S[:, :n] @ steered.basis]])
        T = block([[steered.remainder(T[:n])], [idle.remainder(T[n:])], [T[steered.pivots]]])
        sys = Tableau(S, len(steered.rest))
    return sys, T


def _grows_little(A: Precise, stairs: int) -> bool:
    """Whether so many powers of A lift its fastest mode by at most four decades over the rest."""
    poles = graded_eigenvalues(A.copies[0].astype(float))
    speeds = np.abs(np.append(poles, poles - 1))
    ratio = speeds.max() / speeds[speeds > 0].min()
    return bool(stairs * np.log10(ratio) <= 4)


def _relative_error(M: Precise) -> float:
    """Return the largest error of a row, relative to its size."""
    errors, sizes = (np.abs(X.astype(float)).max(axis=1) for X in (M.spread(), M.copies[0]))
    return float((errors / np.where(sizes, sizes, np.inf)).max())


def _solved(S: Precise, i: int, j: int) -> Precise:
    """Solve the equation in row i for the variable j, and drop both."""
    return eliminate(S, i, j)[np.ix_(others(len(S), [i]), others(S.shape[1], [j]))]


def _unobservable(A: Precise, C: Precise) -> tuple[Subspace, Precise]:
    """Return the unobservable subspace, and the change of [A; C] that makes it exactly so.

    Short staircases find it within groups of close eigenvalues. The change stays within those
    groups, since what is dropped of a fast mode would swamp a slow one.
    """
    if extended_seconds(len(A), A.digits) > BEARABLE:
        raise Breakdown("hidden modes: the order is too high for extended precision")
    spectrum, whole = PreciseSpectrum(A, False), block([[A], [C]])
    kept, hidden, defects = [A[:, :0]], [A[:, :0]], [whole[:, :0]]
    for marks in spectrum.neighbourhoods:
        V, pivots = spectrum.subspace(marks)
        nulled = nulling_staircase(
            Tableau(block([[A[pivots] @ V], [C @ V], [V]]), len(pivots)), len(C)
        )
        U = nulled.system.outputs
        kept.append(V[:, others(len(pivots), nulled.variables)])
        hidden.append(U)
        defects.append(block([[U @ nulled.system.A], [np.zeros((len(C), U.shape[1]))]]) - whole @ U)
    basis = block([hidden])
    count = basis.shape[1]
    dual = solve(block([[basis, *kept]]).T, np.eye(len(A), count)).T if count else basis.T
    return span(basis, count), block([defects]) @ dual


def _changed(sys: Tableau, change: Precise, rows: Sequence[int]) -> Tableau:
    """Add to the state columns of some rows."""
    placed = change.like(np.eye(len(sys.S))[:, list(rows)]) @ change
    return Tableau(sys.S + block([[placed, np.zeros((len(sys.S), sys.shape[1]))]]), sys.order)


def _sample(sys: Tableau) -> Precise:
    """Return the value at a generic point among the poles."""
    A, B, C, D = sys.matrices
    speeds = np.abs(dense.eigvals(A.rounded()))
    point = 1.2371 * (np.median(speeds[speeds > 0]) if speeds.any() else 1.0)
    return D - C @ solve(A - point * np.eye(len(A)), B)
