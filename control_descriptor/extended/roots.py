"""Eigenvalues and invariant subspaces of precise matrices, by their characteristic polynomials.

Coefficients run from the highest power down, as in NumPy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from decimal import localcontext
from functools import cached_property, partial
from itertools import repeat

import numpy as np

from ..linalg import dense
from ..linalg.aberth import aberth, paired, separation
from ..linalg.arrays import EPS, Array, generic
from ..linalg.clusters import parts_at_widest_gap
from ..linalg.pattern import diagonal_blocks, uncoupled_blocks
from ..linalg.region import instability, onto_boundary
from .algebra import Subspace, inverse, solve, span
from .matrix import (
    NOISE,
    ONE,
    ZERO,
    Precise,
    block,
    context,
    decimals,
    gauss,
    product,
)

# To join distinct roots is a gross error if they lie apart by more than the first share of their
# size. Then the second share of the errors, some 30 roundings, must explain it; that is a guess.
_NARROW, _LIKELY = 1e-6, 1 / 30


class PreciseSpectrum:
    """The eigenvalues of a square precise matrix.

    Each irreducible diagonal block has a polynomial of its own, so a cascade keeps its roots apart.
    """

    def __init__(self, M: Precise, discrete: bool) -> None:
        self.M, self.discrete = M, discrete
        self._links = np.asarray(M.copies.astype(bool).any(axis=0))
        self._labels = labels = diagonal_blocks(self._links)
        blocks = [M[np.ix_(labels == k, labels == k)] for k in np.unique(labels)]
        self.polynomials = [part.apply(_characteristic) for part in blocks]
        found = [*map(_roots, blocks, self.polynomials, repeat(discrete))]
        self._values = _joined(np.concatenate([np.zeros(0, complex), *(x for x, _ in found)]))
        # The largest relative change of a simple value if the data are rounded.
        self.scatter = max((share for _, share in found), default=0.0)
        self._owners = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
        # Blocks that no chain of entries joins, as those of a transfer matrix, stay apart.
        self._components = np.zeros(len(blocks), int)
        self._components[labels] = uncoupled_blocks(self._links)
        self._parts: dict[bytes, tuple[Subspace, list[Precise]]] = {}

    @cached_property
    def values(self) -> Array:
        """The eigenvalues, each to its own relative accuracy, in exactly conjugate pairs.

        Where the errors of the data explain it, scattered ones are joined to one multiple
        value, and a value is put at the origin or on the stability boundary.
        """
        return np.sort_complex(self._values)

    @cached_property
    def neighbourhoods(self) -> list[Array]:
        """Mark the groups of values that lie close together, each with its conjugates."""
        upper = self.values.real + 1j * np.abs(self.values.imag)
        # The modes of a plant that is sampled fast are told apart by their distances from 1.
        sizes = np.minimum(np.abs(upper), np.maximum(np.abs(upper - 1), 1e-7))
        close = np.abs(upper[:, None] - upper) <= 0.05 * (sizes[:, None] + sizes)
        labels = uncoupled_blocks(close)
        return [labels == label for label in np.unique(labels)]

    def subspace(self, marks: Array) -> Subspace:
        """Return the invariant subspace of the marked values."""
        n, count = len(self.M), int(np.count_nonzero(marks))
        if count in (0, n):
            return Subspace(self.M.like(np.eye(n, count)), list(range(count)))
        chosen, components = (
            np.isin(self._values, self.values[marks]),
            self._components[self._owners],
        )
        parts = [self._part(chosen & (components == k)) for k in np.unique(components[chosen])]
        pivots = [pivot for part in parts for pivot in part.pivots]
        basis = block([[part.basis for part in parts]])
        return Subspace(basis[:, np.argsort(pivots)], sorted(pivots))

    def _part(self, chosen: Array) -> Subspace:
        """Return that of some `_values` of one component.

        It is the range of g(T), for the factor g of the other roots. Krylov sequences of as many
        vectors as a value has eigenvectors span it, and serve every g.
        """
        blocks, count = self._blocks_with(chosen), int(np.count_nonzero(chosen))
        if (key := blocks.tobytes()) not in self._parts:
            self._parts[key] = self._of_blocks(blocks), []
        whole, known = self._parts[key]
        if (n := len(whole.pivots)) == count:
            return whole
        if not known:
            known.append((self.M[whole.pivots] @ whole.basis).T)
        shifts = self._cofactor(chosen, blocks).apply(_shifts, np.eye(count, n))

        def sequence(k: int, length: int) -> Precise:
            if len(known) == k + 1:
                known.append(known[0].apply(_powers, generic(k + 1, n)[k:]))
            return shifts[:length] @ known[k + 1]

        rows = sequence(0, count)
        part, taken = span(rows.T), 1
        # No sequence is longer than the first.
        longest = max(len(part.pivots), 1)
        rows, found = rows[:longest], -1
        # Where new sequences add nothing, the errors hide the rest.
        while found < len(part.pivots) < count:
            found = len(part.pivots)
            more = range(taken, taken - (found - count) // longest)
            rows, taken = block([[rows], *([sequence(k, longest)] for k in more)]), more.stop
            part = span(rows.T)
        return whole.within(part if len(part.pivots) == count else span(rows.T, count))

    def _blocks_with(self, chosen: Array) -> Array:
        """Mark the blocks with these values, and those of the component that share any value."""
        blocks, values = np.zeros(len(self.polynomials), bool), self._values[chosen]
        inside = self._components[self._owners] == self._components[self._owners[chosen][0]]
        while not blocks[owners := self._owners[np.isin(self._values, values) & inside]].all():
            blocks[owners] = True
            values = self._values[blocks[self._owners]]
        return blocks

    def _of_blocks(self, blocks: Array) -> Subspace:
        """Return the invariant subspace of some blocks, by substitution through the others."""
        labels, pivots = self._labels, np.flatnonzero(blocks[self._labels])
        V = self.M.like(np.eye(len(labels))[:, pivots])
        left = np.flatnonzero(self._components == self._components[blocks][0]).tolist()
        # The rows of T = M[pivots]·V that a block needs are those of the blocks upstream.
        T, coupled = self.M[np.ix_(pivots, pivots)], self._links & (labels[:, None] != labels)
        while not blocks[left].all():
            waiting = labels[coupled[:, np.isin(labels, left)].any(axis=1)]
            for k in np.setdiff1d(left, waiting):
                rows, used = labels == k, V.copies.astype(bool).any(axis=(0, 2))
                used &= self._links[rows].any(axis=0)
                image = self.M[np.ix_(rows, used)] @ V[used]
                if blocks[k]:
                    T.copies[:, rows[pivots]] = image.copies
                elif used.any():
                    A = self.M[np.ix_(rows, rows)]
                    V.copies[:, rows] = A.apply(_sylvester, self.polynomials[k], T, image).copies
                left.remove(k)
        return Subspace(V, pivots.tolist())

    def _cofactor(self, chosen: Array, blocks: Array) -> Precise:
        """Return the polynomial of some blocks without its chosen roots."""
        rest = self.M.like(np.ones(1))
        groups = [np.isin(self._values, self.values[near]) for near in self.neighbourhoods]
        for k in np.flatnonzero(blocks):
            own, polynomial = self._owners == k, self.polynomials[k]
            if not chosen[own].all():
                for roots in (self._values[own & chosen & group] for group in groups):
                    if roots.size:
                        factor = _refined_factor(polynomial, roots)
                        polynomial = polynomial.apply(_quotient, factor)
                rest = rest.apply(np.convolve, polynomial)
        return rest


def _roots(M: Precise, polynomial: Precise, discrete: bool) -> tuple[Array, float]:
    """Return the eigenvalues of a matrix with this characteristic polynomial, and their scatter."""
    degree = int(np.flatnonzero(polynomial.significant()).max())
    values, scatter = np.zeros(len(M), complex), 0.0
    if degree:
        start = dense.eigvals(M.rounded())
        start = start[np.argsort(-np.abs(start))[:degree]]
        polynomial = _without_origin(polynomial, degree, np.abs(start[-1]))
        roots = _aberth(polynomial, start)
        for group, centre, share in _multiples(polynomial, roots, discrete):
            values[group] = centre
            scatter = max(scatter, share)
    return paired(values), scatter


def _without_origin(polynomial: Precise, degree: int, nearest: float) -> Precise:
    """Return the factor of this degree, less the roots that errors have scattered around 0.

    Cutting their terms off would move crowded roots elsewhere, as at z = 1. So they are divided
    out, unless they reach towards the `nearest` other root.
    """
    with localcontext(context(12)):
        terms = polynomial.copies[:, degree + 1 :] / polynomial.copies[:, degree, None]
    sizes = np.abs(terms.astype(float)).max(axis=0)
    if not 0 < np.max(sizes ** (1 / np.arange(1, len(sizes) + 1)), initial=0.0) < nearest / 4:
        return polynomial[: degree + 1]
    return polynomial.apply(_quotient, _refined_factor(polynomial, np.zeros(len(sizes), complex)))


def _joined(values: Array) -> Array:
    """Give the roots of different blocks that only the errors of the data part one value."""
    upper = values.real + 1j * np.abs(values.imag)
    first = (separation(upper[:, None], upper) <= NOISE).argmax(axis=1) if values.size else []
    return np.where(values.imag < 0, upper[first].conj(), upper[first])


def _refined_factor(polynomial: Precise, roots: Array) -> Precise:
    """Return the monic factor with roots near these, in all digits, by Newton's iteration."""
    factor = from_roots(roots, polynomial)
    for _ in range(7):
        terms = factor.apply(_factor_equations, polynomial)
        step = solve(terms[:, :-1], terms[:, -1:])[:, 0]
        factor = factor.apply(lambda f, d: np.append(f[:1], f[1:] + d), step)
        # Each step doubles the correct digits.
        if np.all(
            np.abs(step.copies.astype(float)) <= 0.1 ** (factor.digits / 2) * abs(factor.value[1:])
        ):
            break
    return factor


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
    return F - B.like(mix) @ A.apply(_horner, from_roots(poles, A), last)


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


