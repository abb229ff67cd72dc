"""The factorizations: each is a route through the range routine, and a check."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..analysis.minimal import precise_minimal, tidied
from ..analysis.structure import normal_rank
from ..checks.acceptance import POOR, Checked, Route, accepted, kept
from ..checks.factors import graph_error, misplaces_roots
from ..checks.given import for_tolerance, reference
from ..checks.identities import difference_error, pinv_error, product_error
from ..checks.magnitudes import evident_rank, has_invertible_mass
from ..checks.roots import vanishes_at_zero_frequency
from ..extended.matrix import Precision
from ..limits import SMALL
from ..linalg.rank import Policy
from ..model.algebra import compact_inverse, conjugate, inverse, least_squares_inverse, multiply
from ..model.realization import Realization
from ..model.scaling import scale
from ..reduction.choice import Choice, Zeros
from ..reduction.orthogonal.feedback import Poles, placement_error, riccati
from ..reduction.orthogonal.hidden import minimal_at_infinity, without_disconnected_states
from ..reduction.orthogonal.normal_rank import sampled_rank
from ..reduction.orthogonal.special_form import KroneckerForm, special_form
from ..reduction.orthogonal.steps import reduce
from ..strategy import by_routes, has_wide_range, is_typed, precision_for
from .graph import certified_graphs, inner_graphs, modal_graph
from .precise_range import precise_completions, precise_inner_graphs, precise_range_factors
from .range import Factors, range_factors


@kept
def range_factorization(
    sys: Realization, zeros: Zeros, poles: Poles, inner: bool, tol: float | None = None
) -> Checked[Factors]:
    """Return R, X with G = R·X, where R is a least basis of the range with the chosen zeros."""
    sys = for_tolerance(sys, tol)
    choice, stable = Choice(zeros, sys.discrete), isinstance(poles, str)

    def measure(factors: Factors) -> float:
        error = product_error(sys, *factors, inner, tol)
        # Noise may put a zero on either side.
        if error < POOR and tol is None and misplaces_roots(sys, *factors, choice, stable, inner):
            return 1.0
        if isinstance(poles, np.ndarray) and poles.size:
            return max(error, placement_error(factors[0], poles, scale(sys).frequency))
        return error

    def exact() -> Iterator[Factors]:
        p, m = sys.shape
        if zeros == "none" and not np.size(poles if isinstance(poles, np.ndarray) else ()):
            if sys.is_standard and p <= m and evident_rank(reference(sys)):
                yield Realization.static(np.eye(p), sys.dt), without_disconnected_states(sys)

    return by_routes(
        "inner factorization" if inner else "range factorization",
        sys,
        tol,
        partial(range_factors, sys, zeros, poles, inner),
        measure,
        partial(precise_range_factors, sys, zeros, poles, inner, False),
        partial(precise_range_factors, sys, zeros, poles, inner, True),
        Route("exact", exact),
    )


def innerouter(
    sys: Realization, square: bool = False, tol: float | None = None
) -> Checked[Factors]:
    """Return Gi, Go with G = Gi·Go; `square` completes Gi to an all-pass."""
    if not square:
        return range_factorization(sys, "unstable", "stable", True, tol)

    def orthogonal(policy: Policy) -> Iterator[Factors]:
        for Gi, Go in range_factors(sys, "unstable", None, True, policy):
            if Gi.shape[0] > Gi.shape[1]:
                Gi = Realization.standard(*riccati(Gi).completion(), Gi.dt)
            yield Gi, Go

    def extended(algebraic: bool, precision: Precision) -> Iterator[Factors]:
        for Gi, Go in precise_range_factors(sys, "unstable", None, True, algebraic, precision):
            if product_error(sys, Gi, Go, inner=True) < POOR:
                yield from ((whole, Go) for whole in precise_completions(Gi, precision))

    def measure(factors: Factors) -> float:
        whole, Go = factors
        padding = Realization.static(np.eye(whole.shape[1], Go.shape[0]), None)
        error = product_error(sys, whole, multiply(padding, Go), True, tol)
        Gi, choice = whole.select(inputs=slice(Go.shape[0])), Choice("unstable", sys.discrete)
        return (
            1.0
            if error < POOR and tol is None and misplaces_roots(sys, Gi, Go, choice, True, True)
            else error
        )

    precise = partial(extended, False), partial(extended, True)
    return by_routes("inner factorization", sys, tol, orthogonal, measure, *precise)


def nrcf(sys: Realization, tol: float | None = None) -> Checked[Factors]:
    """Return N, M with G = N·M⁻¹ and [N; M] inner."""
    y, u = slice(sys.shape[0]), slice(sys.shape[0], None)
    return normalized_graph(sys, tol).map(lambda graph: (graph.select(y), graph.select(u)))


@kept
def normalized_graph(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return [N; M], the inner basis of the range of [G; I]."""
    if tol is None and (graph := modal_graph(sys)):
        return graph
    return by_routes(
        "coprime factorization",
        sys,
        tol,
        partial(inner_graphs, sys),
        partial(graph_error, sys, tol=tol),
        partial(precise_inner_graphs, sys),
        shortcut=Route("doubling", partial(certified_graphs, sys)),
    )


