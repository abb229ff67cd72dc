"""The state feedback and input map that make a system inner."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Breakdown
from ..progress import step as announce
from . import dense
from .arrays import EPS, Array, Quadruple, power_of_two, size
from .balance import balance_matrix, evening
from .doubling import correction, double
from .moebius import Moebius, to_disc
from .orthogonal import Compression, complement
from .powers import typical_speed
from .region import is_stable
from .slicot import lyapunov

logger = logging.getLogger(__name__)

# Below this order one Schur form is as quick as doubling, and more accurate.
_SMALL = 40
# Above this order a Newton step by a Schur form is dear.
_LARGE = 300


@dataclass(frozen=True)
class Solution:
    """With u = F·x + root⁻¹·v the system is inner from v.

    `loop` realizes that inner system, with the state `coordinates`·x. X is the observability
    Gramian of `loop`, and `residual` the relative defect in its equation.
    """

    X: Array
    F: Array
    root: Array
    loop: Quadruple
    coordinates: Array
    residual: float

    def then(self, other: Solution) -> Solution:
        """Chain the solution of a problem that was posed on this one's loop."""
        T = self.coordinates
        F = self.F + dense.solve(self.root, other.F @ T)
        return replace(other, F=F, root=other.root @ self.root, coordinates=other.coordinates @ T)


