"""The rank, poles, zeros and minimal indices of G, whatever its realization."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ..checks.acceptance import POOR, Measurement, Route, kept, unwarned, warn
from ..checks.given import for_tolerance, reference
from ..checks.infinity import misses_slope_at_infinity
from ..checks.magnitudes import evident_rank
from ..checks.probes import probe_points
from ..checks.roots import SCATTERED, exceeds_rank, stop_band_error, zero_error
from ..limits import SMALL
from ..linalg.arrays import Array, log_fraction
from ..linalg.rank import ENTRYWISE, for_noise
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
from .series import coprime_factors, zeros_of_product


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
    return structure_with_scatter(sys, tol)[0]


@kept
def structure_with_scatter(sys: Realization, tol: float | None) -> tuple[Structure, float]:
    """Return the same, and how far rounding the entries can move a simple root."""
    sys = for_tolerance(sys, tol)

    def measured(poles: Invariants, zeros: Invariants) -> tuple[Structure, float, float]:
        roots = poles.finite, zeros.finite, poles.infinite, zeros.infinite
        degree = len(poles.finite) + sum(poles.infinite)
        found = Structure(zeros.rank, degree, *roots, zeros.right_indices, zeros.left_indices)
        zeros = with_error(sys, zeros, structure_error(sys, found, tol))
        scatter = max(poles.scatter or 0.0, zeros.scatter or 0.0) if tol is None else 0.0
        return found, scatter, zeros.leak

    def algorithm(backend: Backend) -> Iterator[tuple[Structure, float, float]]:
        for graph in _graphs_of_least_order(backend, tol):
            poles = graph.poles()
            poles = poles._replace(finite=refined_poles(backend, poles.finite))
            for zeros in with_refined_zeros(backend, graph.zeros(), poles.finite.copy):
                yield measured(poles, zeros)

    def in_series() -> Iterator[tuple[Structure, float, float]]:
        if factors := coprime_factors(sys):
            poles = np.sort_complex(np.concatenate([one.poles for one in factors]))
            yield measured(roots_only(poles), zeros_of_product(factors))

    first = [Route("series", in_series)]
    result = by_backends("structure", sys, tol, algorithm, itemgetter(2), shortcuts=first)
    found, scatter, _ = result.value
    warn_of_stop_band("structure", sys, found.zeros, found.normal_rank)
    return found, scatter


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


def warn_of_scatter(what: str, scatter: float | None) -> None:
    """Warn a user who asks for the roots themselves; what is built from all of them is sound."""
    if scatter and scatter > SCATTERED:
        warn(
            f"{what}: rounding the entries of the model can move some roots by a relative error of "
            f"{min(scatter, 1):.1e}, and change their number; other variables may hold them better"
        )


def roots_only(roots: Array) -> Invariants:
    """Wrap roots that came without a rank or indices."""
    return Invariants(0, roots, [], [], [])


def with_error(sys: Realization, found: Invariants, error: Measurement) -> Invariants:
    """Add the error of the roots to the leak, and fill in their scatter.

    In a sparse G that is an error too, as extended precision keeps its equal numbers equal.
    """
    found = found._replace(leak=max(found.leak, float(error)))
    if found.scatter is not None:
        return found
    if error.unavoidable > SCATTERED / 10 and reference(sys).is_mostly_zero:
        return found._replace(leak=max(found.leak, error.unavoidable))
    return found._replace(scatter=error.unavoidable)


def _graphs_of_least_order(backend: Backend, tol: float | None) -> list[Graph]:
    """Return graphs of the order that `minimal_realization` finds, so that the two agree."""
    if not isinstance(backend, Orthogonal) or backend.confirmed:
        return list(backend.minimal_graphs())
    # Its entries may be inaccurate where its order is right, and the structure has its own check.
    with unwarned():
        minimal = minimal_realization(backend.G, tol).value
    graphs = list[Graph](backend.minimal_graphs())
    graphs = [graph for graph in graphs if next(graph.realize()).order == minimal.order]
    as_it_is = same_backend(backend, minimal, minimal.shape[0])
    return graphs or [as_it_is.graph(Choice("none", minimal.discrete))]


def structure_error(sys: Realization, found: Structure, tol: float | None = None) -> Measurement:
    """Measure the roots against G, and see that the degree is that of the zeros and indices."""
    orders = found.infinite_zeros + found.right_indices + found.left_indices
    if found.mcmillan_degree != len(found.zeros) + sum(orders):
        return Measurement(1.0)
    rank, slope = found.normal_rank, sum(found.infinite_poles) - sum(found.infinite_zeros)
    # Without minimal indices, the degree has confirmed the orders at infinity.
    if not tol and rank and sum(found.right_indices + found.left_indices) and found.infinite_zeros:
        if misses_slope_at_infinity(sys, rank, slope):
            return Measurement(1.0)
    # Joining the roots that known noise has scattered changes their product.
    return Measurement(0.0) if tol else zero_error(sys, found.normal_rank, found.zeros, found.poles)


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


def warn_of_stop_band(what: str, sys: Realization, zeros: Array, rank: int) -> None:
    """Warn of zeros that lie too deep in a stop band for the check to see."""
    if (error := stop_band_error(sys, zeros, rank)) > 10 * POOR:
        warn(
            f"{what}: some zeros lie so deep in the stop band that rounding the entries of the "
            f"model can move them by a relative error of {error:.1e}; a transfer function "
            "holds them better"
        )
