"""The stable, minimum-phase factor S of a given spectrum Φ = S~S.

S has the stable half of the poles of Φ, and so shares a part of its state. Its output is zero on
the stable half of the motions that keep the output of Φ at zero. That fixes S up to a constant
factor, which a sample gives. No Riccati equation is solved, so Φ may lose rank anywhere.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.given import reference
from ..checks.identities import adjoint, gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import has_unstable_root
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array, block_diagonal, generic
from ..linalg.orthogonal import complement, split
from ..linalg.rank import Policy
from ..linalg.region import boundary_points
from ..model.algebra import add
from ..model.evaluation import bounded_values_at, values_at
from ..model.realization import Realization
from ..reduction.orthogonal.hidden import minimal_at_infinity
from ..reduction.orthogonal.normal_rank import sampled_rank
from ..reduction.orthogonal.zero_dynamics import ZeroDynamics
from ..strategy import by_routes, is_small
from .halves import half_chains, stable_half, without_infinite_zeros
from .parts import Parts
from .precise_density import precise_factors
from .targets import on_boundary


def factor_spectrum(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = Φ, of the normal rank of Φ and without unstable poles or zeros."""
    points = probe_points(sys)
    values = _require_spectrum(sys, points, tol)

    def route(policy: Policy) -> Iterator[Realization]:
        for minimal in (True, False):
            yield _with_gain(
                _shape(sys, Parts.of(sys, policy, minimal), policy, tol), points, values
            )

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (phi, s), scale = values, gain_scale(values[0])
        return norms(adjoint(s) @ s - phi) / scale, noise[0] / scale

    def measure(S: Realization) -> float:
        error = identity_error(identity, [sys, S], points, tol)
        return 1.0 if error < POOR and tol is None and has_unstable_root(sys, S) else error

    extended = partial(precise_factors, sys, partial(_require_between_roots, sys, 1.0, tol=tol))
    return by_routes(
        "spectral factor", sys, tol, route, measure, extended if is_small(sys) else None
    )


def _shape(sys: Realization, parts: Parts, policy: Policy, tol: float | None) -> Realization:
    """Return S, but for a constant factor on its left."""
    (A, B, _, _, _), (N, G, _, _, _) = parts.proper.matrices, parts.reciprocal.matrices
    m, rank, discrete = sys.shape[1], sampled_rank(parts.scaled, policy), sys.discrete
    if not rank:
        return Realization.static(np.zeros((0, m)), sys.dt)
    graph, coordinates = _graph(parts)
    smaller, columns, dropped, drift = without_infinite_zeros(graph, rank, policy)
    dynamics = ZeroDynamics(smaller, rank, policy, drift)
    _require_between_roots(sys, parts.scaled.frequency, parts.poles, dynamics.zeros, tol)
    Y = stable_half(parts.spectrum.dual, parts.poles[::-1], discrete, policy)
    V = np.zeros((len(N), 0)) if discrete else half_chains(N.T, policy)
    half = stable_half(dynamics.regular.spectrum, dynamics.zeros, discrete, policy)
    motions = dynamics.motions(np.hstack([dynamics.right, dynamics.regular.basis @ half]))
    motions = coordinates @ np.hstack([dropped, columns @ motions])
    motions = block_diagonal(Y.T, V.T, np.eye(m)) @ motions
    if len(motions) - motions.shape[1] != rank:
        raise Breakdown("spectral factor: the stable poles and zeros differ in number")
    n, d = Y.shape[1], V.shape[1]
    C, H, D = np.hsplit(complement(motions).T, [n, n + d])
    S = Realization.standard(Y.T @ A @ Y, Y.T @ B, C, D, sys.dt)
    if d:
        E = np.pad(np.hstack([V.T @ N @ V, V.T @ G]), ((0, m), (0, 0)))
        H, identity = np.pad(H, ((0, 0), (0, m))), np.eye(d + m)
        polynomial = Realization(identity, -identity[:, d:], H, 0 * D, E, sys.dt)
        S = minimal_at_infinity(add(S, polynomial), policy).realization()
    return parts.scaled.restore(S, inputs=True, outputs=False)


def _graph(parts: Parts) -> tuple[Realization, Array]:
    """Return a standard system with the zeros of Φ, and the map from its (x, u) to Φ's.

    The state of the polynomial part obeys λ·(N·x + G·u) = x, so N·x + G·u is its new state.
    """
    (A, B, C, D, _), (N, G, H, _, _) = parts.proper.matrices, parts.reciprocal.matrices
    (n, m), d = B.shape, len(N)
    if not d:
        return parts.proper, np.eye(n + m)
    rows = np.hstack([N, G])
    states, inputs = split(rows.T)
    coordinates = block_diagonal(np.eye(n), np.hstack([states @ dense.inv(rows @ states), inputs]))
    S = np.block([[A, np.zeros((n, d)), B], [np.eye(d, n + d + m, n)], [C, H, D]]) @ coordinates
    (A, B), (C, D) = (np.hsplit(half, [n + d]) for half in np.vsplit(S, [n + d]))
    return Realization.standard(A, B, C, D, parts.proper.dt), coordinates


