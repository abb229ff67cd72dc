"""Rank, poles, zeros and minimal indices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import structural_rank

from ..checks.acceptance import POOR, kept, unwarned, warn
from ..checks.given import for_tolerance, reference
from ..checks.roots import eigenvalue_error, stop_band_error, zero_error
from ..extended.matrix import NOISE, Precision
from ..limits import SMALL
from ..linalg.arrays import Array, entrywise_condition
from ..linalg.rank import GRADED, Policy, for_noise
from ..linalg.spectrum import graded_eigenvalues
from ..model.realization import Realization
from ..model.scaling import Scaled, scale
from ..reduction.elimination.graph import constrained, minimal_graph
from ..reduction.elimination.moves import hold
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.hidden import compressed, scaled_connected, without_infinite_modes
from ..reduction.orthogonal.normal_rank import sampled_rank
from ..strategy import allows_extended, by_routes, has_wide_range, precision_for
from .invariants import PrecisePencil, SystemPencil
from .minimal import minimal_forms, minimal_realization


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


@kept
def structure(sys: Realization, tol: float | None = None) -> Structure:
    """Read the structure of G off the pole and system pencils of a minimal realization."""
    sys = for_tolerance(sys, tol)

    def orthogonal(policy: Policy) -> Iterator[tuple[Structure, float]]:
        for scaled, form in _forms_of_least_order(sys, tol, policy):
            rank = sampled_rank(scaled, policy)
            poles = SystemPencil(form.pole_system, form.count, policy)
            zeros = SystemPencil(form.system, form.count + rank, policy)
            found = Structure(
                rank,
                len(poles.finite) + sum(poles.infinite),
                scaled.frequency * poles.finite,
                scaled.frequency * zeros.finite,
                poles.infinite,
                zeros.infinite,
                zeros.right_indices(),
                zeros.left_indices(),
            )
            yield found, zeros.dynamics.leak

    def extended(precision: Precision) -> Iterator[tuple[Structure, float]]:
        graph = minimal_graph(reference(sys), precision)
        poles, zeros = (
            PrecisePencil(part, sys.discrete) for part in (graph.denominator, graph.numerator)
        )
        indices = zeros.right_indices, zeros.left_indices
        roots = poles.finite, zeros.finite, poles.infinite, zeros.infinite
        yield Structure(zeros.rank, graph.system.order, *roots, *indices), 0.0

    def measure(pair: tuple[Structure, float]) -> float:
        return max(pair[1], structure_error(sys, pair[0], tol))

    found = by_routes("structure", sys, tol, orthogonal, measure, extended).value[0]
    _warn_of_deep_zeros("structure", sys, found.zeros, found.normal_rank)
    return found


def _forms_of_least_order(
    sys: Realization, tol: float | None, policy: Policy
) -> list[tuple[Scaled, Constrained]]:
    """Return scaled forms of the order that `minimal_realization` finds, so that the two agree."""
    # Its entries may be inaccurate where its order is right, and the structure has its own check.
    with unwarned():
        minimal = minimal_realization(sys, tol).value
    forms = [pair for pair in minimal_forms(sys, policy) if pair[1].order == minimal.order]
    return forms or [without_infinite_modes(minimal, policy)]


def structure_error(sys: Realization, found: Structure, tol: float | None = None) -> float:
    """Measure the roots against G, and see that the degree is that of the zeros and indices."""
    orders = found.infinite_zeros + found.right_indices + found.left_indices
    if found.mcmillan_degree != len(found.zeros) + sum(orders):
        return 1.0
    # Joining the roots that known noise has scattered changes their product.
    return 0.0 if tol else zero_error(sys, found.normal_rank, found.zeros, found.poles)


@kept
def normal_rank(sys: Realization, tol: float | None = None) -> int:
    """Return the rank that G has at almost every point."""
    with np.errstate(all="ignore"):
        policy = for_noise(tol, Policy())
        rank = sampled_rank(scaled_connected(sys, policy), policy)
        if rank == min(sys.shape) or tol or not has_wide_range(sys):
            return rank
        if not allows_extended(sys):
            return max(rank, sampled_rank(scaled_connected(reference(sys), GRADED), GRADED))
        system, count, _ = constrained(reference(sys), precision_for(sys))
        return max(rank, hold(system, system.shape[0]).rank - count)


@kept
def finite_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, hidden modes included."""
    # The coefficients of a transfer matrix may hold modes that its realization has not.
    own = sys if sys.source and sys.shape == (1, 1) else reference(replace(sys))
    free = replace(own).select([], []).trusted()

    def orthogonal(policy: Policy) -> Iterator[Array]:
        plain = [graded_eigenvalues(sys.A)] if sys.is_standard else []
        if not plain or _has_blurred_integrator(sys, plain[0]):
            scaled = scale(free, policy)
            form = Constrained.of(scaled.system, policy)
            yield scaled.frequency * SystemPencil(form.system, form.count, policy).finite
        yield from plain

    def extended(precision: Precision) -> Iterator[Array]:
        yield PrecisePencil(constrained(reference(free), precision)[0], sys.discrete).finite

    return by_routes(
        "poles", free, None, orthogonal, partial(eigenvalue_error, free), extended
    ).value


