"""Rank, poles, zeros and minimal indices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..pencils.arrays import Array, size
from ..pencils.orthogonal import complement
from ..pencils.rank import Policy, policies
from ..pencils.staircase import Stair, staircase
from .checks import checked
from .constrained import Constrained
from .minimal import minimal_form
from .realization import Realization
from .samples import sampled_rank
from .scaling import scale
from .steps import drop_infinite_zeros
from .zeros import ZeroDynamics


@dataclass(frozen=True)
class Structure:
    """The properties of a rational matrix that no realization changes."""

    normal_rank: int
    mcmillan_degree: int
    poles: Array
    zeros: Array
    infinite_poles: list[int]
    infinite_zeros: list[int]
    right_indices: list[int]
    left_indices: list[int]


def structure(sys: Realization, tol: float | None = None) -> Structure:
    """Read the structure of G off the pole and system pencils of a minimal realization."""
    scaled, form = minimal_form(sys, tol)

    def route(policy: Policy) -> Iterator[tuple[Structure, float]]:
        rank = sampled_rank(scaled, policy)
        poles = _Pencil(form.pole_system, form.count, policy)
        zeros = _Pencil(form.system, form.count + rank, policy)
        yield Structure(
            rank, len(poles.finite) + sum(poles.infinite),
            scaled.frequency * poles.finite, scaled.frequency * zeros.finite,
            poles.infinite, zeros.infinite, zeros.right_indices(), zeros.left_indices(),
        ), zeros.error()

    return checked("structure", tol, route, lambda pair: pair[1])[0]


def normal_rank(sys: Realization, tol: float | None = None) -> int:
    """Return the rank that G has at almost every point."""
    policy = policies(tol)[0]
    return sampled_rank(scale(sys, policy), policy)


def finite_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, hidden modes included."""
    if sys.is_standard:
        return np.linalg.eigvals(sys.A).astype(complex)
    return finite_zeros(sys.select([], []))


def finite_zeros(sys: Realization) -> Array:
    """Return the finite eigenvalues of the system pencil, hidden modes included."""

    def route(policy: Policy) -> Iterator[tuple[Array, float]]:
        scaled = scale(sys, policy)
        form = Constrained.of(scaled.system, policy)
        pencil = _Pencil(form.system, form.count + sampled_rank(scaled, policy), policy)
        yield scaled.frequency * pencil.finite, pencil.error()

    return checked("zeros", None, route, lambda pair: pair[1])[0]


class _Pencil:
    """The Kronecker structure of the system pencil of a system with invertible E."""

    def __init__(self, sys: Realization, rank: int, policy: Policy) -> None:
        step, stairs = drop_infinite_zeros(sys, rank, policy)
        self.stairs, self.policy = stairs.stairs, policy
        self.dynamics = ZeroDynamics(step.system, rank, policy, stairs.drift)
        self.finite = np.sort_complex(self.dynamics.zeros)
        # Each gain in the rank of D after k stairs is an infinite zero of order k.
        gains = np.diff([*(stair.rank for stair in self.stairs), rank])
        self.infinite = np.repeat(np.arange(1, len(gains) + 1), gains).tolist()

    def right_indices(self) -> list[int]:
        basis, M = self.dynamics.right, self.dynamics.operator.M
        rest = self._stairs(basis.T @ M @ basis, basis.T @ self.dynamics.steering)
        return _indices([*self.stairs, *rest])

    def left_indices(self) -> list[int]:
        basis, M = complement(self.dynamics.unobserved), self.dynamics.operator.M
        C = self.dynamics.system.C * self.dynamics.operator.scale
        return _indices(self._stairs(basis.T @ M.T @ basis, (C @ basis).T))

    def error(self) -> float:
        """Measure what the cuts threw away, relative to the data."""
        return self.dynamics.leak

    def _stairs(self, A: Array, B: Array) -> list[Stair]:
        (n, m), scale = B.shape, self.dynamics.operator.scale
        error = self.dynamics.drift * max(size(B), scale)
        empty = np.zeros((0, n)), np.zeros((0, m))
        return staircase(
            A, B, *empty, np.eye(n), self.policy, scale=scale, error=error, onto=True
        ).stairs


def _indices(stairs: list[Stair]) -> list[int]:
    """Each input that steers no further state at stair k is a minimal index k."""
    return [k for k, stair in enumerate(stairs) for _ in range(stair.idle - stair.steered)]
