"""Model matching: the X without unstable poles that brings G·X nearest to F.

With [G; weight·I] = T·To, where T is inner and To outer, Y = To·X can be any stable system. So Y
is found for T, and To is divided out last. `stable_problem` first makes G and F stable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.boundary import pole_probes, schur_form
from ..analysis.minimal import tidied
from ..checks.acceptance import POOR, Accuracy, Checked, Route, checked
from ..checks.identities import adjoint, difference_error, identity_error, norms
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..factors.equations import solve
from ..factors.normalized import normalized_graph
from ..factors.range import innerouter
from ..limits import LARGE
from ..linalg.arrays import Array
from ..linalg.rank import Policy
from ..linalg.region import is_stable
from ..model.algebra import add, compact_inverse, hstack, inverse, multiply
from ..model.evaluation import values_at
from ..model.moebius import from_half_plane, to_half_plane
from ..model.realization import Realization
from ..reduction.orthogonal.backend import Orthogonal
from .composition import worst
from .distance import nearest, projection, residual
from .norms import energy
from .preview import delay_line, with_preview
from .stable_problem import stable_problem, with_rows, without_boundary_poles
from .truncation import stable_part

Fit = tuple[Realization, float]


def model_matching(
    G: Realization,
    F: Realization,
    peak: bool,
    weight: float | Realization,
    preview: int = 0,
    tol: float | None = None,
) -> Checked[Fit]:
    """Return X and the 2-norm or, if `peak`, the peak gain of [G·X − F·z^−preview; weight·X]."""
    (m, k), dt = (G.shape[1], F.shape[1]), G.dt
    if isinstance(weight, Realization) and stable_part(weight, tol).value[1].order:
        raise ValueError(
            "weight must be stable and proper; multiply it by a lag for each pole at infinity, "
            "or take the factor N of its lcf()"
        )
    if not k or not G.shape[0]:
        return Checked((Realization.static(np.zeros((m, k)), dt), 0.0), Accuracy(0.0, "exact"))
    problem = stable_problem(G, F, weight, tol)
    G, F, weight, substitution = problem.value
    T, divided, accuracy = _factors(G, weight, tol)
    F = with_rows(F, np.zeros((T.shape[0] - F.shape[0], k)))
    target = without_boundary_poles(T, F, tol) if substitution else None
    F, offset = target.value if target else (F, None)
    if preview:
        ahead = with_preview(T, F, preview, peak)
        found, taps = ahead.map(lambda best: (best.Y, best.error)), ahead.value.taps
    else:
        found = (_in_peak_gain if peak else _in_energy)(T, F)
    Y = add(found.value[0], offset) if offset else found.value[0]
    if preview:
        # The taps are divided as one further input, so that no large system is reduced.
        Y = hstack([Y, Realization.static(taps.any() * np.eye(T.shape[1]), dt)])
    X = divided(Y)
    steps = [found.accuracy, X.accuracy, accuracy, problem.accuracy]
    if target and substitution:
        X = _substituted(*substitution, X.value, tol)
        steps += [target.accuracy, X.accuracy]
    result = multiply(X.value, delay_line(taps, dt)) if preview else X.value
    return Checked((result, found.value[1]), worst(*steps))


def _factors(
    G: Realization, weight: float, tol: float | None
) -> tuple[Realization, Callable[[Realization], Checked[Realization]], Accuracy]:
    """Return T, the map from Y to X, and the accuracy of T."""
    if not weight:
        factors = innerouter(G, False, tol)
        T, outer = factors.value
        return T, lambda Y: _divided(G, T, outer, Y, tol), factors.accuracy
    # T is the normalized graph [N; M] of G/weight, and M/weight is the inverse of To.
    graph = normalized_graph(replace(G, C=G.C / weight, D=G.D / weight), tol)
    T, M = graph.value, graph.value.select(slice(G.shape[0], None))
    direct = replace(M, C=M.C / weight, D=M.D / weight)
    outer_factor = partial(_outer_factor, G, weight, T, tol)
    return T, lambda Y: _shortest(G, T, Y, direct, outer_factor, tol), graph.accuracy


def _substituted(
    X0: Realization, M: Realization, Q: Realization, tol: float | None
) -> Checked[Realization]:
    """Return X0 + M·Q, without hidden modes if that is accurate; Q may have further inputs."""
    X = add(multiply(X0, Realization.static(np.eye(X0.shape[1], Q.shape[1]), None)), multiply(M, Q))
    route = Route("inner-outer", lambda: _shorter(X), refining=False)
    return checked("model matching", [route], lambda S: difference_error(X, S, tol), tol, X.order)


def _shorter(X: Realization) -> Iterator[Realization]:
    """Yield unchecked realizations of X, the shortest first."""
    # In a large X, the search for cancellations costs more than X.
    if X.order <= LARGE or not X.is_standard:
        with suppress(Breakdown):
            shorter = list(tidied(Orthogonal(X, Policy()), X))
            yield from (S for S in shorter if not X.is_standard or _is_as_stable(S, X))
    yield X


def _outer_factor(G: Realization, weight: float, T: Realization, tol: float | None) -> Realization:
    """Return To with [G; weight·I] = T·To."""
    inner, outer = innerouter(with_rows(G, weight * np.eye(G.shape[1])), False, tol).value
    # Two inner factors differ by a constant rotation.
    ours, theirs = (values_at(sys, _probes(T)[-1:], careful=True) for sys in (T, inner))
    return multiply(Realization.static((adjoint(ours) @ theirs)[0].real, None), outer)


def _in_peak_gain(T: Realization, F: Realization) -> Checked[Fit]:
    found = nearest(to_half_plane(T), to_half_plane(F))
    return found.map(lambda best: (from_half_plane(best.Y, F.dt), best.distance))


def _in_energy(T: Realization, F: Realization) -> Checked[Fit]:
    """Project F. The error is least if T~ times it has no stable part, which is the check."""

    def route() -> Iterator[tuple[Realization, Realization, float]]:
        Y, other = projection(T, F)
        R = residual(T, F, Y)
        if not F.discrete and np.abs(R.D).max() > 1e-9 * np.abs(F.D).max():
            raise ValueError(
                "the 2-norm of the error is infinite for every X, since F(∞) cannot be matched; "
                'give F a roll-off, or use norm="inf"'
            )
        form = schur_form(T).in_series(schur_form(F), R.A[: T.order, T.order :])
        yield Y, other, energy(R, form)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        f, t, y, other = values
        scale = norms(f).max() or 1.0
        return norms(adjoint(t) @ f - y - adjoint(other)) / scale, noise[0] / scale

    found = checked(
        "model matching",
        [Route("projection", route)],
        lambda parts: identity_error(identity, [F, T, *parts[:2]], _probes(F, T)),
    )
    return found.map(lambda parts: (parts[0], parts[2]))


def _divided(
    G: Realization, T: Realization, outer: Realization, Y: Realization, tol: float | None
) -> Checked[Realization]:
    """Return an X without unstable poles for which outer·X = Y."""
    if not outer.shape[0]:
        X = Realization.static(np.zeros((G.shape[1], Y.shape[1])), G.dt)
        return Checked(X, Accuracy(0.0, "exact"))
    if outer.shape[0] < outer.shape[1]:
        return solve(outer, Y, tol)
    return _shortest(G, T, Y, compact_inverse(outer), lambda: outer, tol)


def _shortest(
    G: Realization,
    T: Realization,
    Y: Realization,
    direct: Realization,
    outer: Callable[[], Realization],
    tol: float | None,
) -> Checked[Realization]:
    """Return X = To⁻¹·Y, without hidden modes if that is accurate.

    `direct` is a compact To⁻¹. If the gain of X climbs by many decades, E = I cannot hold it, and
    the pencil of To = `outer()` serves instead.
    """

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, t, y, x = values
        scale = norms(y).max() or 1.0
        return norms(g @ x - t[:, : G.shape[0]] @ y) / scale, noise[0] * norms(x) / scale

    def measure(X: Realization) -> float:
        return identity_error(identity, [G, T, Y, X], points, tol)

    stable = Y.is_standard and np.all(schur_form(Y).margins > 1e-9)
    points = _probes(G, T, Y) if stable else probe_points(Y, G, T)
    routes = [
        Route("inner-outer", lambda: _shorter(multiply(direct, Y)), refining=False),
        Route("descriptor", lambda: [multiply(inverse(outer()), Y)], POOR / 10),
    ]
    return checked("model matching", routes, measure, tol, G.order)


def _is_as_stable(shorter: Realization, X: Realization) -> bool:
    if not shorter.is_standard or shorter.order == X.order:
        return False
    return is_stable(shorter.A, X.discrete) or not is_stable(X.A, X.discrete)


def _probes(*systems: Realization) -> Array:
    """Return probes for stable standard systems, whose Schur forms are mostly at hand."""
    poles = np.concatenate([schur_form(sys).poles for sys in systems])
    return pole_probes(poles if poles.size else np.array([-0.5 + 0j]), systems[0].discrete)
