"""Rank, poles, zeros and minimal indices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..model.realization import Realization
from ..model.scaling import scale
from ..pencils.arrays import Array
from ..pencils.rank import Policy, policies
from ..pencils.spectrum import graded_eigenvalues
from ..reduction.constrained import Constrained
from ..reduction.normal_rank import sampled_rank
from .invariants import SystemPencil
from .minimal import minimal_form
from .routes import by_routes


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
    minimal = minimal_form(sys, tol).value

    def route(policy: Policy) -> Iterator[tuple[Structure, float]]:
        scaled, form = minimal
        if policy.grading and not form.count:
            scaled = scale(scaled.restore(form.realization(), inputs=True, outputs=True), policy)
            form = Constrained(scaled.system, 0)
        rank = sampled_rank(scaled, policy)
        poles = SystemPencil(form.pole_system, form.count, policy)
        zeros = SystemPencil(form.system, form.count + rank, policy)
        yield (
            Structure(
                rank,
                len(poles.finite) + sum(poles.infinite),
                scaled.frequency * poles.finite,
                scaled.frequency * zeros.finite,
                poles.infinite,
                zeros.infinite,
                zeros.right_indices(),
                zeros.left_indices(),
            ),
            zeros.dynamics.leak,
        )

    return by_routes("structure", sys, tol, route, lambda pair: pair[1]).value[0]


def normal_rank(sys: Realization, tol: float | None = None) -> int:
    """Return the rank that G has at almost every point."""
    policy = policies(tol)[0]
    return sampled_rank(scale(sys, policy), policy)


def finite_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, hidden modes included."""
    if sys.is_standard:
        return graded_eigenvalues(sys.A)
    return finite_zeros(sys.select([], []))


def finite_zeros(sys: Realization) -> Array:
    """Return the finite eigenvalues of the system pencil, hidden modes included."""

    def route(policy: Policy) -> Iterator[tuple[Array, float]]:
        scaled = scale(sys, policy)
        form = Constrained.of(scaled.system, policy)
        pencil = SystemPencil(form.system, form.count + sampled_rank(scaled, policy), policy)
        yield scaled.frequency * pencil.finite, pencil.dynamics.leak

    return by_routes("zeros", sys, None, route, lambda pair: pair[1]).value[0]
