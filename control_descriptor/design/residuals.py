"""Residual generators of least degree.

A filter Q on (y, u) is blind to u and to some inputs d if Q·[Gu Gd; I 0] = 0. Take a minimal
polynomial basis of that null space, in rising degree. The least degree of Q is that of the first
row up to which every wanted fault is seen. Q is a generic combination of those rows, over one
stable denominator.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ..analysis.boundary import on_axis, points
from ..analysis.minimal import minimal_realization
from ..checks.acceptance import POOR, Checked, Route, checked, unwarned
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..factors.nullspace import left_nullspace
from ..factors.targets import NewPoles, shared_poles
from ..linalg.arrays import EPS, Array, generic, power_of_two
from ..linalg.pattern import uncoupled_blocks
from ..linalg.spectrum import graded_eigenvalues
from ..linalg.sweep import grid
from ..model.algebra import multiply, vstack
from ..model.evaluation import bounded_values_at, values_at
from ..model.moebius import from_half_plane
from ..model.realization import Realization, Timebase
from .composition import worst
from .signatures import DOUBTFUL, ColumnRanks, pole_speeds, scaled_beyond_noise, warn_of_doubts

Pair = tuple[Realization, Realization]


class HiddenFault(ValueError):
    """The signature `row` asks for the fault `column`, which no such residual sees."""

    def __init__(self, row: int, column: int) -> None:
        super().__init__(row, column)
        self.row, self.column = row, column


def residual_generator(
    sys: Realization,
    controls: list[int],
    faults: list[int],
    disturbances: list[int],
    signatures: Array,
    poles: NewPoles,
    tol: float | None,
) -> Checked[Pair]:
    """Return the filter on (y, u) with a row for each signature, and its response to the faults."""
    ranks, rows, count = ColumnRanks.of(sys, tol), [], len(controls)
    # In these units the signals are of one size, so that none is lost beside another.
    scaled = scaled_beyond_noise(sys, tol)
    # Along a cascade, balanced entries can multiply to any gain.
    gains = np.abs(scaled.outputs[:, None] * values_at(sys, ranks.points, True) * scaled.inputs)
    inputs = scaled.inputs / power_of_two(np.fmax(np.median(gains.max(axis=1), axis=0), 1))
    G = multiply(_gain(np.diag(scaled.outputs)), multiply(sys, _gain(np.diag(inputs))))
    units = np.diag(np.append(scaled.outputs, 1 / inputs[controls]))
    # The controls come first once more, as those that the filter reads.
    G = G.select(inputs=[*controls, *range(sys.shape[1])])
    plant = vstack([G, _gain(np.eye(count, G.shape[1]))])
    speeds = np.sort(pole_speeds(sys))
    speed = speeds[(len(speeds) - 1) // 2]
    usual = float(np.exp(-speed) if sys.discrete else -speed)
    try:
        for row, signature in enumerate(signatures):
            basis = ranks.independent([*disturbances, *compress(faults, ~signature)])
            for column in np.flatnonzero(signature > np.array(ranks.visible(faults, basis))):
                raise HiddenFault(row, int(column))
            hidden = [*range(count), *(count + k for k in basis)]
            seen = [count + k for k in compress(faults, signature)]
            found = _residual(plant, hidden, seen, poles, usual, ranks, tol)
            # The largest gain of each residual is near 1, in the given units.
            Q, response = found.value
            unit = power_of_two(np.abs(values_at(Q, _nodes(Q)) @ units).max())
            spread = np.eye(len(faults))[signature] / inputs[faults]
            pair = multiply(Q, _gain(units / unit)), multiply(response, _gain(spread / unit))
            rows.append(Checked(pair, found.accuracy))
    finally:
        warn_of_doubts("residual generator", ranks.doubts, tol)
    bank = vstack([row.value[0] for row in rows]), vstack([row.value[1] for row in rows])
    return Checked(bank, worst(*(row.accuracy for row in rows)))


def _gain(D: Array) -> Realization:
    return Realization.static(D, None)


def _residual(
    plant: Realization,
    hidden: list[int],
    seen: list[int],
    poles: NewPoles,
    usual: float,
    ranks: ColumnRanks,
    tol: float | None,
) -> Checked[Pair]:
    """Return one row Q that annuls the `hidden` columns, and Q times the `seen` ones."""
    blind, visible, both = (plant.select(inputs=part) for part in (hidden, seen, hidden + seen))
    effects = _trusted(visible, ranks.points)[0]
    rows = _least_rows(partial(_needed_rows, blind, ranks.points, effects), ranks, tol)

    def filters(targets: Array) -> Iterator[Pair]:
        dynamics = _with_poles(targets, plant.dt)
        nodes = np.append(_nodes(dynamics), ranks.points)
        values = np.stack([_over(targets, row, nodes) for row in rows], axis=1)
        mixes = generic(16, len(rows)) / np.abs(values).max(axis=(0, 2))
        strengths = _strengths(mixes @ values[-len(effects) :], effects)
        mix = mixes[strengths.mean(axis=0).min(axis=1).argmax()]
        terms = values_at(dynamics, nodes, careful=True)[:, 0]
        coefficients = _refined(_fit(terms, mix @ values), terms, _trusted(blind, nodes)[0], tol)
        # The modes that the controls or the disturbances reach cancel in the response.
        g, sizes = _trusted(visible, nodes)
        product = ((terms @ coefficients)[:, None] @ (g * sizes))[:, 0]
        weights = np.linalg.norm(g, axis=1).max(axis=1, keepdims=True)
        response = _fit(terms * weights, product * weights)
        yield multiply(dynamics, _gain(coefficients)), multiply(dynamics, _gain(response))

    choices = [_targets(usual if isinstance(poles, str) else poles, degree := rows[-1].order)]
    if isinstance(poles, str) and degree:
        # Over one multiple pole, the gain of a long row spans more decades than floats hold.
        choices.append(graded_eigenvalues(rows[-1].A))
    routes = [Route("null space", partial(filters, x), POOR) for x in choices]
    nothing = _gain(np.zeros((1, 0)))
    with unwarned():
        Q, fitted = checked(
            "residual generator", routes, lambda pair: _error(blind, pair[0], nothing, tol), tol
        ).value

    def responses() -> Iterator[Realization]:
        yield fitted
        with unwarned():
            minimal = minimal_realization(multiply(Q, visible), tol).value
        yield minimal

    route, measure = Route("null space", responses), partial(_error, both, Q, tol=tol)
    return checked("residual generator", [route], measure, tol, plant.order).map(lambda R: (Q, R))


def _error(G: Realization, Q: Realization, response: Realization, tol: float | None) -> float:
    """Measure Q·G = [0 response], against the terms that cancel in it."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, q, r = values
        misses = q @ g - np.pad(r, ((0, 0), (0, 0), (g.shape[2] - r.shape[2], 0)))
        # Deep in a roll-off, the terms fall below the rounding of the filter.
        terms = np.maximum(norms(np.abs(q) @ np.abs(g)) / norms(q), POOR * gain_scale(g))
        return norms(misses) / norms(q) / terms, noise[0] / terms

    return identity_error(identity, [G, Q, response], probe_points(G, Q), tol) if G.D.size else 0.0


