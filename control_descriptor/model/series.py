"""The factors of a series connection, recovered from the matrices of their product.

Let the states x₁ drive the states x₂, and not the other way. If the link has rank r, then r
signals v carry it, and G = G₂·G₁ for the G₁ from u to v::

    [ A₁  0   B₁ ]
    [ ∗   A₂  ∗  ]      [∗ ∗] = [B₂]·[C₁ D₁].
    [ ∗   C₂  ∗  ]      [∗ ∗]   [D₂]

B₂ and D₂ are columns of the link as it was given, so no error builds up along a cascade.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..extended.matrix import NOISE
from ..limits import LINKS
from ..linalg.arrays import Array
from ..linalg.pattern import (
    diagonal_blocks,
    is_cascade,
    matched_rows,
    reached,
    uncoupled_blocks,
    upstream_first,
)
from ..linalg.signals import repeated_sums
from .algebra import multiply
from .realization import Realization, remembered
from .scaling import with_balanced_states


@remembered
def series_factors(sys: Realization) -> list[Realization]:
    """Return factors whose product is G, cut wherever the fewest signals pass; E is diagonal."""
    masses = sys.E.diagonal()[:, None]
    if sys.A.all() or not (sys.D.size and masses.all() and np.count_nonzero(sys.E) == sys.order):
        return [sys]
    if diagonal_blocks(sys.A).max() == uncoupled_blocks(sys.A).max():
        return [sys]
    blocks, n = upstream_first(sys.A), sys.order
    order, factors, start, most = np.concatenate(blocks), list[Realization](), 0, min(sys.shape)
    states = np.vstack([(sys.A / masses)[order], sys.C])[:, order]
    inputs = np.vstack([(sys.B / masses)[order], sys.D])
    for end in np.cumsum([len(block) for block in blocks[:-1]]):
        below, m = inputs[end - start :], inputs.shape[1]
        # The last state alone tells cheaply that most cuts fail.
        if (last := np.hstack([below, states[end:, end - 1 : end]])).any():
            if not _signals(last, most):
                continue
        if found := _signals(link := np.hstack([below, states[end:, start:end]]), most):
            (columns, rows), A, B = found, states[start:end, start:end], inputs[: end - start]
            factors.insert(0, Realization.standard(A, B, rows[:, m:], rows[:, :m], sys.dt))
            factors = [product(factors)] if len(columns) < most else factors
            inputs, start, most = link[:, columns], end, len(columns)
    if not factors:
        return [sys]
    (A, C), (B, D) = (np.vsplit(M, [n - start]) for M in (states[start:, start:], inputs))
    factors.insert(0, Realization.standard(A, B, C, D, sys.dt))
    factors = [*map(with_balanced_states, factors)]
    # Equal factors become one object, and so share what is learnt about them.
    keys = [(factor.shape, *(M.tobytes() for M in factor.matrices)) for factor in factors]
    distinct = {key: factor.trusted() for key, factor in zip(keys, factors, strict=True)}
    return [distinct[key] for key in keys]


@remembered
def without_links(sys: Realization) -> Realization:
    """Drop the links between the diagonal blocks of λE − A, which keeps its eigenvalues."""
    links = (sys.A != 0) | (sys.E != 0)
    if links.all() or (rows := matched_rows(links)) is None:
        return sys
    labels = diagonal_blocks(links[rows])
    inside = labels[np.argsort(rows), None] == labels
    return replace(sys, A=sys.A * inside, E=sys.E * inside)


@remembered
def with_signals(sys: Realization, links: int = LINKS) -> Realization:
    """Return G with an algebraic state, after the others, for each sum that its links repeat.

    With fewer `links` between its blocks than that, G stays as it is.
    """
    # Only with a diagonal E do the diagonal blocks of A hold the poles.
    if not is_cascade(sys.A, links) or np.count_nonzero(sys.E) > np.count_nonzero(sys.E.diagonal()):
        return sys
    n, S = sys.order, np.block([[sys.A, sys.B], [sys.outputs]])
    new, repeats = repeated_sums(S, n)
    if not repeats:
        return sys
    parents = np.unique([one.parent for one in repeats])
    factors, k = np.zeros((len(S), len(S))), len(parents)
    for one in repeats:
        factors[one.row, one.parent] += one.factor
    rows = np.hstack([new[:, :n], factors[:, parents], new[:, n:]])
    signals = np.eye(k, rows.shape[1], n)
    sums, rows[parents] = rows[parents] - signals, signals
    rows[:n, :n] += without_links(sys).A
    (A, B), (C, D) = (np.hsplit(M, [n + k]) for M in (np.vstack([rows[:n], sums]), rows[n:]))
    return Realization(A, B, C, D, np.pad(sys.E, (0, k)), sys.dt)


def without_disconnected_states(sys: Realization) -> Realization:
    """Drop the states that lie on no path from an input to an output. This is exact."""
    links = (sys.A != 0) | (sys.E != 0)
    if not links.diagonal().all() and not sys.is_standard:
        # Equation i then need not be the one that determines state i.
        return sys
    used = reached(links, sys.B) & reached(links.T, sys.C.T)
    if used.all():
        return sys
    A, E = sys.A[used][:, used], sys.E[used][:, used]
    return Realization(A, sys.B[used], sys.C[:, used], sys.D, E, sys.dt)


def product(factors: Sequence[Realization]) -> Realization:
    """Multiply by halves, which copies a long cascade only a few times."""
    if len(factors) == 1:
        return factors[0]
    return multiply(product(factors[: len(factors) // 2]), product(factors[len(factors) // 2 :]))


@np.errstate(all="ignore")
def _signals(link: Array, most: int) -> tuple[list[int], Array] | None:
    """Return the first independent columns, and all in terms of them; None unless 1 to `most`.

    An entry is zero if it cancels to the errors of its terms.
    """
    M, terms, pivots, columns = link, np.abs(link), list[int](), list[int]()
    while True:
        left = M.copy()
        left[pivots] = 0
        if not left.any():
            return (columns, M[pivots]) if columns else None
        if len(columns) == most:
            return None
        j = int(left.any(axis=0).argmax())
        i = int(np.abs(left[:, j]).argmax())
        row = M[i] / M[i, j]
        change = np.outer(M[:, j], row)
        M, terms = M - change, terms + np.abs(change)
        M[np.abs(M) <= NOISE * terms] = 0
        M[i], terms[i] = row, np.abs(row)
        pivots.append(i)
        columns.append(j)
