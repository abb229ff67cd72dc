"""The signals between blocks in series, recovered from the matrices of their connection.

A block with a feedthrough passes on all that drives it. So the equations downstream repeat a sum,
and a product of small gains becomes a difference of large terms. With a variable for each such
sum, every entry belongs to one block again, and its error is an error of that block alone.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .arrays import EPS, Array
from .pattern import diagonal_blocks

# Products along a cascade are rounded a few times.
_ROUNDING = 16 * EPS
Clearing = Callable[[Array, Array, int], Array]


class Repeat(NamedTuple):
    """A row holds a multiple of the links in some columns of its parent; `key` tells the factor."""

    row: int
    parent: int
    columns: Array
    key: int
    factor: float


@np.errstate(all="ignore")
def repeated_sums(S: Array, n: int) -> tuple[Array, list[Repeat]]:
    """Write the links of S = [A B; C D] as what is new in each row, plus multiples of other links.

    The links are the entries outside the diagonal blocks of the n states. Parents come first.
    """
    links, blocks, repeats = S.copy(), diagonal_blocks(S[:n, :n]), list[Repeat]()
    links[:n, :n] *= blocks[:, None] != blocks
    if not blocks.any():
        return links, repeats
    used, new = links != 0, links.copy()
    counts = used.sum(axis=1)
    order = np.argsort(counts, kind="stable")
    order = order[counts[order] > 1]
    # The entry that the fewest rows have is the least likely to hold other terms as well.
    keys = np.where(used, used.sum(axis=0), np.inf).argmin(axis=1)
    for k, row in enumerate(order):
        terms, parents = np.abs(links[row]), order[:k]
        while (parents := parents[new[row, keys[parents]] != 0]).size:
            # The longest sum mostly serves, and spares the test of the others.
            for among in (parents[-1:], parents):
                factors = new[row, keys[among]] / links[among, keys[among]]
                parts = factors[:, None] * links[among]
                left = np.abs(new[row] - parts) > _ROUNDING * np.maximum(terms, np.abs(parts))
                gains = np.count_nonzero(new[row]) - left.sum(axis=1)
                if gains[0] == counts[among[0]]:
                    break
            if gains[best := len(among) - 1 - gains[::-1].argmax()] < 2:
                break
            parent = among[best]
            repeats.append(Repeat(row, parent, used[parent], keys[parent], factors[best]))
            new[row], terms = (new[row] - parts[best]) * left[best], terms + np.abs(parts[best])
    return new, repeats


def exact_links(S: Array, n: int, minus_multiple: Clearing) -> Callable[[Array], Array]:
    """Return the map that makes a copy of S, in other numbers, repeat these sums exactly.

    `minus_multiple(row, parent, k)` subtracts the multiple of a parent that clears entry k.
    """
    new, repeats = repeated_sums(S, n)

    def linked(X: Array) -> Array:
        X = X.copy()
        for row, own in groupby(repeats, lambda one: one.row):
            rest, explained = X[row].copy(), np.zeros(len(X.T), bool)
            for _, parent, columns, key, _ in own:
                k = int(np.count_nonzero(columns[:key]))
                rest[columns] = minus_multiple(rest[columns], X[parent, columns], k)
                explained |= columns & (new[row] == 0) & (S[row] != 0)
            X[row, explained] -= rest[explained]
        return X

    return linked
