"""The finite and the infinite part of a regular pencil, found by elimination.

The equations without a derivative are solved for as many variables, until none is left::

    λ [E1 E2] − [A1 A2]    ->    λ(E1 − E2·Z) − (A1 − A2·Z),    Z = A4⁻¹A3.
      [0  0 ]   [A3 A4]

The number of rounds is the index. The variables that stay are some of the given ones, and no
rotation mixes their units.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.balance import equilibrate
from .algebra import others
from .perturbed import Matrix, block
from .pivoting import pivots, reciprocal


@dataclass(frozen=True)
class Round(Generic[Matrix]):
    """The elimination of the variables `solved`, which leaves the variables `kept`.

    The rows `static` of E are `dependence` times its rows `dynamic`. `pivot` is A4.
    """

    dynamic: Array
    static: list[int]
    kept: list[int]
    solved: Array
    dependence: Matrix
    pivot: Matrix
    Z: Matrix
    A2: Matrix
    E2: Matrix

    def all_variables(self, kept: Matrix, offset: Matrix | None = None) -> Matrix:
        """Return all variables from the kept ones, and from what the inputs add to the others."""
        solved = -(self.Z @ kept) if offset is None else offset - self.Z @ kept
        return block([[kept], [solved]])[np.argsort(np.append(self.kept, self.solved))]


@dataclass(frozen=True)
class Decoupling(Generic[Matrix]):
    """(λE − A)⁻¹B = basis·(λI − dynamics)⁻¹·β + X₀ + λX₁ + …, for any B.

    `A` and `E` are what the rounds leave. `margin` is the least ratio of a pivot to its error.
    """

    rounds: list[Round[Matrix]]
    A: Matrix
    E: Matrix
    margin: float

    @classmethod
    def of(cls, A: Matrix, E: Matrix) -> Decoupling[Matrix]:
        rounds, margin = [], np.inf
        while n := A.shape[0]:
            # The slowest equations stay, and the fastest variables go.
            rows, columns = _units(A.trimmed().value)
            dynamic, active, first = pivots(E, np.outer(rows, columns))
            margin = min(margin, first)
            if len(dynamic) == n:
                break
            static = others(n, dynamic)
            dependence = E[dynamic][:, active].T.solve(E[static][:, active].T).T
            constraints = A[static] - dependence @ A[dynamic]
            A, E = A[dynamic], E[dynamic]
            inertia = np.abs(rows[dynamic, None] * E.trimmed().value).max(axis=0, initial=0.0)
            columns = np.where(inertia > 0, reciprocal(inertia), columns)
            rows = reciprocal(np.abs(constraints.trimmed().value * columns).max(axis=1))
            _, solved, second = pivots(constraints, np.outer(rows, columns), inertia == 0)
            if len(solved) < len(static):
                raise Breakdown("elimination: the pencil is singular to working precision")
            kept, pivot, margin = others(n, solved), constraints[:, solved], min(margin, second)
            Z, A2, E2 = pivot.solve(constraints[:, kept]), A[:, solved], E[:, solved]
            rounds.append(Round(dynamic, static, kept, solved, dependence, pivot, Z, A2, E2))
            A, E = A[:, kept] - A2 @ Z, E[:, kept] - E2 @ Z
        return cls(rounds, A, E, margin)

    @property
    def order(self) -> int:
        """The number of finite eigenvalues."""
        return self.A.shape[0]

    @cached_property
    def dynamics(self) -> Matrix:
        return self.E.solve(self.A)

    @cached_property
    def basis(self) -> Matrix:
        """The solutions of E·x′ = A·x span these columns."""
        T = self.A.like(np.eye(self.order))
        for step in reversed(self.rounds):
            T = step.all_variables(T)
        return T

    def response(self, B: Matrix) -> tuple[Matrix, list[Matrix]]:
        """Return β, and the coefficients X₀, X₁, …, which are as many as the index."""
        m, index, offsets = B.shape[1], len(self.rounds), []
        # The right side becomes a polynomial, whose coefficients stand side by side.
        for step in self.rounds:
            top, empty = B[step.dynamic], np.zeros((len(step.dynamic), m))
            offset = step.pivot.solve(step.dependence @ top - B[step.static])
            B = block([[top + step.A2 @ offset, empty]]) - block([[empty, step.E2 @ offset]])
            offsets.append(offset)
        B = self.E.solve(B)
        # Horner's rule divides it by λI − dynamics.
        remainder, X = B[:, index * m :], B[:, :0]
        for k in reversed(range(index)):
            X = block([[remainder, X]])
            remainder = B[:, k * m : (k + 1) * m] + self.dynamics @ remainder
        for step, offset in zip(reversed(self.rounds), reversed(offsets), strict=True):
            padding = np.zeros((len(offset), index * m - offset.shape[1]))
            X = step.all_variables(X, block([[offset, padding]]))
        return remainder, [X[:, k * m : (k + 1) * m] for k in range(index)]


def _units(A: Array) -> tuple[Array, Array]:
    """Return the scales that equilibrate the rows and columns of A, empty ones included."""
    rows, columns = equilibrate(A)
    return reciprocal(A.any(axis=1) / rows), reciprocal(A.any(axis=0) / columns)
