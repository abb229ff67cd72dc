"""What the zero entries of a square matrix say: which states drive which."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    maximum_bipartite_matching,
)

from ..limits import LINKS
from .arrays import Array


def diagonal_blocks(M: Array) -> Array:
    """Label the irreducible diagonal blocks; a block drives none with a lower label."""
    links = M.astype(bool)
    if links.all():
        return np.zeros(len(M), int)
    # SciPy numbers the blocks as its depth-first search leaves them.
    return connected_components(_graph(links), connection="strong")[1]


def uncoupled_blocks(M: Array) -> Array:
    """Label the groups of states between which no entry leads, either way."""
    links = M.astype(bool)
    return diagonal_blocks(links | links.T)


def is_cascade(M: Array, links: int = LINKS) -> bool:
    """Whether so many links put the irreducible blocks in series."""
    return not M.all() and bool(diagonal_blocks(M).max() - uncoupled_blocks(M).max() >= links)


def matched_rows(M: Array) -> Array | None:
    """Return an order of the rows with no zero on the diagonal; None if M is thus singular."""
    if M.diagonal().all():
        return np.arange(len(M))
    rows = maximum_bipartite_matching(_graph(M.astype(bool)))
    return None if -1 in rows else rows


def lone_eigenvalues(A: Array, E: Array) -> Array:
    """Return the finite eigenvalues of A − λE that are diagonal blocks of their own."""
    labels = diagonal_blocks((A != 0) | (E != 0))
    lone = (np.bincount(labels)[labels] == 1) & (E.diagonal() != 0)
    return A.diagonal()[lone] / E.diagonal()[lone]


def members(labels: Array) -> list[Array]:
    """Return the indices that have each label, from the lowest label up."""
    return [np.flatnonzero(labels == k) for k in np.unique(labels)]


def reached(links: Array, B: Array) -> Array:
    """Mark the states to which the nonzero entries lead from those in B."""
    marks = np.count_nonzero(B, axis=1) > 0
    if not marks.any() or (marks := marks | links[:, marks].any(axis=1)).all():
        return marks
    # One search, from a further node that leads to all that is reached so far.
    graph = _graph(np.pad(np.vstack([links.T, marks]), ((0, 0), (0, 1))))
    marks[breadth_first_order(graph, len(links), return_predecessors=False)[1:]] = True
    return marks


def solution_pattern(M: Array, B: Array) -> Array:
    """Mark the entries of M⁻¹B that the zero entries do not make zero."""
    if M.all() or not B.size or (rows := matched_rows(M)) is None:
        return np.ones(B.shape, bool)
    links = M[rows].astype(bool)
    return np.column_stack([reached(links, column[rows, None]) for column in B.T])


def upstream_first(M: Array) -> list[Array]:
    """Return the states of each irreducible block, ordered by how many states they drive."""
    blocks, driven = members(diagonal_blocks(M)), M.T.astype(bool)
    for block in reversed(blocks):
        direct = driven[block].any(axis=0)
        driven[block] = direct | driven[direct].any(axis=0)
        driven[np.ix_(block, block)] = True
    return sorted(blocks, key=lambda block: -np.count_nonzero(driven[block[0]]))


def _graph(links: Array) -> csr_matrix:
    """Return the matrix in the form that SciPy's searches take without a copy."""
    rows, columns = np.nonzero(links)
    starts = np.searchsorted(rows, np.arange(len(links) + 1)).astype(np.intc)
    return csr_matrix((np.ones(len(rows)), columns.astype(np.intc), starts), shape=links.shape)
