"""Ordered Schur forms of regular pencils, and the sensitivity of their eigenvalues."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..errors import Breakdown
from ..limits import LARGE, SMALL
from . import dense
from .accurate import Accurate
from .arrays import EPS, Array, generic, is_identity, size
from .balance import balance_matrix
from .pattern import diagonal_blocks
from .schur import largest_first, real_schur

# Shifts in units of ‖A‖/‖E‖. They are positive first, since most eigenvalues are not.
_SHIFTS = (1.37, 0.29, -1.83, 4.7, -0.41, 0.053, 3.1e-3, 1.3e-4, 2.9e-6)
# Rows in one block of a back substitution.
_BLOCK = 48


@dataclass(frozen=True)
class Operator:
    """A matrix M = divisor⁻¹·(…) whose invariant subspaces deflate the pencil A − λE.

    M is E⁻¹A if `shift` is None, else (A − shift·E)⁻¹E. The second never inverts an
    ill-conditioned E, and costs a third of the QZ algorithm. `scale` is the size of data whose
    relative errors act on M as those of the pencil do.
    """

    M: Array
    divisor: Array | None
    shift: float | None
    scale: float

    @classmethod
    def of(cls, A: Array, E: Array, scale: float = 0.0) -> Operator:
        """Choose the form that amplifies errors least; `scale` is that of the data."""
        if is_identity(E):
            return cls(A, None, None, max(size(A), scale))
        top, bottom = max(size(A), scale) or 1.0, size(E) or 1.0
        best, least = None, np.inf
        for k, shift in enumerate((None, *(factor * top / bottom for factor in _SHIFTS))):
            if len(A) > LARGE and least > 1e3 and 1 < k < 6:
                # A large, stiff pencil gains nothing from the neighbours of the first shift.
                continue
            divisor = E if shift is None else A - shift * E
            try:
                growth = _inverse_size(divisor) * (bottom if shift is None else top)
            except Breakdown:
                continue
            if growth < least:
                best, least = (divisor, shift), growth
            if least < 30:
                break
        if best is None:
            raise Breakdown("eigenvalue step: the pencil is singular")
        divisor, shift = best
        M = dense.solve(divisor, A if shift is None else E)
        natural = top / bottom if shift is None else max(bottom / top, 0.3 / abs(shift))
        return cls(M, divisor, shift, max(size(M), least * natural))

    def divide(self, B: Array) -> Array:
        """Map vectors of the pencil's row space to the space that M acts on."""
        return B if self.divisor is None else dense.solve(self.divisor, B)

    def eigenvalues(self, values: Array) -> Array:
        """Map eigenvalues of M to those of the pencil."""
        if self.shift is None:
            return values
        return self.shift + 1 / np.where(values == 0, EPS**2, values)

    def stretch(self, values: Array) -> Array:
        """Return the factors by which `eigenvalues` magnifies small distances."""
        if self.shift is None:
            return np.ones(len(values))
        return 1 / np.maximum(np.abs(values), EPS**2) ** 2


def _inverse_size(M: Array) -> float:
    """Return the `size` of M⁻¹; for a large M, estimate its rows by one LU factorization."""
    if len(M) <= SMALL:
        return size(dense.inv(M))
    return float(lengths(dense.solve(M, generic(len(M), 16)).T).max() / np.sqrt(8))


