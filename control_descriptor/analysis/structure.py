"""Rank, poles, zeros and minimal indices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..checks.acceptance import POOR, Route, kept, unwarned, warn
from ..checks.given import for_tolerance, reference
from ..checks.magnitudes import evident_rank
from ..checks.probes import probe_points
from ..checks.roots import (
    eigenvalue_error,
    exceeds_rank,
    misses_slope_at_infinity,
    scatter,
    stop_band_error,
    zero_error,
)
from ..extended.matrix import NOISE
from ..limits import SMALL
from ..linalg.arrays import Array, entrywise_condition, log_fraction
from ..linalg.pattern import is_structurally_singular
from ..linalg.rank import ENTRYWISE, for_noise
from ..linalg.spectrum import graded_eigenvalues
from ..model.branches import without_copies
from ..model.cascade import cascade
from ..model.degrees import exact_degrees
from ..model.evaluation import determinants_at
from ..model.realization import Realization
from ..reduction.backend import Backend, Graph, Invariants
from ..reduction.choice import Choice
from ..reduction.orthogonal.backend import Orthogonal
from ..reduction.orthogonal.entrywise import is_sparse
from ..strategy import (
    by_backends,
    elimination,
    has_wide_range,
    is_quick,
    same_backend,
)
from .minimal import minimal_realization
from .refinement import refined_poles, with_refined_zeros
from .series import coprime_factors, minimal_factors, zeros_of_product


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

    def algorithm(backend: Backend) -> Iterator[tuple[Structure, float]]:
        for graph in _graphs_of_least_order(backend, tol):
            poles = graph.poles()
            finite = refined_poles(backend, poles.finite)
            for found in with_refined_zeros(backend, graph.zeros(), finite.copy):
                if tol is None:
                    found = _with_scatter(backend, found, finite)
                yield _collected(finite, poles.infinite, found)

    def in_series() -> Iterator[tuple[Structure, float]]:
        if factors := coprime_factors(sys):
            poles = np.sort_complex(np.concatenate([one.poles for one in factors]))
            yield _collected(poles, [], zeros_of_product(factors))

    def measure(pair: tuple[Structure, float]) -> float:
        return max(pair[1], structure_error(sys, pair[0], tol))

    first = [Route("series", in_series)]
    found = by_backends("structure", sys, tol, algorithm, measure, shortcuts=first).value[0]
    _warn_of_zeros("structure", sys, found.zeros, found.normal_rank)
    return found


def in_sections(G: Realization) -> Iterator[Realization]:
    """Yield a scalar G as sections in series, which hold its roots at any gain."""
    if G.shape != (1, 1):
        return
    with unwarned():
        found = structure(G, None)
    points = probe_points(G)
    logs, bounds, _ = determinants_at(reference(G), points)
    gains = np.exp(logs - log_fraction(points, found.zeros, found.poles)).real
    if 0 < abs(gain := gains[np.nan_to_num(bounds, nan=np.inf).argmin()]) < np.inf:
        yield cascade(found.zeros, found.poles, gain, G.dt).trusted()


def _collected(poles: Array, infinite: list[int], zeros: Invariants) -> tuple[Structure, float]:
    """Return the structure, and the size of what its reduction has set to zero."""
    roots = poles, zeros.finite, infinite, zeros.infinite
    indices = zeros.right_indices, zeros.left_indices
    return Structure(zeros.rank, len(poles) + sum(infinite), *roots, *indices), zeros.leak


def _with_scatter(backend: Backend, zeros: Invariants, poles: Array) -> Invariants:
    """Count as an error what floats can do to the roots, as extended precision does not."""
    if backend.exact:
        return zeros
    errors = scatter(backend.G, poles), scatter(backend.G, zeros.finite, zeros.rank)
    return zeros._replace(leak=max(zeros.leak, max(errors) * (max(errors) > POOR)))


def _graphs_of_least_order(backend: Backend, tol: float | None) -> list[Graph]:
    """Return graphs of the order that `minimal_realization` finds, so that the two agree."""
    if backend.exact:
        return list(backend.minimal_graphs())
    if isinstance(backend, Orthogonal) and backend.confirmed:
        order = backend.degrees("order").degree
        return [graph for graph in backend.minimal_graphs() if graph.numerator.order == order]
    # Its entries may be inaccurate where its order is right, and the structure has its own check.
    with unwarned():
        minimal = minimal_realization(backend.G, tol).value
    graphs = [g for g in backend.minimal_graphs() if next(g.realize()).order == minimal.order]
    as_it_is = same_backend(backend, minimal, minimal.shape[0])
    return graphs or [as_it_is.graph(Choice("none", minimal.discrete))]


def structure_error(sys: Realization, found: Structure, tol: float | None = None) -> float:
    """Measure the roots against G, and see that the degree is that of the zeros and indices."""
    orders = found.infinite_zeros + found.right_indices + found.left_indices
    if found.mcmillan_degree != len(found.zeros) + sum(orders):
        return 1.0
    rank, slope = found.normal_rank, sum(found.infinite_poles) - sum(found.infinite_zeros)
    # Without minimal indices, the degree has confirmed the orders at infinity.
    if not tol and rank and sum(found.right_indices + found.left_indices) and found.infinite_zeros:
        if misses_slope_at_infinity(sys, rank, slope):
            return 1.0
    # Joining the roots that known noise has scattered changes their product.
    return 0.0 if tol else zero_error(sys, found.normal_rank, found.zeros, found.poles)


@kept
def normal_rank(sys: Realization, tol: float | None = None) -> int:
    """Return the rank that G has at almost every point."""
    with np.errstate(all="ignore"):
        if not tol and sys.order > SMALL and evident_rank(reference(sys)):
            return min(sys.shape)
        rank = Orthogonal(sys, for_noise(tol)).normal_rank
        if rank == min(sys.shape) or tol:
            return rank
        # Along a sparse chain a gain may be tiny; in a dense model that much may be round-off.
        if not (has_wide_range(sys) or is_sparse(sys) and exceeds_rank(sys, rank)):
            return rank
        second = elimination(sys) if is_quick(sys) else Orthogonal(reference(sys), ENTRYWISE)
        if second.normal_rank <= rank:
            return rank
        # Dropping hidden modes leaves errors, which trusted entries can take for a further rank.
        most = exact_degrees(reference(sys), "matrix")
        return max(rank, min(second.normal_rank, most.rank)) if most else second.normal_rank


@kept
def finite_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, hidden modes included."""
    # The coefficients of a transfer matrix may hold modes that its realization has not.
    own = sys if sys.source and sys.shape == (1, 1) else reference(replace(sys))
    free = replace(own).select([], []).trusted()

    def candidates(backend: Backend) -> Iterator[Array]:
        plain = sys.is_standard and not backend.exact
        late = plain and not _has_moved_integrator(sys, refined := graded_eigenvalues(sys.A, True))
        # The poles are the zeros of the system without signals. Its scaling evens out a chain
        # with a drift, which LAPACK's balancing leaves far from normal.
        if not late:
            yield refined_poles(backend, backend.invariants().finite)
        if plain:
            yield refined
            # The errors of poles that are too sensitive to refine cancel in their product.
            if eigenvalue_error(free, refined) > POOR / 10:
                yield graded_eigenvalues(sys.A)
                if late:
                    yield refined_poles(backend, backend.invariants().finite)

    def algorithm(backend: Backend) -> Iterator[Invariants]:
        for poles in candidates(backend):
            yield _with_scatter(backend, Invariants(0, poles, [], [], []), np.zeros(0))

    def measure(found: Invariants) -> float:
        return max(found.leak, eigenvalue_error(free, found.finite))

    return by_backends("poles", free, None, algorithm, measure).value.finite


