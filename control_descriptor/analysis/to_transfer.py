"""Numerators and denominators of the entries of G, in lowest terms.

Each entry is built from its poles and zeros, whose numbers come from rank decisions. So the
degrees are settled before any coefficient is computed, and no rounding residue can lead.
"""

from __future__ import annotations

import numpy as np

from ..checks.acceptance import POOR, warn
from ..errors import Breakdown
from ..model.realization import Realization
from ..model.scaling import Scaled, scale
from ..pencils.arrays import EPS, Array
from ..pencils.clusters import count_at_origin
from .response import is_singular, limits_at
from .structure import finite_poles, structure

Polynomials = list[list[Array]]

_ZERO = np.zeros(1), np.ones(1), 0.0


def fractions(sys: Realization) -> tuple[Polynomials, Polynomials]:
    """Return numerators and monic denominators, indexed [output][input], highest power first.

    Warns if they do not reproduce G, as polynomials of high degree seldom can.
    """
    scaled = scale(sys)
    p, m = sys.shape
    numerators: Polynomials = [[] for _ in range(p)]
    denominators: Polynomials = [[] for _ in range(p)]
    worst, residues = 0.0, _residues(scaled)
    for i, j in np.ndindex(p, m):
        with np.errstate(all="ignore"):
            entry = scaled.system.select([i], [j])
            numerator, denominator, error = _ZERO if residues[i, j] else _fraction(entry)
            powers = np.arange(len(numerator)) + len(denominator) - len(numerator)
            numerator = numerator * scaled.frequency**powers
            numerator /= scaled.outputs[i] * scaled.inputs[j]
            denominator = denominator * scaled.frequency ** np.arange(len(denominator))
        if not np.isfinite([*numerator, *denominator, error]).all():
            raise Breakdown(
                f"the coefficients of entry ({i}, {j}), of degree {len(denominator) - 1}, "
                "overflow; keep the model in state-space form, or reduce its order first"
            )
        numerators[i].append(numerator)
        denominators[i].append(denominator)
        worst = max(worst, error)
    if worst > POOR:
        warn(
            f"the transfer function differs from the system by a relative error of {worst:.1e}; "
            "keep the model in state-space form, or reduce its order first"
        )
    return numerators, denominators


def _residues(scaled: Scaled) -> Array:
    """Mark the entries that are rounding noise beside their row and their column.

    Taken alone, such an entry would pass for a genuine system. It must be negligible at every
    point, both in the given units and in the scaled ones.
    """
    sys = scaled.system
    if not sys.order or 1 in sys.shape:
        return np.zeros(sys.shape, dtype=bool)
    sizes = np.abs(limits_at(sys, _sample_points(finite_poles(sys), sys.discrete)))
    both = np.concatenate([sizes, sizes / scaled.outputs[:, None] / scaled.inputs])
    beside = np.minimum(both.max(axis=1, keepdims=True), both.max(axis=2, keepdims=True))
    return (both <= 20 * EPS * beside).all(axis=0)


def _fraction(entry: Realization) -> tuple[Array, Array, float]:
    """Return numerator, denominator and relative error for one input and one output."""
    if not entry.order:
        return entry.D[0], np.ones(1), 0.0
    found = structure(entry, None)
    if not found.normal_rank:
        return _ZERO
    poles, zeros = _clean_origin(entry, np.asarray(found.poles), np.asarray(found.zeros))
    numerator, denominator = (np.atleast_1d(np.poly(roots).real) for roots in (zeros, poles))
    points = _sample_points(np.concatenate([poles, zeros]), entry.discrete)
    values = limits_at(entry, points)[:, 0, 0]
    shape = np.polyval(numerator, points) / np.polyval(denominator, points)
    # Far below its usual size, a value may be rounding noise.
    sizes = np.maximum(np.abs(values), 1e-3 * np.quantile(np.abs(values), 0.75))
    gain = np.median((values / shape).real[np.abs(values) >= np.median(np.abs(values))])
    return gain * numerator, denominator, float(np.max(np.abs(gain * shape - values) / sizes))


def _clean_origin(entry: Realization, poles: Array, zeros: Array) -> tuple[Array, Array]:
    """Make exact the poles and zeros that only rounding keeps from the origin.

    A tiny root can be genuine. It is judged against the whole realization only if the matrices
    are singular to rounding, and else against the next larger root.
    """
    A, B, C, D, _ = entry.matrices
    cleaned = []
    for roots, matrix in ((poles, A), (zeros, np.block([[A, B], [C, D]]))):
        if entry.discrete:
            count = count_at_origin(roots, 100 * EPS, 1.0)
        elif is_singular(matrix, np.zeros(1)):
            count = count_at_origin(roots, 1000 * EPS, float(np.linalg.norm(matrix, 1)))
        else:
            count = count_at_origin(roots, 10 * EPS)
        cleaned.append(np.concatenate([np.zeros(count), roots[np.argsort(np.abs(roots))[count:]]]))
    return cleaned[0], cleaned[1]


def _sample_points(roots: Array, discrete: bool) -> Array:
    """Return points near the stability boundary that span the roots."""
    if discrete:
        # The dynamics of a plant that is sampled fast are all near z = 1.
        speeds = np.abs(roots - 1)
        angles = np.geomspace(speeds[speeds > 1e-9].min(initial=0.1) / 2.3, 3, 9)
        return np.exp(angles * (0.04 + 1j))
    sizes = np.abs(roots[roots != 0]) if roots.any() else np.ones(1)
    return np.geomspace(sizes.min() / 2.3, sizes.max() * 1.9, 9) * np.exp(1.53j)
