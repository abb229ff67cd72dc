"""The degrees of G in exact arithmetic, with every entry taken as it stands.

Rounding can part a pole from a zero, but hardly joins them. So the model that was meant has these
degrees or lower ones, and a reduction that reaches them has dropped nothing that matters.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from ..linalg import modular
from ..linalg.arrays import Array, Quadruple
from ..linalg.modular import PRIME, product
from ..linalg.signals import exact_links
from .realization import Realization, remembered

# The McMillan degree of G alone; with the minimal indices of G; or those of the system pencil as
# given, hidden modes included.
Kind = Literal["order", "matrix", "pencil"]


class Degrees(NamedTuple):
    """The normal rank, the McMillan degree, and the sums of the left and the right minimal indices.

    What the last two leave of the degree is the number of zeros, infinite ones included. Those that
    a `Kind` does not ask for are 0.
    """

    rank: int
    degree: int
    left: int
    right: int

    def exceeds(self, other: Degrees) -> bool:
        """Whether these cannot belong to a system that is as special as the other, or more so."""
        count = len(self) if self.rank == other.rank else 2
        return any(mine > theirs for mine, theirs in zip(self[:count], other, strict=False))


@remembered
def exact_degrees(sys: Realization, kind: Kind) -> Degrees | None:
    """Return the degrees of one kind; None if λE − A is singular."""
    if (shifted := _shifted(sys)) is None:
        return None
    (A, B, C, D), rng = shifted, np.random.default_rng(2)
    order = _degree(A, B, C, rng) if kind != "pencil" else 0
    if kind == "order":
        return Degrees(0, order, 0, 0)
    rank = modular.rank(_mixed(_mixed(D, len(D), rng).T, len(D.T), rng))
    sides = (A, B, C, D), (A.T, C.T, B.T, D.T)
    return Degrees(rank, order, *(_left_indices(side, rank, kind, rng) for side in sides))


def most_left_indices(sys: Realization, rank: int) -> float:
    """Bound the sum of the left minimal indices of G; inf if its entries have another rank."""
    most = exact_degrees(sys, "matrix")
    return most.left if most and most.rank == rank else np.inf


@remembered
def _shifted(sys: Realization) -> Quadruple | None:
    """Return the residues of G(σ − 1/μ) for a random σ, with E = I.

    It has the degrees of G, is proper, and has the normal rank at μ = ∞.
    """
    S, E = np.block([[sys.A, sys.B], [sys.outputs]]), modular.residues(sys.E)
    # The products of gains along a cascade are rounded, which would part the zeros of its blocks.
    S = exact_links(S, len(E), modular.minus_multiple)(modular.residues(S)) % PRIME
    (A, B), (C, D) = (np.hsplit(M, [len(E)]) for M in np.vsplit(S, [len(E)]))
    shift, dynamic = np.random.default_rng(1).integers(PRIME), E.any(axis=0)
    if (X := modular.solve((shift * E - A) % PRIME, np.hstack([E[:, dynamic], B]))) is None:
        return None
    n = int(np.count_nonzero(dynamic))
    (A, B), (C, beyond) = (np.hsplit(M, [n]) for M in (X[dynamic], product(C, X)))
    return A, B, C, (D + beyond) % PRIME


def _degree(A: Array, B: Array, C: Array, rng: Generator) -> int:
    """Return the rank of a Hankel matrix; a random feedback lets one signal show all modes."""
    A, n = (A + product(B, _mixed(C, len(B.T), rng))) % PRIME, len(A)
    # Short steps from the right and long ones from the left give 2n Markov parameters.
    right, left = _mixed(B.T, 1, rng).T, _mixed(C, 1, rng)
    while len(right.T) ** 2 < n:
        right, A = np.hstack([right, product(A, right)]), product(A, A)
    while len(left) * len(right.T) < 2 * n:
        left = np.vstack([left, product(A.T, left[-1:].T).T])
    markov = product(left, right).ravel()
    return modular.rank(markov[np.add.outer(np.arange(n), np.arange(n))])


def _left_indices(system: Quadruple, rank: int, kind: Kind, rng: Generator) -> int:
    """Return their sum: the degree of the basis G·R·(L·G·R)⁻¹ of the range, which has no zeros."""
    A, B, C, D = system
    if rank == len(D):
        return 0
    B, D = np.vsplit(_mixed(np.vstack([B, D]).T, rank, rng).T, [len(A)])
    LC, LD = np.hsplit(_mixed(np.hstack([C, D]), rank, rng), [len(A)])
    F = modular.solve(LD, LC)
    assert F is not None
    A, C = (A - product(B, F)) % PRIME, (C - product(D, F)) % PRIME
    # In the pencil, a mode counts whether an input drives it or not.
    return _degree(A, B if kind == "matrix" else np.eye(len(A), dtype=np.int64), C, rng)


def _mixed(M: Array, count: int, rng: Generator) -> Array:
    """Return so many random combinations of the rows."""
    return product(rng.integers(PRIME, size=(count, len(M))), M)
