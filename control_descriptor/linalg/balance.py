"""Diagonal scalings that undo a choice of units."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_matrix

from ..errors import Breakdown
from ..limits import LARGE, SPARSE_ROW
from . import dense
from .arrays import Array, condition, power_of_two, size
from .solvers import solve_definite

# The logarithm of the largest scale. The range of floats is the limit; the share of it that is left
# for the entries beside a scale is a guess.
_LOG_RANGE = 0.8 * np.log(np.finfo(float).max)


def balance_pencil(
    S: Array, E: Array, roundoff: float, free_frequency: bool
) -> tuple[Array, Array, float]:
    """Return row scales, column scales and a frequency ω that even out the pencil S − ωE.

    E is the leading square block of the λ part. The scaling minimizes a weighted sum of x² − log x²
    over the nonzero entries x. That is convex, so the result does not depend on the units of
    the data. It holds the links of a chain near 1, which a norm alone would shrink to nothing,
    and a tiny entry pulls no harder than any other. An entry below the share `roundoff` of its
    row and column may be a rounding error, and then has no say.
    """
    unit = float(np.abs(S).max(initial=0.0)) or 1.0
    n, unit_E = len(E), unit
    if free_frequency and E.any():
        # Where the entries fix no frequency, the one that they are given in stays.
        unit_E = float(np.abs(E).max()) * unit / (float(np.abs(S[:n, :n]).max()) or 1.0)
    P, Q = (S / unit) ** 2, (E / unit_E) ** 2
    P_ignored, Q_ignored = _negligible(P, n, roundoff), _negligible(Q, n, roundoff)
    start = None
    while True:
        problem = _Equilibration(P * ~P_ignored, Q * ~Q_ignored, free_frequency)
        u, v, w = problem.factors(start := problem.solve(roundoff > 0, start))
        if not (P_ignored.any() or Q_ignored.any()):
            break
        # An entry was no round-off if the scaling of the others makes it significant, or if it is
        # what gives a sparse model its time scale.
        sparse = np.count_nonzero(P_ignored) < P.size - np.count_nonzero(P)
        limit = 0.0 if sparse and problem.timeless() else (1e3 * roundoff) ** 2
        with np.errstate(all="ignore"):
            P_real = P_ignored & (u[:, None] * P * v >= limit)
            Q_real = Q_ignored & (w * u[:n, None] * Q * v[:n] >= limit)
        if not (P_real.any() or Q_real.any()):
            break
        P_ignored, Q_ignored = P_ignored & ~P_real, Q_ignored & ~Q_real
    rows, columns, frequency = np.sqrt(u) / unit, np.sqrt(v), float(np.sqrt(w) * unit / unit_E)
    # A large dense matrix has no chains to skew, and its condition is dear.
    if roundoff and (n <= LARGE or not problem.dense):
        rows, columns = _guarded(S, frequency * E, rows, columns)
    return rows, columns, frequency


def _guarded(S: Array, E: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Keep near the given units if the proposed ones make the pencil nearly singular.

    That happens when small entries, such as the fill of an orthogonal reduction, are so many
    that they outvote the large ones.
    """
    n = len(E)
    pencil = (0.43 + 0.91j) * E - S[:n, :n]
    proposed = condition(rows[:n, None] * pencil * columns[:n])
    if proposed > 1e4:
        left, right = equilibrate(np.abs(S) + np.pad(np.abs(E), [(0, k - n) for k in S.shape]))
        if condition(left[:n, None] * pencil * right[:n]) < proposed / 100:
            return left, right
    return rows, columns


def balance_matrix(M: Array) -> Array:
    """Return the powers of two t for which M·t / t[:, None] has even row and column norms."""
    if not np.isfinite(M).all():
        raise Breakdown("balancing: the entries overflow")
    return lapack.dgebal(M, scale=1, permute=0)[3] if M.size else np.ones(0)


def balance_signals(B: Array, C: Array) -> float:
    """Return the power of two t for which B/t and C·t are of one size."""
    b, c = np.abs(B).max(initial=0.0), np.abs(C).max(initial=0.0)
    return float(power_of_two(np.sqrt(b) / np.sqrt(c))) if b and c else 1.0