def _least_rows(
    rows_for: Callable[[float | None], list[Realization]], ranks: ColumnRanks, tol: float | None
) -> list[Realization]:
    """Return the rows for `tol`. Their degree hangs on singular values, as the signatures do."""
    with unwarned():
        # The filter is refined, and has a check of its own.
        rows = rows_for(tol)

    def shorter(level: float) -> list[Realization] | None:
        with unwarned() as messages, suppress(Breakdown):
            found = rows_for(level)
            return None if messages or found[-1].order >= rows[-1].order else found
        return None

    if tol is None and rows[-1].order and (least := shorter(DOUBTFUL)):
        rows = shorter(ranks.level) or rows
        ranks.doubts += [DOUBTFUL] * (rows[-1].order > least[-1].order)
    return rows


def _needed_rows(
    blind: Realization, places: Array, effects: Array, tol: float | None
) -> list[Realization]:
    """Return the rows of a minimal basis, up to the least degree at which they see every fault."""
    N = left_nullspace(blind, tol=tol, simple=True).value
    if not N.shape[0]:
        raise Breakdown("residual generator: the null space is lost; tol= may help")
    strengths = _strengths(values_at(N, places, careful=True), effects).max(axis=0)
    sees = strengths >= np.minimum(max(DOUBTFUL, 100 * (tol or 0.0)), strengths.max(axis=0))
    # Each row has states of its own.
    links = np.block([[N.A != 0, N.C.T != 0], [np.zeros((N.shape[0], N.order + N.shape[0]), bool)]])
    labels, rows = uncoupled_blocks(links), []
    for k in range(N.shape[0]):
        own = labels[: N.order] == labels[N.order + k]
        rows.append(
            Realization.standard(N.A[own][:, own], N.B[own], N.C[[k]][:, own], N.D[[k]], N.dt)
        )
    degree = max(rows[k].order for k in sees.argmax(axis=0))
    return [row for row in rows if row.order <= degree]


