"""Structure and realization of an integer transfer matrix, by exact arithmetic."""

from __future__ import annotations

from functools import cached_property, reduce
from itertools import combinations, pairwise
from typing import Any

import mpmath
import numpy as np
import sympy

from .model import Array, Case, Coefficients, Model, Structure, add, known_case

Polynomial = Any
Fraction = Any
Minors = dict[tuple[tuple[int, ...], tuple[int, ...]], Polynomial]

FIELD, VARIABLE = sympy.field("x", sympy.ZZ)
RING = FIELD.ring

# Realizations are computed with so many digits that rounding to double is their only error.
DIGITS = 80
NEGLIGIBLE = 1e-40


def polynomial(coefficients: list[int]) -> Fraction:
    """Return the element of `FIELD` with these coefficients, highest power first."""
    return FIELD(RING.from_list(list(coefficients)))


class RationalMatrix:
    """G = N / d, with integer polynomials, from a nested list of elements of `FIELD`."""

    def __init__(self, entries: list[list[Fraction]]) -> None:
        self.entries = [[FIELD(entry) for entry in row] for row in entries]
        self.shape = len(entries), len(entries[0])
        self.d = reduce(lambda a, b: a.lcm(b), (g.denom for row in self.entries for g in row))
        self.N = [[g.numer * self.d.exquo(g.denom) for g in row] for row in self.entries]

    @classmethod
    def from_coefficients(cls, num: Coefficients, den: Coefficients) -> RationalMatrix:
        rows = (zip(*row, strict=True) for row in zip(num, den, strict=True))
        return cls([[polynomial(n) / polynomial(d) for n, d in row] for row in rows])

    @cached_property
    def coefficients(self) -> tuple[Coefficients, Coefficients]:
        """Numerators and denominators of the entries, in lowest terms."""
        num = [[_coefficients(g.numer) for g in row] for row in self.entries]
        den = [[_coefficients(g.denom) for g in row] for row in self.entries]
        return num, den

    def __call__(self, x: complex) -> Array:
        num, den = (
            np.array([[np.polyval(np.array(c, float), x) for c in row] for row in part])
            for part in self.coefficients
        )
        return num / den

    @cached_property
    def structure(self) -> Structure:
        """The Smith-McMillan structure, read off the minors of N.

        The gcds of the minors of each size give the finite poles and zeros, and their
        highest degrees those at infinity.
        """
        minors = self._nonzero_minors()
        divisors = [_gcd(list(level.values())) for level in minors]
        invariants = [FIELD(b) / FIELD(a * self.d) for a, b in pairwise(divisors)]
        degrees = [max(minor.degree() for minor in level.values()) for level in minors]
        growth = [b - a - self.d.degree() for a, b in pairwise(degrees)]
        largest = minors[-1]
        rows, columns = next(iter(largest))
        return Structure(
            rank=len(invariants),
            poles=np.array([z for f in invariants for z in _roots(f.denom)], complex),
            zeros=np.array([z for f in invariants for z in _roots(f.numer)], complex),
            infinite_poles=sorted(k for k in growth if k > 0),
            infinite_zeros=sorted(-k for k in growth if k < 0),
            left_index_sum=_index_sum([f for key, f in largest.items() if key[1] == columns]),
            right_index_sum=_index_sum([f for key, f in largest.items() if key[0] == rows]),
        )

    def _nonzero_minors(self) -> list[Minors]:
        """Return the minors by size, from 0 to the rank, each by expansion along its top row."""
        p, m = self.shape
        levels: list[Minors] = [{((), ()): RING.one}]
        for size in range(1, min(p, m) + 1):
            level = {}
            for rows in combinations(range(p), size):
                for columns in combinations(range(m), size):
                    minor = RING.zero
                    for k, j in enumerate(columns):
                        rest = levels[-1].get((rows[1:], columns[:k] + columns[k + 1 :]), 0)
                        minor += (-1) ** k * self.N[rows[0]][j] * rest
                    if minor:
                        level[rows, columns] = minor
            if not level:
                break
            levels.append(level)
        return levels

    def realize(self) -> Model:
        """Return a controllable and observable realization with one block for each pole."""
        with mpmath.workdps(DIGITS):
            length = max(len(_coefficients(f)) for row in [*self.N, [self.d]] for f in row)
            N = np.array([[_ascending(f, length) for f in row] for row in self.N], object)
            N, d = N.transpose(2, 0, 1), np.array(_ascending(self.d), object)
            parts = [_polynomial_part(N, d)]
            for factor, multiplicity in self.d.factor_list()[1]:
                for pole in mpmath.polyroots(_coefficients(factor), extraprec=DIGITS):
                    if pole.imag >= 0:
                        parts.append(_principal_part(N, d, pole, multiplicity))
        return add(*parts)

    def as_case(self, description: str, dt: float) -> Case:
        return known_case(description, dt, self.structure, self, self.realize, self.coefficients)