@kept
def pinv(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return G⁺ = V~·G₂⁻¹·U~, from G = U·G₂·V with U inner, V co-inner and G₂ invertible."""
    (p, m), given = sys.shape, reference(sys)
    if sys.order > SMALL and p == m and tol is None and _vanishes_at_infinity(given):
        if evident_rank(given):
            # The inverse is improper, so no standard form is due.
            return accepted("pseudo-inverse", "exact", inverse(given).trusted(), 0.0)

    def orthogonal(policy: Policy) -> Iterator[tuple[Realization, int]]:
        for U, G1 in range_factors(sys, "none", None, True, policy):
            rank = U.shape[1]
            if not rank:
                yield Realization.static(np.zeros(sys.shape[::-1]), sys.dt), 0
            for Vt, G2t in range_factors(G1.T, "none", None, True, policy, rank):
                middle = (compact_inverse if policy.shortcuts else inverse)(G2t.T)
                yield from ((G, rank) for G in _between(Vt.T, middle, U, policy))

    def descriptor(precision: Precision) -> Iterator[tuple[Realization, int]]:
        rank = normal_rank(sys, tol)
        if rank == min(sys.shape):
            yield least_squares_inverse(reference(sys)), rank
            return
        for R, X in precise_range_factors(sys, "none", None, False, False, precision):
            yield multiply(least_squares_inverse(X), least_squares_inverse(R)), R.shape[1]

    def extended(precision: Precision) -> Iterator[tuple[Realization, int]]:
        for pencil, rank in descriptor(precision):
            yield from ((tidy, rank) for tidy in precise_minimal(pencil.trusted(), precision))

    def measure(pair: tuple[Realization, int]) -> float:
        return pinv_error(sys, *pair, tol)

    def with_integrators() -> Iterator[tuple[Realization, int]]:
        # The identities cannot see a multiple integrator that rounding has split.
        if is_typed(sys) and not has_wide_range(sys) and vanishes_at_zero_frequency(given):
            yield from extended(precision_for(sys))

    first = Route("extended", with_integrators, refining=False)
    found = by_routes("pseudo-inverse", sys, tol, orthogonal, measure, extended, descriptor, first)
    return found.map(lambda pair: pair[0])


def special_kronecker_form(
    sys: Realization, zeros: Zeros, tol: float | None = None
) -> Checked[KroneckerForm]:
    """Return a minimal realization of G, and U, Z and the block sizes of its special form."""

    def route(policy: Policy) -> Iterator[KroneckerForm]:
        scaled = scale(sys, policy)
        form = minimal_at_infinity(scaled.system, policy)
        choice = Choice(zeros, sys.discrete, scaled.frequency)
        reduction = reduce(form, sampled_rank(scaled, policy), choice, policy, minimal=True)
        yield special_form(reduction, scaled)

    def measure(form: KroneckerForm) -> float:
        return max(difference_error(sys, form.realization, tol), form.error())

    return by_routes("special Kronecker-like form", sys, tol, route, measure)


def _vanishes_at_infinity(sys: Realization) -> bool:
    """Whether G(∞) is D, and has an empty row or column."""
    return has_invertible_mass(sys) and not (sys.D.any(0) & sys.D.any(1)).all()


def _between(
    V: Realization, middle: Realization, U: Realization, policy: Policy
) -> Iterator[Realization]:
    """Yield ever less reduced realizations of V~·middle·U~."""

    def product(middle: Realization) -> Realization:
        return multiply(conjugate(V), multiply(middle, conjugate(U)))

    if middle.discrete or V.order + middle.order + U.order <= 2 * SMALL:
        yield from tidied(product(middle), policy, 2 * SMALL)
    else:
        # So large a product is tidied only at s = ∞, where inner factors cancel nothing.
        yield from map(product, tidied(middle, policy, 0))
