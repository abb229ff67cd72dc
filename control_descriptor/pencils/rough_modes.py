"""An eigendecomposition in single precision, which takes half the time of `modes`.

It serves for decisions that are clear at that precision. Its own residual tells whether they are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from .arrays import Array, size
from .region import instability

# Below this order the time saved is not worth a second attempt.
_MIN_ORDER = 800


@dataclass(frozen=True)
class RoughModes:
    """M ≈ V·diag(values)·V⁻¹, with V and its inverse in real form.

    `mixing[i, j]` is the square of the share of mode i by which the vector of mode j may err.
    """

    M: Array
    values: Array
    right: Array
    inverse: Array
    mixing: Array
    errors: Array

    @classmethod
    def of(cls, M: Array) -> RoughModes | None:
        """Decompose a large scaled matrix; return None if its modes are not clearly apart."""
        n = len(M)
        if n < _MIN_ORDER:
            return None
        single = M.astype(np.float32)
        real, imaginary, _, V, info = lapack.sgeev(single, compute_vl=0, lwork=140 * n)
        *_, inverse, singular = lapack.sgesv(V, np.eye(n, dtype=np.float32, order="F"))
        if info or singular:
            return None
        partners, values = np.arange(n) + np.sign(imaginary).astype(int), real + 1j * imaginary
        residual = blas.sgemm(1, single, V) - V * real + V[:, partners] * imaginary
        squares = blas.sgemm(1, inverse, residual) ** 2
        squares += squares[partners]
        defects = 6 * np.sqrt(squares + squares[:, partners])
        gaps = np.abs(values[:, None] - values)
        np.fill_diagonal(gaps, np.inf)
        mixing = (defects / gaps) ** 2
        if not max(mixing.sum(axis=0).max(), mixing.sum(axis=1).max()) < 0.1:
            return None
        V, inverse = V.astype(float), inverse.astype(float)
        return cls(M, values.astype(complex), V, inverse, mixing, defects.diagonal())

    def all_visible(self, B: Array, C: Array) -> bool:
        """Whether every mode is clearly reached by B and seen by C, which have norms near 1."""
        seen = np.linalg.norm(self._complex(C @ self.right), axis=0)
        reached = np.linalg.norm(self._complex(B.T @ self.inverse.T), axis=0)
        # Rounding errors have no common sign, so their squares add.
        seen, reached = seen**2, reached**2
        return bool(
            np.all(seen > np.maximum(seen @ self.mixing, 1e-10))
            and np.all(reached > np.maximum(self.mixing @ reached, 1e-10))
        )

    def unstable_subspace(self, discrete: bool) -> tuple[Array, Array] | None:
        """Return the unstable eigenvalues, and an orthonormal basis of their invariant subspace.

        Newton's method brings both to double precision. None if that, or a side, is in doubt.
        """
        margins = instability(self.values, discrete)
        if not np.all(np.abs(margins) > 5 * self.errors + 1e-6 * np.abs(self.values)):
            return None
        chosen = np.flatnonzero((margins > 0) & (self.values.imag >= 0))
        own = chosen, np.arange(len(chosen))
        values, X = self.values[chosen], self._complex(self.right, chosen)
        for _ in range(8):
            residual = _times(self.M, X) - X * values
            if np.abs(residual).max(initial=0.0) < 1e-15 * size(self.M):
                pairs = values.imag > 0
                basis = np.linalg.qr(np.hstack([X.real, X[:, pairs].imag]))[0]
                return np.append(np.where(pairs, values, values.real), values[pairs].conj()), basis
            shares = self._in_modes(_times(self.inverse, residual))
            values = values + np.where(values.imag > 0, shares[own], shares[own].real)
            gaps = values - self.values[:, None]
            gaps[own] = np.inf
            X = X + _times(self.right, self._from_modes(shares / gaps))
        return None

    def _complex(self, columns: Array, chosen: Array | slice = slice(None)) -> Array:
        """Join the real and imaginary parts that stand side by side for each conjugate pair."""
        signs = np.sign(self.values.imag).astype(int)[chosen]
        first = np.arange(len(self.values))[chosen] + np.minimum(signs, 0)
        return columns[:, first] + 1j * signs * columns[:, first + np.abs(signs)]

    def _in_modes(self, rows: Array) -> Array:
        """Turn coordinates in the real basis into those in the eigenvectors."""
        halves = np.where(self.values.imag, 0.5, 1.0)[:, None]
        return halves * self._complex(rows.T.conj()).T.conj()

    def _from_modes(self, rows: Array) -> Array:
        """Undo `_in_modes`."""
        i, real = np.flatnonzero(self.values.imag > 0), rows.copy()
        real[i], real[i + 1] = rows[i] + rows[i + 1], 1j * (rows[i] - rows[i + 1])
        return real


def _times(M: Array, X: Array) -> Array:
    return M @ X.real + 1j * (M @ X.imag)
