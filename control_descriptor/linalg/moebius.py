"""The change of variable λ = (aμ + b)/(cμ + d), on matrices of floats or of more digits.

It turns λE − A into (μE₁ − A₁)/(cμ + d), with E₁ = aE − cA and A₁ = dA − bE.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import dense
from .arrays import Array, is_identity

# Takes M and some right sides, and returns M⁻¹ times each.
Solver = Callable[..., Sequence[Any]]


def _solve(M: Array, *rights: Array) -> list[Array]:
    ends = np.cumsum([X.shape[1] for X in rights])
    return np.hsplit(dense.solve(M, np.hstack(rights)), ends[:-1])


def by_inverse(M: Array, *rights: Array) -> list[Array]:
    """A solver for a well conditioned M. Products take half the time of substitutions."""
    inverse = dense.inv(M)
    return [inverse if X.shape == M.shape and is_identity(X) else inverse @ X for X in rights]


class Moebius(NamedTuple):
    """The substitution λ = (aμ + b)/(cμ + d)."""

    a: float
    b: float
    c: float
    d: float

    def pencil(self, A: Any, E: Any = None) -> tuple[Any, Any]:
        """Return A₁ and E₁; E is the identity by default."""
        E = np.eye(len(A)) if E is None else E
        return A * self.d - E * self.b, A * -self.c + E * self.a

    def matrix(self, A: Any, E: Any = None, solve: Solver = _solve) -> Any:
        """Return a matrix whose eigenvalues are the μ of the eigenvalues λ of the pencil."""
        A1, E1 = self.pencil(A, E)
        return solve(E1, A1)[0]

    def system(
        self,
        A: Any,
        B: Any,
        C: Any,
        D: Any,
        E: Any = None,
        scale: float | None = None,
        solve: Solver = _solve,
    ) -> tuple[Any, Any, Any, Any]:
        """Return the A, B, C, D of C(λE − A)⁻¹B + D in μ. A triangular A stays so.

        The new B is scale·E₁⁻¹B. The default keeps the Gramians, if the map takes one region of
        stability to another.
        """
        A1, E1 = self.pencil(A, E)
        determinant = self.a * self.d - self.b * self.c
        scale = scale or abs(determinant) ** 0.5
        A2, B2, E2 = solve(E1, A1, B, np.eye(len(A)) if E is None else E)
        return A2, B2 * scale, C @ E2 * (determinant / scale), C @ B2 * self.c + D


# z = (1 + s)/(1 − s). A₁ = A − E is formed first, and holds the dynamics of a plant sampled fast.
TO_HALF_PLANE = Moebius(1, 1, -1, 1)


def to_disc(shift: float) -> Moebius:
    """Return the Cayley transform s = shift·(z − 1)/(z + 1)."""
    return Moebius(shift, -shift, 1, 1)


def generalized_bilinear(alpha: float) -> Moebius:
    """Return s = (z − 1)/(αz + 1 − α), with weights whose sum is exactly 1."""
    return Moebius(1, -1, 1 - (1 - alpha), 1 - alpha)