def _with_gain(shape: Realization, points: Array, values: Array) -> Realization:
    """Return W·R with (W·R)~(W·R) = Φ, from the sample of WᵀW that another one confirms best."""
    if not shape.shape[0]:
        return shape
    samples = values_at(shape, points)
    usable = np.isfinite(samples).all(axis=(1, 2)) & np.isfinite(values).all(axis=(1, 2))
    if np.count_nonzero(usable) < 2:
        raise Breakdown("spectral factor: no sample is finite")
    units = np.sqrt(np.median(np.abs(values[usable].diagonal(axis1=1, axis2=2)), axis=0))
    units[units == 0] = 1
    inverses = np.linalg.pinv(samples[usable] / units, rcond=0) / units[:, None]
    grams = np.nan_to_num(adjoint(inverses) @ values[usable] @ inverses)
    gaps = np.array([np.sort(norms(grams - gram))[1] for gram in grams]) / norms(grams)
    W = dense.cholesky(grams[np.nan_to_num(gaps, nan=np.inf).argmin()].real).T
    return replace(shape, C=W @ shape.C, D=W @ shape.D)


def _require_between_roots(
    sys: Realization, unit: float, poles: Array, zeros: Array, tol: float | None
) -> None:
    """Test Φ where its scaled roots raise a doubt, since a fault may hide in a narrow band."""
    discrete, frequencies = sys.discrete, [np.zeros(0)]
    for roots in (poles, zeros):
        places, counts = np.unique(roots[on_boundary(roots, discrete)], return_counts=True)
        if (counts % 2).any():
            edges = np.unique(np.abs(np.angle(places) if discrete else unit * places))
            edges = np.concatenate([[0], edges, [np.pi if discrete else 3 * edges[-1]]])
            frequencies.append((edges[1:] + edges[:-1]) / 2)
    images = 1 / poles[poles != 0] if discrete else -poles[poles != 0]
    gaps = np.abs(images[:, None] - poles).min(axis=1, initial=np.inf) / np.abs(images)
    lonely = images[np.argsort(-gaps)[: min(np.count_nonzero(gaps > 1e-6), 4)]]
    frequencies.append(1.000001 * np.abs(np.angle(lonely) if discrete else unit * lonely))
    if (doubtful := np.concatenate(frequencies)).size:
        _require_spectrum(sys, boundary_points(doubtful, discrete), tol)


def _require_spectrum(sys: Realization, points: Array, tol: float | None) -> Array:
    """Return Φ at these boundary points; raise `ValueError` if it is clearly no spectrum there."""
    sys = reference(sys)
    with np.errstate(all="ignore"):
        values = values_at(sys, points)
        weights = _channel_weights(values) if tol is None else 1.0
        faults, allowed = np.maximum(*_faults(weights * values)), 1e-8 * norms(weights * values)
        if tol is not None:
            allowed += 100 * tol * gain_scale(np.nan_to_num(values))
        doubtful = np.flatnonzero(faults > allowed)
        for k in doubtful[np.argsort(-faults[doubtful] / allowed[doubtful])]:
            value, bounds = bounded_values_at(sys, points[[k]])
            # Close to a multiple pole the rounding bound fails, and only a trial tells.
            A, B, C, D, E = (M * (1 + 1e-13 * generic(*M.shape)) for M in sys.matrices)
            change = values_at(Realization(A, B, C, D, E, sys.dt), points[[k]]) - value
            noise = 1e4 * norms(weights * bounds) + 100 * norms(weights * change)
            if np.maximum(*_faults(weights * value))[0] > allowed[k] + noise[0]:
                (skew,), (negative,) = _faults(value)
                raise ValueError(_complaint(sys, points[k], skew, negative))
    return values


def _channel_weights(values: Array) -> Array | float:
    """Return weights that lift a channel in small units, but not one that is mere residue."""
    usable = values[np.isfinite(values).all(axis=(1, 2))]
    if not usable.size:
        return 1.0
    sizes = np.median(np.abs(usable.diagonal(axis1=1, axis2=2)), axis=0)
    if not sizes.any():
        return 1.0
    units = np.sqrt(sizes / sizes.max() + 1e-6)
    return 1 / np.outer(units, units)


def _faults(values: Array) -> tuple[Array, Array]:
    """Return how far each value is from Hermitian, and its Hermitian part from semidefinite."""
    values = np.where(np.isfinite(values), values, 0)
    least = dense.eigvalsh((values + adjoint(values)) / 2).min(axis=1, initial=0.0)
    return norms(values - adjoint(values)) / 2, -least


def _complaint(sys: Realization, point: complex, skew: float, negative: float) -> str:
    frequency = abs(np.angle(point)) / float(sys.dt or 1) if sys.discrete else abs(point)
    fault = f"has the negative eigenvalue {-negative:.3g}"
    if skew > 1e-3 * negative:
        fault = "is not Hermitian"
    return (
        f"the system is not a spectrum: at the frequency {frequency:.9g} "
        f"rad/{'sample' if sys.dt is True else 's'} its value {fault}. A spectrum has "
        "Φ = Φ~ ≥ 0 on the stability boundary; to factorize G~G, call spectral_factor on G"
    )
