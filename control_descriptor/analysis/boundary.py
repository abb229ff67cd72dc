"""A system on the stability boundary, seen along one axis in both time bases.

The frequency w stands for s = jw, or for z = (1 + jw)/(1 − jw), and runs from 0 to inf.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks.acceptance import GOOD
from ..checks.roots import eigenvalue_error
from ..errors import Breakdown
from ..limits import BATCH, MANY, SMALL
from ..linalg import dense
from ..linalg.arrays import EPS, Array, power_of_two
from ..linalg.balance import balance_matrix
from ..linalg.gramians import StateMatrix
from ..linalg.spectrum import graded_eigenvalues, substitute
from ..model.evaluation import solutions_at, values_at
from ..model.realization import Realization, remembered
from .response import evaluate
from .roots import finite_poles

# Partial fractions serve where rounding changes them by less than this share of the peak.
_MODAL_ERROR = 1e-8


@dataclass(frozen=True)
class Sampler:
    """The values of a system at any frequencies, and its poles in the plane of jw.

    `summits` are frequencies at which the gain is likely to be high.
    """

    values: Callable[[Array], Array]
    poles: Array
    summits: Array | tuple[()] = ()


def points(frequencies: Array, discrete: bool) -> Array:
    """Return the boundary points of frequencies, which are finite in continuous time."""
    if not discrete:
        return 1j * frequencies
    return np.where(np.isinf(frequencies), -1, np.exp(2j * np.arctan(frequencies)))


def on_axis(poles: Array, discrete: bool) -> Array:
    """Map poles to the plane of jw."""
    if not discrete:
        return poles
    return (poles - 1) / np.where(poles == -1, EPS, poles + 1)


@remembered
def sampler(sys: Realization) -> Sampler:
    """Return the quickest reliable sampler of a standard system without boundary poles."""
    for quick in (by_modes, by_substitution):
        with suppress(Breakdown):
            return quick(sys)
    # The poles only say where to sample, so those that rounding has scattered need not be joined.
    poles = graded_eigenvalues(sys.A, refined=True)
    rough = eigenvalue_error(sys.select([], []).trusted(), poles) > GOOD
    return by_solves(sys, finite_poles(sys) if rough else poles, sys.D)


@remembered
def schur_form(sys: Realization) -> StateMatrix:
    """Return the Schur form of a standard system, in other units if its poles come out wrong."""
    form = StateMatrix.of(sys.A, sys.discrete)
    if (error := form.pole_error()) > _MODAL_ERROR / 1000:
        with suppress(Breakdown):
            if (other := rescaled(sys, form)).pole_error() < error / 10:
                return other
    return form


@np.errstate(all="ignore")
def rescaled(sys: Realization, form: StateMatrix) -> StateMatrix:
    """Return the Schur form in units that give the two Gramians about the same diagonal.

    Balancing A alone stalls on a long chain, such as a companion form: each link is then near its
    neighbours, but far from the speed of its own poles. Solves do not depend on the units.
    """
    speeds = np.abs(on_axis(form.poles, sys.discrete))
    if not (speeds := speeds[speeds > 0]).size:
        return form
    low, high = speeds.min() / 1.3, speeds.max() * 1.1
    frequencies = np.geomspace(low, high, 3 + int(min(1.5 * np.log10(high / low), 60)))
    X, Y = solutions_at(sys, points(frequencies, sys.discrete))
    widths = frequencies / (1 + sys.discrete * frequencies**2)
    P, Q = (np.hypot.reduce(np.abs(M) * widths[:, None, None] ** 0.5, (0, 2)) for M in (X, Y.mT))
    ratios = np.sqrt(P / Q) / form.scales
    # A hidden state keeps its place among the others.
    if not (known := np.isfinite(ratios) & (ratios > 0)).any():
        return form
    ratios = np.where(known, ratios / np.median(ratios[known]), 1.0)
    return StateMatrix.of(sys.A, sys.discrete, form.scales * power_of_two(ratios))


def by_solves(sys: Realization, poles: Array, limit: Array) -> Sampler:
    """Sample the matrices as they are; `limit` is the value at s = ∞."""

    # An algebraic state may be a pole at z = ∞.
    infinite = np.ones(sys.discrete * (sys.order - len(poles)))
    values = partial(_along_axis, sys, partial(evaluate, sys), limit)
    return Sampler(values, np.append(on_axis(poles, sys.discrete), infinite))


def _along_axis(
    sys: Realization, at: Callable[[Array], Array], limit: Array, frequencies: Array
) -> Array:
    """Return the values at some frequencies, from those `at` finite points and at s = ∞."""
    finite = np.isfinite(frequencies) | sys.discrete
    found = np.tile(limit.astype(complex), (len(frequencies), 1, 1))
    found[finite] = at(points(frequencies[finite], sys.discrete))
    return found


def by_modes(sys: Realization) -> Sampler:
    """Sample the partial fractions of a standard system, whose poles are clear of the boundary."""
    A, (p, m), n = sys.A - sys.discrete * sys.E, sys.shape, sys.order
    t = balance_matrix(A)
    A = A * t / t[:, None]
    offsets, V = dense.eig(A)
    W, poles = dense.inv(V), offsets.astype(complex) + sys.discrete
    left, right = (sys.C * t) @ V, W @ (sys.B / t[:, None])

    def at(places: Array) -> Array:
        weights = 1 / (places[:, None] - poles)
        # Of the two orders of this product, that with the smaller array in between is quicker.
        if len(places) < m:
            found = (weights[:, None] * left).reshape(len(places) * p, n) @ right
        else:
            found = weights @ (left.T[:, :, None] * right[:, None, :]).reshape(n, p * m)
        return found.reshape(len(places), p, m) + sys.D

    values = partial(_along_axis, sys, at, sys.D)
    distances = np.abs(np.abs(poles) - 1 if sys.discrete else poles.real)
    reach = np.abs(A).sum(axis=0).max(initial=0.0) + sys.discrete
    drifts = EPS * np.linalg.norm(W, axis=1) * reach / distances
    if not drifts.max(initial=0.0) < _MODAL_ERROR:
        raise Breakdown("partial fractions: a pole is too sensitive")
    heights = np.abs(left).max(axis=0, initial=0.0) * np.abs(right).max(axis=1, initial=0.0)
    heights, roots = heights / distances, on_axis(poles, sys.discrete)
    summits = np.unique(np.abs(roots[np.argsort(-heights)[:8]].imag))
    gain = np.abs(values(np.append(summits, [0, np.inf]))).max(initial=0.0)
    if not heights @ drifts <= _MODAL_ERROR * gain:
        raise Breakdown("partial fractions: the terms cancel")
    return Sampler(values, roots, summits)


def by_substitution(sys: Realization) -> Sampler:
    """Sample the Schur form of a large standard system, if dense solves agree with it.

    This serves multiple poles, such as delays, which have no partial fractions.
    """
    if sys.order <= MANY:
        raise Breakdown("Schur form: dense solves are as quick")
    form, wide = schur_form(sys), sys.shape[0] < sys.shape[1]
    if not np.abs(form.margins).min() > 100 * EPS / _MODAL_ERROR:
        raise Breakdown("Schur form: a pole is too sensitive")
    T, C = form.spectrum.triangular, form.spectrum.rotate(sys.C @ form.back)
    B = form.spectrum.rotate((form.forth @ sys.B).T, adjoint=True).T / form.unit
    if wide:
        T, B, C = np.array(T.T[::-1, ::-1]), C.T[::-1], B.T[:, ::-1]

    def at(places: Array) -> Array:
        if len(places) > 1 + BATCH // B.size:
            return np.concatenate([at(half) for half in np.array_split(places, 2)])
        shifts = np.repeat(places - sys.discrete, B.shape[1]) / form.unit
        X = substitute(T, T.diagonal()[:, None] - shifts, np.tile(-B, len(places)))
        found = (C @ X).reshape(len(C), len(places), B.shape[1])
        return found.transpose((1, 2, 0) if wide else (1, 0, 2)) + sys.D

    probes = pole_probes(form.poles, sys.discrete)
    wanted = values_at(sys, probes)
    if not np.abs(at(probes) - wanted).max() <= _MODAL_ERROR * np.abs(wanted).max():
        raise Breakdown("Schur form: its values are inaccurate")
    return Sampler(partial(_along_axis, sys, at, sys.D), on_axis(form.poles, sys.discrete))


def pole_probes(poles: Array, discrete: bool) -> Array:
    """Return boundary points over the span of some poles, and at the sharpest resonances."""
    poles = on_axis(poles, discrete)
    sizes, small = np.abs(poles), len(poles) <= SMALL
    low, high = np.log10(sizes.min() / 2.3), np.log10(sizes.max() * 1.9)
    count = int(min(3 + 2 * (high - low), 40) if small else min(1.5 + (high - low) / 2, 8))
    sharpest = poles[np.argsort(-poles.imag / np.abs(poles.real))[: 8 if small else 1]]
    return points(np.append(np.logspace(low, high, max(count, 2)), np.abs(sharpest)), discrete)


def gains(values: Array) -> Array:
    """Return the largest singular value of each matrix of a stack."""
    if not values.size:
        return np.zeros(len(values))
    unit = np.abs(values).max() or 1.0
    values = (values if values.shape[1] >= values.shape[2] else values.transpose(0, 2, 1)) / unit
    if values.shape[2] == 1 or not np.isfinite(unit):
        return unit * np.linalg.norm(values, axis=(1, 2))
    return unit * np.sqrt(dense.eigvalsh(values.conj().transpose(0, 2, 1) @ values)[:, -1])