class Spectrum:
    """A real Schur form M = Z·T·Zᵀ, where errors in M are relative to `scale`."""

    def __init__(
        self, M: Array, T: Array, Z: Array, scale: float, dual: Spectrum | None = None
    ) -> None:
        self.M, self.T, self.Z, self.scale, self._dual = M, T, Z, scale or 1.0, dual
        self._primal = dual
        self.pairs = np.flatnonzero(T.diagonal(-1))
        self.values = T.diagonal().astype(complex)
        i = self.pairs
        imaginary = np.sqrt(np.abs(T[i + 1, i])) * np.sqrt(np.abs(T[i, i + 1]))
        # The dual lists the same eigenvalues backwards.
        imaginary *= 1 if dual is None else -1
        self.values[i] += 1j * imaginary
        self.values[i + 1] -= 1j * imaginary
        self.partners = np.arange(len(T))
        self.partners[i], self.partners[i + 1] = i + 1, i

    @classmethod
    def of(cls, M: Array, scale: float) -> Spectrum:
        return cls(M, *real_schur(M), scale)

    @property
    def dual(self) -> Spectrum:
        """The Schur form of Mᵀ, at no cost."""
        if self._dual is None:
            T, Z = self.T.T[::-1, ::-1], self.Z[:, ::-1]
            self._dual = Spectrum(self.M.T, T, Z, self.scale, self)
        return self._dual

    def reorder(self, select: Array) -> tuple[Array, Array]:
        """Return T and Z with the selected eigenvalues first."""
        if select.all() or not select.any():
            return self.T, self.Z
        T, Z, *_, info = lapack.dtrsen(select, self.T, self.Z, job="N")
        if info:
            raise Breakdown("Schur reordering: eigenvalues are too close to part")
        return T, Z

    def subspace(self, select: Array) -> Array:
        """Return an orthonormal basis of the invariant subspace of the selected eigenvalues."""
        return self.reorder(select)[1][:, : np.count_nonzero(select)]

    def mean_condition(self, select: Array) -> float:
        """Return the condition number of the mean of the selected eigenvalues."""
        n, k = len(self.T), np.count_nonzero(select)
        out = lapack.dtrsen(select, self.T, self.Z, job="E", wantq=0, lwork=max(k * (n - k), 1))
        return 1 / max(out[5], EPS**2)

    def rotate(self, M: Array, adjoint: bool = False) -> Array:
        """Multiply by the unitary G, or its conjugate, for which Gᴴ·T·G is triangular."""
        i = self.pairs
        a, b = self.T[i, i + 1].astype(complex), 1j * self.values[i].imag
        length = np.hypot(np.abs(a), np.abs(b))
        a, b = a / length, (b.conj() if adjoint else b) / length
        M = M.astype(complex)
        M[:, i], M[:, i + 1] = M[:, i] * a + M[:, i + 1] * b, M[:, i + 1] * a + M[:, i] * b
        return M

    @cached_property
    def triangular(self) -> Array:
        """The complex Schur form, with `values` on its diagonal."""
        if self._primal is not None:
            return np.ascontiguousarray(self._primal.triangular.T[::-1, ::-1])
        return np.triu(self.rotate(self.rotate(self.T).T, adjoint=True).T)

    @cached_property
    def vectors(self) -> Array:
        """Eigenvectors of `triangular`, with a unit diagonal. Defective ones may overflow."""
        gaps = self._gaps(self.values)
        np.fill_diagonal(gaps, 1.0)
        return substitute(self.triangular, gaps, np.eye(len(gaps), dtype=complex), upper=True)

    @cached_property
    def conditions(self) -> Array:
        """Condition numbers of the eigenvalues."""
        with np.errstate(all="ignore"):
            product = lengths(self.vectors) * lengths(self.dual.vectors)[::-1]
        return np.minimum(product, 1 / EPS**2)

    def resolvent_norms(self, points: Array) -> Array:
        """Estimate ‖(M − point·I)⁻¹‖ by one round of inverse iteration."""
        gaps, T = self._gaps(points), self.triangular
        with np.errstate(all="ignore"):
            X = substitute(T, gaps, np.outer(generic(len(T)), np.ones(len(points), complex)))
            first = lengths(X)
            X = substitute(T.T[::-1, ::-1], gaps[::-1], (X / first).conj()[::-1])
        return np.maximum(lengths(X), first / len(T))

    def sensitivities(self, row: Array, indices: Array) -> Array:
        """Estimate how fast row·x changes with M, for some simple eigenvalues' unit vectors x."""
        gaps = self._gaps(self.values[indices])
        gaps[indices, np.arange(len(indices))] = np.inf
        right = np.repeat(self.rotate(row[None] @ self.Z).T, len(indices), axis=1)
        return lengths(substitute(self.triangular.T[::-1, ::-1], gaps[::-1], right[::-1]))

    def _gaps(self, points: Array) -> Array:
        gaps = self.values[:, None] - points
        tiny = EPS * self.scale
        gaps[np.abs(gaps) < tiny] = tiny
        return gaps


