"""Model matching: the X without unstable poles that brings G·X nearest to F.

With [G; weight·I] = Ti·To, the product Y = To·X can be any stable system. So Y is found for the
inner Ti, and To is divided out last.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.balanced import schur_form
from ..analysis.minimal import tidied
from ..checks.acceptance import Accuracy, Checked, Route, checked
from ..checks.identities import adjoint, identity_error, norms
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..factors.equations import solve
from ..factors.factorizations import innerouter
from ..model.algebra import compact_inverse, inverse, multiply
from ..model.half_plane import from_half_plane, to_half_plane
from ..model.realization import Realization
from ..pencils.arrays import Array
from ..pencils.rank import Policy
from .distance import nearest, projection, residual
from .truncation import stable_part, worst

# Above this order, the search for cancellations in X costs more than X.
_MAX_TIDY_ORDER = 80


def model_matching(
    G: Realization, F: Realization, peak: bool, weight: float, tol: float | None = None
) -> Checked[tuple[Realization, float]]:
    """Return X and the 2-norm or, if `peak`, the peak gain of [G·X − F; weight·X]."""
    G, F = _stable(G, "G", tol), _stable(F, "F", tol)
    (m, k), dt = (G.shape[1], F.shape[1]), G.dt
    if not k or not G.shape[0]:
        return Checked((Realization.static(np.zeros((m, k)), dt), 0.0), Accuracy(0.0, "exact"))
    if weight:
        G, F = _with_rows(G, weight * np.eye(m)), _with_rows(F, np.zeros((m, k)))
    factors = innerouter(G, False, tol)
    inner, outer = factors.value
    found = _in_peak_gain(inner, F) if peak else _in_energy(inner, F)
    Y, error = found.value
    X = _divided(G, inner, outer, Y, bool(weight), tol)
    return Checked((X.value, error), worst(X.accuracy, found.accuracy, factors.accuracy))


def _stable(sys: Realization, name: str, tol: float | None) -> Realization:
    stable, rest = stable_part(sys, tol).value
    if rest.order:
        raise ValueError(
            f"{name} must be stable and proper, with every pole strictly inside the stability "
            "region; match its stable coprime factors, from lcf(), instead"
        )
    return stable


def _with_rows(sys: Realization, D: Array) -> Realization:
    C = np.vstack([sys.C, np.zeros((len(D), sys.order))])
    return replace(sys, C=C, D=np.vstack([sys.D, D]))


def _in_peak_gain(T: Realization, F: Realization) -> Checked[tuple[Realization, float]]:
    with np.errstate(all="ignore"):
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
        yield Y, other, _energy(R)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        f, t, y, other = values
        scale = norms(f).max() or 1.0
        return norms(adjoint(t) @ f - y - adjoint(other)) / scale, noise[0] / scale

    found = checked(
        "model matching",
        [Route("projection", route)],
        lambda parts: identity_error(identity, [F, T, *parts[:2]], probe_points(F, T)),
    )
    return found.map(lambda parts: (parts[0], parts[2]))


def _energy(sys: Realization) -> float:
    """Return the 2-norm; in continuous time, that of the strictly proper part."""
    form = schur_form(sys)
    terms = form.observability(sys.C @ form.back) @ (form.forth @ sys.B)
    terms = np.append(terms, sys.discrete * sys.D)
    unit = np.abs(terms).max() or 1.0
    return float(unit * np.linalg.norm(terms / unit))


def _divided(
    G: Realization,
    inner: Realization,
    outer: Realization,
    Y: Realization,
    strictly: bool,
    tol: float | None,
) -> Checked[Realization]:
    """Return an X without unstable poles, or a `strictly` stable one, with outer·X = Y."""
    if not outer.shape[0]:
        X = Realization.static(np.zeros((G.shape[1], Y.shape[1])), G.dt)
        return Checked(X, Accuracy(0.0, "exact"))
    if outer.shape[0] < outer.shape[1]:
        return solve(outer, Y, tol)

    def route() -> Iterator[Realization]:
        X = multiply(compact_inverse(outer), Y)
        if X.order <= _MAX_TIDY_ORDER or not X.is_standard:
            with suppress(Breakdown):
                yield from tidied(X, Policy())
        yield X
        yield multiply(inverse(outer), Y)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, t, y, x = values
        scale = norms(y).max() or 1.0
        return norms(g @ x - t @ y) / scale, noise[0] * norms(x) / scale

    def measure(X: Realization) -> float:
        return identity_error(identity, [G, inner, Y, X], probe_points(G, Y))

    return checked("model matching", [Route("inner-outer", route)], measure, tol, G.order)
