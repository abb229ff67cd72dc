"""The Riccati problem, the choice of a method for it, and Newton's refinement."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import Breakdown
from ...limits import SMALL
from ...progress import step as announce
from .. import dense
from ..accurate import Accurate, residual
from ..arrays import EPS, Array, Quadruple, block_diagonal, power_of_two, size, unit_diagonal
from ..balance import balance_matrix, balance_signals
from ..gramians import gramian
from ..moebius import Moebius, by_inverse, to_disc
from ..orthogonal import complement
from ..powers import typical_speed
from ..region import instability, is_stable
from .doubling import double, double_if_rising
from .hamiltonian import (
    by_qz,
    by_schur,
    by_schur_if_parted,
    extended_pencil,
    hamiltonian,
    touches_boundary,
)
from .units import response_scales

logger = logging.getLogger(__name__)

# Each change of state resolves up to 16 decades of X, and accurate residuals hold 32.
ROUNDS = 4
_STEPS = 12


class NoStabilizingSolution(Breakdown):
    """To working precision the equation has no stabilizing solution, whatever the method."""


@dataclass(frozen=True)
class Solution:
    """With u = F·x + root⁻¹·v, the cost is xᵀ·cost·x plus that of vᵀ·diag(signs)·v.

    `loop` is the system from v, with the state `coordinates`·x; for J = I it is inner. X is the
    solution for that state, `defect` what it leaves of its equation, and `residual` the relative
    size of that. `error` is the relative size of Newton's last correction to X and F. It estimates
    their errors, which can be far larger than the residual.
    """

    X: Array
    F: Array
    root: Array
    signs: Array
    loop: Quadruple
    coordinates: Array
    defect: Array
    residual: float
    error: float = np.inf

    @property
    def cost(self) -> Array:
        """The solution for the given state."""
        return self.coordinates.T @ self.X @ self.coordinates

    def then(self, other: Solution) -> Solution:
        """Chain the solution of a problem that was posed on this one's loop."""
        T = self.coordinates
        F = self.F + dense.solve(self.root, other.F @ T)
        return replace(other, F=F, root=other.root @ self.root, coordinates=other.coordinates @ T)


class Folded(NamedTuple):
    """A problem without a cross term, whose inputs have the weights `signs`."""

    A: Array
    B: Array
    C: Array
    signs: Array


