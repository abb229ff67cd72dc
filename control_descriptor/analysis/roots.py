"""The finite poles and zeros of a realization, hidden modes included."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..checks.acceptance import POOR, Route, kept, unwarned
from ..checks.given import reference
from ..checks.roots import eigenvalue_error, zero_error
from ..extended.matrix import NOISE
from ..linalg.arrays import Array, entrywise_condition
from ..linalg.pattern import matched_rows
from ..linalg.spectrum import graded_eigenvalues
from ..model.branches import without_copies
from ..model.degrees import exact_degrees
from ..model.realization import Realization
from ..model.series import without_links
from ..reduction.backend import Backend, Invariants
from ..strategy import by_backends
from .refinement import refined_poles, with_refined_zeros
from .series import minimal_factors, zeros_of_product
from .structure import roots_only, structure_with_scatter, warn_of_stop_band, with_error


def finite_poles(sys: Realization) -> Array:
    """Return the finite eigenvalues of A − λE, hidden modes included."""
    return pole_invariants(sys).finite


@kept
def pole_invariants(sys: Realization) -> Invariants:
    """Return the same with their scatter."""
    # The coefficients of a transfer matrix may hold modes that its realization has not.
    own = sys if sys.source and sys.shape == (1, 1) else reference(replace(sys))
    free = without_links(replace(own).select([], [])).trusted()

    def reduced(backend: Backend) -> Invariants:
        found = backend.invariants()
        return found._replace(finite=refined_poles(backend, found.finite), leak=0.0)

    def candidates(backend: Backend) -> Iterator[Invariants]:
        plain = sys.is_standard and not backend.exact
        late = plain and not _has_moved_integrator(sys, refined := graded_eigenvalues(sys.A, True))
        # The poles are the zeros of the system without signals. Its scaling evens out a chain
        # with a drift, which LAPACK's balancing leaves far from normal.
        if not late:
            yield reduced(backend)
        if plain:
            yield roots_only(refined := refined_poles(backend, refined))
            # The errors of poles that are too sensitive to refine cancel in their product.
            if eigenvalue_error(free, refined) > POOR / 10:
                yield roots_only(graded_eigenvalues(sys.A))
                if late:
                    yield reduced(backend)

    def algorithm(backend: Backend) -> Iterator[Invariants]:
        for found in candidates(backend):
            yield with_error(free, found, eigenvalue_error(free, found.finite))

    return by_backends("poles", free, None, algorithm, attrgetter("leak")).value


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
    return is_singular(sys, float(sys.discrete), NOISE)


def is_singular(sys: Realization, point: float, noise: float) -> bool:
    """Whether relative errors of `noise` in the entries could make λE − A singular at a point."""
    M, sizes = point * sys.E - sys.A, np.abs(point * sys.E) + np.abs(sys.A)
    # Rounding can give a harmless inverse to a matrix that is singular by its pattern.
    return matched_rows(M) is None or entrywise_condition(M, sizes) * noise > 1


def finite_zeros(sys: Realization) -> Array:
    """Return the finite eigenvalues of the system pencil, hidden modes included."""
    return zero_invariants(sys).finite


@kept
def zero_invariants(sys: Realization) -> Invariants:
    """Return the same with their scatter."""
    if _has_more_modes(reference(sys), sys):
        # Its own entries hold round-off, so they serve only if it has hidden modes too.
        least, scatter = structure_with_scatter(sys, None)
        if least.mcmillan_degree == np.count_nonzero(sys.E.any(axis=0)):
            return roots_only(least.zeros)._replace(scatter=scatter)
        sys = replace(sys)

    def measured(found: Invariants) -> Invariants:
        return with_error(sys, found, zero_error(sys, found.rank, found.finite, None))

    def algorithm(backend: Backend) -> Iterator[Invariants]:
        poles = partial(finite_poles, sys)
        return map(measured, with_refined_zeros(backend, backend.invariants(), poles))

    def in_series() -> Iterator[Invariants]:
        if without_copies(given := reference(sys)) is not given:
            yield from map(measured, _with_hidden_zeros(sys))
        elif factors := minimal_factors(sys):
            if sum(one.system.order for one in factors) == sys.order:
                yield measured(zeros_of_product(factors))

    first, leak = [Route("series", in_series)], attrgetter("leak")
    found = by_backends(
        "zeros", sys, None, algorithm, leak, shortcuts=first, degrees="pencil"
    ).value
    warn_of_stop_band("zeros", sys, found.finite, found.rank)
    return found


def _with_hidden_zeros(sys: Realization) -> Iterator[Invariants]:
    """Yield the zeros of G with all of its hidden modes, or none, if there are that many.

    Each hidden mode is a zero of the system pencil, or adds to one of its minimal indices.
    """
    with unwarned() as doubts:
        (found, scatter), modes = structure_with_scatter(sys, None), finite_poles(sys)
    hidden = np.delete(modes, linear_sum_assignment(np.abs(found.poles[:, None] - modes))[1])
    if sys.shape != (found.normal_rank,) * 2:
        own, whole = (exact_degrees(reference(sys), kind) for kind in ("matrix", "pencil"))
        if doubts or not (own and whole and own[:2] == (found.normal_rank, found.mcmillan_degree)):
            return
        if (added := whole.left + whole.right - own.left - own.right) not in (0, len(hidden)):
            return
        hidden = hidden[added:]
    zeros = np.sort_complex(np.append(found.zeros, hidden))
    yield roots_only(zeros)._replace(rank=found.normal_rank, scatter=scatter)


def _has_more_modes(source: Realization, sys: Realization) -> bool:
    """Whether the coefficients of a transfer matrix hold modes that its realization has not."""
    return bool(np.count_nonzero(source.E.any(axis=0)) > np.count_nonzero(sys.E.any(axis=0)))
