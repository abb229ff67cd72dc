"""Hankel singular values, and order reduction by balanced truncation or singular perturbation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.boundary import gains, pole_probes, schur_form
from ..analysis.hankel import BalancedRealization, balanced_realization
from ..analysis.standard import standard_form
from ..analysis.structure import structure
from ..checks.acceptance import POOR, Accuracy, Checked, Route, checked, kept
from ..checks.identities import identity_error
from ..errors import Breakdown
from ..factors.normalized import normalized_graph
from ..factors.split import split
from ..linalg import dense
from ..linalg.arrays import EPS, Array, condition
from ..linalg.region import instability
from ..model.algebra import add, inverse
from ..model.evaluation import bounded_values_at, values_at
from ..model.realization import Realization
from .composition import worst

Pair = tuple[Realization, Realization]


@kept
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
    stable = stable_part(sys, tol).value[0]
    found = balanced_realization(stable, sharp=lambda form: form.resolves(stable.order))
    return found.value.values.copy()


def reduce_order(
    sys: Realization, order: int | None, error: float | None, tol: float | None, match_dc: bool
) -> Checked[tuple[Realization, float]]:
    """Truncate the stable part to a total degree `order` or to a bound `error`."""
    parts = stable_part(sys, tol)
    stable, rest = parts.value
    if order is not None:
        least = rest.order if rest.is_standard else structure(rest, tol).mcmillan_degree
        if order < least:
            raise ValueError(
                f"order must be at least {least}, the number of poles that are not stable, but is "
                f"{order}; coprime=True can remove such poles too"
            )
        order -= least
    found = _truncation(stable, order, error, parts.accuracy.error, match_dc)
    reduced, bound = found.value
    whole = reduced is stable and sys.is_standard and stable.order + rest.order == sys.order
    result = sys if whole else add(reduced, rest)
    return Checked((result, bound), worst(found.accuracy, parts.accuracy))


def reduce_coprime(
    sys: Realization, order: int | None, error: float | None, tol: float | None, match_dc: bool
) -> Checked[tuple[Realization, float]]:
    """Truncate the normalized [N; M], and return N·M⁻¹ with the bound for [N; M]."""
    graph = normalized_graph(sys, tol)
    found = _truncation(graph.value, order, error, graph.accuracy.error, match_dc)
    # Truncation keeps M(∞), which is invertible for a proper G; singular perturbation does not.
    p, proper = sys.shape[0], not match_dc and standard_form(sys) is not None
    for higher in range(found.value[0].order + 1, graph.value.order + 1):
        if proper or _has_quotient(found.value[0], p):
            break
        if order is not None:
            raise ValueError(
                f"at order {order} the denominator M of this system is singular, so "
                "N·M⁻¹ does not exist; ask for a higher order"
            )
        found = _truncation(graph.value, higher, None, graph.accuracy.error, match_dc)
    reduced, bound = found.value
    proper |= match_dc and bool(np.all(dense.svd(reduced.D[p:], compute_uv=False) > 1e-4))
    result = sys if reduced.order == sys.order else _quotient(reduced, p, proper)
    return Checked((result, bound), worst(found.accuracy, graph.accuracy))


def _truncation(
    sys: Realization, order: int | None, error: float | None, inherited: float, match_dc: bool
) -> Checked[tuple[Realization, float]]:
    """Return the truncation of a stable system that has the error `inherited`, and its bound."""

    def up_to_the_cut(found: BalancedRealization) -> bool:
        # The values only choose the cut and give the bound, which allows for their errors.
        count = np.count_nonzero(_bounds(found, 0.0, error) > error) if order is None else order + 1
        return found.resolves(int(count), 100 * POOR)

    form = balanced_realization(sys, sharp=up_to_the_cut)
    bounds = _bounds(form.value, form.accuracy.error + inherited, error)
    if order is None:
        order = int(np.count_nonzero(bounds > error))
    if order >= sys.order and (error is not None or form.value.system.order == sys.order):
        return Checked((sys, 0.0), form.accuracy)
    unit = form.value.values[0] or 1.0

    def route() -> Iterator[Realization]:
        for k in range(min(order, sys.order), sys.order + 1):
            reduced = _perturbed(sys, form.value, k) if match_dc else form.value.truncated(k)
            if error is None or bounds[reduced.order] <= error:
                yield reduced
                return
        yield sys

    def excess(reduced: Realization) -> float:
        def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
            beyond = gains(np.nan_to_num(values[0] - values[1])) - bounds[reduced.order]
            # Twice the bound is a poor result, however large the gain is elsewhere.
            scale = min(unit, (bounds[reduced.order] or unit) / POOR)
            return np.maximum(beyond, 0) / scale, noise.sum(axis=0) / scale

        probes = pole_probes(form.value.poles, sys.discrete)
        return identity_error(identity, [form.value.system, reduced], probes)

    found = checked("order reduction", [Route(form.accuracy.route, route)], excess)
    result = found.value, float(bounds[found.value.order])
    return Checked(result, worst(form.accuracy, found.accuracy))


def _perturbed(sys: Realization, form: BalancedRealization, order: int) -> Realization:
    """Return the singular perturbation of this order, or of a lower one if that is not stable."""
    (A, B, C, D, I), origin = form.system.matrices, np.array([float(sys.discrete)])
    S = np.block([[A - origin * I, B], [C, D]])
    margin = 1e-6 * instability(form.poles, sys.discrete).max()
    reduced = Realization.static(D, sys.dt)
    for k in range(min(order, len(A)), 0, -1):
        fast = np.arange(k, len(A))
        rows, columns = (np.delete(np.arange(size), fast) for size in S.shape)
        # A cut between equal values may leave the fast states without a steady value.
        if fast.size and form.values[k] > (1 - 1e-9) * form.values[k - 1]:
            continue
        steady = dense.solve(S[fast][:, fast], S[fast][:, columns])
        R = S[rows][:, columns] - S[rows][:, fast] @ steady
        slow = R[:k, :k] + origin * np.eye(k)
        if instability(dense.eigvals(slow), sys.discrete).max() < margin:
            reduced = Realization.standard(slow, R[:k, k:], R[k:, :k], R[k:, k:], sys.dt)
            break
    # Balancing is accurate beside the largest gain, which may be far above the DC gain.
    (wanted, doubt), found = (
        bounded_values_at(sys, origin),
        values_at(reduced, origin, careful=True),
    )
    miss = (wanted - found)[0].real
    # A miss that the data leave open would only move the gain at all other frequencies.
    return replace(reduced, D=reduced.D + miss * (np.abs(miss) > doubt[0]))


def _bounds(form: BalancedRealization, error: float, wanted: float | None) -> Array:
    """Return the bound for each order: twice the values dropped, and rounding.

    A sum that is the `wanted` bound to nine digits meets it.
    """
    sums = 2 * np.cumsum(form.values[::-1])[::-1]
    bounds = sums + (4 * error + 8 * EPS) * form.values.max(initial=0.0)
    if wanted is not None:
        bounds[(sums <= wanted) & (wanted < bounds) & (bounds <= (1 + 1e-9) * sums)] = wanted
    return np.append(bounds, 0.0)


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