def _has_blurred_integrator(sys: Realization, poles: Array) -> bool:
    """Whether the errors of a standard system's entries explain a pole beside zero frequency."""
    offsets, origin = np.abs(poles - sys.discrete), sys.discrete * sys.E
    # An exact integrator makes A singular by itself, so then only a much slower pole is suspect.
    share = 1e-2 if offsets.all() else 1e-5 * (sys.order <= SMALL)
    if offsets[offsets > 0].min(initial=np.inf) >= share * np.abs(sys.A - origin).max(initial=0.0):
        return False
    # Rounding can give a harmless inverse to a matrix that is singular by its pattern.
    if structural_rank(csr_matrix(sys.A - origin)) < sys.order:
        return True
    return entrywise_condition(sys.A - origin, np.abs(sys.A) + origin) * NOISE > 1


@kept
def finite_zeros(sys: Realization) -> Array:
    """Return the finite eigenvalues of the system pencil, hidden modes included."""
    if _has_more_modes(reference(sys), sys):
        sys = replace(sys)

    def orthogonal(policy: Policy) -> Iterator[tuple[Array, int, float]]:
        scaled = scaled_connected(sys, policy)
        scaled = scaled if scaled.system.order == sys.order else scale(sys, policy)
        form, rank = compressed(scaled.system, policy), sampled_rank(scaled, policy)
        pencil = SystemPencil(form.system, form.count + rank, policy)
        yield scaled.frequency * pencil.finite, rank, pencil.dynamics.leak

    def extended(precision: Precision) -> Iterator[tuple[Array, int, float]]:
        system, count, _ = constrained(reference(sys), precision)
        pencil = PrecisePencil(system, sys.discrete)
        yield pencil.finite, pencil.rank - count, 0.0

    def measure(found: tuple[Array, int, float]) -> float:
        zeros, rank, leak = found
        return max(leak, zero_error(sys, rank, zeros, None))

    zeros, rank, _ = by_routes("zeros", sys, None, orthogonal, measure, extended).value
    _warn_of_deep_zeros("zeros", sys, zeros, rank)
    return zeros


def _warn_of_deep_zeros(what: str, sys: Realization, zeros: Array, rank: int) -> None:
    if (error := stop_band_error(sys, zeros, rank)) > 10 * POOR:
        warn(
            f"{what}: some zeros lie so deep in the stop band that rounding the entries of the "
            f"model can move them by a relative error of {error:.1e}; a transfer function "
            "holds them better"
        )


def _has_more_modes(source: Realization, sys: Realization) -> bool:
    """Whether the coefficients of a transfer matrix hold modes that its realization has not."""
    return bool(np.count_nonzero(source.E.any(axis=0)) > np.count_nonzero(sys.E.any(axis=0)))
