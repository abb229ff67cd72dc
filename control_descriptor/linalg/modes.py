"""A plain eigendecomposition, for the shortcuts that apply when all eigenvalues are simple.

Only NumPy is called here, since alternating between two BLAS libraries makes their thread
pools compete.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import Breakdown
from . import dense
from .arrays import Array, size
from .rank import Policy
from .region import instability


@dataclass(frozen=True)
class Modes:
    """Eigenvalues, with the real and imaginary parts of their eigenvectors side by side.

    `errors` bounds the errors of the eigenvalues, and `turns` those of the vectors.
    """

    values: Array
    right: Array
    left: Array
    errors: Array
    turns: Array
    policy: Policy

    @classmethod
    def of(cls, M: Array, policy: Policy) -> Modes | None:
        """Decompose a scaled matrix; return None if it has no basis of eigenvectors."""
        error = policy.noise * max(size(M), 1.0)
        with np.errstate(all="ignore"):
            try:
                values, vectors = dense.eig(M)
                right = np.where(values.imag < 0, vectors.imag, vectors.real)
                left = dense.inv(right).T
            except Breakdown:
                return None
            # LAPACK's balancing can spoil the eigenvectors of a matrix with tiny entries.
            defect = M @ right - right * values.real - right[:, _partners(values)] * values.imag
            error = max(error, 10 * size(defect))
            conditions = _lengths(right, values) * _lengths(left, values)
            gaps = np.abs(values[:, None] - values)
            np.fill_diagonal(gaps, np.inf)
            turns = np.maximum(error * (conditions / gaps).sum(axis=1), policy.ceiling)
        if not np.isfinite(conditions).all() or error > policy.ceiling:
            return None
        errors = np.maximum(10 * error * conditions, policy.ceiling * (1 + np.abs(values)))
        return cls(values.astype(complex), right, left, errors, turns, policy)

    def unstable(self, discrete: bool) -> Array | None:
        """Mark the unstable eigenvalues; return None if one is too near the boundary to tell."""
        margins = instability(self.values, discrete)
        marks = margins > 0
        clear = np.all(np.abs(margins) > self.errors) and np.all(self.turns[marks] < 1e-4)
        return marks if clear else None

    def left_subspace(self, marks: Array) -> Array:
        """Return an orthonormal basis of the left invariant subspace of some eigenvalues."""
        return np.linalg.qr(self.left[:, marks])[0]

    def seen(self, C: Array, marks: Array) -> bool:
        """Whether the marked modes are all clearly observable."""
        return self._clear(C, self.right, marks, "clearly observable modes")

    def reached(self, B: Array, marks: Array) -> bool:
        """Whether the marked modes are all clearly controllable."""
        return self._clear(B.T, self.left, marks, "clearly controllable modes")

    def _clear(self, C: Array, vectors: Array, marks: Array, what: str) -> bool:
        lengths = _lengths(C @ vectors, self.values) / _lengths(vectors, self.values)
        return not self.policy.negligible(lengths[marks], self.turns[marks], what).any()


def _lengths(columns: Array, values: Array) -> Array:
    """Return the norms of the complex vectors whose parts the columns are."""
    squares = np.einsum("ij,ij->j", columns, columns)
    return np.sqrt(np.where(values.imag == 0, squares, squares + squares[_partners(values)]))


def _partners(values: Array) -> Array:
    """Return the index of each eigenvalue's conjugate."""
    return np.arange(len(values)) + np.sign(values.imag).astype(int)
