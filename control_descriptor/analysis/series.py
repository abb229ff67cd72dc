"""A long series connection, taken factor by factor.

Rotations scatter the roots of a cascade, and elimination is slow on it. Each factor is easy, and
the factors hide no mode of each other unless a zero of one is a pole of another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..checks.given import reference
from ..checks.magnitudes import evident_rank
from ..extended.matrix import NOISE
from ..limits import LINKS
from ..linalg.arrays import Array
from ..linalg.rank import ENTRYWISE, NORMWISE
from ..model.branches import without_copies
from ..model.degrees import Kind
from ..model.realization import Realization, remembered
from ..model.series import product, series_factors
from ..reduction.backend import Backend, Invariants
from ..reduction.orthogonal.hidden import scaled_connected
from ..reduction.orthogonal.transformations import raise_feedthrough_rank
from ..strategy import first_backend, is_quick


class Factor(NamedTuple):
    """A minimal system, with its poles and the structure of its system pencil.

    The factor as it was `given` has the exact zeros on which these were decided.
    """

    system: Realization
    given: Realization
    poles: Array
    zeros: Invariants


@remembered
def minimal_factors(G: Realization, degrees: Kind = "matrix") -> list[Factor]:
    """Return factors of the rank of G whose product it is; none if it is best reduced whole."""
    if (systems := _factors(G)) == [G]:
        return []
    factors, signals = [_minimal(system, degrees) for system in systems], min(systems[0].shape)
    return factors if all(one.zeros.rank == signals for one in factors) else []


@remembered
def coprime_factors(G: Realization, degrees: Kind = "matrix") -> list[Factor]:
    """Return the same with a minimal product, by joining the factors that share a root."""
    factors = list(minimal_factors(G, degrees))
    while group := _sharing_roots(factors):
        # A scalar commutes with the factors between, and goes to the place of the others.
        others = [k for k in group if factors[k].system.shape != (1, 1)] or [max(group)]
        joined, place = sorted({*group, *range(min(others), max(others))}), min(others)
        whole = _minimal(product([factors[k].given for k in joined]), degrees)
        factors = [
            whole if k == place else one
            for k, one in enumerate(factors)
            if k == place or k not in joined
        ]
    return factors


def with_same_range(G: Realization, tol: float | None) -> Realization:
    """Return the first factor of G if the others have full row rank, and else G."""
    first, *others = _factors(G) if tol is None else [G]
    full = all(_is_plain(S) or len(S.D) <= len(S.D.T) and evident_rank(S) for S in others)
    return first if full else G


def zeros_of_product(factors: list[Factor]) -> Invariants:
    """Return the structure of the system pencil."""
    parts = [one.zeros for one in factors]
    rank, infinite = parts[0].rank, [k for part in parts for k in part.infinite]
    if sum(bool(part.infinite) for part in parts) > 1:
        # The orders at infinity add up, but only a staircase tells how several signals share them.
        infinite = [sum(infinite)] if rank == 1 else _infinite_zeros(factors, rank)
    return Invariants(
        rank,
        np.sort_complex(np.concatenate([part.finite for part in parts])),
        infinite,
        [k for part in parts for k in part.right_indices],
        [k for part in parts for k in part.left_indices],
        max(part.leak for part in parts),
        max(part.scatter or 0.0 for part in parts),
    )


def _factors(G: Realization) -> list[Realization]:
    """Return the factors, unless the whole is reduced as well and as quickly."""
    # The realization of a transfer matrix has lost the copies in its coefficients already.
    given = reference(G)
    if given.order == G.order and (merged := without_copies(given)) is not given:
        return factors if len(factors := series_factors(merged)) > 1 else [G]
    factors = series_factors(given)
    if len(factors) == 1 or len(factors) <= LINKS and is_quick(G):
        return [G]
    # A factor with most of the states is as hard as the whole. It still pays to take out scalars,
    # if they are many or hold zeros that several channels share.
    pays = factors[0].shape[1] == 1 and (len(factors) > LINKS + 1 or G.shape != (1, 1))
    return factors if pays or 2 * max(one.order for one in factors) <= G.order else [G]


def _infinite_zeros(factors: list[Factor], rank: int) -> list[int]:
    scaled = scaled_connected(product([one.system for one in factors]), ENTRYWISE).system
    return raise_feedthrough_rank(scaled, rank, ENTRYWISE)[1].infinite


@remembered
def _minimal(sys: Realization, degrees: Kind) -> Factor:
    if _is_plain(sys):
        A, B, C, D, _ = sys.matrices
        finite, infinite = (_difference(A, B @ C), []) if D.any() else (np.zeros(0, complex), [1])
        return Factor(sys, sys, A[0] + 0j, Invariants(len(D), finite, infinite, [], []))
    return _reduced(sys, first_backend(sys, degrees))


@remembered
def _reduced(sys: Realization, backend: Backend) -> Factor:
    """Calls that rest on different degrees mostly get the same back end, and share this."""
    graph = next(backend.minimal_graphs())
    poles = graph.poles().finite
    least = sys if len(poles) == sys.order else next(graph.realize())
    return Factor(least, sys, poles, graph.zeros())


def _is_plain(sys: Realization) -> bool:
    """Whether a factor has one state and roots that need no reduction, as most of a cascade do."""
    _, B, C, D, _ = sys.matrices
    direct = np.array_equal(D, np.eye(len(D))) or np.array_equal(D, [[0]])
    return bool(sys.order == 1 and B.any() and C.any() and direct)


def _difference(pole: Array, shift: Array) -> Array:
    """Return the zero pole − shift, which is 0 or ±1 if its errors allow."""
    zero, nearest = pole - shift, np.clip(np.rint(pole - shift), -1, 1) + 0.0
    error = NOISE * (np.abs(pole) + np.abs(shift))
    return np.where(np.abs(zero - nearest) <= error, nearest, zero)[0] + 0j


def _sharing_roots(factors: list[Factor]) -> list[int]:
    """Return the places of a factor and of others that may cancel its roots, at most one for each.

    One at a time, these would each add their errors to the roots that are left.
    """
    if not factors:
        return []
    lists = [one.zeros.finite for one in factors], [one.poles for one in factors]
    zeros, poles = map(np.concatenate, lists)
    first, second = (np.repeat(np.arange(len(factors)), [*map(len, roots)]) for roots in lists)
    # Crowded roots have few digits, and the reduction of the product decides anyway.
    sizes = np.maximum(np.abs(poles), factors[0].system.discrete)
    near = np.abs(zeros[:, None] - poles) <= NORMWISE.separation * sizes
    if not (near := near & (first[:, None] != second)).any():
        return []
    i, j = np.argwhere(near)[0]
    if len(lists[1][first[i]]) < len(lists[1][second[j]]):
        near, first, second, i = near.T, second, first, j
    own = near[first == first[i]]
    return [first[i], *np.unique(second[own.any(axis=0)])[: np.count_nonzero(own.any(axis=1))]]
