"""The stable, minimum-phase factor S of a given spectrum Φ = S~S.

On the graph of Φ, poles and zeros are alike: the motions that keep u, or y, at zero. The graph of S
is what is left without the unstable half of the first. Its output is zero on the stable half of the
second. That fixes S up to a constant factor, which a sample gives. No Riccati equation is solved,
so Φ may lose rank anywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.given import reference
from ..checks.identities import adjoint, gain_scale, identity_error, norms
from ..checks.magnitudes import resonant_points
from ..checks.probes import probe_points
from ..checks.verdicts import has_unstable_root
from ..errors import Breakdown
from ..limits import MANY
from ..linalg import dense
from ..linalg.arrays import Array, distances, generic
from ..linalg.region import boundary_points
from ..model.evaluation import bounded_values_at, values_at
from ..model.moebius import from_half_plane, to_half_plane
from ..model.realization import Realization
from ..reduction.backend import Backend, Graph, Matrix, System
from ..reduction.choice import Choice, on_boundary
from ..strategy import by_backends, same_backend
from .popov import popov_factors
from .systems import independent_columns, inverse, real_points, value, weighted
from .wilson import refined_factors


def stable_factors(backend: Backend, tol: float | None) -> Iterator[Realization]:
    """Yield unchecked S."""
    Phi = backend.G

    def refined(S: Realization) -> Iterator[Realization]:
        yield S
        if not backend.exact:
            yield from refined_factors(Phi, S)

    with suppress(Breakdown):
        for S in popov_factors(backend) if tol is None else ():
            yield from refined(S)
    if not (rank := backend.normal_rank):
        yield Realization.static(np.zeros((0, Phi.shape[1])), Phi.dt)
        return
    try:
        graph = next(backend.minimal_graphs())
        for S in _factors(backend, graph, partial(_require_between_roots, Phi, tol=tol)):
            yield from refined(S)
    except Breakdown:
        if backend.exact:
            raise
    if not backend.exact:
        # The rest keeps all modes, and so takes the fewest decisions. A hidden one off the boundary
        # falls into one half by itself, and in the half plane a delay is a pole like any other.
        image = same_backend(backend, to_half_plane(Phi), rank)
        for S in _factors(image, image.graph(Choice("none", discrete=False))):
            yield from refined(from_half_plane(S, Phi.dt))


def _factors(
    backend: Backend, found: Graph, test: Callable[[Array, Array], None] | None = None
) -> Iterator[Realization]:
    """Yield S from a graph of Φ, after a `test` of its poles and zeros."""
    graph, rank, m = found.system, backend.normal_rank, backend.G.shape[1]
    N, M = graph.select(slice(m)), graph.select(slice(m, None))
    poles, zeros = backend.spectral_zeros(M, m, False), backend.spectral_zeros(N, rank, True)
    if test:
        test(poles.values, zeros.values)
    both = backend.block([[poles.half(), zeros.half()]])
    if len(both) - both.shape[1] != rank:
        raise Breakdown("spectral factor: the stable poles and zeros differ in number")
    rows = backend.kernel(both.T, both.shape[1]).basis.T
    shape = poles.deflated(graph.with_outputs(rows, M.outputs))
    rows = _gain(backend, graph, shape) @ shape.outputs[:rank]
    for S in backend.realize_fraction(shape.with_outputs(rows, shape.outputs[rank:])):
        yield weighted(S, np.ones(rank), backend.units[m:])


def _gain(backend: Backend, graph: System, shape: System) -> Matrix:
    """Return W with (W·R)~(W·R) = Φ, from the sample of WᵀW that another one confirms best.

    `graph` and `shape` are the graphs of Φ and of R.
    """
    m, grams = graph.shape[1], []
    units = (backend.units[:m] * backend.units[m:])[:, None]

    def fraction(system: System, point: Matrix) -> Matrix:
        both = value(backend, system, point)
        return both[:-m] @ inverse(backend, both[-m:])

    for point in real_points(backend):
        with suppress(Breakdown):
            image = inverse(backend, point) if backend.G.discrete else -point
            right, left = fraction(shape, point), fraction(shape, image)
            columns = independent_columns(backend.rounded(right), len(right))
            gram = backend.solve(left[:, columns].T, (fraction(graph, point) * units)[columns])
            grams.append(gram[:, columns] @ inverse(backend, right[:, columns]))
    if len(grams) < 2:
        raise Breakdown("spectral factor: no sample is finite")
    rounded = np.array([backend.rounded(gram) for gram in grams])
    gaps = []
    for gram in rounded:
        sizes = np.sqrt(np.abs(gram.diagonal()))
        gaps.append(np.sort(norms((rounded - gram) / sizes / sizes[:, None]))[1])
    best = grams[int(np.nan_to_num(gaps, nan=np.inf).argmin())]
    return backend.cholesky((best + best.T) * 0.5)


def factor_spectrum(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = Φ, of the normal rank of Φ and without unstable poles or zeros."""
    points = probe_points(sys)
    _require_spectrum(sys, points, tol)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (phi, s), scale = values, gain_scale(values[0])
        return norms(adjoint(s) @ s - phi) / scale, noise[0] / scale

    def measure(S: Realization) -> float:
        # The poles of Φ pair up across the boundary, and an error in a close pair shows only there.
        sharp = resonant_points(S)
        error = identity_error(identity, [sys, S], np.append(points, sharp), tol)
        # So does a faint mode that S has lost. A hidden one makes Φ uncertain there, to no harm.
        if 2 * S.order < sys.order and (lost := resonant_points(sys, 2 * MANY)).size:
            error = max(error, float(identity_error(identity, [sys, S], lost, tol)))
        return 1.0 if error < POOR and tol is None and has_unstable_root(sys, S) else error

    algorithm = partial(stable_factors, tol=tol)
    return by_backends("spectral factor", sys, tol, algorithm, measure, degrees=None, decides=False)


