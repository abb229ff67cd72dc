"""Eigenvalues and invariant subspaces of precise matrices, by their characteristic polynomials.

Coefficients run from the highest power down, as in NumPy.
"""

from __future__ import annotations

from collections.abc import Iterator
from decimal import localcontext
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import EPS, Array, generic
from ..linalg.clusters import parts_at_widest_gap
from ..linalg.region import instability, onto_boundary
from .algebra import Subspace, inverse, kernel, solve, span
from .matrix import ONE, ZERO, Precise, context, decimals, product


class PreciseSpectrum:
    """The eigenvalues of a square precise matrix."""

    def __init__(self, M: Precise, discrete: bool) -> None:
        self.M, self.discrete = M, discrete
        self.polynomial = M.apply(_characteristic)

    @cached_property
    def values(self) -> Array:
        """The eigenvalues, each to its own relative accuracy, in exactly conjugate pairs.

        Where the errors of the data explain it, scattered ones are joined to one multiple
        value, and a value is put at the origin or on the stability boundary.
        """
        degree = int(np.flatnonzero(self.polynomial.significant()).max())
        polynomial, values = self.polynomial[: degree + 1], np.zeros(len(self.M), complex)
        if degree:
            start = dense.eigvals(self.M.rounded())
            roots = _aberth(polynomial, start[np.argsort(-np.abs(start))[:degree]])
            for group, centre in _multiples(polynomial, roots, self.discrete):
                values[group] = centre
        partners = linear_sum_assignment(_separation(values[:, None], values.conj()))[1]
        real = _separation(values, values.conj()) <= _separation(values, values[partners].conj())
        values = np.where(real, values.real, (values + values[partners].conj()) / 2)
        if np.count_nonzero(values.imag > 0) != np.count_nonzero(values.imag < 0):
            raise Breakdown("eigenvalue step: the roots do not pair up")
        upper = values[values.imag > 0]
        return np.sort_complex(np.concatenate([values[values.imag == 0], upper, upper.conj()]))

    def neighbourhoods(self) -> list[Array]:
        """Mark the groups of values that lie close together, each with its conjugates."""
        upper = self.values.real + 1j * np.abs(self.values.imag)
        # The modes of a plant that is sampled fast are told apart by their distances from 1.
        sizes = np.minimum(np.abs(upper), np.maximum(np.abs(upper - 1), 1e-7))
        close = np.abs(upper[:, None] - upper) <= 0.05 * (sizes[:, None] + sizes)
        count, labels = connected_components(close, directed=False)
        return [labels == label for label in range(count)]

    def subspace(self, marks: Array) -> Subspace:
        """Return the invariant subspace of the marked values."""
        n, count = len(self.M), int(np.count_nonzero(marks))
        if count in (0, n):
            return Subspace(self.M.like(np.eye(n, count)), list(range(count)))
        if 2 * count <= n:
            return kernel(self._annihilating(marks), n - count)
        return span(self._annihilating(~marks), count)

    def _annihilating(self, marks: Array) -> Precise:
        """Return f(M), where the factor f of the polynomial has the marked roots."""
        factor = from_roots(self.values[marks], self.M)
        # Newton's iteration doubles the correct digits.
        for _ in range(7):
            terms = factor.apply(_factor_equations, self.polynomial)
            step = solve(terms[:, :-1], terms[:, -1:])[:, 0]
            factor = factor.apply(lambda f, d: np.append(f[:1], f[1:] + d), step)
        return self.M.apply(_horner, factor)


def from_roots(roots: Array, like: Precise) -> Precise:
    """Return the monic polynomial with these roots, which are closed under conjugation."""

    def expand(_: Array) -> Array:
        polynomial = np.array([ONE])
        for root in roots[roots.imag >= 0]:
            x, y = decimals(root.real), decimals(root.imag)
            polynomial = np.convolve(polynomial, [ONE, -2 * x, x * x + y * y] if y else [ONE, -x])
        return polynomial

    return like.apply(expand)


def ackermann(A: Precise, B: Precise, poles: Array) -> Precise:
    """Return F such that A + B·F has the given poles, for a controllable pair.

    This is Ackermann's formula for a generic mix of the inputs.
    """
    n, m = B.shape
    if not n:
        return B.T
    F, mix = B.like(np.zeros((m, n))), generic(m, 1)
    if m > 1:
        # Some feedback parts repeated poles, which one input could not move.
        sizes = np.abs(B.rounded()).max(axis=0)
        mix, rate = mix / np.where(sizes, sizes, 1)[:, None], np.abs(poles).max() or 1.0
        F = B.like(rate / n * mix * generic(m, n))
    A, columns = A + B @ F, [B @ mix]
    for _ in range(n - 1):
        columns.append(A @ columns[-1])
    last = inverse(columns[0].apply(lambda *parts: np.hstack(parts), *columns[1:]))[-1:]
    return F - B.like(mix) @ last @ A.apply(_horner, from_roots(poles, A))


