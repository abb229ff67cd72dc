"""A column of products of scalar factors, realized with each pole that they share only once.

Scalars commute. So what all entries have in common can go first, then what some of them have, and
so on: the column becomes a tree. No state is mixed with another, and a roll-off stays exact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from operator import and_, neg, pos
from typing import NamedTuple

import numpy as np

from ..extended.matrix import NOISE
from ..linalg.arrays import Array
from .cascade import sections
from .realization import Realization, Timebase

# Each pole, with its conjugate, has a positive power and each zero a negative one. A factor whose
# roots would take a reduction stands for itself.
Powers = Counter[complex | Realization]


class Product(NamedTuple):
    gain: Fraction
    powers: Powers


def in_powers(entries: Iterable[list[Realization]]) -> list[Product]:
    """Return products of factors in terms of roots, which are one if only their errors differ."""
    roots, factors, found = np.zeros(0, complex), dict[bytes, list[Realization]](), []
    for entry in entries:
        total, powers = Fraction(1), Powers()
        for factor in entry:
            if factor.order > 2 or not factor.is_standard:
                first, gain = _first_alike(factor, factors)
                powers[first] += 1
            else:
                gain, own = _roots(factor)
                for root, power in own:
                    roots = np.append(roots, root)
                    powers[roots[(np.abs(roots - root) <= NOISE * abs(root)).argmax()]] += power
            total *= Fraction(gain)
        found.append(Product(total, powers))
    return found


def common_part(products: list[Product]) -> tuple[Powers, Powers]:
    """Return the poles, and the zeros, that all the products have."""
    poles, zeros = (reduce(and_, (sign(one.powers) for one in products)) for sign in (pos, neg))
    return poles, zeros


def as_tree(column: list[Product], dt: Timebase) -> Realization:
    """Realize a column. It is minimal if the sets of entries that share a pole are nested."""
    tree = _Tree(sum(_order(key) * k for one in column for key, k in (+one.powers).items()), dt)
    rows = np.zeros((len(column), len(tree.motion) + 1))

    def grow(signal: Array, branches: dict[int, Product], spare: int) -> None:
        """`spare` is the number of derivatives that the signal has."""
        poles, zeros = common_part([*branches.values()])
        # Common zeros borrow poles from one entry, which the others then have for zeros.
        others = +next(iter(branches.values())).powers - poles
        for pole in sorted(_listed(others), key=_order):
            poles[pole] += _degree(zeros) > spare + _degree(poles)
        signal, gain = tree.extended(signal, +poles, zeros, spare)
        for k, one in branches.items():
            branches[k] = Product(one.gain / gain, powers := one.powers.copy())
            powers.update(zeros)
            powers.subtract(poles)
        if len(branches) == 1:
            k, leaf = branches.popitem()
            rows[k] = float(leaf.gain) * signal
        while branches:
            counts = Counter(key for one in branches.values() for key in +one.powers)
            most = max(counts, key=counts.__getitem__, default=None)
            having = [k for k, one in branches.items() if most is not None and one.powers[most] > 0]
            part = {k: branches.pop(k) for k in having or [min(branches)]}
            grow(signal, part, spare + _degree(poles) - _degree(zeros))

    if branches := {k: one for k, one in enumerate(column) if one.gain}:
        grow(np.eye(1, rows.shape[1], rows.shape[1] - 1)[0], branches, 0)
    (n, motion) = tree.order, tree.motion[: tree.order]
    return Realization.standard(motion[:, :n], motion[:, -1:], rows[:, :n], rows[:, -1:], dt)


class _Tree:
    """The [A B] of the states so far. A signal is a row that combines the states and the input."""

    def __init__(self, most: int, dt: Timebase) -> None:
        self.motion, self.order, self.dt = np.zeros((most, most + 1)), 0, dt

    def extended(
        self, signal: Array, poles: Powers, zeros: Powers, spare: int
    ) -> tuple[Array, Fraction]:
        """Return the signal times the poles, the zeros and some gain, and that gain."""
        held, excess = sorted(_listed(zeros), key=_order, reverse=True), []
        while sum(map(_order, held)) > _degree(poles):
            excess.append(held.pop())
        if sum(map(_order, excess)) <= spare:
            signal, excess = reduce(self._times_zero, excess, signal), []
        parts, gain = sections(_with_conjugates(held), _with_conjugates(_listed(poles)), self.dt)
        # Derivatives are taken of the last blocks, and must not reach those with the zeros.
        parts.sort(key=lambda part: (not part.D.any()) + (not (part.D.any() or part.C[0, -1])))
        for part in [*(key for key in poles.elements() if isinstance(key, Realization)), *parts]:
            states, masses = slice(self.order, self.order + part.order), part.E.diagonal()[:, None]
            self.motion[states] = part.B / masses * signal
            self.motion[states, states] = part.A / masses
            signal, self.order = part.D[0] * signal, states.stop
            signal[states] = part.C
        return reduce(self._times_zero, excess, signal), gain

    def _times_zero(self, signal: Array, zero: complex) -> Array:
        once = signal[:-1] @ self.motion - zero.real * signal
        if not zero.imag:
            return once
        return self._times_zero(once, zero.real) + zero.imag**2 * signal


def _listed(powers: Powers) -> list[complex]:
    return [key for key in powers.elements() if not isinstance(key, Realization)]


def _with_conjugates(roots: list[complex]) -> Array:
    return np.array([*roots, *(root.conjugate() for root in roots if root.imag)], complex)


def _order(key: complex | Realization) -> int:
    return key.order if isinstance(key, Realization) else 1 + bool(key.imag)


def _degree(powers: Powers) -> int:
    return sum(map(_order, _listed(powers)))


def _roots(factor: Realization) -> tuple[float, list[tuple[complex, int]]]:
    """Return the gain of up to two states, and their roots in the upper half plane with powers."""
    (A, B, C, D, E), n = factor.matrices, factor.order
    # In powers of λ − a, since sampling crowds the poles.
    a = A.trace() / n if n and factor.discrete else 0.0
    M = A - a * E
    den = np.array([1.0, -M.trace(), M[0, 0] * M[1, 1] - M[0, 1] * M[1, 0] if n == 2 else 0.0])
    terms = np.array([D[0, 0] * den, [0, (C @ B).item(), (C @ (M + den[1] * E) @ B).item()]])
    num = terms.sum(axis=0)
    num = np.trim_zeros((num * (np.abs(num) > NOISE / 10 * np.abs(terms[0])))[: n + 1], "f")
    found = [(a + root, k) for f, k in ((den[: n + 1], 1), (num, -1)) for root in _solved(f)]
    found = [(root * (abs(root) > NOISE / 10 * abs(a)), k) for root, k in found]
    return float(num[0]) if num.size else 0.0, [pair for pair in found if pair[0].imag >= 0]


def _solved(f: Array) -> Array:
    """Return the roots of a polynomial of degree up to two; rounding parts no double one."""
    if len(f) == 3 and abs(f[1] ** 2 - 4 * f[0] * f[2]) <= NOISE / 10 * f[1] ** 2:
        return np.full(2, -f[1] / f[0] / 2 + 0j)
    return np.roots(f) + 0j


def _first_alike(
    factor: Realization, known: dict[bytes, list[Realization]]
) -> tuple[Realization, float]:
    """Return the first of the factors so far that differs by a gain alone, and that gain."""
    alike = known.setdefault(factor.A.tobytes() + factor.E.tobytes(), [])
    for first in alike:
        old, new = (np.append(S.B @ S.C, S.D) for S in (first, factor))
        if old.any():
            gain = new[np.abs(old).argmax()] / old[np.abs(old).argmax()]
            if np.all(np.abs(new - gain * old) <= NOISE * np.abs(new)):
                return first, gain
    alike.append(factor)
    return factor, 1.0
