"""The rank of a matrix with perturbed copies, by block elimination with complete pivoting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, power_of_two
from .algebra import others
from .perturbed import Perturbed, block

# Pivots that are taken together differ in size by no more than this.
_LEVEL = 1e-4


class Pivots(NamedTuple):
    """The rows and columns of an invertible block, and the least ratio of a pivot to its error."""

    rows: Array
    columns: Array
    margin: float


def pivots(M: Perturbed, weights: Array, preferred: Array | None = None) -> Pivots:
    """Return a largest invertible block.

    The largest of the entries times `weights` go first, and those in the `preferred` columns for
    as long as they last.
    """
    M, rows, columns = M.trimmed(), np.arange(len(M)), np.arange(M.shape[1])
    found_rows, found_columns, margin = [rows[:0]], [columns[:0]], np.inf
    while (value := M.value).any():
        usable = value.any(axis=0)
        if preferred is not None and (usable & preferred[columns]).any():
            usable &= preferred[columns]
        i, j = np.flatnonzero(value[:, usable].any(axis=1)), np.flatnonzero(usable)
        top, left, least = _leading(M[i][:, j], weights[rows[i]][:, columns[j]])
        i, j, margin = i[top], j[left], min(margin, least)
        found_rows.append(rows[i])
        found_columns.append(columns[j])
        below, beside = others(len(rows), i), others(len(columns), j)
        upper, lower, rows, columns = M[i], M[below], rows[below], columns[beside]
        M = lower[:, beside]
        if value[below][:, j].any():
            # One sum, so that a tiny entry does not outlast larger terms that cancel.
            motions = block([[-upper[:, j].solve(upper[:, beside])], [np.eye(len(beside))]])
            M = (lower[:, [*j, *beside]] @ motions).trimmed()
    rows, columns = (np.sort(np.concatenate(found)) for found in (found_rows, found_columns))
    return Pivots(rows, columns, margin)


def margins(M: Perturbed) -> Array:
    """Return the ratios of the entries to their errors."""
    return np.abs(M.value) / np.maximum(M.spread().astype(float), 1e-300)


def reciprocal(sizes: Array) -> Array:
    """Return powers of two near 1/sizes; a zero counts as the least of the others."""
    return 1 / power_of_two(np.maximum(sizes, sizes[sizes > 0].min(initial=sizes.max(initial=0))))


def _leading(M: Perturbed, weights: Array) -> Pivots:
    """Return a well conditioned block of large entries; no row or column of M is empty."""
    i, j = np.nonzero(M.value)
    if len(i) == len(M) == M.shape[1]:
        return Pivots(i, j, float(margins(M[i, j]).min()))
    X, doubt = M.value * weights, max((M.spread().astype(float) * weights).max(), 1e-300)
    R, order = scipy.linalg.qr(X, mode="r", pivoting=True, check_finite=False)
    sizes = np.abs(R.diagonal())
    floor = max(_LEVEL * sizes[0], 30 * doubt * len(X) ** 0.5)
    count = max(int(np.count_nonzero(sizes > floor)), 1)
    rows = np.arange(len(X))
    for k, swap in enumerate(scipy.linalg.lapack.dgetrf(X[:, order[:count]])[1]):
        rows[k], rows[swap] = rows[swap], rows[k]
    return Pivots(rows[:count], order[:count], sizes[count - 1] / doubt)
