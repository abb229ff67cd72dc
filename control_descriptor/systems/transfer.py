"""Realization of transfer matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..pencils.arrays import Array
from ..pencils.rank import Policy
from .algebra import add, hstack
from .minimal import minimal_realization
from .realization import Realization, Timebase
from .scaling import scale

Entry = tuple[Array, Array]


def realize(
    num: Sequence[Sequence[Array]], den: Sequence[Sequence[Array]], dt: Timebase
) -> Realization:
    """Return a minimal realization of the matrix with entries num[i][j]/den[i][j]."""
    rows = [
        [_normalized(*entry) for entry in zip(*row, strict=True)]
        for row in zip(num, den, strict=True)
    ]
    by_columns = hstack([_column(column, dt) for column in zip(*rows, strict=True)])
    by_rows = hstack([_column(row, dt) for row in rows]).T
    # Coefficients are exact data, however widely they range.
    scaled = scale(min(by_columns, by_rows, key=lambda sys: sys.order), Policy(junk=0.0))
    return minimal_realization(scaled.restore(scaled.system, inputs=True, outputs=True))


def _normalized(num: Array, den: Array) -> Entry:
    """Return coefficients from the lowest power up, monic and without common roots at 0."""
    num, den = np.trim_zeros(num, "f")[::-1], np.trim_zeros(den, "f")[::-1]
    if not num.size:
        return num, np.ones(1)
    common = min(np.flatnonzero(num)[0], np.flatnonzero(den)[0])
    return num[common:] / den[-1], den[common:] / den[-1]


def _column(entries: Sequence[Entry], dt: Timebase) -> Realization:
    """Realize one column, with one companion block for each different denominator."""
    sys = Realization.static(np.zeros((len(entries), 1)), dt)
    for den in dict.fromkeys(tuple(den) for _, den in entries):
        shared = [num if tuple(own) == den else num[:0] for num, own in entries]
        length = max(len(den), *map(len, shared))
        numerators = np.array([np.pad(num, (0, length - len(num))) for num in shared])
        sys = add(sys, _companion(numerators, np.array(den), dt))
    return sys


def _companion(numerators: Array, den: Array, dt: Timebase) -> Realization:
    """Realize numerators/den on the states ξ, λξ, λ²ξ, …, where den·ξ = u.

    An improper column keeps that equation as a constraint. Dividing out its polynomial part
    instead would cancel digits wherever that part is much larger than the whole.
    """
    (p, length), degree = numerators.shape, len(den) - 1
    n = degree if length == len(den) else length
    A, B, E = np.eye(n, k=1), np.eye(n, 1, 1 - n), np.eye(n)
    if n > degree:
        A[-1, : degree + 1], E[-1, -1] = -den, 0.0
        return Realization(A, B, numerators, np.zeros((p, 1)), E, dt)
    D = numerators[:, n:]
    A[n - 1 :] = -den[:n]
    return Realization(A, B, numerators[:, :n] - D * den[:n], D, E, dt)
