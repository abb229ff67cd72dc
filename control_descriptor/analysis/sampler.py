"""A system on the stability boundary, seen along one axis in both time bases.

The frequency w stands for s = jw, or for z = (1 + jw)/(1 − jw), and runs from 0 to inf.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import Breakdown
from ..model.realization import Realization, remembered
from ..pencils import dense
from ..pencils.arrays import EPS, Array
from ..pencils.balance import balance_matrix
from .response import evaluate
from .structure import finite_poles

# Partial fractions serve where rounding changes them by less than this share of the peak.
_MODAL_ERROR = 1e-8


@dataclass(frozen=True)
class Sampler:
    """The values of a system at any frequencies, and its poles in the plane of jw."""

    values: Callable[[Array], Array]
    poles: Array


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
    try:
        return by_modes(sys)
    except Breakdown:
        return by_solves(sys, finite_poles(sys), sys.D)


def by_solves(sys: Realization, poles: Array, limit: Array) -> Sampler:
    """Sample the matrices as they are; `limit` is the value at s = ∞."""

    def values(frequencies: Array) -> Array:
        finite = np.isfinite(frequencies) | sys.discrete
        found = np.tile(limit.astype(complex), (len(frequencies), 1, 1))
        found[finite] = evaluate(sys, points(frequencies[finite], sys.discrete))
        return found

    # An algebraic state may be a pole at z = ∞.
    infinite = np.ones(sys.discrete * (sys.order - len(poles)))
    return Sampler(values, np.append(on_axis(poles, sys.discrete), infinite))


def by_modes(sys: Realization) -> Sampler:
    """Sample the partial fractions of a standard system, whose poles are clear of the boundary."""
    A, (p, m), n = sys.A - sys.discrete * sys.E, sys.shape, sys.order
    t = balance_matrix(A)
    A = A * t / t[:, None]
    offsets, V = dense.eig(A)
    W, poles = dense.inv(V), offsets.astype(complex) + sys.discrete
    left, right = (sys.C * t) @ V, W @ (sys.B / t[:, None])
    residues = (left.T[:, :, None] * right[:, None, :]).reshape(n, p * m).astype(complex)

    def values(frequencies: Array) -> Array:
        finite = np.isfinite(frequencies) | sys.discrete
        weights = np.zeros((len(frequencies), n), complex)
        weights[finite] = 1 / (points(frequencies[finite], sys.discrete)[:, None] - poles)
        return (weights @ residues).reshape(len(frequencies), p, m) + sys.D

    distances = np.abs(np.abs(poles) - 1 if sys.discrete else poles.real)
    reach = np.abs(A).sum(axis=0).max(initial=0.0) + sys.discrete
    drifts = EPS * np.linalg.norm(W, axis=1) * reach / distances
    if not drifts.max(initial=0.0) < _MODAL_ERROR:
        raise Breakdown("partial fractions: a pole is too sensitive")
    found = Sampler(values, on_axis(poles, sys.discrete))
    heights = np.abs(residues).max(axis=1, initial=0.0) / distances
    summits = np.abs(found.poles[np.argsort(-heights)[:8]].imag)
    gain = np.abs(values(np.append(summits, [0, np.inf]))).max(initial=0.0)
    if not heights @ drifts <= _MODAL_ERROR * gain:
        raise Breakdown("partial fractions: the terms cancel")
    return found


def gains(values: Array) -> Array:
    """Return the largest singular value of each matrix of a stack."""
    if not values.size:
        return np.zeros(len(values))
    unit = np.abs(values).max() or 1.0
    values = (values if values.shape[1] >= values.shape[2] else values.transpose(0, 2, 1)) / unit
    if values.shape[2] == 1 or not np.isfinite(unit):
        return unit * np.linalg.norm(values, axis=(1, 2))
    return unit * np.sqrt(dense.eigvalsh(values.conj().transpose(0, 2, 1) @ values)[:, -1])
