"""The factorizations: each is a route through the range routine, and a check."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.minimal import tidied
from ..analysis.routes import by_routes
from ..checks.acceptance import Checked
from ..checks.identities import coprime_error, difference_error, pinv_error, product_error
from ..model.algebra import compact_inverse, conjugate, inverse, multiply
from ..model.realization import Realization
from ..model.scaling import scale
from ..pencils.rank import Policy
from ..reduction.choice import Choice, Zeros
from ..reduction.feedback import Poles, placement_error, riccati
from ..reduction.hidden import minimal_at_infinity
from ..reduction.normal_rank import sampled_rank
from ..reduction.special_form import KroneckerForm, special_form
from ..reduction.steps import reduce
from .graph import inner_graphs
from .range import Factors, range_factors


def range_factorization(
    sys: Realization, zeros: Zeros, poles: Poles, inner: bool, tol: float | None = None
) -> Checked[Factors]:
    """Return R, X with G = R·X, where R is a least basis of the range with the chosen zeros."""

    def measure(factors: Factors) -> float:
        error = product_error(sys, *factors, inner=inner)
        if isinstance(poles, np.ndarray) and poles.size:
            return max(error, placement_error(factors[0], poles, scale(sys).frequency))
        return error

    return by_routes(
        "inner factorization" if inner else "range factorization",
        sys,
        tol,
        lambda policy: range_factors(sys, zeros, poles, inner, policy),
        measure,
    )


def innerouter(
    sys: Realization, square: bool = False, tol: float | None = None
) -> Checked[Factors]:
    """Return Gi, Go with G = Gi·Go; `square` completes Gi to an all-pass."""
    if not square:
        return range_factorization(sys, "unstable", "stable", True, tol)

    def route(policy: Policy) -> Iterator[Factors]:
        for Gi, Go in range_factors(sys, "unstable", None, True, policy):
            if Gi.shape[0] > Gi.shape[1]:
                Gi = Realization.standard(*riccati(Gi).completion(), Gi.dt)
            yield Gi, Go

    def measure(factors: Factors) -> float:
        Gi, Go = factors
        padding = Realization.static(np.eye(Gi.shape[1], Go.shape[0]), None)
        return product_error(sys, Gi, multiply(padding, Go), inner=True)

    return by_routes("inner factorization", sys, tol, route, measure)


def nrcf(sys: Realization, tol: float | None = None) -> Checked[Factors]:
    """Return N, M with G = N·M⁻¹ and [N; M] inner."""
    y, u = slice(sys.shape[0]), slice(sys.shape[0], None)
    return normalized_graph(sys, tol).map(lambda graph: (graph.select(y), graph.select(u)))


def normalized_graph(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return [N; M], the inner basis of the range of [G; I]."""
    return by_routes(
        "coprime factorization",
        sys,
        tol,
        lambda policy: inner_graphs(sys, policy),
        lambda graph: coprime_error(sys, graph),
    )


def pinv(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return G⁺ = V~·G₂⁻¹·U~, from G = U·G₂·V with U inner, V co-inner and G₂ invertible."""

    def route(policy: Policy) -> Iterator[tuple[Realization, int]]:
        for U, G1 in range_factors(sys, "none", None, True, policy):
            rank = U.shape[1]
            if not rank:
                yield Realization.static(np.zeros(sys.shape[::-1]), sys.dt), 0
            for Vt, G2t in range_factors(G1.T, "none", None, True, policy, rank):
                middle = (compact_inverse if policy.shortcuts else inverse)(G2t.T)
                product = multiply(conjugate(Vt.T), multiply(middle, conjugate(U)))
                yield from ((tidy, rank) for tidy in tidied(product, policy))

    return by_routes("pseudo-inverse", sys, tol, route, lambda pair: pinv_error(sys, *pair)).map(
        lambda pair: pair[0]
    )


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
        return max(difference_error(sys, form.realization), form.error())

    return by_routes("special Kronecker-like form", sys, tol, route, measure)