def equilibrate(M: Array, sweeps: int = 4) -> tuple[Array, Array]:
    """Return powers of two that bring the largest entry of each row and column near 1.

    A stack of matrices gives stacks of them.
    """
    M, rows, columns = np.abs(M), np.ones(M.shape[:-1]), np.ones((*M.shape[:-2], M.shape[-1]))
    for _ in range(sweeps):
        scaled = M * rows[..., None] * columns[..., None, :]
        rows /= power_of_two(np.sqrt(scaled.max(axis=-1, initial=0.0)))
        columns /= power_of_two(np.sqrt(scaled.max(axis=-2, initial=0.0)))
    return rows, columns


@np.errstate(all="ignore")
def rank_exceeds(rank: int, M: Array, doubts: Array) -> bool:
    """Whether no change of the entries within their doubts brings M down to this rank.

    Any part of M can show it. One large doubt would set the scale of its row and its column.
    """
    i, j = np.unravel_index(np.nan_to_num(doubts / np.abs(M)).argmax(), M.shape)
    rows, columns, every = np.arange(len(M)) != i, np.arange(M.shape[1]) != j, slice(None)
    for part in (every, every), (rows, every), (every, columns):
        scales = np.outer(*equilibrate(doubts[part]))
        scaled, allowed = scales * M[part], scales * doubts[part]
        # A sample that has underflowed tells nothing.
        if min(scaled.shape) > rank and np.isfinite(scaled).all() and np.isfinite(allowed).all():
            if dense.svd(scaled, compute_uv=False)[rank] > size(allowed):
                return True
    return False


def _negligible(squares: Array, n: int, level: float) -> Array:
    """Mark the entries that look like rounding errors of their row and of their column."""
    relative = squares.copy()
    # A, and each input and output, have units of their own.
    relative[:n, :n] /= squares[:n, :n].max(initial=0.0) or 1.0
    for signals in (relative[n:].T, relative[:, n:]):
        largest = signals.max(axis=0, initial=0.0)
        signals /= np.where(largest > 0, largest, 1.0)
    bound = np.minimum.outer(relative.max(axis=1, initial=0.0), relative.max(axis=0, initial=0.0))
    return (relative < level**2 * bound) & (squares > 0)