@dataclass(frozen=True)
class Riccati:
    """Make the integral or sum of yᵀ·J·y, for y = Cx + Du, stationary by a stabilizing input.

    J = diag(`signature`) has entries ±1, and is I by default. The solution X satisfies

        AᵀX + XA + CᵀJC = FᵀRF,   R = DᵀJD,          RF = −DᵀJC − BᵀX     in continuous time,
        AᵀXA − X + CᵀJC = FᵀRF,   R = DᵀJD + BᵀXB,   RF = −DᵀJC − BᵀXA    in discrete time,

    with an invertible R and a stable A + BF. So D may be singular in discrete time. A positive
    definite R makes the cost a minimum; the indefinite R of H∞ control makes it a saddle point.

    `solve` returns the solution, or says why not. A caller that measures its own result takes
    `solutions`, until one is good enough, or `refined_solutions` if it needs X or F themselves.
    For those, `exact` holds [A B; C D] to 32 digits.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    discrete: bool
    signature: Array | None = None
    exact: Accurate | None = None

    @classmethod
    def of_weight(cls, A: Array, B: Array, weight: Array, discrete: bool) -> Riccati:
        """Pose the problem for the cost [x; u]ᵀ·weight·[x; u], with any symmetric weight."""
        root, signs = _signed_root(weight)
        return cls(A, B, root[:, : len(A)], root[:, len(A) :], discrete, signs)

    @cached_property
    def J(self) -> Array:
        """The diagonal of J."""
        return np.ones(len(self.D)) if self.signature is None else self.signature

    def solve(self) -> Solution:
        """Return the stabilizing solution.

        Raises `NoStabilizingSolution` if the Hamiltonian has an eigenvalue on the boundary, or an
        unstable mode is out of the input's reach. Any other `Breakdown` is a failure. Rounding
        can move a defective eigenvalue off the boundary, and the loop is then barely stable.
        """
        problem = self._scaled()[0]
        H, E = problem._pencil()[:2] if self.discrete else (problem._hamiltonian(), None)
        if H.size and touches_boundary(H, E):
            raise NoStabilizingSolution("the Hamiltonian has an eigenvalue on the boundary")
        limit = np.sqrt(EPS)
        found = next((s for s in self.solutions(detectable=False) if s.residual < limit), None)
        if not (found and found.error < limit) and problem._is_stabilizable():
            found = next((s for s in self.refined_solutions() if s.error < limit), found)
            if not found:
                raise Breakdown("Riccati equation: it is too ill conditioned for double precision")
        if not found:
            raise NoStabilizingSolution("the input cannot move a mode that is not stable")
        return found

    def unrefined(self, doubling: bool = False) -> Array | None:
        """Return the X of a continuous problem by one method, for a step of a search.

        None says that the method shows no stabilizing solution. It is a Schur form, or `doubling`
        for a well scaled system without unstable zeros, whose X is wanted only if semidefinite.
        """
        problem, t = self._scaled()
        if doubling:
            A, B, C, signs = problem._symplectic()
            X = double_if_rising(A, B * signs @ B.T, C.T * self.J @ C)
        else:
            X = by_schur_if_parted(problem._hamiltonian())
        return None if X is None else (X + X.T) / 2 / t / t[:, None]

    def solutions(self, detectable: bool, graded_only: bool = False) -> Iterator[Solution]:
        """Yield stabilizing solutions, each found with more time and care than the last.

        `detectable` says that the system has no unstable zero. Each method gives one solution
        for the balanced state, which `graded_only` leaves out, and one for a state with X near I.
        """
        if not self.C.any() and is_stable(self.A, self.discrete):
            yield replace(self._solution(np.zeros(self.A.shape)), error=0.0)
            return
        for problem, scales, name, method in self._attempts(detectable):
            announce("Riccati equation of order %d, by %s", len(self.A), name)
            try:
                solution = problem._solution(method())
                # Doubling converges to the stabilizing solution only, in less than a Newton step.
                if not (stable := name == "doubling"):
                    refined = problem._newton(solution)
                    stable = is_stable(refined.loop[0], self.discrete)
                    # The round-off of a very large gain can lead Newton's steps astray.
                    if stable or refined.residual < solution.residual / 10:
                        solution = refined
                if stable and not graded_only:
                    yield _unscaled(solution, scales)
                solution = problem._newton_near_identity(solution.X)
                if is_stable(solution.loop[0], self.discrete):
                    yield _unscaled(solution, scales)
            except Breakdown as failure:
                logger.info("that method failed: %s", failure)

    def refined_solutions(self) -> Iterator[Solution]:
        """Yield stabilizing solutions that are refined on accurate residuals, with their `error`.

        A large gain spoils the solves in the balanced state. But even a wrong X shows where X is
        large, so each round starts again in a state that brings the last X near I.
        """
        if not self.C.any() and is_stable(self.A, self.discrete):
            yield from self.solutions(False)
            return
        for start, scales, name, method in self._attempts(False):
            announce("Riccati equation of order %d, by %s", len(self.A), name)
            exact = Accurate(np.block([[start.A, start.B], [start.C, start.D]]))
            problem, T = replace(start, exact=exact), np.diag(1 / scales)
            try:
                X = method()
                for left in reversed(range(ROUNDS)):
                    keep = False
                    # An X that is large beyond rounding may have the wrong sign, and give no gain.
                    with suppress(Breakdown):
                        solution = problem._newton(problem._solution(X), T)
                        if is_stable(solution.loop[0], self.discrete):
                            keep = solution.error < 0.1
                            found = replace(solution, F=solution.F @ T, coordinates=T)
                            # Other units can shrink a part of the equation below all rounding.
                            yield replace(found, error=max(found.error, self._miss(found)))
                    if left:
                        forth, back, X = unit_gramian(solution.X if keep else (X + X.T) / 2)
                        problem, T = problem._changed(forth, back), forth @ T
                        X = X if keep else dict(problem._methods(False))[name]()
            except Breakdown as failure:
                logger.info("that method failed: %s", failure)

    def _miss(self, solution: Solution) -> float:
        """Return the residual in the given state beside its terms, which the error exceeds."""
        A, C, X, K = self.A, self.C, solution.cost, solution.root @ solution.F
        step, terms = A.T @ X @ A - X if self.discrete else A.T @ X + X @ A, np.abs(X) @ np.abs(A)
        terms = np.abs(A.T) @ terms + np.abs(X) if self.discrete else terms
        defect = step + C.T * self.J @ C - K.T * solution.signs @ K
        return size(defect) / (2 * size(terms) + size(C) ** 2 + size(K) ** 2 or 1.0)

    def _attempts(
        self, detectable: bool
    ) -> Iterator[tuple[Riccati, Array, str, Callable[[], Array]]]:
        """Yield each method with the problem that it solves, and the scales of that one's state."""
        scaled, units = self._scaled()
        yield from ((scaled, units, *method) for method in scaled._methods(detectable))
        # Balancing skews a long chain of delays, which needs none.
        yield self, units / units, "QZ", lambda: by_qz(*self._pencil(), self.discrete)

    def _methods(self, detectable: bool) -> Iterator[tuple[str, Callable[[], Array]]]:
        """Yield the methods that apply: a shortcut, then the general one."""
        square, large = len(self.D) == self.D.shape[1], len(self.A) > SMALL
        doubles, early = self._is_definite and not square, detectable and large
        doubling = "doubling", lambda: double(*self._symplectic()[:3], limit=64)[0]
        if square:
            yield "a Lyapunov equation", self._by_lyapunov
        if doubles and early:
            yield doubling
        if not self.discrete:
            yield "a Schur form", lambda: by_schur(self._hamiltonian())
        # QZ costs several Schur forms, but needs no inverse of DᵀJD.
        yield "QZ", lambda: by_qz(*self._pencil(), self.discrete)
        # Doubling forms no basis of [I; X], and so bears an X of too wide a range for one.
        if doubles and not early:
            yield doubling

    def certified_solutions(self) -> Iterator[Solution]:
        """Solve by doubling, if that applies and also proves that no unstable mode is hidden.

        Such a mode would make the solution, or that of the dual equation, as large as rounding
        lets it be. The second solution has had one of Newton's steps.
        """
        if not self._is_definite:
            return
        announce("Riccati equation of order %d, by doubling", len(self.A))
        problem, scales = self._scaled()
        with suppress(Breakdown):
            X, growth = double(*problem._symplectic()[:3], limit=24)
            solution = problem._solution(X)
            logger.debug("doubling: growth %.1e, residual %.1e", growth, solution.residual)
            if growth < 1e13:
                yield _unscaled(solution, scales)
                step = gramian(solution.loop[0], solution.defect, self.discrete)
                yield _unscaled(problem._solution(solution.X + step), scales)

    def normalized(self) -> Solution:
        """Take a system that is inner already to coordinates in which its Gramian is near I."""
        return self._scaled()[0]._normalized(1)

    def _normalized(self, rounds: int) -> Solution:
        """At all but small orders that Gramian is singular; each round resolves 16 more decades."""
        problem, X = self, gramian(self.A, self.C.T @ self.C, self.discrete)
        for _ in range(rounds):
            solution = problem._newton_near_identity(X)
            problem, X = Riccati(*solution.loop, self.discrete), solution.X
            values = dense.eigvalsh(X)
            if values.min(initial=1.0) > 1e-3 * values.max(initial=0.0):
                break
        return solution

    def completion(self) -> Quadruple:
        """Complete a system that is inner already to a square one of the same order."""
        # Balancing the Hamiltonian would skew a long chain of all-pass sections.
        seen = np.abs(gramian(self.A, self.C.T @ self.C, self.discrete).diagonal())
        solution = self._in_units(1 / power_of_two(np.sqrt(seen)))._normalized(6)
        (A, B, C, D), X = solution.loop, solution.X
        L = dense.cholesky(X).T
        if self.discrete:
            columns = complement(np.block([[L @ A, L @ B], [C, D]]))
            B_new, D_new = dense.solve(L, columns[: len(A)]), columns[len(A) :]
        else:
            D_new = complement(D)
            B_new = -dense.solve(X, C.T @ D_new)
        return A, np.hstack([B, B_new]), C, np.hstack([D, D_new])

    @property
    def _is_definite(self) -> bool:
        return bool(np.all(self.J > 0))

    def _is_stabilizable(self) -> bool:
        """Apply the Hautus test to the modes that are not stable."""
        A, B = (M / (size(M) or 1.0) for M in (self.A, self.B))
        poles, identity = dense.eigvals(self.A), np.eye(len(A)) / (size(self.A) or 1.0)
        return all(
            dense.svd(np.hstack([A - pole * identity, B]), compute_uv=False)[-1] > 10 * len(A) * EPS
            for pole in poles[(instability(poles, self.discrete) >= 0) & (poles.imag >= 0)]
        )

    def _scaled(self) -> tuple[Riccati, Array]:
        """Return the problem in better units for its states, and those units."""
        if (t := response_scales(self.A, self.B, self.C, self.discrete)) is None:
            t = self._balancing()
        return self._in_units(t), t

    def _in_units(self, t: Array) -> Riccati:
        return replace(self, A=self.A * t / t[:, None], B=self.B / t[:, None], C=self.C * t)

    def _balancing(self) -> Array:
        """Return the units that balance the Hamiltonian matrix."""
        try:
            A, B, C, _ = self._without_cross_term()
        except Breakdown:
            return np.ones(len(self.A))
        n, common = len(A), balance_signals(B, C)
        B, C = B / common, C * common
        H = hamiltonian(A, B @ B.T, C.T @ C)
        np.fill_diagonal(H, 1.0 if self.discrete else H.diagonal())
        scales = balance_matrix(H)
        return common * power_of_two(np.sqrt(scales[:n] / scales[n:]))

    def _hamiltonian(self) -> Array:
        A, B, C, signs = self._without_cross_term()
        return hamiltonian(A, B * signs @ B.T, C.T * self.J @ C)

    def _pencil(self) -> tuple[Array, Array, float]:
        return extended_pencil(self.A, self.B, self.C, self.D, self.J, self.discrete)

    def _by_lyapunov(self) -> Array:
        """Solve for a square system, whose zeros are all unstable: X⁻¹ obeys a linear equation."""
        A, B, _, signs = self._without_cross_term()
        return dense.inv(gramian(A.T, -B * signs @ B.T, self.discrete))

    def _without_cross_term(self) -> Folded:
        """Return a folded problem with the same X and time base."""
        return self._symplectic() if self.discrete else self._folded(self.A, self.B, self.C, self.D)

    def _symplectic(self) -> Folded:
        """Return a folded discrete problem with the same X.

        A change of variable moves an unstable point to infinity, where the gain has full rank.
        """
        change = Moebius(1, 0.317, 0.317, 1) if self.discrete else to_disc(typical_speed(self.A))
        return self._folded(*change.system(self.A, self.B, self.C, self.D, solve=by_inverse))

    def _folded(self, A: Array, B: Array, C: Array, D: Array) -> Folded:
        """Fold the cross term and the input weight into A, B and C."""
        Q, root, signs = self._orthogonalized(D)
        B, cross = dense.solve(root.T, B.T).T, (Q * signs).T * self.J @ C
        return Folded(A - B @ cross, B, C - Q @ cross if len(Q) > len(root) else 0 * C, signs)

    def _orthogonalized(self, D: Array) -> tuple[Array, Array, Array]:
        """Return Q, root and signs with D = Q·root and QᵀJQ = diag(signs)."""
        if self._is_definite:
            return *_positive_qr(D), np.ones(D.shape[1])
        root, signs = _signed_root(D.T * self.J @ D)
        return dense.solve(root.T, D.T).T, root, signs

    def _solution(self, X: Array | Accurate) -> Solution:
        """Derive the feedback and the residual from X."""
        if self.exact is not None or isinstance(X, Accurate):
            return self._accurate_solution(X)
        if not np.isfinite(X).all():
            raise Breakdown("the solution overflowed")
        A, B, C, D, X = self.A, self.B, self.C, self.D, (X + X.T) / 2
        XB = X @ B
        if self.discrete:
            root, signs = self._root(D.T * self.J @ D + B.T @ XB)
            K = dense.solve(root.T, D.T * self.J @ C + XB.T @ A)
        else:
            Q, root, signs = self._orthogonalized(D)
            K = Q.T * self.J @ C + dense.solve(root.T, XB.T)
        K, W = signs[:, None] * K, dense.inv(root)
        B, D = B @ W, (D @ W if self.discrete else Q)
        loop = A - B @ K, B, C - D @ K, D
        XA = X @ loop[0]
        defect = (loop[0].T @ XA - X if self.discrete else XA + XA.T) + loop[2].T * self.J @ loop[2]
        share = self._share(defect, X if self.discrete else XA, loop[2])
        return Solution(X, -W @ K, root, signs, loop, np.eye(len(X)), defect, share)

    def _accurate_solution(self, X: Array | Accurate) -> Solution:
        """Do the same from the `exact` matrices, and round each result once."""
        (n, m), given = self.B.shape, self.exact
        assert given is not None
        X = Accurate.of(X * 0.5)
        X += X.T
        if not np.isfinite(X.value).all():
            raise Breakdown("the solution overflowed")
        # As a form in [x; u]: the cost of a step, and the change of xᵀXx.
        step, output, ahead = given[:n], given[n:], X @ given[:n]
        form = output.T @ (output if self._is_definite else output * self.J[:, None])
        if self.discrete:
            form += step.T @ ahead - X.padded(m, m)
            root, signs = self._root(form.value[n:, n:])
        else:
            form += (half := ahead.padded(m, 0)) + half.T
            root, signs = self._orthogonalized(self.D)[1:]
        W = dense.inv(root)
        F = -W * signs @ (W.T @ form.value[n:, :n])
        closed = form[:, :n] + form[:, n:] @ F
        slope = closed.value[n:]
        low = -W * signs @ (W.T @ slope)
        # This sum is stationary in F, whose errors thus count only squared.
        defect = closed.value[:n] + (F + low).T @ slope
        A, C = np.vsplit((given[:, :n] + given[:, n:] @ Accurate(F, low)).value, [n])
        share = self._share(defect, X.value if self.discrete else X.value @ A, C)
        loop = A, self.B @ W, C, self.D @ W
        return Solution(X.value, F + low, root, signs, loop, np.eye(n), defect, share)

    def _root(self, R: Array) -> tuple[Array, Array]:
        return (dense.cholesky(R).T, np.ones(len(R))) if self._is_definite else _signed_root(R)

    def _share(self, defect: Array, term: Array, C: Array) -> float:
        """Return the size of a defect beside the `term` in X and that in the loop's C."""
        # The loop's C is a difference, and only round-off where X = 0.
        return size(defect) / (size(term) + size(C) * max(size(C), size(self.C)) or 1.0)

    def _newton(self, solution: Solution, T: Array | None = None) -> Solution:
        """Take Newton steps while they pay. The state is T·x, if errors count for x as well."""
        X = solution.X if self.exact is None else Accurate(solution.X)
        for _ in range(_STEPS):
            try:
                step = gramian(solution.loop[0], solution.defect, self.discrete)
                X, change = X + step, self._change(solution, step, T)
                if isinstance(X, Accurate) and change < 1e-11:
                    return replace(self._corrected(solution, step), X=X.value, error=change)
                candidate = self._solution(X)
            except Breakdown:
                break
            if change > 0.7 * solution.error and candidate.residual > 0.7 * solution.residual:
                return replace(solution, error=change)
            solution = replace(candidate, error=change)
            if self.exact is None and change < 1e-10:
                break
        return solution

    def _change(self, old: Solution, step: Array, T: Array | None) -> float:
        """Return the relative size of a correction to X.

        Given T, the size is that for F too. What cancels to round-off counts as zero.
        """
        X = size(old.X) + EPS * size(self.C) ** 2 / (size(self.A) + self.discrete or 1.0)
        if T is None:
            return size(step) / (X or 1.0)
        more = self._gain_step(old, step)
        gain, floor = size(old.root @ old.F), EPS * (size(self.C) + size(old.loop[1]) * X)
        changes, more = [(size(step), X), (size(more), gain + floor)], dense.solve(old.root, more)
        if gain > floor:
            changes.append((size(more @ T), size(old.F @ T)))
        if size(old.X) > X / 2:
            changes.append((size(T.T @ step @ T), size(T.T @ old.X @ T)))
        return max(change / (whole or 1.0) for change, whole in changes)

    def _gain_step(self, old: Solution, step: Array) -> Array:
        """Return the change of root·F for a small change of X."""
        A, B = old.loop[:2]
        more = (B * -old.signs).T @ step
        return more @ A if self.discrete else more

    def _corrected(self, old: Solution, step: Array) -> Solution:
        """Correct F and the loop for a change of X whose square is below rounding."""
        (A, B, C, D), more = old.loop, self._gain_step(old, step)
        F = old.F + dense.solve(old.root, more)
        return replace(old, F=F, loop=(A + B @ more, B, C + D @ more, D))

    def _newton_near_identity(self, X: Array) -> Solution:
        """Refine X in the coordinates in which it is near I.

        A large gain then acts on a few states, and no longer swamps all entries of the closed
        loop. The change is a rotation and a scaling, so it costs no accuracy.
        """
        forth, back, X = unit_gramian(X)
        problem = self._changed(forth, back)
        solution = problem._newton(problem._solution(X))
        return replace(solution, F=solution.F @ forth, coordinates=forth)

    def _changed(self, forth: Array, back: Array) -> Riccati:
        """Return the problem for the state forth·x, where `back` is the inverse to rounding."""
        if self.exact is None:
            return replace(self, A=forth @ self.A @ back, B=forth @ self.B, C=self.C @ back)
        n, (p, m) = len(forth), self.D.shape
        right = block_diagonal(back, np.eye(m))
        low = back @ residual(forth, back, np.eye(n))
        exact = (
            block_diagonal(forth, np.eye(p)) @ self.exact @ (Accurate(right) + np.pad(low, (0, m)))
        )
        M = exact.value
        return replace(self, A=M[:n, :n], B=M[:n, n:], C=M[n:, :n], exact=exact)


def unit_gramian(X: Array) -> tuple[Array, Array, Array]:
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


def _signed_root(M: Array) -> tuple[Array, Array]:
    """Return root and signs with M = rootᵀ·diag(signs)·root, for a symmetric M."""
    M, units = unit_diagonal(M)
    values, V = dense.eigh(M)
    # A semidefinite matrix stays so, although rounding gives its zero eigenvalues either sign.
    values[np.abs(values) < 4 * len(M) * EPS * np.abs(values).max(initial=0.0)] = 0
    return np.sqrt(np.abs(values))[:, None] * V.T * units, np.where(values < 0, -1.0, 1.0)
