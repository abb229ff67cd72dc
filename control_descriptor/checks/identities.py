"""The errors of results in their defining identities, measured by dense solves."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..model.evaluation import careful_values_at, values_of_all
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import Array
from .acceptance import GOOD, POOR
from .probes import probe_points

# Errors and their rounding noise at each point, from the systems' values and noise there.
Identity = Callable[[Sequence[Array], Array], tuple[Array, Array]]

# How many units of rounding in the data count as no error at all.
_SLACK = 30.0


def identity_error(identity: Identity, systems: Sequence[Realization], points: Array) -> float:
    """Return the largest error of an identity that rounding of the data does not explain."""
    with np.errstate(all="ignore"):
        values = values_of_all(systems, points)
        usable = np.isfinite(values[0]).all(axis=(1, 2))
        if usable.mean() < 0.5:
            return np.inf
        points, values = points[usable], [value[usable] for value in values]
        noise = np.zeros((len(systems), len(points)))
        errors = identity(values, noise)[0]
        if (doubtful := ~(errors <= GOOD)).any():
            for k, sys in enumerate(systems):
                values[k][doubtful], noise[k, doubtful] = careful_values_at(sys, points[doubtful])
            errors, excused = identity(values, _SLACK * noise)
            # A point close to a multiple pole proves nothing, but most points must count,
            # unless G is nothing but rounding.
            if np.mean(excused > POOR) > 1 / 3 and np.any(norms(values[0]) > _SLACK * noise[0]):
                excused = np.minimum(excused, GOOD)
            errors = np.maximum(errors - excused, 0)
        error = errors.max()
    return float(error) if np.isfinite(error) else np.inf


def difference_error(G: Realization, H: Realization) -> float:
    """Measure how far H is from G."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        scale = gain_scale(values[0])
        return norms(values[0] - values[1]) / scale, noise[0] / scale

    return identity_error(identity, [G, H], probe_points(G))


def product_error(G: Realization, R: Realization, X: Realization, inner: bool = False) -> float:
    """Measure G = R·X and, if asked, that R is inner."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, r, x = values
        errors = norms(g - r @ x) / gain_scale(g)
        if inner:
            errors = np.maximum(errors, inner_defect(r))
        return errors, noise[0] / gain_scale(g)

    return identity_error(identity, [G, R, X], probe_points(G, R) if inner else probe_points(G))


def coprime_error(G: Realization, graph: Realization) -> float:
    """Measure G·M = N, and that graph = [N; M] is inner."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, both), p = values, G.shape[0]
        scale = np.maximum(norms(g), np.minimum(gain_scale(g), 1.0))
        errors = norms(g @ both[:, p:] - both[:, :p]) / scale
        return np.maximum(errors, inner_defect(both)), noise[0] / scale

    return identity_error(identity, [G, graph], probe_points(G, graph))


def pinv_error(G: Realization, inverse: Realization, rank: int) -> float:
    """Measure the distance to the pointwise pseudo-inverse, over that matrix's condition."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, got), scale = values, gain_scale(values[0])
        if not rank:
            return norms(g) / scale, noise[0] / scale
        U, s, Vh = dense.svd(g, full_matrices=False)
        want = adjoint(U[:, :, :rank] / s[:, None, :rank] @ Vh[:, :rank])
        weight = s[:, rank - 1] / scale
        # Where G is singular to working precision, its values define no inverse.
        errors = np.where(weight > 1e-11, norms(got - want) / norms(want) * weight, 0.0)
        return errors, noise[0] / scale

    return identity_error(identity, [G, inverse], probe_points(G, inverse))


def norms(values: Array) -> Array:
    return np.sqrt((values.real**2 + values.imag**2).sum(axis=(1, 2)))


def adjoint(values: Array) -> Array:
    return values.conj().transpose(0, 2, 1)


def inner_defect(values: Array) -> Array:
    return norms(adjoint(values) @ values - np.eye(values.shape[2]))


def gain_scale(values: Array) -> Array:
    """Return what errors are relative to: the gain, but not where it is far below its usual."""
    gains = norms(values)
    return np.maximum(gains, 1e-3 * np.sort(gains)[3 * (len(gains) - 1) // 4] + 1e-300)