def count_finite_poles(sys: Realization) -> int:
    """Return how many those are."""
    return sys.order if sys.is_standard else len(finite_poles(sys))


def _has_moved_integrator(sys: Realization, poles: Array) -> bool:
    """Whether the errors of a standard system's entries explain a pole beside zero frequency."""
    offsets, origin = np.abs(poles - sys.discrete), sys.discrete * sys.E
    # An exact integrator makes A singular by itself, so then only a much slower pole is suspect.
    share = 1e-2 if offsets.all() else 1e-5
    if offsets[offsets > 0].min(initial=np.inf) >= share * np.abs(sys.A - origin).max(initial=0.0):
        return False
    # Rounding can give a harmless inverse to a matrix that is singular by its pattern.
    if is_structurally_singular(sys.A - origin):
        return True
    return entrywise_condition(sys.A - origin, np.abs(sys.A) + origin) * NOISE > 1


@kept
def finite_zeros(sys: Realization) -> Array:
    """Return the finite eigenvalues of the system pencil, hidden modes included."""
    if _has_more_modes(reference(sys), sys):
        # Its own entries hold round-off, so they serve only if it has hidden modes too.
        if (least := structure(sys)).mcmillan_degree == np.count_nonzero(sys.E.any(axis=0)):
            return least.zeros
        sys = replace(sys)

    def algorithm(backend: Backend) -> Iterator[Invariants]:
        for found in with_refined_zeros(backend, backend.invariants(), partial(finite_poles, sys)):
            yield _with_scatter(backend, found, np.zeros(0))

    def measure(found: Invariants) -> float:
        return max(found.leak, zero_error(sys, found.rank, found.finite, None))

    def in_series() -> Iterator[Invariants]:
        if without_copies(given := reference(sys)) is not given:
            yield from _with_hidden_zeros(sys)
        elif factors := minimal_factors(sys):
            if sum(one.system.order for one in factors) == sys.order:
                yield zeros_of_product(factors)

    first = [Route("series", in_series)]
    found = by_backends("zeros", sys, None, algorithm, measure, shortcuts=first, degrees="pencil")
    _warn_of_zeros("zeros", sys, found.value.finite, found.value.rank)
    return found.value.finite


