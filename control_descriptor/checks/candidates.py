"""Points at which G may have a root. They only say where to sample; the samples decide."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import Breakdown
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import Array, generic
from ..linalg.balance import equilibrate
from ..linalg.observability import is_evidently_observable
from ..model.mixes import squared_down, zero_pencil
from ..model.realization import Realization, remembered
from ..model.series import without_links
from .magnitudes import Span


@remembered
def pole_candidates(sys: Realization, span: Span | None) -> Array:
    """Return rough eigenvalues of A − λE in the upper half plane, in and near the span."""
    return _eigenvalues(without_links(sys), sys.order, span, None)[0]


@remembered
def zero_candidates(sys: Realization, rank: int, span: Span | None) -> tuple[Array, Array]:
    """Return the same for the zeros of a square mix of the signals, and which may be G's own."""
    sys = sys if sys.shape[0] >= sys.shape[1] else sys.T
    row = None
    if sys.order > SMALL and sys.shape[0] > rank:
        # A sample is dear here. The motion of a zero of G is seen by no other mix of its outputs.
        outputs = np.hstack([sys.C, sys.D @ squared_down(sys, rank)[1]])
        sizes = np.abs(outputs).max(axis=1)
        row = generic(rank + 1, len(outputs))[-1] / np.where(sizes, sizes, 1) @ outputs
    return _eigenvalues(zero_pencil(sys, rank), sys.order, span, row)


def _eigenvalues(
    pencil: Realization, order: int, span: Span | None, row: Array | None
) -> tuple[Array, Array]:
    """Return eigenvalues, and marks on those whose vectors `row` may annihilate.

    E is zero beyond its first `order` rows and columns. A band in which `row` evidently sees every
    mode gives none.
    """
    found, marks = [np.zeros(0, complex)], [np.zeros(0, bool)]
    for bottom, top, shift in _bands(span, pencil.discrete, order):
        rows, columns = equilibrate(np.abs(pencil.A) + shift * np.abs(pencil.E))
        M, N = (rows[:, None] * X * columns for X in (pencil.A - shift * pencil.E, pencil.E))
        with suppress(Breakdown):
            X = dense.solve(M, N[:, :order])
            if row is None:
                values, unseen = dense.eigvals(X[:order]), np.ones(order, bool)
            elif is_evidently_observable(X[:order], seen := row * columns @ X):
                continue
            else:
                values, vectors = dense.eig(X[:order])
                unseen = np.abs(seen @ vectors) <= 1e-6 * np.linalg.norm(seen)
            values = shift + 1 / values.astype(complex)
            distances = np.log10(np.abs(values - pencil.discrete))
            near = (bottom <= distances) & (distances <= top) & (values.imag >= 0)
            found.append(values[near])
            marks.append(unseen[near])
    return np.concatenate(found), np.concatenate(marks)


def _bands(span: Span | None, discrete: bool, order: int) -> Iterator[tuple[float, float, float]]:
    """Yield the first and last decade of each band of distances, and a shift in its middle."""
    low, high = np.log10(span or (1.0, 1.0)) + (-1, 1)
    high = max(high, 4.0) if discrete else high
    edges = np.linspace(low, high, int((high - low) / (4 if order <= SMALL else 10)) + 2)
    for bottom, top in zip(edges, edges[1:], strict=False):
        yield bottom, top, discrete + 1.137 * 10 ** ((bottom + top) / 2)