class _Equilibration:
    """Finds u, v, w such that uᵢ·(P + wQ)ᵢⱼ·vⱼ has the row and column sums of its weights.

    The unknowns x are their logarithms. Newton's method works on the list of the nonzero entries.
    """

    def __init__(self, P: Array, Q: Array, free: bool) -> None:
        n = len(Q)
        self.P, self.Q = P, np.zeros(P.shape)
        self.Q[:n, :n] = Q
        self.patterns = first, second = _weights(P), _weights(self.Q)
        both = first + second
        self.targets = np.concatenate([both.sum(axis=1), both.sum(axis=0), [second.sum()]])
        self.free = free and Q.any()
        # Two large, dense systems in series fill three quarters.
        self.dense = np.count_nonzero(P[:n, :n]) > (0.8 if n <= LARGE else 0.7) * n * n
        self.cuts = np.cumsum(P.shape)

    @cached_property
    def _places(self) -> tuple[Array, ...]:
        return np.divmod(np.flatnonzero(self.P + self.Q), self.P.shape[1])

    @cached_property
    def _entries(self) -> Array:
        return np.array([self.P[self._places], self.Q[self._places]])

    @cached_property
    def _weights(self) -> Array:
        return np.array([pattern[self._places] for pattern in self.patterns])

    def solve(self, discount_tiny: bool, start: Array | None) -> Array:
        """Return x; `discount_tiny` allows that tiny entries may be rounding errors."""
        x = np.zeros(len(self.targets))
        if self.dense:
            for _ in range(12):
                if self._sweep(x) < 0.05:
                    return x
        else:
            x = self._least_squares() if start is None else start
        for _ in range(4):
            self._converge(x)
            # Entries that stay tiny are no links. Many of them, all pulling one way, would skew
            # a long chain exponentially, so they lose their say.
            targets = self._sums(np.minimum(self._weights, 1e4 * self._scaled(x)))
            if not discount_tiny or np.abs(targets - self.targets).sum() * len(self.P) < 100:
                break
            self.targets = targets
        return x

    def _converge(self, x: Array) -> None:
        for _ in range(60):
            self._sweep(x)
            step = self._newton(self._scaled(x))
            longest = np.abs(step).max()
            x += self._best_multiple(x, step * min(1.0, 20 / max(longest, 1.0)))
            if longest < 0.2:
                break

    def timeless(self) -> bool:
        """Whether any frequency is as good as another, as for a chain of integrators."""
        push = np.zeros(len(self.targets))
        push[-1] = 1.0
        return bool(self.free and self._newton(self._weights, push)[-1] > 1e4)

    def _least_squares(self) -> Array:
        """Fit the logarithms of the entries: a start that is free of units."""
        weights, M = self._weights, self._entries
        logs = weights * np.log(np.divide(M, weights, out=np.ones(M.shape), where=M > 0))
        return np.clip(self._newton(weights, -self._sums(logs)), -200, 200)

    def _sweep(self, x: Array) -> float:
        """Meet the row, column and frequency sums in turn; return the largest change."""
        before, (rows, columns) = x.copy(), self.cuts
        u, v, w = self.factors(x)
        u = _ratio(self.targets[:rows], self.P @ v + w * (self.Q @ v))
        weighted = u @ self.Q
        v = _ratio(self.targets[rows:columns], u @ self.P + w * weighted)
        x[:columns] = np.log(np.append(u, v))
        if self.free:
            x[-1] = np.log(self.targets[-1] / (weighted @ v))
        return float(np.abs(x - before).max())

    def _newton(self, entries: Array, right: Array | None = None) -> Array:
        """Solve with the Hessian at these scaled entries of P and Q; by default, for the step."""
        (i, j), (rows, last), both = self._places, self.cuts, entries[0] + entries[1]
        sums, border = self._sums(entries), self._line_sums(entries[1])
        right = self.targets - sums if right is None else right
        # The ridge settles the scalings that change no entry.
        diagonal = sums + 1e-9 * (self.targets + 1)
        diagonal[-1] += 1e-6 if self.free else 1e100
        if rows >= LARGE and len(i) <= SPARSE_ROW * rows:
            every = np.arange(last + 1)
            i, j = np.append(i, every[:-1]), np.append(rows + j, np.full(last, last))
            values = np.concatenate([both, border, both, border, diagonal])
            places = np.concatenate([i, j, every]), np.concatenate([j, i, every])
            return solve_definite(csc_matrix((values, places)), right)
        # The rows are eliminated first.
        root, coupling = np.sqrt(diagonal[:rows]), np.zeros((rows, last + 1 - rows))
        coupling[i, j], coupling[:, -1] = both / root[i], border[:rows] / root
        H, head = np.diag(diagonal[rows:]), right[:rows] / root
        H[-1, :-1] = H[:-1, -1] = border[rows:]
        tail = dense.solve(H - coupling.T @ coupling, right[rows:] - head @ coupling)
        return np.append((head - coupling @ tail) / root, tail)

    def _best_multiple(self, x: Array, step: Array) -> Array:
        """Search along Newton's step, which is far too short where the cost is an exponential."""
        cost = self._cost(x)
        for _ in range(20):
            if (least := self._cost(x + step)) <= cost:
                break
            step = step / 2
        while 0.2 < np.abs(step).max() < 10 and (cost := self._cost(x + 2 * step)) < least:
            step, least = 2 * step, cost
        return step

    def _cost(self, x: Array) -> float:
        # Along a chain with a drift, the best scales may lie beyond the range of floats.
        if np.abs(x).max() > _LOG_RANGE:
            return np.inf
        with np.errstate(all="ignore"):
            u, v, w = self.factors(x)
            return float(u @ self.P @ v + w * (u @ self.Q @ v) - self.targets @ x)

    def factors(self, x: Array) -> tuple[Array, Array, float]:
        factors, (rows, columns) = np.exp(x), self.cuts
        return factors[:rows], factors[rows:columns], float(factors[-1])

    def _scaled(self, x: Array) -> Array:
        (u, v, w), (i, j) = self.factors(x), self._places
        entries = u[i] * self._entries
        entries *= v[j]
        entries[1] *= w
        return entries

    def _sums(self, entries: Array) -> Array:
        return np.append(self._line_sums(entries[0] + entries[1]), entries[1].sum())

    def _line_sums(self, values: Array) -> Array:
        return np.concatenate([*map(np.bincount, self._places, (values, values), self.P.shape)])


def _weights(M: Array) -> Array:
    """Weigh the nonzero entries so that a full row has no more say than a sparse one."""
    pattern = (M > 0).astype(float)
    rows, columns = pattern.sum(axis=1), pattern.sum(axis=0)
    pattern /= np.sqrt(np.maximum(rows, 1.0))[:, None]
    pattern /= np.sqrt(np.maximum(columns, 1.0))
    return pattern


def _ratio(targets: Array, sums: Array) -> Array:
    return np.divide(targets, sums, out=np.ones(len(sums)), where=sums > 0)
