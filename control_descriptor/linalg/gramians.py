"""Gramians of stable systems, from a Schur form that spares slow poles."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..errors import Breakdown
from .accurate import Accurate, stacked
from .arrays import EPS, Array, block_diagonal, generic, power_of_two
from .balance import balance_matrix
from .region import instability
from .slicot import gramian_factor, lyapunov
from .spectrum import Spectrum

# The relative residual above which a factor of a Gramian is computed again.
_DEFECT = 1e-13


@dataclass(frozen=True)
class StateMatrix:
    """A = back·(unit·T + discrete·I)·forth, where T is the Schur form in `spectrum`.

    That is the form of a copy of size 1, balanced by `scales`. Sampled fast, a plant has A near I
    and its dynamics in the difference, which T holds. A `careful` one takes the slower method
    for the factors of Gramians.
    """

    A: Array
    spectrum: Spectrum
    scales: Array
    unit: float
    discrete: bool
    careful: bool = False

    @classmethod
    def of(cls, A: Array, discrete: bool, scales: Array | None = None) -> StateMatrix:
        M = A - discrete * np.eye(len(A))
        t = balance_matrix(M) if scales is None else scales
        M = M * t / t[:, None]
        unit = 1.0 if discrete else float(power_of_two(np.abs(M).max(initial=0.0)))
        return cls(A, Spectrum.of(M / unit, 1.0), t, unit, discrete)

    @np.errstate(all="ignore")
    def pole_error(self) -> float:
        """Test the eigenvalues against determinants, on which the units have little effect."""
        M, values = self.spectrum.M, self.spectrum.values
        speeds = np.sort(np.abs(values[values != 0]))
        places = (0.28 + 0.96j) * speeds[len(speeds) // 8 :: len(speeds) // 3 + 1]
        wanted = np.linalg.slogdet(places[:, None, None] * np.eye(len(M)) - M)[1]
        found = np.log(np.abs(places[:, None] - values)).sum(axis=1)
        return float(np.abs(found - wanted).max(initial=0.0))

    def in_series(self, other: StateMatrix, coupling: Array) -> StateMatrix:
        """Return that of [A coupling; 0 other.A], with no new Schur form."""
        unit, n, both = max(self.unit, other.unit), len(self.A), (self, other)
        A, t = block_diagonal(self.A, other.A), np.append(self.scales, other.scales)
        T = block_diagonal(*(part.spectrum.T * (part.unit / unit) for part in both))
        A[:n, n:], T[:n, n:] = coupling, self.forth @ coupling @ other.back / unit
        M = (A - self.discrete * np.eye(len(A))) * t / t[:, None] / unit
        Z = block_diagonal(self.spectrum.Z, other.spectrum.Z)
        return StateMatrix(A, Spectrum(M, T, Z, 1.0), t, unit, self.discrete)

    @property
    def forth(self) -> Array:
        return self.spectrum.Z.T / self.scales

    @property
    def back(self) -> Array:
        return self.scales[:, None] * self.spectrum.Z

    @property
    def poles(self) -> Array:
        return self.unit * self.spectrum.values + self.discrete

    @property
    def margins(self) -> Array:
        """The distances of the poles inside the boundary, relative to the size of A."""
        return -instability(self.poles, self.discrete) / self.unit

    def observability(self, C: Array) -> Array:
        """Return a triangular factor of the Gramian of T, for C in its coordinates."""
        return self._factor(self.spectrum.T, C)

    def controllability(self, B: Array) -> Array:
        """Return L such that L·Lᵀ is the Gramian of T, for B in its coordinates."""
        return self._factor(self.spectrum.dual.T, B.T[:, ::-1]).T[::-1, ::-1]

    def correction(self, R: Array, C: Array, dual: bool = False) -> Array:
        """Return what RᵀR lacks of the observability Gramian, in the coordinates of T.

        R and C are in those of A, or of Aᵀ if `dual`. The residual is an accurate one.
        """
        T, back = self.spectrum.T, self.forth.T if dual else self.back
        moved = Accurate(R) @ (self.A.T if dual else self.A)
        if self.discrete:
            defect = stacked(moved, C, R).T @ stacked(moved, C, -R)
        else:
            defect = (half := np.vstack([R, C]).T @ stacked(moved, C / 2)) + half.T
        T, defect = T + self.discrete * np.eye(len(T)), back.T @ defect.value @ back / self.unit
        if dual:
            return gramian(T.T[::-1, ::-1], defect[::-1, ::-1], self.discrete)[::-1, ::-1]
        return gramian(T, defect, self.discrete)

    def _factor(self, T: Array, C: Array) -> Array:
        size = float(power_of_two(np.abs(C).max(initial=0.0)))
        T, C = T + self.discrete * np.eye(len(T)), C / size
        R = gramian_factor(T, C, self.discrete)
        # SLICOT is much quicker, but loses digits at a nearly real pair, as a double pole can be.
        if self.careful or not _defect(T, C, R, self.discrete) < _DEFECT:
            R = complex_hammarling(T, C, self.discrete)
        return R * (size / np.sqrt(self.unit))


def complex_hammarling(T: Array, C: Array, discrete: bool) -> Array:
    """Return a real triangular factor of the observability Gramian, one complex pole at a time."""
    spectrum = Spectrum(T, T, np.eye(len(T)), 1.0)
    T, C, R = spectrum.triangular, spectrum.rotate(C), np.zeros(T.shape, complex)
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
    R = spectrum.rotate(R, adjoint=True)
    return np.linalg.qr(np.vstack([R.real, R.imag]))[1]


def _defect(T: Array, C: Array, R: Array, discrete: bool) -> float:
    """Try the Lyapunov equation on one vector, relative to its terms in each row."""
    v = generic(len(T)) / np.maximum(np.abs(R).max(axis=0), 1e-100)

    def terms(T: Array, C: Array, R: Array, v: Array, sign: float) -> Array:
        moved, still = R.T @ (R @ (T @ v)), R.T @ (R @ v)
        return C.T @ (C @ v) + (T.T @ moved + sign * still if discrete else T.T @ still + moved)

    sizes = terms(np.abs(T), np.abs(C), np.abs(R), np.abs(v), 1)
    return float((np.abs(terms(T, C, R, v, -1)) / (sizes + 1e-200)).max())


def gramian(A: Array, Q: Array, discrete: bool) -> Array:
    """Solve AᵀX + XA + Q = 0, or AᵀXA − X + Q = 0, also for poles slower than eps·‖A‖."""
    if discrete:
        return lyapunov(A, Q, True)
    with suppress(Breakdown):
        return lyapunov(A, Q, False, strict=True)
    # The method of Bartels and Stewart, with no floor under the sums of two poles.
    spectrum = Spectrum.of(A, 1.0)
    T, U = spectrum.triangular, spectrum.rotate(spectrum.Z)
    shifted, Y = np.array(T.conj().T, order="F"), np.asfortranarray(-U.conj().T @ Q @ U)
    for k, pole in enumerate(T.diagonal()):
        np.fill_diagonal(shifted, T.diagonal().conj() + pole)
        Y[:, k], info = lapack.ztrtrs(shifted, Y[:, k] - Y[:, :k] @ T[:k, k], lower=1)
        if info:
            raise Breakdown("Lyapunov equation: a pole is on the stability boundary")
    return (U @ Y @ U.conj().T).real


def cross_gramian(left: StateMatrix, right: StateMatrix, Q: Array) -> Array:
    """Solve A₁ᵀ·S + S·A₂ + Q = 0 for two stable matrices of continuous time.

    Refinement makes the errors small entry by entry, whatever the span of the poles.
    """
    S = np.zeros(Q.shape)
    if not Q.size:
        return S
    unit = max(left.unit, right.unit)
    (Tl, Tr), last = (side.spectrum.T * (side.unit / unit) for side in (left, right)), np.inf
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
