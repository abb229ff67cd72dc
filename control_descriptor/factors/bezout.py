"""Right and left coprime factors, joined by the Bézout identity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ..checks.acceptance import Checked
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import seems_stable
from ..errors import Breakdown
from ..extended.matrix import Precision
from ..linalg import dense
from ..linalg.arrays import Array, generic
from ..linalg.orthogonal import complement
from ..linalg.rank import Policy
from ..linalg.spectrum import Spectrum
from ..model.algebra import negate
from ..model.realization import Realization
from ..model.scaling import scale
from ..reduction.orthogonal.feedback import inner_feedbacks
from ..reduction.orthogonal.hidden import without_disconnected_states
from ..strategy import by_routes, is_small
from .coprime import Pair, fraction_errors
from .graph import inner_graphs
from .parts import Parts
from .pole_cancelling import cancelled, in_series
from .precise_coprime import precise_unimodular
from .targets import default_targets, inside

# U = [M −Yl; N Xl], its inverse V = [X Y; −Nl Ml], and the scales of their signals (u, y).
Unimodular = tuple[Realization, Realization, Array]


def doubly_coprime(sys: Realization, tol: float | None = None) -> Checked[list[Realization]]:
    """Return the stable N, M, X, Y, Nl, Ml, Xl, Yl with [X Y; −Nl Ml]·[M −Yl; N Xl] = I."""
    u, y = slice(sys.shape[1]), slice(sys.shape[1], None)

    def measure(found: Unimodular) -> float:
        U, V, units = found

        def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
            g, right, left = values
            dual = (M.transpose(0, 2, 1) for M in (g, -left[:, y, u], left[:, y, y]))
            defect = units[:, None] * (left @ right - np.eye(len(units))) / units
            # The size of the blocks beside the diagonal depends on the gain of G.
            terms = units[:, None] * (np.abs(left) @ np.abs(right)) / units
            errors = [
                *(norms(defect[:, k, k]) for k in (u, y)),
                *(
                    norms(defect[:, i, j]) / (1 + norms(terms[:, i, j]))
                    for i, j in ((u, y), (y, u))
                ),
                fraction_errors(g, right[:, y, u], right[:, u, u]),
                fraction_errors(*dual),
            ]
            return np.max(errors, axis=0), noise[0] / gain_scale(g)

        if not (seems_stable(U) and seems_stable(V)):
            return 1.0
        return identity_error(identity, [sys, U, V], probe_points(sys), tol)

    def blocks(found: Unimodular) -> list[Realization]:
        U, V, _ = found
        right = [U.select(y, u), U.select(u, u), V.select(u, u), V.select(u, y)]
        left = [negate(V.select(y, u)), V.select(y, y), U.select(y, y), negate(U.select(u, y))]
        return [without_disconnected_states(block) for block in right + left]

    def extended(precision: Precision) -> Iterator[Unimodular]:
        scaled = scale(sys)
        units = np.append(1 / scaled.inputs, scaled.outputs)
        return ((U, V, units) for U, V in precise_unimodular(sys, _completed, precision))

    what = "doubly coprime factorization"
    routes = partial(_unimodular, sys), measure, extended if is_small(sys) else None
    return by_routes(what, sys, tol, *routes).map(blocks)


def _unimodular(sys: Realization, policy: Policy) -> Iterator[Unimodular]:
    """Yield factors that move only the poles that must move, then better conditioned ones."""
    parts = Parts.of(sys, policy)
    units = np.append(1 / parts.scaled.inputs, parts.scaled.outputs)
    scaled = replace(parts.scaled, inputs=1 / units, outputs=units)
    for method in (_normalized,) if parts.polynomial.order else (_observer_based, _normalized):
        with suppress(Breakdown):
            for pair in method(sys, parts, policy):
                U, V = (scaled.restore(part, inputs=True, outputs=True) for part in pair)
                yield U, V, units


def _observer_based(sys: Realization, parts: Parts, policy: Policy) -> Iterator[Pair]:
    """Yield the scaled U and V of a state feedback F and an observer gain L, for a proper G."""
    plant, spectrum, (p, m) = parts.proper, parts.spectrum, sys.shape
    A, B, C, D, _ = plant.matrices
    marks, unit = ~inside(parts.poles, sys.discrete), parts.scaled.frequency
    targets = default_targets(sys, unit * parts.poles[marks]) / unit
    F = _gain(plant, spectrum, marks, targets)
    L = _gain(plant.T, spectrum.dual, marks[::-1], targets).T
    U = A + B @ F, np.hstack([B, -L]), np.vstack([F, C + D @ F])
    V = A + L @ C, np.hstack([B + L @ D, -L]), -np.vstack([F, C])
    corner = np.pad(D, ((m, 0), (0, p)))
    yield (
        Realization.standard(*U, np.eye(m + p) + corner, sys.dt),
        Realization.standard(*V, np.eye(m + p) - corner, sys.dt),
    )


def _normalized(sys: Realization, parts: Parts, policy: Policy) -> Iterator[Pair]:
    """Yield the scaled U and V with an inner [M; N], and [−Nl Ml] co-inner up to a constant.

    Any columns complete the first to a biproper U. An output injection then stabilizes V.
    """
    p, m = sys.shape
    for graph in inner_graphs(parts.scaled.system, policy):
        A, B, C, D, _ = graph.select([*range(p, p + m), *range(p)]).matrices
        inverse = dense.inv(D := _completed(D))
        G = B @ inverse[:m]
        V = Realization.standard(A - G @ C, G, -inverse @ C, inverse, sys.dt)
        for law in islice(inner_feedbacks(V.select(slice(m, None)).T, np.ones(m + p), False), 2):
            L = law.F.T
            yield (
                Realization.standard(A, np.hstack([B, L]), C, D, sys.dt),
                replace(V, A=V.A + L @ V.C[m:], B=G + L @ inverse[m:]),
            )


def _gain(sys: Realization, spectrum: Spectrum, marks: Array, targets: Array) -> Array:
    """Return the state feedback that moves the marked poles to the targets."""
    front, k = in_series(sys, spectrum, marks)[0], len(targets)
    U, F = np.vsplit(cancelled(front, targets).C, [k])
    return dense.solve(U.T, F.T).T @ spectrum.reorder(~marks)[1][:, sys.order - k :].T


def _completed(D: Array) -> Array:
    """Complete [M; N] at infinity so that Xl, and with it X, has a proper inverse."""
    m, rest = D.shape[1], complement(D)
    if np.array_equal(D[:m], np.eye(m)):
        return np.hstack([D, np.eye(len(D))[:, m:]])
    mixed = np.linalg.qr(D)[0] @ generic(m, rest.shape[1])
    # The columns are orthogonal to D already, so a singular block shows in its least gain.
    options = [rest, rest + mixed, rest - mixed]
    gains = [dense.svd(option[m:], compute_uv=False)[-1] for option in options]
    return np.hstack([D, rest if gains[0] > 0.1 else options[int(np.argmax(gains))]])
