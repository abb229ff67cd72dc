"""Model matching: the X without unstable poles that brings G·X nearest to F.

With [G; weight·I] = T·To, where T is inner and To outer, Y = To·X can be any stable system. So Y
is found for T, and To is divided out last.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.boundary import pole_probes, schur_form
from ..analysis.minimal import tidied
from ..checks.acceptance import POOR, Accuracy, Checked, Route, checked
from ..checks.identities import adjoint, identity_error, norms
from ..errors import Breakdown
from ..factors.equations import solve
from ..factors.normalized import normalized_graph
from ..factors.range import innerouter
from ..limits import LARGE
from ..linalg.arrays import Array
from ..linalg.gramians import StateMatrix
from ..linalg.rank import Policy
from ..linalg.region import is_stable
from ..model.algebra import compact_inverse, inverse, multiply
from ..model.evaluation import values_at
from ..model.moebius import from_half_plane, to_half_plane
from ..model.realization import Realization
from ..reduction.orthogonal.backend import Orthogonal
from .composition import worst
from .distance import nearest, projection, residual
from .truncation import stable_part


def model_matching(
    G: Realization, F: Realization, peak: bool, weight: float, tol: float | None = None
) -> Checked[tuple[Realization, float]]:
    """Return X and the 2-norm or, if `peak`, the peak gain of [G·X − F; weight·X]."""
    G, F = _stable(G, "G", tol), _stable(F, "F", tol)
    (m, k), dt = (G.shape[1], F.shape[1]), G.dt
    if not k or not G.shape[0]:
        return Checked((Realization.static(np.zeros((m, k)), dt), 0.0), Accuracy(0.0, "exact"))
    best = _in_peak_gain if peak else _in_energy
    if weight:
        # T is the normalized graph [N; M] of G/weight, and M/weight is the inverse of To.
        graph = normalized_graph(replace(G, C=G.C / weight, D=G.D / weight), tol)
        T, p, accuracy = graph.value, G.shape[0], graph.accuracy
        found = best(T, _with_rows(F, np.zeros((m, k))))
        Y, M = found.value[0], T.select(slice(p, None))
        direct = replace(M, C=M.C / weight, D=M.D / weight)
        result = _shortest(G, T, Y, direct, lambda: _outer_factor(G, weight, T, tol), tol)
    else:
        factors = innerouter(G, False, tol)
        (T, outer), accuracy = factors.value, factors.accuracy
        found = best(T, F)
        result = _divided(G, T, outer, found.value[0], tol)
    return Checked((result.value, found.value[1]), worst(found.accuracy, result.accuracy, accuracy))


def _stable(sys: Realization, name: str, tol: float | None) -> Realization:
    stable, rest = stable_part(sys, tol).value
    if rest.order:
        raise ValueError(
            f"{name} must be stable and proper, with every pole strictly inside the stability "
            "region; match its stable coprime factors, from lcf(), instead"
        )
    return stable


def _with_rows(sys: Realization, D: Array) -> Realization:
    """Append static outputs."""
    return replace(sys, C=np.pad(sys.C, ((0, len(D)), (0, 0))), D=np.vstack([sys.D, D]))


def _outer_factor(G: Realization, weight: float, T: Realization, tol: float | None) -> Realization:
    """Return To with [G; weight·I] = T·To."""
    inner, outer = innerouter(_with_rows(G, weight * np.eye(G.shape[1])), False, tol).value
    # Two inner factors differ by a constant rotation.
    ours, theirs = (values_at(sys, _probes(T)[-1:], careful=True) for sys in (T, inner))
    return multiply(Realization.static((adjoint(ours) @ theirs)[0].real, None), outer)


def _in_peak_gain(T: Realization, F: Realization) -> Checked[tuple[Realization, float]]:
    found = nearest(to_half_plane(T), to_half_plane(F))
    return found.map(lambda best: (from_half_plane(best.Y, F.dt), best.distance))


def _in_energy(T: Realization, F: Realization) -> Checked[tuple[Realization, float]]:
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
        yield Y, other, _energy(R, form)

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


def _energy(sys: Realization, form: StateMatrix) -> float:
    """Return the 2-norm; in continuous time, that of the strictly proper part."""
    terms = form.observability(sys.C @ form.back) @ (form.forth @ sys.B) if sys.order else sys.B
    terms = np.append(terms, sys.discrete * sys.D)
    unit = np.abs(terms).max(initial=0.0) or 1.0
    return float(unit * np.linalg.norm(terms / unit))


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

    def compact() -> Iterator[Realization]:
        X = multiply(direct, Y)
        # In a large X, the search for cancellations costs more than X.
        if X.order <= LARGE or not X.is_standard:
            with suppress(Breakdown):
                shorter = list(tidied(Orthogonal(X, Policy()), X))
                yield from (S for S in shorter if not X.is_standard or _is_as_stable(S, X))
        yield X

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, t, y, x = values
        scale = norms(y).max() or 1.0
        return norms(g @ x - t[:, : G.shape[0]] @ y) / scale, noise[0] * norms(x) / scale

    def measure(X: Realization) -> float:
        return identity_error(identity, [G, T, Y, X], _probes(G, T, Y), tol)

    routes = [
        Route("inner-outer", compact, refining=False),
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
