"""Aberth's method: all roots of a polynomial at once, from Newton's steps and rough values."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import Breakdown
from .arrays import EPS, Array, generic

# Steps between two looks for multiple roots. This is a guess at what a look is worth.
_BRISK = 12


def aberth(
    newton: Callable[[Array], Array],
    start: Array,
    active: Array,
    most: int,
    multiple: Callable[[Array], Iterable[tuple[Array, complex]]] = lambda _: (),
) -> Array:
    """Refine the roots with the `active` indices, in at `most` so many steps.

    Each is pushed away from all others, so no two end at the same root. Towards a `multiple` root
    they only creep, so that function may tell which of them are one, and where.
    """
    n, smallest = len(start), np.abs(start[start != 0]).min(initial=1.0)
    roots, turns = start.astype(complex), generic(n) + 1j * generic(2 * n)[n:]
    roots[active] = np.where(start == 0, 1e-3 * smallest * turns, start * (1 + 1e-6 * turns))[
        active
    ]
    for count in range(1, most + 1):
        for group, centre in multiple(roots) if active.size and not count % _BRISK else ():
            roots[group], active = centre, np.setdiff1d(active, group)
        if not active.size:
            return roots
        steps, gaps = newton(roots[active]), roots[active, None] - roots
        pull = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0).sum(axis=1)
        steps = np.nan_to_num(steps / (1 - steps * pull), posinf=0.0, neginf=0.0)
        roots[active] -= steps
        active = active[np.abs(steps) > 4 * EPS * np.abs(roots[active])]
    raise Breakdown("eigenvalue step: the roots do not converge")


def paired(values: Array) -> Array:
    """Return the roots of a real polynomial as real ones and exactly conjugate pairs."""
    partners = linear_sum_assignment(separation(values[:, None], values.conj()))[1]
    real = separation(values, values.conj()) <= separation(values, values[partners].conj())
    values = np.where(real, values.real, (values + values[partners].conj()) / 2)
    if np.count_nonzero(values.imag > 0) != np.count_nonzero(values.imag < 0):
        raise Breakdown("eigenvalue step: the roots do not pair up")
    upper = values[values.imag > 0]
    return np.concatenate([values[values.imag == 0], upper, upper.conj()])


def separation(a: Array, b: Array) -> Array:
    """Return the distances relative to the sizes."""
    return np.abs(a - b) / np.maximum(np.abs(a) + np.abs(b), 1e-300)
