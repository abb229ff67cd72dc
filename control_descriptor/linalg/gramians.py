"""Gramians of stable systems, from a Schur form that spares slow poles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..errors import Breakdown
from .arrays import EPS, Array, block_diagonal, generic, power_of_two
from .balance import balance_matrix
from .region import instability
from .schur import real_schur
from .slicot import gramian_factor

# The relative residual above which a factor of a Gramian is computed again.
_DEFECT = 1e-13


@dataclass(frozen=True)
class SchurForm:
    """A = back·(unit·T + discrete·I)·forth, with T quasi-triangular and of size 1.

    Sampled fast, a plant has A near I and its dynamics in the difference, which T holds.
    """

    A: Array
    T: Array
    forth: Array
    back: Array
    unit: float
    discrete: bool

    @classmethod
    def of(cls, A: Array, discrete: bool) -> SchurForm:
        given, A = A, A - discrete * np.eye(len(A))
        if not A.size:
            return cls(A, A, A, A, 1.0, discrete)
        if not np.isfinite(A).all():
            raise Breakdown("Schur form: the entries overflow")
        t = balance_matrix(A)
        A = A * t / t[:, None]
        unit = 1.0 if discrete else float(power_of_two(np.abs(A).max()))
        if _is_schur_form(A):
            return cls(given, A / unit, np.diag(1 / t), np.diag(t), unit, discrete)
        # The QR algorithm spares the small eigenvalues of a matrix that is graded downwards.
        magnitudes = np.abs(A) / unit
        sizes = np.log2(magnitudes.max(axis=0) * magnitudes.max(axis=1) + 1e-300) // 4
        order = np.argsort(-sizes, kind="stable")
        T, Z = real_schur(A[np.ix_(order, order)] / unit)
        Z = Z[np.argsort(order)]
        return cls(given, T, Z.T / t, t[:, None] * Z, unit, discrete)

    def in_series(self, other: SchurForm, coupling: Array) -> SchurForm:
        """Return the form of [A coupling; 0 other.A], at no cost."""
        unit, n = max(self.unit, other.unit), len(self.A)
        A, forth, back = (
            block_diagonal(getattr(self, name), getattr(other, name))
            for name in ("A", "forth", "back")
        )
        T = block_diagonal(self.T * (self.unit / unit), other.T * (other.unit / unit))
        A[:n, n:], T[:n, n:] = coupling, self.forth @ coupling @ other.back / unit
        return SchurForm(A, T, forth, back, unit, self.discrete)

    def parted(self, B: Array, C: Array) -> list[tuple[Array, Array, Array]]:
        """Return A, B and C of the stable part and of the rest, both in Schur form."""
        stable = self.margins > 0
        T, Z, *_, info = lapack.dtrsen(stable, self.T, np.eye(len(B)), job="N")
        k = int(np.count_nonzero(stable))
        X, factor, close = lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
        if info or close or factor != 1:
            raise Breakdown("Schur form: the stable poles cannot be parted from the others")
        A, B, C = (
            self.unit * T + self.discrete * np.eye(len(T)),
            Z.T @ (self.forth @ B),
            C @ self.back @ Z,
        )
        return [
            (A[:k, :k], B[:k] - X @ B[k:], C[:, :k]),
            (A[k:, k:], B[k:], C[:, :k] @ X + C[:, k:]),
        ]

    @property
    def poles(self) -> Array:
        T, values = self.T, self.T.diagonal().astype(complex)
        i = np.flatnonzero(T.diagonal(-1))
        values[i] += 1j * np.sqrt(np.abs(T[i + 1, i])) * np.sqrt(np.abs(T[i, i + 1]))
        values[i + 1] = values[i].conj()
        return self.unit * values + self.discrete

    @property
    def margins(self) -> Array:
        """The distances of the poles inside the boundary, relative to the size of A."""
        return -instability(self.poles, self.discrete) / self.unit

    def observability(self, C: Array) -> Array:
        """Return a triangular factor of the Gramian of T, for C in its coordinates."""
        return self._factor(self.T, C)

    def controllability(self, B: Array) -> Array:
        """Return L such that L·Lᵀ is the Gramian of T, for B in its coordinates."""
        return self._factor(self.T.T[::-1, ::-1], B.T[:, ::-1]).T[::-1, ::-1]

    def _factor(self, T: Array, C: Array) -> Array:
        size = float(power_of_two(np.abs(C).max(initial=0.0)))
        T, C = T + self.discrete * np.eye(len(T)), C / size
        R = gramian_factor(T, C, self.discrete)
        # SLICOT loses digits at a pair of poles that is nearly real, as a double pole can be.
        if not _defect(T, C, R, self.discrete) < _DEFECT:
            R = complex_hammarling(T, C, self.discrete)
        return R * (size / np.sqrt(self.unit))


def complex_hammarling(T: Array, C: Array, discrete: bool) -> Array:
    """Return a real triangular factor of the observability Gramian, one complex pole at a time."""
    T, Z = scipy.linalg.rsf2csf(T, np.eye(len(T)))
    C, R = C @ Z, np.zeros(T.shape, complex)
    for k, pole in enumerate(T.diagonal()):
        column, C, coupling, rest = C[:, 0], C[:, 1:], T[k, k + 1 :], T[k + 1 :, k + 1 :]
        length = np.hypot.reduce(np.abs(column), initial=0.0)
        if length < 1e-290:
            continue
        root = np.sqrt(1 - abs(pole) ** 2 if discrete else -2 * pole.real)
        along, R[k, k] = column / length, length / root
        if not rest.size:
            break
        seen, direct, I = along.conj() @ C, R[k, k] * coupling, np.eye(len(rest))
        if discrete:
            M, right = pole.conj() * rest - I, root * seen + pole.conj() * direct
        else:
            M, right = rest + pole.conj() * I, root * seen + direct
        row = R[k, k + 1 :] = -lapack.ztrtrs(M, right, trans=1)[0]
        change = root * (direct + row @ rest) - (1 + pole) * seen if discrete else -root * row
        C = C + np.outer(along, change)
    R = R @ Z.conj().T
    return np.linalg.qr(np.vstack([R.real, R.imag]))[1]


def _defect(T: Array, C: Array, R: Array, discrete: bool) -> float:
    """Try the Lyapunov equation on one vector, relative to its terms in each row."""
    v = generic(len(T)) / np.maximum(np.abs(R).max(axis=0), 1e-100)

    def terms(T: Array, C: Array, R: Array, v: Array, sign: float) -> Array:
        moved, still = R.T @ (R @ (T @ v)), R.T @ (R @ v)
        return C.T @ (C @ v) + (T.T @ moved + sign * still if discrete else T.T @ still + moved)

    sizes = terms(np.abs(T), np.abs(C), np.abs(R), np.abs(v), 1)
    return float((np.abs(terms(T, C, R, v, -1)) / (sizes + 1e-200)).max())


def _is_schur_form(A: Array) -> bool:
    i = np.flatnonzero(A.diagonal(-1))
    pairs = (A[i, i] == A[i + 1, i + 1]) & (np.sign(A[i, i + 1]) == -np.sign(A[i + 1, i]))
    return bool(pairs.all() and 1 not in np.diff(i) and not np.tril(A, -2).any())


def cross_gramian(left: SchurForm, right: SchurForm, Q: Array) -> Array:
    """Solve A₁ᵀ·S + S·A₂ + Q = 0 for two stable matrices of continuous time.

    Refinement makes the errors small entry by entry, whatever the span of the poles.
    """
    S = np.zeros(Q.shape)
    if not Q.size:
        return S
    unit = max(left.unit, right.unit)
    Tl, Tr, last = left.T * (left.unit / unit), right.T * (right.unit / unit), np.inf
    for _ in range(8):
        residual = left.back.T @ (left.A.T @ S + S @ right.A + Q) @ right.back / unit
        step, factor, info = lapack.dtrsyl(Tl, Tr, -residual, trana="T")
        if info < 0 or not factor:
            raise Breakdown("Sylvester equation: a pole is on the stability boundary")
        S = S + left.forth.T @ (step / factor) @ right.forth
        change = np.abs(step).max()
        settled = EPS / min(left.margins.min(), right.margins.min(), 1.0) < 1e-13
        if settled or not change < last / 4:
            break
        last = change
    return S