def _with_hidden_zeros(sys: Realization) -> Iterator[Invariants]:
    """Yield the zeros of G with all of its hidden modes, or none, if there are that many.

    Each hidden mode is a zero of the system pencil, or adds to one of its minimal indices.
    """
    with unwarned() as doubts:
        found, modes = structure(sys, None), finite_poles(sys)
    hidden = np.delete(modes, linear_sum_assignment(np.abs(found.poles[:, None] - modes))[1])
    if sys.shape != (found.normal_rank,) * 2:
        own, whole = (exact_degrees(reference(sys), kind) for kind in ("matrix", "pencil"))
        if doubts or not (own and whole and own[:2] == (found.normal_rank, found.mcmillan_degree)):
            return
        if (added := whole.left + whole.right - own.left - own.right) not in (0, len(hidden)):
            return
        hidden = hidden[added:]
    yield Invariants(found.normal_rank, np.sort_complex(np.append(found.zeros, hidden)), [], [], [])


def _warn_of_zeros(what: str, sys: Realization, zeros: Array, rank: int) -> None:
    """Warn of the faults that the check cannot see."""
    if (error := stop_band_error(sys, zeros, rank)) > 10 * POOR:
        warn(
            f"{what}: some zeros lie so deep in the stop band that rounding the entries of the "
            f"model can move them by a relative error of {error:.1e}; a transfer function "
            "holds them better"
        )


def _has_more_modes(source: Realization, sys: Realization) -> bool:
    """Whether the coefficients of a transfer matrix hold modes that its realization has not."""
    return bool(np.count_nonzero(source.E.any(axis=0)) > np.count_nonzero(sys.E.any(axis=0)))