def _coefficients(f: Polynomial) -> list[int]:
    return [int(c) for c in f.to_dense()] or [0]


def _ascending(f: Polynomial, length: int = 0) -> list[Any]:
    coefficients = _coefficients(f)[::-1]
    return [mpmath.mpf(c) for c in coefficients + [0] * (length - len(coefficients))]


def _gcd(polynomials: list[Polynomial]) -> Polynomial:
    return reduce(lambda a, b: a.gcd(b), polynomials)


def _roots(f: Polynomial) -> list[complex]:
    """Return the roots with multiplicity; factoring first keeps multiple ones accurate."""
    factors = f.factor_list()[1]
    return [z for g, k in factors for z in k * list(np.roots(np.array(_coefficients(g), float)))]


def _index_sum(minors: list[Polynomial]) -> int:
    """Return the degree of the subspace with these Plücker coordinates.

    It is the sum of the minimal indices of the subspace, and also of its annihilator.
    """
    return int(max(f.degree() for f in minors) - _gcd(minors).degree())


def _taylor(f: Array, center: Any, count: int) -> list[Any]:
    """Return the first coefficients of f(center + t), by repeated Horner division."""
    work = list(f) + [0 * f[0]] * count
    for i in range(count):
        for k in range(len(f) - 2, i - 1, -1):
            work[k] = work[k] + work[k + 1] * center
    return work[:count]


def _divide(top: list[Any], bottom: list[Any], count: int) -> list[Any]:
    """Return the first coefficients of a quotient of power series."""
    quotient: list[Any] = []
    for k in range(count):
        known = sum(quotient[k - j] * bottom[j] for j in range(1, min(k + 1, len(bottom))))
        quotient.append((top[k] - known) / bottom[0])
    return quotient


def _polynomial_part(N: Array, d: Array) -> Model:
    """Realize P0 + P1·λ + … as D + C(λE − I)⁻¹B, with E nilpotent."""
    terms = _divide(list(N[::-1]), list(d[::-1]), len(N) - len(d) + 1)[::-1]
    E, B, C = _nilpotent_realization([0 * terms[0], *(-term for term in terms[1:])])
    return Model(np.eye(len(E)), B.real, C.real, _rounded(terms[0]).real, E.real)


def _principal_part(N: Array, d: Array, pole: Any, multiplicity: int) -> Model:
    """Realize the terms of G that are singular at a pole, and at its conjugate."""
    rest = _taylor(d, pole, 2 * multiplicity)[multiplicity:]
    terms = _divide(_taylor(N, pole, multiplicity), rest, multiplicity)[::-1]
    J, B, C = _nilpotent_realization(terms)
    A = J + _rounded(np.array([pole]))[0] * np.eye(len(J))
    if pole.imag:
        A = np.block([[A.real, -A.imag], [A.imag, A.real]])
        B, C = np.vstack([B.real, B.imag]), 2 * np.hstack([C.real, -C.imag])
    return Model(A.real, B.real, C.real, np.zeros(N.shape[1:]), np.eye(len(A)))


def _nilpotent_realization(terms: list[Array]) -> tuple[Array, Array, Array]:
    """Return the smallest J, B, C with C·Jᵏ·B = terms[k], and 0 beyond.

    This is Ho and Kalman's method, with the Hankel matrix factored by complete pivoting
    and each pivot shared evenly, so that the result is nearly balanced.
    """
    count, (p, m) = len(terms), terms[0].shape
    padded = terms + [0 * terms[0]] * (count + 1)
    H = np.block([[padded[i + j] for j in range(count)] for i in range(count + 1)])
    columns, rows, pivots = [], [], []
    while True:
        i, j = np.unravel_index(np.argmax(np.abs(H)), H.shape)
        if abs(H[i, j]) < NEGLIGIBLE:
            break
        root = mpmath.sqrt(abs(H[i, j]))
        columns.append(H[:, j] * (root / H[i, j]))
        rows.append(H[i] / root)
        pivots.append(i)
        H = H - np.outer(columns[-1], rows[-1])
    if not pivots:
        return np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0))
    observability = np.array(columns, object).T
    head, shifted = (mpmath.matrix(observability[np.add(pivots, k)].tolist()) for k in (0, p))
    J = np.array((head**-1 * shifted).tolist(), object)
    return _rounded(J), _rounded(np.array(rows, object)[:, :m]), _rounded(observability[:p])


def _rounded(M: Array) -> Array:
    """Round to double precision; what is zero in exact arithmetic becomes exactly zero."""
    parts = M.astype(complex).copy(order="C").view(float)
    return np.where(np.abs(parts) < NEGLIGIBLE, 0.0, parts).view(complex)