@dataclass(frozen=True)
class Riccati:
    """Minimize ‖Cx + Du‖ over the inputs that stabilize a system without boundary zeros.

    D has full column rank, except in discrete time, where it may be singular.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    discrete: bool

    def solutions(self, detectable: bool, graded_only: bool = False) -> Iterator[Solution]:
        """Yield stabilizing solutions, each by a slower and more careful method than the last.

        `detectable` says that the system has no unstable zero, which doubling needs.
        `graded_only` leaves out those that are not in graded coordinates.
        """
        if not self.A.size:
            yield self._complete(self.A)
            return
        balanced, plain = self._balanced(), (self, np.ones(len(self.A)))
        routes = [(Riccati._by_pencil, *balanced), (Riccati._by_pencil, *plain)]
        if not self.discrete:
            routes.insert(0, (Riccati._by_hamiltonian, *balanced))
        if self.D.shape[0] == self.D.shape[1]:
            routes.insert(0, (Riccati._by_lyapunov, *plain))
        elif detectable:
            routes.insert(0 if len(self.A) > _SMALL else 2, (Riccati._by_doubling, *balanced))
        for method, problem, scales in routes:
            name = method.__name__.replace("_", " ").strip()
            announce("Riccati equation of order %d, %s", len(self.A), name)
            try:
                solution = problem._complete(method(problem))
                # Doubling converges only to the stabilizing solution.
                stable = method is Riccati._by_doubling
                solution = problem._corrected(solution) if stable else problem._refined(solution)
                if not graded_only and (stable or is_stable(solution.loop[0], self.discrete)):
                    yield _unscaled(solution, scales)
                solution = problem._graded(solution.X)
                if is_stable(solution.loop[0], self.discrete):
                    yield _unscaled(solution, scales)
            except Breakdown as failure:
                logger.info("that method failed: %s", failure)

    def certified_solution(self) -> Solution | None:
        """Solve by doubling, if that also proves that no unstable mode is hidden.

        Such a mode would make the solution, or that of the dual equation, as large as rounding
        lets it be.
        """
        announce("Riccati equation of order %d, by doubling", len(self.A))
        problem, scales = self._balanced()
        try:
            X, growth = double(*problem._symplectic(), limit=24)
            solution = problem._complete(X)
        except Breakdown:
            return None
        logger.debug("doubling: growth %.1e, residual %.1e", growth, solution.residual)
        return _unscaled(solution, scales) if growth < 1e13 else None

    def normalized(self, rounds: int = 1) -> Solution:
        """Take a system that is inner already to coordinates in which its Gramian is near I.

        At all but small orders that Gramian is singular to working precision. Each round of
        grading and refinement resolves 16 more decades of it.
        """
        problem = self._balanced()[0] if self.A.size else self
        X = lyapunov(problem.A, problem.C.T @ problem.C, self.discrete)
        for _ in range(rounds):
            solution = problem._graded(X)
            problem, X = Riccati(*solution.loop, self.discrete), solution.X
            values = dense.eigvalsh(X)
            if values.min(initial=1.0) > 1e-3 * values.max(initial=0.0):
                break
        return solution

    def completion(self) -> Quadruple:
        """Complete a system that is inner already to a square one of the same order."""
        solution = self.normalized(rounds=6)
        (A, B, C, D), X = solution.loop, solution.X
        L = dense.cholesky(X).T
        if self.discrete:
            columns = complement(np.block([[L @ A, L @ B], [C, D]]))
            B_new, D_new = dense.solve(L, columns[: len(A)]), columns[len(A) :]
        else:
            D_new = complement(D)
            B_new = -dense.solve(X, C.T @ D_new)
        return A, np.hstack([B, B_new]), C, np.hstack([D, D_new])

    def _balanced(self) -> tuple[Riccati, Array]:
        """Scale the states so as to balance the Hamiltonian matrix."""
        try:
            A, B, C = self._unit_weight()
        except Breakdown:
            return self, np.ones(len(self.A))
        common = evening(B, C)
        n, H = len(A), _hamiltonian(A, B / common, C * common)
        np.fill_diagonal(H, 1.0 if self.discrete else H.diagonal())
        scales = balance_matrix(H)
        t = common * power_of_two(np.sqrt(scales[:n] / scales[n:]))
        A, B, C = self.A * t / t[:, None], self.B / t[:, None], self.C * t
        return Riccati(A, B, C, self.D, self.discrete), t

    def _unit_weight(self) -> tuple[Array, Array, Array]:
        """Return a problem with the same X and time base, no cross term and unit input weight."""
        return self._symplectic() if self.discrete else _folded(self.A, self.B, self.C, self.D)

    def _symplectic(self) -> tuple[Array, Array, Array]:
        """Return a discrete problem with the same X, no cross term and unit input weight.

        A change of variable moves an unstable point to infinity, where the gain has full rank.
        """
        change = Moebius(1, 0.317, 0.317, 1) if self.discrete else to_disc(typical_speed(self.A))
        return _folded(*change.system(self.A, self.B, self.C, self.D))

    def _corrected(self, solution: Solution) -> Solution:
        """Take one quick Newton step, if doubling has lost digits at a high order.

        The gain is first turned onto a few states, lest its rounding swamp the residual.
        """
        if len(self.A) <= _LARGE or solution.residual <= 1e-11:
            return solution
        turn = Compression(solution.F.T)
        A, B, C, X, forth = map(np.array, (self.A, self.B, self.C, solution.X, np.eye(len(self.A))))
        for M in (A, A.T, B, C.T, X, X.T, forth):
            turn.apply(M)
        with suppress(Breakdown):
            problem = Riccati(A, B, C, self.D, self.discrete)
            loop = problem._complete(X).loop
            shift = None if self.discrete else typical_speed(self.A)
            better = problem._complete(X + correction(loop[0], self._defect(X, loop)[0], shift))
            if better.residual < solution.residual:
                return replace(better, F=better.F @ forth, coordinates=forth)
        return solution

    def _by_doubling(self) -> Array:
        return double(*self._symplectic(), limit=64)[0]

    def _by_lyapunov(self) -> Array:
        """Solve for a square system, whose zeros are all unstable: X⁻¹ obeys a linear equation."""
        A, B, _ = self._unit_weight()
        return dense.inv(lyapunov(A.T, -B @ B.T, self.discrete))

    def _by_hamiltonian(self) -> Array:
        n = len(self.A)
        A, B, C = self._unit_weight()
        _, Z, count = dense.schur(_hamiltonian(A, B, C), sort="lhp")
        if count != n:
            raise Breakdown("the Hamiltonian has eigenvalues on the boundary")
        return dense.solve(Z[:n, :n].T, Z[n:, :n].T)

    def _by_pencil(self) -> Array:
        """Solve by QZ on the extended pencil, which inverts neither D nor DᵀD."""
        A, B, C, D = self.A, self.B, self.C, self.D
        n, m, p = len(A), D.shape[1], len(D)
        # The pencil, unlike the equation, depends on the units of the signals.
        gain = float(power_of_two(max(size(C), size(D) if self.discrete else 0.0)))
        units = power_of_two(np.linalg.norm(np.vstack([B, D / gain]), axis=0))
        B, C, D = B / units, C / gain, D / gain / units
        # Unknowns: x, the costate, u, and y = Cx + Du, so that nothing is squared.
        x, c, u, y = (slice(a, a + k) for a, k in ((0, n), (n, n), (2 * n, m), (2 * n + m, p)))
        H, J = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
        H[x, x], H[x, u], J[x, x] = A, B, np.eye(n)
        H[c, y], H[u, y], H[y, x], H[y, u], H[y, y] = -C.T, D.T, C, D, -np.eye(p)
        if self.discrete:
            H[c, c], J[c, c], J[u, c] = np.eye(n), A.T, -B.T
        else:
            H[c, c], H[u, c], J[c, c] = -A.T, B.T, np.eye(n)
        Q = np.linalg.qr(H[:, 2 * n :], mode="complete")[0][:, m + p :]
        Z = dense.stable_subspace(Q.T @ H[:, : 2 * n], Q.T @ J[:, : 2 * n], self.discrete)
        return gain * gain * dense.solve(Z[:n, :n].T, Z[n:, :n].T)

    def _complete(self, X: Array) -> Solution:
        """Derive the feedback and the residual from X."""
        if not np.isfinite(X).all():
            raise Breakdown("the solution overflowed")
        A, B, C, D, X = self.A, self.B, self.C, self.D, (X + X.T) / 2
        XB = X @ B
        if self.discrete:
            root = dense.cholesky(D.T @ D + B.T @ XB).T
            K = dense.solve(root.T, D.T @ C + XB.T @ A)
        else:
            Q, root = _positive_qr(D)
            K = Q.T @ C + dense.solve(root.T, XB.T)
        W = dense.inv(root)
        B, D = B @ W, (D @ W if self.discrete else Q)
        loop = A - B @ K, B, C - D @ K, D
        defect, bound = self._defect(X, loop)
        return Solution(X, -W @ K, root, loop, np.eye(len(X)), size(defect) / (bound or 1.0))

    def _defect(self, X: Array, loop: Quadruple) -> tuple[Array, float]:
        """Return the residual of the closed loop's Lyapunov equation, and its terms' size."""
        A, _, C, _ = loop
        XA, Q = X @ A, C.T @ C
        if self.discrete:
            return A.T @ XA - X + Q, size(X) + size(Q)
        return XA + XA.T + Q, size(XA) + size(Q)

    def _graded(self, X: Array) -> Solution:
        """Refine X in the coordinates in which it is I.

        A large gain then acts on a few states, and no longer swamps all entries of the closed
        loop. The change is a rotation and a scaling, so it costs no accuracy.
        """
        forth, back, X = grading(X)
        problem = Riccati(
            forth @ self.A @ back, forth @ self.B, self.C @ back, self.D, self.discrete
        )
        solution = problem._refined(problem._complete(X))
        return replace(solution, F=solution.F @ forth, coordinates=forth)

    def _refined(self, solution: Solution) -> Solution:
        """Take Newton steps while they pay."""
        last = np.inf
        for _ in range(12):
            defect, _ = self._defect(solution.X, solution.loop)
            try:
                step = lyapunov(solution.loop[0], defect, self.discrete)
                candidate = self._complete(solution.X + step)
            except Breakdown:
                break
            change = size(step) / (size(solution.X) or 1.0)
            if change > 0.7 * last and candidate.residual > 0.7 * solution.residual:
                break
            solution, last = candidate, change
            if change < 1e-10:
                break
        return solution


def grading(X: Array) -> tuple[Array, Array, Array]:
    """Return a change of state that brings the Gramian X near I, its inverse, and the new X."""
    values, V = dense.eigh(X)
    t = power_of_two(np.sqrt(np.maximum(np.abs(values), EPS * np.abs(values).max(initial=0.0))))
    return t[:, None] * V.T, V / t, np.diag(values / t**2)


def _unscaled(solution: Solution, t: Array) -> Solution:
    return replace(solution, F=solution.F / t, coordinates=solution.coordinates / t)


def _positive_qr(D: Array) -> tuple[Array, Array]:
    """Return D = Q·R with a positive diagonal. Large rows go first, to spare the small ones."""
    order = np.argsort(-np.abs(D).max(axis=1, initial=0.0), kind="stable")
    Q, R = np.linalg.qr(D[order])
    signs = np.where(R.diagonal() < 0, -1.0, 1.0)
    return Q[np.argsort(order)] * signs, R * signs[:, None]


def _folded(A: Array, B: Array, C: Array, D: Array) -> tuple[Array, Array, Array]:
    """Fold the cross term and the input weight into A, B and C."""
    Q, R = _positive_qr(D)
    B, cross = dense.solve(R.T, B.T).T, Q.T @ C
    return A - B @ cross, B, C - Q @ cross if len(Q) > len(R) else C[:0]


def _hamiltonian(A: Array, B: Array, C: Array) -> Array:
    n = len(A)
    H = np.empty((2 * n, 2 * n), order="F")
    H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = A, -B @ B.T, -C.T @ C, -A.T
    return H