def _strengths(rows: Array, effects: Array) -> Array:
    """Return how much of each unit effect each row sees, at each point."""
    return np.abs(rows @ effects) / np.linalg.norm(rows, axis=2, keepdims=True)


def _trusted(sys: Realization, at: Array) -> tuple[Array, Array]:
    """Return the values in unit columns, or shorter ones where they are noisy, and the units."""
    values, bounds = bounded_values_at(sys, at)
    known = np.isfinite(values + bounds).all(axis=(1, 2), keepdims=True)
    values, bounds = np.where(known, values, 0), np.where(known, bounds, 0)
    units = np.linalg.norm(np.abs(values) + 1e13 * bounds, axis=1, keepdims=True) + 1e-300
    return values / units, units


def _targets(poles: float | Array, degree: int) -> Array:
    """Return the poles for a filter of this degree."""
    if not isinstance(poles, np.ndarray):
        return np.full(degree, complex(poles))
    if len(poles) < degree or (degree % 2 and poles.imag.all()):
        raise ValueError(
            f"a residual has degree {degree}, so `poles` must list at least as many"
            f"{', with a real one' * (degree % 2)}; or give one number for them all"
        )
    return shared_poles(poles, [degree])[0]


def _over(targets: Array, row: Realization, at: Array) -> Array:
    """Return the values of a row with the `targets` in place of its poles."""
    # A shorter row is filled up with real zeros that keep its gain level.
    filling = np.abs(targets[row.order :]) * (1 if row.discrete else -1)
    own = np.append(graded_eigenvalues(row.A) if row.order else [], filling)
    ratio = np.prod((at[:, None] - own) / (at[:, None] - targets), axis=1)
    return values_at(row, at, careful=True)[:, 0] * ratio[:, None]


def _with_poles(poles: Array, dt: Timebase) -> Realization:
    """Return an orthonormal basis of the strictly proper functions with these poles, and 1."""
    n = len(poles)
    A, C, k = np.zeros((n, n)), np.zeros((1, n)), 0
    for pole in on_axis(poles[poles.imag >= 0], bool(dt)):
        size = 1 + bool(pole.imag)
        C[0, k] = np.sqrt(-2 * size * pole.real)
        if pole.imag:
            A[k, k + 1], A[k + 1, k] = abs(pole), -abs(pole)
        k += size
    # A + Aᵀ + CᵀC = 0, so the observability Gramian is I.
    A -= np.triu(C.T @ C) - np.diag(C[0] ** 2) / 2
    sys = from_half_plane(Realization.standard(A, np.eye(n), C, np.zeros((1, n)), 0), dt)
    return replace(sys, B=np.eye(n, n + 1), D=np.eye(1, n + 1, n))


def _nodes(sys: Realization) -> Array:
    """Return points that resolve a stable system, beside the boundary and any poles on it."""
    poles = on_axis(graded_eigenvalues(sys.A), sys.discrete) if sys.order else -np.ones(1)
    found = points(grid(poles)[1:-1], sys.discrete)
    # From further off than their damping, close resonances would look alike.
    turn = -1j * min(0.04, np.min(-poles.real / np.abs(poles)) / 4)
    return found ** (1 + turn) if sys.discrete else found * np.exp(turn)


def _fit(terms: Array, values: Array) -> Array:
    """Return the real X with terms·X = values, by least squares."""
    units = power_of_two(np.abs(terms).max(axis=0, initial=0.0))
    M, values = (np.vstack([X.real, X.imag]) for X in (terms / units, values))
    found = np.linalg.lstsq(M, values, rcond=None)[0]
    return _without_round_off(found, np.abs(found).max(axis=0)) / units[:, None]


def _without_round_off(coefficients: Array, size: Array) -> Array:
    """Clear the coefficients that would give a row zeros that it does not have."""
    return np.where(np.abs(coefficients) < 16 * EPS * size, 0.0, coefficients)


def _refined(coefficients: Array, terms: Array, blind: Array, tol: float | None) -> Array:
    """Correct a row by the values that it must annul, which are known to more digits."""
    units = np.abs(terms).max(axis=0)[:, None]
    M = np.einsum("ak,aij->ajki", terms / units.T, blind)
    M, found = M.reshape(-1, coefficients.size), (coefficients * units).ravel()
    M = np.vstack([M.real, M.imag])
    found = found - np.linalg.lstsq(M, M @ found, rcond=max(1e-8, 100 * (tol or 0.0)))[0]
    return _without_round_off(found, np.abs(found).max()).reshape(coefficients.shape) / units
