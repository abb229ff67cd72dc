"""Random integer transfer matrices L·diag(f)·R, built from small polynomial factors."""

from collections.abc import Callable, Sequence
from math import prod
from typing import TypeVar

import numpy as np

from .model import Case
from .rational import FIELD, Fraction, RationalMatrix, polynomial

Item = TypeVar("Item")
Factors = list[list[int]]

MAX_DEGREE = 14

# Factors by time base, highest power first.
STABLE: dict[int, Factors] = {
    0: [[1, 1], [1, 2], [1, 3], [2, 1], [1, 2, 2]],
    1: [[1, 0], [2, -1], [2, 1], [4, -1], [2, -2, 1]],
}
UNSTABLE: dict[int, Factors] = {
    0: [[1, -1], [1, -2], [1, -1, 1]],
    1: [[1, -2], [2, 3], [1, 1, 2]],
}
BOUNDARY: dict[int, Factors] = {
    0: [[1, 0], [1, 0, 1]],
    1: [[1, -1], [1, 1], [1, 0, 1]],
}
MORE_BOUNDARY: dict[int, Factors] = {
    0: [[1, 0, 4], [4, 0, 1]],
    1: [[1, -1, 1], [1, 1, 1], [5, -6, 5]],
}
# Well spread, so that a realization with many of them has no large residues that cancel.
SPREAD_STABLE: dict[int, Factors] = {
    0: [[2, 1], [1, 1], [1, 2], [1, 2, 2], [1, 1, 1], [1, 2, 5], [1, 1, 4], [2, 2, 1]],
    1: [[1, 0], [2, -1], [2, 1], [2, -2, 1], [2, 2, 1], [2, 0, 1], [4, -2, 3], [4, 2, 3]],
}


def exact(rng: np.random.Generator) -> Case:
    """Draw a matrix of any shape to 4×4 and any rank, proper or not."""
    dt = int(rng.integers(2))
    pool = STABLE[dt] + UNSTABLE[dt] + BOUNDARY[dt]

    def powers() -> Fraction:
        factors = (polynomial(_pick(rng, pool)) for _ in range(rng.integers(3)))
        return prod((f ** _pick(rng, [1, 1, 1, 2, 3]) for f in factors), start=FIELD.one)

    def entry() -> Fraction:
        power = _pick(rng, [0, 0, 0, 0, 1, -1])
        return int(rng.integers(-3, 4)) * polynomial(_pick(rng, pool)) ** power

    while True:
        p, m = (int(k) for k in rng.integers(1, 5, 2))
        rank = rng.integers(1, min(p, m) + 1)
        G = _sandwich(entry, p, [powers() / powers() for _ in range(rank)], m)
        # Zero entries would make one matrix in twenty vanish; a few of those are enough.
        if G.structure.degree <= MAX_DEGREE and (G.structure.rank or rng.random() < 0.1):
            return G.as_case("transfer matrix", dt)


def boundary_zeros(rng: np.random.Generator) -> Case:
    """Draw a system with a zero of multiplicity 1 to 4 on the stability boundary."""
    dt = int(rng.integers(2))
    factor, multiplicity = _boundary_factors(rng, dt)[0], int(rng.integers(1, 5))
    note = f"with zeros {factor}^{multiplicity}"
    return _system_with(rng, dt, polynomial(factor) ** multiplicity, note)


def near_boundary(rng: np.random.Generator) -> Case:
    """Draw a system with a simple zero, or a pair, a relative 1e-6 outside the boundary."""
    dt = int(rng.integers(2))
    factor, other = _boundary_factors(rng, dt)[:2]
    multiplicity = _pick(rng, [0, 0, 1, 2])
    f = _pushed_outside(factor, dt) * polynomial(other) ** multiplicity
    note = f"with zeros just outside {factor}, on {other}^{multiplicity}"
    while True:
        case = _system_with(rng, dt, f, note)
        # By chance a second zero can fall on the boundary next to it. Rounding splits a
        # double zero almost as far, so such a pair cannot be told from one.
        zeros = case.expected.zeros if case.expected else np.zeros(0)
        if np.sum(np.abs(zeros - np.roots(factor)[0]) < 1e-3) == 1:
            return case