def _horner(M: Array, coefficients: Array, rows: Array) -> Array:
    """Return rows·f(M) for a monic f."""
    result, used = rows, rows.astype(bool)
    for coefficient in coefficients[1:]:
        result = product(result, M)
        result[used] += coefficient * rows[used]
    return result


def _powers(M: Array, row: Array) -> Array:
    """Return the rows r, r·M, r·M², … of a square matrix."""
    rows = [row]
    while len(rows) < len(M):
        rows.append(product(rows[-1], M))
    return np.vstack(rows)


def _shifts(polynomial: Array, ones: Array) -> Array:
    """Return the coefficients of g, λg, λ²g, … from the lowest power up, in the shape of `ones`."""
    return np.array([np.convolve(row, polynomial[::-1])[: len(row)] for row in ones])


def _sylvester(A: Array, polynomial: Array, T: Array, R: Array) -> Array:
    """Solve X·T − A·X = R, by Horner's rule for the characteristic polynomial p of A.

    X·p(T) is what that rule makes of R, since p(A) = 0.
    """
    identity = decimals(np.eye(len(T)))
    right, power = R * ZERO, identity
    for coefficient in polynomial[1:]:
        right, power = A @ right + product(R, power), product(power, T) + coefficient * identity
    return gauss(power.T, right.T)[0].T


