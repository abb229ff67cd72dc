"""What a test case is. Nothing here uses the package under test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[Any]
Coefficients = list[list[list[int]]]

# Expected roots are accurate to rounding, and those off the boundary are 1e-6 away or more.
BOUNDARY_WIDTH = 1e-9


class Model(NamedTuple):
    """The matrices of G(λ) = C(λE − A)⁻¹B + D."""

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def is_standard(self) -> bool:
        return np.array_equal(self.E, np.eye(self.order))

    @property
    def is_explicit(self) -> bool:
        """Whether E can be inverted without losing more than half of the digits."""
        return self.is_standard or bool(np.linalg.cond(self.E) < 1e8)

    @property
    def T(self) -> Model:
        return Model(self.A.T, self.C.T, self.B.T, self.D.T, self.E.T)

    def __call__(self, x: complex) -> Array:
        return self.C @ np.linalg.solve(x * self.E - self.A, self.B) + self.D

    def transformed(self, left: Array, right: Array) -> Model:
        """Return the same G with equations mixed by `left` and states by `right`."""
        A, B, C, D, E = self
        return Model(left @ A @ right, left @ B, C @ right, D, left @ E @ right)

    def rotated(self, rng: np.random.Generator) -> Model:
        """Return the same G in random orthogonal coordinates; E = I is kept."""
        Q = random_rotation(rng, self.order)
        model = self.transformed(Q.T, Q)
        return model._replace(E=self.E) if self.is_standard else model

    def finite_eigenvalues(self) -> Array:
        if not self.order:
            return np.zeros(0, complex)
        values = scipy.linalg.eigvals(self.A, None if self.is_standard else self.E)
        return values[np.isfinite(values)]


def random_rotation(rng: np.random.Generator, n: int) -> Array:
    return np.linalg.qr(rng.standard_normal((n, n)))[0] if n else np.eye(0)


def add(*models: Model) -> Model:
    """Return the sum of the transfer matrices, with all of their states."""
    A, B, C, D, E = zip(*models, strict=True)
    diagonal = scipy.linalg.block_diag
    return Model(diagonal(*A), np.vstack(B), np.hstack(C), np.sum(D, axis=0), diagonal(*E))


def is_unstable(roots: Array, dt: float) -> Array:
    """Which of the finite roots lie strictly outside the stability region."""
    if dt:
        return np.abs(roots) > 1 + BOUNDARY_WIDTH
    return roots.real > BOUNDARY_WIDTH * np.abs(roots)


@dataclass(frozen=True, eq=False)
class Structure:
    """The structure of a rational matrix, as known without the package."""

    rank: int
    poles: Array
    zeros: Array
    infinite_poles: list[int]
    infinite_zeros: list[int]
    left_index_sum: int
    right_index_sum: int

    @property
    def degree(self) -> int:
        """The McMillan degree."""
        return len(self.poles) + sum(self.infinite_poles)

    @property
    def minimal_order(self) -> int:
        """The least order of a descriptor realization: an infinite pole costs a state more."""
        return self.degree + len(self.infinite_poles)

    @property
    def T(self) -> Structure:
        return replace(
            self, left_index_sum=self.right_index_sum, right_index_sum=self.left_index_sum
        )

    def counts(self) -> dict[str, object]:
        """Return everything that is a whole number, by name."""
        return {
            "rank": self.rank,
            "number of poles": len(self.poles),
            "number of zeros": len(self.zeros),
            "infinite poles": sorted(self.infinite_poles),
            "infinite zeros": sorted(self.infinite_zeros),
            "left index sum": self.left_index_sum,
            "right index sum": self.right_index_sum,
        }

    def basis_degree(self, region: str, dt: float) -> int:
        """Return the least degree of a range basis that holds the zeros in a named region."""
        finite, infinite = len(self.zeros), sum(self.infinite_zeros)
        unstable = int(is_unstable(self.zeros, dt).sum()) + (infinite if dt else 0)
        held = {
            "none": 0,
            "unstable": unstable,
            "stable": finite + infinite - unstable,
            "finite": finite,
            "infinite": infinite,
            "all": finite + infinite,
        }
        return self.left_index_sum + held[region]


@dataclass(frozen=True, eq=False)
class Case:
    """A system to hand to the package, and what is known of it."""

    description: str
    dt: float
    realize: Callable[[], Model]
    #: G at a point, from the data as they were before any rotation or disguise.
    evaluate: Callable[[complex], Array]
    #: Where results are compared with G: on the stability boundary, clear of poles and zeros.
    points: Array
    rank: int
    unstable_zeros: Array
    #: None for a plant, of which only the rank and the clearly unstable zeros are known.
    expected: Structure | None
    #: Numerators and denominators. If present, the package gets these and not `model`.
    transfer: tuple[Coefficients, Coefficients] | None = None
    #: The size of a typical pole; 1 in discrete time.
    frequency: float = 1.0
    #: Whether `model` is free of added hidden modes.
    irreducible: bool = True
    #: Whether only the rank and the degrees are to be judged.
    degrees_only: bool = False

    @cached_property
    def model(self) -> Model:
        return self.realize()

    @cached_property
    def values(self) -> list[Array]:
        return [self.evaluate(x) for x in self.points]

    @cached_property
    def scales(self) -> Array:
        """What errors are relative to: the gain, but not where it dips to rounding noise."""
        gains = np.array([np.linalg.norm(value) for value in self.values])
        if not gains.any():
            return np.ones_like(gains)
        return np.maximum(gains, 1e-3 * np.quantile(gains, 0.75))

    @cached_property
    def T(self) -> Case:
        """The case of the transposed matrix, by which the dual operations are judged."""
        return replace(
            self,
            realize=lambda: self.model.T,
            evaluate=lambda x: self.evaluate(x).T,
            expected=self.expected and self.expected.T,
            transfer=None,
        )

    def with_model(self, model: Model, note: str, **changes: Any) -> Case:
        """Return the case with another realization of the same G."""
        description = f"{self.description}, {note}"
        return replace(
            self, description=description, realize=lambda: model, transfer=None, **changes
        )

    def distance(self, values: list[Array]) -> float:
        """Return the largest relative distance from G of values taken at `points`."""
        errors = [np.linalg.norm(a - b) for a, b in zip(values, self.values, strict=True)]
        return float(np.max(errors / self.scales))

    def data_error(self) -> float:
        """Return how far rounding has moved `model` from G: no method can do better."""
        return self.distance([self.model(x) for x in self.points])


def known_case(
    description: str,
    dt: float,
    expected: Structure,
    evaluate: Callable[[complex], Array],
    realize: Callable[[], Model],
    transfer: tuple[Coefficients, Coefficients] | None = None,
) -> Case:
    """Return the case of a generated system, whose dynamics are of size 1."""
    if dt:
        points = np.exp(1j * np.array([0.35, 0.69, 1.29, 1.85, 2.39, 2.77]))
    else:
        points = 1j * np.array([0.29, 0.67, 1.43, 2.63, 5.1])
    p, m = evaluate(points[0]).shape
    time = "discrete" if dt else "continuous"
    description = f"{p}x{m} {time} {description}, rank {expected.rank}, degree {expected.degree}"
    unstable = expected.zeros[is_unstable(expected.zeros, dt)]
    return Case(
        description, dt, realize, evaluate, points, expected.rank, unstable, expected, transfer
    )