def graded_eigenvalues(M: Array, refined: bool = False) -> Array:
    """Return the eigenvalues of M; if its entries determine the small ones well, so do these.

    If they are to be `refined`, they are corrected for the errors of the QR algorithm.
    """
    if len(M) > 2 and not M.all():
        # Blocks in series keep their own poles, however ill conditioned the whole is.
        if (labels := diagonal_blocks(M)).any():
            blocks = (M[np.ix_(labels == k, labels == k)] for k in range(labels.max() + 1))
            return np.concatenate([graded_eigenvalues(block, refined) for block in blocks])
    t = balance_matrix(M)
    M = M * t / t[:, None]
    order = largest_first(M)
    M = M[np.ix_(order, order)]
    return _refined_eigenvalues(M) if refined and len(M) > 2 else dense.eigvals(M).astype(complex)


def _refined_eigenvalues(M: Array) -> Array:
    """Take M to its computed eigenvectors, by an accurate residual. There it is nearly diagonal."""
    values, V = dense.eig(M)
    i, V = np.flatnonzero(values.imag > 0), np.where(values.imag < 0, -V.imag, V.real)
    L = np.diag(values.real)
    L[i, i + 1], L[i + 1, i] = values.imag[i], -values.imag[i]
    with suppress(Breakdown):
        left, coupled = dense.inv(V), (L != 0) | np.eye(len(L), dtype=bool)
        if np.any(np.abs(left @ (M @ V - V @ L)) * coupled > 1e-12 * np.abs(values)):
            change = left @ (Accurate(M) @ V - Accurate(V) @ L).value
            # The other entries count to second order. Left in, they would mix large with small.
            gaps = np.abs(values[:, None] - values)
            coupled |= np.abs(change * change.T) > 1e-12 * gaps * np.abs(values)
            if np.abs(change.diagonal()).max() < 0.1 * np.abs(values).max():
                return graded_eigenvalues(L + change * (coupled | coupled.T))
    return values.astype(complex)


def rough_eigenvalues(A: Array, E: Array) -> Array:
    """Return the finite results of the QZ algorithm, smallest first.

    The last few may be rounded copies of infinity.
    """
    try:
        values = dense.pencil_eigvals(A, E)
    except Breakdown:
        # QZ can stall on a cycle of equal lags. The QR algorithm has shifts for that.
        operator = Operator.of(A, E)
        values = operator.eigenvalues(dense.eigvals(operator.M) + 0j)
    values = values[np.isfinite(values)]
    return values[np.argsort(np.abs(values))]


def substitute(T: Array, diagonals: Array, X: Array, upper: bool = False) -> Array:
    """Solve with upper triangular T for each column of X, each with a diagonal of its own.

    `upper` says that X is upper triangular, as the result then is.
    """
    X = np.array(X, order="C")
    with np.errstate(all="ignore"):
        for end in range(len(T), 0, -_BLOCK):
            start = max(end - _BLOCK, 0)
            used = slice(start if upper else 0, None)
            rows, pivots = X[start:end, used], diagonals[start:end, used]
            rows -= np.ascontiguousarray(T[start:end, end:]) @ X[end:, used]
            block = np.ascontiguousarray(T[start:end, start:end])
            for i in range(end - start - 1, -1, -1):
                rows[i] = (rows[i] - block[i, i + 1 :] @ rows[i + 1 :]) / pivots[i]
    return X


def lengths(X: Array) -> Array:
    """Return column norms; inf where a column overflowed."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.linalg.norm(X, axis=0), nan=np.inf, posinf=np.inf)