def _divide(polynomial: Array, monic: Array) -> tuple[Array, Array]:
    # The divisors are short, and lists are quicker than arrays for that.
    k, terms = len(monic) - 1, list(enumerate(monic[1:], 1))
    work = [ZERO] * k + list(polynomial)
    for i in range(k, len(work) - k):
        for j, coefficient in terms:
            work[i + j] -= work[i] * coefficient
    return np.array(work[:-k], object), np.array(work[-k:], object)


def _quotient(polynomial: Array, monic: Array) -> Array:
    return _divide(polynomial, monic)[0][len(monic) - 1 :]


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
    exact, n = polynomial.copies[0], len(start)
    with localcontext(context(polynomial.digits)):
        return aberth(
            lambda points: _taylor(exact, points, 1)[0],
            start,
            np.arange(n),
            300 + 30 * n,
            partial(_foreseen, polynomial),
        )


def _foreseen(polynomial: Precise, roots: Array) -> Iterator[tuple[Array, complex]]:
    """Yield the groups of rough roots that close in on one multiple root, with that root."""

    def place(group: Array, centre: complex, radius: float, room: float) -> complex | None:
        if not radius:
            return centre
        # Newton's method, on the derivative of which a multiple root is a simple one.
        start, k = centre, len(group)
        for _ in range(8):
            terms = _taylor(polynomial.copies[0], np.array([centre]), k)[:, 0]
            centre -= (step := terms[-1] / k)
            if not radius > abs(centre - start) or abs(step) <= EPS * abs(centre):
                break
        # Among sensitive roots, the errors would also explain two that merely pass each other.
        near = max(abs(centre - start), 10 * abs(terms[0]) ** (1 / k)) < radius
        return centre if near and _moves_if_multiple(polynomial, centre, k) is not None else None

    return ((group, centre) for group, centre in _grouped(roots, place) if centre is not None)