def _require_between_roots(sys: Realization, poles: Array, zeros: Array, tol: float | None) -> None:
    """Test Φ where its roots raise a doubt, since a fault may hide in a narrow band."""
    discrete, frequencies = sys.discrete, [np.zeros(0)]
    for roots in (poles, zeros):
        places, counts = np.unique(roots[on_boundary(roots, discrete)], return_counts=True)
        if (counts % 2).any():
            edges = np.unique(np.abs(np.angle(places) if discrete else places))
            edges = np.concatenate([[0], edges, [np.pi if discrete else 3 * edges[-1]]])
            frequencies.append((edges[1:] + edges[:-1]) / 2)
    images = 1 / poles[poles != 0] if discrete else -poles[poles != 0]
    gaps = distances(images, poles) / np.abs(images)
    lonely = images[np.argsort(-gaps)[: min(np.count_nonzero(gaps > 1e-6), 4)]]
    frequencies.append(1.000001 * np.abs(np.angle(lonely) if discrete else lonely))
    if (doubtful := np.concatenate(frequencies)).size:
        _require_spectrum(sys, boundary_points(doubtful, discrete), tol)


def _require_spectrum(sys: Realization, points: Array, tol: float | None) -> None:
    """Raise `ValueError` if Φ is clearly no spectrum at these boundary points."""
    sys = reference(sys)
    with np.errstate(all="ignore"):
        values = values_at(sys, points)
        weights = _channel_weights(values) if tol is None else 1.0
        faults, allowed = np.maximum(*_faults(weights * values)), 1e-8 * norms(weights * values)
        if tol is not None:
            allowed += 100 * tol * gain_scale(np.nan_to_num(values))
        doubtful = np.flatnonzero(faults > allowed)
        for k in doubtful[np.argsort(-faults[doubtful] / allowed[doubtful])]:
            sample, bounds = bounded_values_at(sys, points[[k]])
            # Close to a multiple pole the rounding bound fails, and only a trial tells.
            A, B, C, D, E = (M * (1 + 1e-13 * generic(*M.shape)) for M in sys.matrices)
            change = values_at(Realization(A, B, C, D, E, sys.dt), points[[k]]) - sample
            noise = 1e4 * norms(weights * bounds) + 100 * norms(weights * change)
            if np.maximum(*_faults(weights * sample))[0] > allowed[k] + noise[0]:
                (skew,), (negative,) = _faults(sample)
                raise ValueError(_complaint(sys, points[k], skew, negative))


def _channel_weights(values: Array) -> Array | float:
    """Return weights that lift a channel in small units, but not one that is mere round-off."""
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