def _characteristic(M: Array) -> Array:
    """Return det(λI − M), from a Hessenberg form by elementary similarities."""
    H, n = M.copy(), len(M)
    for k in range(1, n - 1):
        i = k + int(np.argmax(np.abs(H[k:, k - 1])))
        H[[k, i]] = H[[i, k]]
        H[:, [k, i]] = H[:, [i, k]]
        rows = k + 1 + np.flatnonzero(H[k + 1 :, k - 1])
        if rows.size:
            factors = H[rows, k - 1] / H[k, k - 1]
            H[rows, k:] -= np.outer(factors, H[k, k:])
            H[:, k] += H[:, rows] @ factors
    # Row k holds the polynomial of the leading block of order k, from the lowest power up.
    P = np.full((n + 1, n + 1), ZERO)
    P[0, 0] = ONE
    for k in range(n):
        links = np.append(np.cumprod(H.diagonal(-1)[:k][::-1])[::-1], ONE)
        P[k + 1, 1:] = P[k, :-1]
        P[k + 1, : k + 1] -= (H[: k + 1, k] * links) @ P[: k + 1, : k + 1]
    return P[n, ::-1]


def _horner(M: Array, coefficients: Array) -> Array:
    result, diagonal = M.copy(), np.diag_indices(len(M))
    result[diagonal] += coefficients[1]
    for coefficient in coefficients[2:]:
        result = product(result, M)
        result[diagonal] += coefficient
    return result


def _divide(polynomial: Array, monic: Array) -> tuple[Array, Array]:
    k = len(monic) - 1
    work = np.append(np.full(k, ZERO), polynomial)
    for i in range(len(work) - k):
        work[i + 1 : i + k + 1] -= work[i] * monic[1:]
    return work[:-k], work[-k:]


def _factor_equations(factor: Array, polynomial: Array) -> Array:
    """Return [J r] for the step d with quotient·d = remainder, modulo the factor."""
    quotient, remainder = _divide(polynomial, factor)
    columns = [_divide(quotient, factor)[1]]
    for _ in range(len(remainder) - 1):
        columns.append(np.append(columns[-1][1:], ZERO) - columns[-1][0] * factor[1:])
    return np.column_stack([*columns[::-1], remainder])


def _taylor(coefficients: Array, points: Array, count: int) -> Array:
    """Return the first `count` Taylor coefficients at each point, over the one after them."""
    x, y = decimals(points.real), decimals(points.imag)
    real, imaginary = np.full((2, count + 2, len(points)), ZERO)
    for coefficient in coefficients:
        real[0] = coefficient
        real[1:], imaginary[1:] = (
            real[1:] * x - imaginary[1:] * y + real[:-1],
            real[1:] * y + imaginary[1:] * x + imaginary[:-1],
        )
    a, b = real[-1], imaginary[-1]
    square = a * a + b * b
    with localcontext(context(20)):
        parts = (real * a + imaginary * b) / square, (imaginary * a - real * b) / square
    return (parts[0].astype(float) + 1j * parts[1].astype(float))[1:-1]


def _aberth(polynomial: Precise, start: Array) -> Array:
    """Refine all roots at once, with the polynomial evaluated in many digits."""
    n = len(start)
    smallest = np.abs(start[start != 0]).min(initial=1.0)
    turns = generic(n) + 1j * generic(2 * n)[n:]
    roots = np.where(start == 0, 1e-3 * smallest * turns, start * (1 + 1e-6 * turns))
    active = np.arange(n)
    with localcontext(context(polynomial.digits)):
        for _ in range(300 + 30 * n):
            newton = _taylor(polynomial.copies[0], roots[active], 1)[0]
            gaps = roots[active, None] - roots
            pull = np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)
            steps = np.nan_to_num(newton / (1 - newton * pull), posinf=0.0, neginf=0.0)
            roots[active] -= steps
            active = active[np.abs(steps) > 4 * EPS * np.abs(roots[active])]
            if not active.size:
                return roots
    raise Breakdown("eigenvalue step: the roots do not converge")


def _multiples(
    polynomial: Precise, roots: Array, discrete: bool
) -> Iterator[tuple[Array, complex]]:
    """Yield the groups of roots that the data cannot tell from one root, each with its place."""
    pending = [np.arange(len(roots))]
    while pending:
        group = pending.pop()
        k, centre = len(group), roots[group].mean()
        radius = np.abs(roots[group] - centre).max()
        room = np.abs(np.delete(roots, group) - centre).min(initial=np.inf)
        if k == 1 or radius < 0.3 * min(room, abs(centre)):
            exact, *copies = _expansions(polynomial, centre, k)
            moves = np.array(copies) - exact
            if radius <= 100 * EPS * abs(centre) or _is_multiple(exact, moves):
                yield group, _settled(centre, moves[:, -1] / k, room, discrete)
                continue
        pending.extend(group[part] for part in parts_at_widest_gap(roots[group]))


def _expansions(polynomial: Precise, centre: complex, count: int) -> list[Array]:
    with localcontext(context(polynomial.digits)):
        return [_taylor(copy, np.array([centre]), count)[:, 0] for copy in polynomial.copies]


def _is_multiple(exact: Array, moves: Array) -> bool:
    """Whether the errors explain all low terms but the last, which only shifts the centre."""
    return bool(np.all(np.abs(exact[:-1]) <= np.abs(moves[:, :-1]).max(axis=0)))


def _settled(root: complex, moves: Array, room: float, discrete: bool) -> complex:
    """Put a root on the boundary if its errors reach that far, and no other root is as near."""
    normal = root / abs(root) if discrete else 1.0
    reach = max(min(np.abs((moves / normal).real).max(), room / 10), 4 * EPS * abs(root))
    near = abs(instability(np.array(root), discrete)) <= reach < abs(root) / 2
    return complex(onto_boundary(np.array(root), discrete)) if near else root


def _separation(a: Array, b: Array) -> Array:
    return np.abs(a - b) / np.maximum(np.abs(a) + np.abs(b), 1e-300)