def _multiples(
    polynomial: Precise, roots: Array, discrete: bool
) -> Iterator[tuple[Array, complex, float]]:
    """Yield the groups of roots that the data cannot tell from one root, each with its place.

    A single root also has its move under rounding, relative to its size or to the room about it.
    """

    def place(group: Array, centre: complex, radius: float, room: float) -> complex | None:
        wide = radius > _NARROW * max(abs(centre - discrete), room)
        moves = _moves_if_multiple(polynomial, centre, len(group), _LIKELY if wide else 1.0)
        return None if moves is None else _settled(centre, moves, room, discrete)

    groups = list(_grouped(roots, place))
    yield from ((group, centre, 0.0) for group, centre in groups if centre is not None)
    single = [group[0] for group, centre in groups if centre is None]
    # Newton's steps level off under errors that are large for a root, so take those of rounding.
    exact = Precise(polynomial.copies[[0] * len(polynomial.copies)], polynomial.digits)
    steps = _expansions(exact + (polynomial - exact) * (EPS / NOISE), roots[single], 1)[:, 0]
    for k, moves in zip(single, (steps[1:] - steps[0]).T, strict=True):
        room = np.abs(np.delete(roots, k) - roots[k]).min(initial=np.inf)
        share = np.abs(moves).max() / max(abs(roots[k] - discrete), room)
        yield np.array([k]), _settled(roots[k], moves * NOISE / EPS, room, discrete), share


def _grouped(
    roots: Array, place: Callable[[Array, complex, float, float], complex | None]
) -> Iterator[tuple[Array, complex | None]]:
    """Part the roots until each group has a `place`, or is a single root with none.

    That function takes a group that stands apart, its centre and radius, and the room about it.
    """
    pending = [np.arange(len(roots))]
    while pending:
        if len(group := pending.pop()) == 1:
            yield group, None
            continue
        centre = roots[group[0]] + (roots[group] - roots[group[0]]).mean()
        radius = np.abs(roots[group] - centre).max()
        room = np.abs(np.delete(roots, group) - centre).min(initial=np.inf)
        apart = radius < 0.3 * min(room, abs(centre))
        if apart and (found := place(group, centre, radius, room)) is not None:
            yield group, found
        else:
            pending.extend(group[part] for part in parts_at_widest_gap(roots[group]))


def _expansions(polynomial: Precise, centres: Array, count: int) -> Array:
    with localcontext(context(polynomial.digits)):
        return np.array([_taylor(copy, centres, count) for copy in polynomial.copies])


def _moves_if_multiple(
    polynomial: Precise, centre: complex, count: int, share: float = 1.0
) -> Array | None:
    """Return how the errors move a root, if a `share` of them explains the terms that part it."""
    exact, *copies = _expansions(polynomial, np.array([centre]), count)[:, :, 0]
    moves = np.array(copies) - exact
    # The centre is rounded too. The last term only shifts it.
    rounding = (100 * count * EPS * abs(centre)) ** np.arange(count, 1, -1)
    explained = np.abs(exact[:-1]) <= share * np.abs(moves[:, :-1]).max(axis=0) + rounding
    return moves[:, -1] / count if explained.all() else None


def _settled(root: complex, moves: Array, room: float, discrete: bool) -> complex:
    """Put a root on the boundary if its errors reach that far, and no other root is as near."""
    normal = root / abs(root) if discrete else 1.0
    reach = max(min(np.abs((moves / normal).real).max(), room / 10), 4 * EPS * abs(root))
    near = abs(instability(np.array(root), discrete)) <= reach < abs(root) / 2
    return complex(onto_boundary(np.array(root), discrete)) if near else root
