"""Right and left coprime factors, joined by the Bézout identity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.routes import by_routes
from ..checks.acceptance import Checked
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..model.algebra import negate
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import Array, generic
from ..pencils.orthogonal import complement
from ..pencils.rank import Policy
from ..pencils.region import is_stable
from ..pencils.spectrum import Spectrum
from ..reduction.feedback import inner_feedbacks
from ..reduction.hidden import without_disconnected_states
from .coprime import default_targets, fraction_errors, stable_graph
from .parts import Parts, inside, settled_poles
from .sections import cancelled, in_series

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
            errors = [
                norms(units[:, None] * (left @ right - np.eye(len(units))) / units),
                fraction_errors(g, right[:, y, u], right[:, u, u]),
                fraction_errors(*dual),
            ]
            return np.max(errors, axis=0), noise[0] / gain_scale(g)

        if not (is_stable(U.A, sys.discrete) and is_stable(V.A, sys.discrete)):
            return np.inf
        return identity_error(identity, [sys, U, V], probe_points(sys))

    def blocks(found: Unimodular) -> list[Realization]:
        U, V, _ = found
        right = [U.select(y, u), U.select(u, u), V.select(u, u), V.select(u, y)]
        left = [negate(V.select(y, u)), V.select(y, y), U.select(y, y), negate(U.select(u, y))]
        return [without_disconnected_states(block) for block in right + left]

    return by_routes(
        "doubly coprime factorization", sys, tol, lambda policy: _unimodular(sys, policy), measure
    ).map(blocks)


def _unimodular(sys: Realization, policy: Policy) -> Iterator[Unimodular]:
    """Complete a basis (A, B, C, D) of the graph of G to a stable system with a stable inverse.

    With [D D₂]⁻¹ = [P; Q], the poles of U are those of A + B·F, and the poles of V those of
    A − B·P·C + L·Q·C. For a proper G these are a state feedback and an observer.
    """
    parts, (p, m) = Parts.of(sys, policy), sys.shape
    if parts.polynomial.order:
        graph = stable_graph(sys, parts, "stable", False)
        A, B, C, D, _ = graph.select([*range(p, p + m), *range(p)]).matrices
        D = _completed(D)
    else:
        A, B, C, D, _ = parts.proper.matrices
        C, D = np.pad(C, ((m, 0), (0, 0))), np.block([[np.eye(m, m + p)], [D, np.eye(p)]])
    inverse = dense.inv(D) if parts.polynomial.order else 2 * np.eye(m + p) - D
    P, Q = np.vsplit(inverse @ C, [m])
    plant = Realization.standard(A - B @ P, B, Q, np.zeros((p, m)), sys.dt)
    spectrum, poles = parts.spectrum, parts.poles
    if parts.polynomial.order:
        spectrum, poles = settled_poles(plant, policy)
    marks = ~inside(poles, sys.discrete)
    targets = default_targets(sys, parts, poles[marks])[: np.count_nonzero(marks)]
    units = np.append(1 / parts.scaled.inputs, parts.scaled.outputs)
    scaled = replace(parts.scaled, inputs=1 / units, outputs=units)

    def pair(F: Array, L: Array) -> Unimodular:
        both, out = np.hstack([B, -L]), C + D[:, :m] @ F
        U = Realization.standard(A + B @ F, both, out, D, sys.dt)
        V = Realization.standard(
            plant.A + L @ Q, both @ inverse, -np.vstack([P + F, Q]), inverse, sys.dt
        )
        U, V = (scaled.restore(part, inputs=True, outputs=True) for part in (U, V))
        return U, V, units

    F = np.zeros(B.T.shape)
    with suppress(Breakdown):
        L = _gain(plant.T, spectrum.dual, marks[::-1], targets).T
        yield pair(F if parts.polynomial.order else _gain(plant, spectrum, marks, targets), L)
    # An optimal regulator moves all poles, but may need a smaller gain.
    if marks.any():
        yield pair(F if parts.polynomial.order else _regulator(plant), _regulator(plant.T).T)


def _gain(sys: Realization, spectrum: Spectrum, marks: Array, targets: Array) -> Array:
    """Return the state feedback that moves the marked poles to the targets."""
    front, k = in_series(sys, spectrum, marks)[0], len(targets)
    U, F = np.vsplit(cancelled(front, targets).C, [k])
    return dense.solve(U.T, F.T).T @ spectrum.reorder(~marks)[1][:, sys.order - k :].T


def _regulator(sys: Realization) -> Array:
    p, m = sys.shape
    graph = replace(sys, C=np.pad(sys.C, ((0, m), (0, 0))), D=np.eye(p + m, m, -p))
    return next(inner_feedbacks(graph, np.ones(p + m))).F


def _completed(D: Array) -> Array:
    """Complete [M; N] at infinity so that Xl, and with it X, has a proper inverse."""
    m, rest = D.shape[1], complement(D)
    mixed = np.linalg.qr(D)[0] @ generic(m, rest.shape[1])
    # The columns are orthogonal to D already, so a singular block shows in its least gain.
    options = [rest, rest + mixed, rest - mixed]
    gains = [dense.svd(option[m:], compute_uv=False)[-1] for option in options]
    return np.hstack([D, rest if gains[0] > 0.1 else options[int(np.argmax(gains))]])