def boundary_poles(rng: np.random.Generator) -> Case:
    """Draw a system with a pole of multiplicity 1 to 3 on the boundary, and maybe zeros."""
    dt = int(rng.integers(2))
    factor, other = _boundary_factors(rng, dt)[:2]
    poles, zeros = int(rng.integers(1, 4)), _pick(rng, [0, 0, 1, 2])
    f = polynomial(other) ** zeros / polynomial(factor) ** poles
    return _system_with(rng, dt, f, f"with poles {factor}^{poles}, zeros {other}^{zeros}")


def _pick(rng: np.random.Generator, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def _boundary_factors(rng: np.random.Generator, dt: int) -> Factors:
    """Return the factors in random order; s = 0 and z = ±1 lead most often, as in practice."""
    pool = BOUNDARY[dt] + MORE_BOUNDARY[dt]
    weights = np.array([3.0 if len(factor) == 2 else 1.0 for factor in pool])
    return [pool[k] for k in rng.choice(len(pool), len(pool), False, weights / weights.sum())]


def _pushed_outside(factor: list[int], dt: int) -> Fraction:
    """Move the roots of a boundary factor outward by 1e-6 of their size (of 1, for s = 0)."""
    step, f = FIELD.one / 10**6, polynomial(factor)
    if dt:
        return f + (len(factor) - 1) * factor[-1] * step
    if len(factor) == 2:
        return f - step
    return f - polynomial([2 * round((factor[0] * factor[2]) ** 0.5), 0]) * step


def _sandwich(
    entry: Callable[[], Fraction], p: int, diagonal: list[Fraction], m: int
) -> RationalMatrix:
    """Return the p×m matrix L·diag(diagonal)·R, with the entries of L and R drawn."""
    L = [[entry() * f for f in diagonal] for _ in range(p)]
    R = [[entry() for _ in diagonal] for _ in range(m)]
    return RationalMatrix(
        [[sum(a * b for a, b in zip(row, column, strict=True)) for column in R] for row in L]
    )


def _system_with(rng: np.random.Generator, dt: int, f: Fraction, note: str) -> Case:
    """Draw a proper system that has the poles and zeros of f in one of its channels.

    Half are SISO; half are transfer functions, and the others rotated state space.
    """

    def channel(g: Fraction) -> Fraction:
        if rng.random() < 0.5:
            g *= polynomial(_pick(rng, STABLE[dt] + UNSTABLE[dt]))
        excess = _pick(rng, [0, 0, 1, 2])
        for k in np.tile(rng.permutation(len(SPREAD_STABLE[dt])), 2):
            if g.denom.degree() >= max(1, g.numer.degree() + excess):
                break
            factor = SPREAD_STABLE[dt][k]
            g *= factor[0] / polynomial(factor)
        return g

    def entry() -> Fraction:
        lag = polynomial(_pick(rng, STABLE[dt][:4])) ** _pick(rng, [0, 0, 0, -1])
        return _pick(rng, [-3, -2, -1, 1, 2, 3]) * lag

    siso, as_transfer = rng.random(2) < 0.5
    while True:
        p, m = (1, 1) if siso else (int(k) for k in rng.integers(1, 4, 2))
        others = [channel(FIELD.one) for _ in range(rng.integers(min(p, m)))]
        G = _sandwich(entry, p, [channel(f), *others], m)
        if G.structure.rank > len(others) and G.structure.degree <= MAX_DEGREE:
            break
    case = G.as_case(note, dt)
    return case if as_transfer else case.with_model(case.model.rotated(rng), "rotated")
