"""Hankel singular values, and order reduction by balanced truncation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..analysis.boundary import gains, pole_probes, schur_form
from ..analysis.hankel import BalancedRealization, balanced_realization
from ..analysis.standard import standard_form
from ..analysis.structure import structure
from ..checks.acceptance import Accuracy, Checked, Route, checked
from ..checks.identities import identity_error
from ..errors import Breakdown
from ..factors.normalized import normalized_graph
from ..factors.split import split
from ..linalg import dense
from ..linalg.arrays import EPS, Array, condition
from ..model.algebra import add, inverse
from ..model.evaluation import values_at
from ..model.realization import Realization
from .composition import worst

Pair = tuple[Realization, Realization]


def stable_part(sys: Realization, tol: float | None) -> Checked[Pair]:
    """Return `split(sys)`; a clearly stable system is seen from the Schur form of balancing."""
    if tol is None and min(sys.shape) and (sys.is_standard or condition(sys.E) < 1e4):
        plain = sys
        if not sys.is_standard:
            A, B = dense.solve(sys.E, sys.A), dense.solve(sys.E, sys.B)
            plain = Realization.standard(A, B, sys.C, sys.D, sys.dt)
        with suppress(Breakdown):
            if np.all(schur_form(plain).margins > 1e-9):
                nothing = Realization.static(np.zeros(sys.shape), sys.dt)
                return Checked((plain, nothing), Accuracy(0.0, "exact"))
    found = split(sys, "stable", tol)
    if tol is None and not (found.value[1].order or sys.is_standard):
        # The standard form has no round-off of rotations, which later steps would take for data.
        if (own := standard_form(sys)) and own.order == found.value[0].order:
            return Checked((own, found.value[1]), found.accuracy)
    return found


def hankel_values(sys: Realization, tol: float | None = None) -> Array:
    """Return the Hankel singular values of the stable part, largest first."""
    return balanced_realization(stable_part(sys, tol).value[0], sharp=True).value.values.copy()


def reduce_order(
    sys: Realization, order: int | None, error: float | None, tol: float | None = None
) -> Checked[tuple[Realization, float]]:
    """Truncate the stable part to a total degree `order` or to a bound `error`."""
    parts = stable_part(sys, tol)
    stable, rest = parts.value
    if order is not None:
        kept = rest.order if rest.is_standard else structure(rest, tol).mcmillan_degree
        if order < kept:
            raise ValueError(
                f"order must be at least {kept}, the number of poles that are not stable, but is "
                f"{order}; coprime=True can remove such poles too"
            )
        order -= kept
    found = _truncation(stable, order, error, parts.accuracy.error)
    reduced, bound = found.value
    whole = reduced is stable and sys.is_standard and stable.order + rest.order == sys.order
    result = sys if whole else add(reduced, rest)
    return Checked((result, bound), worst(found.accuracy, parts.accuracy))


def reduce_coprime(
    sys: Realization, order: int | None, error: float | None, tol: float | None = None
) -> Checked[tuple[Realization, float]]:
    """Truncate the normalized [N; M], and return N·M⁻¹ with the bound for [N; M]."""
    graph = normalized_graph(sys, tol)
    found = _truncation(graph.value, order, error, graph.accuracy.error)
    p, proper = sys.shape[0], standard_form(sys) is not None
    for higher in range(found.value[0].order + 1, graph.value.order + 1):
        if proper or _has_quotient(found.value[0], p):
            break
        if order is not None:
            raise ValueError(
                f"at order {order} the denominator M of this improper system is singular, so "
                "N·M⁻¹ does not exist; ask for a higher order"
            )
        found = _truncation(graph.value, higher, None, graph.accuracy.error)
    reduced, bound = found.value
    result = sys if reduced.order == sys.order else _quotient(reduced, p, proper)
    return Checked((result, bound), worst(found.accuracy, graph.accuracy))


def _truncation(
    sys: Realization, order: int | None, error: float | None, inherited: float
) -> Checked[tuple[Realization, float]]:
    """Return the truncation of a stable system that has the error `inherited`, and its bound."""
    form = balanced_realization(sys, sharp=True)
    bounds = _bounds(form.value, form.accuracy.error + inherited)
    if order is None:
        order = int(np.count_nonzero(bounds > error))
    if order >= sys.order and (error is not None or form.value.system.order == sys.order):
        return Checked((sys, 0.0), form.accuracy)
    unit = form.value.values[0] or 1.0

    def route() -> Iterator[Realization]:
        for k in range(min(order, sys.order), sys.order + 1):
            reduced = form.value.truncated(k)
            if error is None or bounds[reduced.order] <= error:
                yield reduced
                return
        yield sys

    def excess(reduced: Realization) -> float:
        def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
            beyond = gains(np.nan_to_num(values[0] - values[1])) - bounds[reduced.order]
            return np.maximum(beyond, 0) / unit, noise[0] / unit

        probes = pole_probes(form.value.poles, sys.discrete)
        return identity_error(identity, [form.value.system, reduced], probes)

    found = checked("order reduction", [Route(form.accuracy.route, route)], excess)
    result = found.value, float(bounds[found.value.order])
    return Checked(result, worst(form.accuracy, found.accuracy))


def _bounds(form: BalancedRealization, error: float) -> Array:
    """Return the bound for each order: twice the values dropped, and rounding where it shows."""
    bounds = 2 * np.cumsum(form.values[::-1])[::-1]
    rounding = (4 * error + 8 * EPS) * form.values.max(initial=0.0)
    return np.append(np.where(rounding > 1e-9 * bounds, bounds + rounding, bounds), 0.0)


def _has_quotient(graph: Realization, p: int) -> bool:
    """Whether the rows of [N; M] after the first p are invertible, by more than rounding."""
    M = graph.select(slice(p, None))
    values = values_at(M, pole_probes(schur_form(graph).poles, M.discrete)) if M.order else M.D
    return bool(dense.svd(values, compute_uv=False)[..., -1].max() > 1e-11)


def _quotient(graph: Realization, p: int, proper: bool) -> Realization:
    """Return N·M⁻¹ for a graph [N; M], where N has p rows."""
    A, B, C, D, _ = graph.matrices
    if proper:
        W = dense.inv(D[p:])
        B, through = B @ W, D[:p] @ W
        return Realization.standard(A - B @ C[p:], B, C[:p] - through @ C[p:], through, graph.dt)
    # Exact zeros in M(∞) keep the poles at infinity there.
    _, values, Vt = dense.svd(D[p:])
    B, D = B @ Vt.T, D @ Vt.T
    D[p:, values < 1e-12] = 0
    pencil = inverse(Realization.standard(A, B, C[p:], D[p:], graph.dt))
    outputs = np.hstack([C[:p], D[:p]])
    return Realization(pencil.A, pencil.B, outputs, np.zeros(D[:p].shape), pencil.E, graph.dt)
