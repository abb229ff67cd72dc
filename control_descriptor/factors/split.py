"""The additive decomposition G = chosen + rest, by the places of the poles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import holds_pole, seems_stable
from ..errors import Breakdown
from ..linalg.arrays import EPS, Array
from ..model.algebra import add
from ..model.evaluation import values_at
from ..model.realization import Realization
from ..reduction.backend import Backend, Matrix, System
from ..reduction.choice import inside
from ..strategy import by_backends, unless_stable
from .systems import in_pairs, inverse, weighted

Region = str | Callable[[complex], bool]
Pair = tuple[Realization, Realization]


def split(sys: Realization, poles: Region = "stable", tol: float | None = None) -> Checked[Pair]:
    """Return chosen, rest with G = chosen + rest, and the constant term in `chosen`.

    `poles` is "stable" (strictly inside), "causal", "finite" or a predicate. A proper part has
    E = I. Hidden modes are removed if they are infinite or not stable; stable ones may stay.
    """
    if poles == "causal":
        return split(sys, "stable", tol).map(_with_present_sample)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, chosen, rest = values
        # Where the parts cancel, no realization of them can give G more closely.
        scale = np.maximum(gain_scale(g), 1e-3 * (norms(chosen) + norms(rest)))
        return norms(g - chosen - rest) / scale, noise[0] / scale

    def measure(pair: Pair) -> float:
        if pair[0] is sys:
            error = 0.0
        else:
            error = identity_error(identity, [sys, *pair], probe_points(sys), tol)
        if error < POOR and poles == "stable":
            return error if seems_stable(pair[0]) and not holds_pole(sys, pair[1], True) else 1.0
        return error

    return by_backends(
        "split", sys, tol, partial(parts, region=poles), measure, degrees=unless_stable(sys)
    )


def _with_present_sample(pair: Pair) -> Pair:
    """Move rest(0), in discrete time the weight of the present input, to the stable part."""
    stable, rest = pair
    if not (rest.discrete and rest.order):
        return pair
    present = values_at(rest, np.zeros(1), careful=True)[0].real
    return replace(stable, D=stable.D + present), replace(rest, D=rest.D - present)


def parts(backend: Backend, region: Region) -> Iterator[Pair]:
    """Yield the unchecked parts, from the invariant subspaces of the poles that go into each."""
    G, units = backend.G, np.split(backend.units, [backend.G.shape[0]])
    proper, polynomial = _at_infinity(backend, *backend.graph().constrained())
    (_, B, C, D), spectrum = proper.matrices[:4], backend.spectrum(proper.A)
    marks = _marks(region, spectrum.values, G.discrete)
    (V, first), (W, second) = spectrum.restricted(marks), spectrum.restricted(~marks)
    if not backend.exact:
        first = _with_integrators(first, spectrum.values[marks], G.discrete)
        second = _with_integrators(second, spectrum.values[~marks], G.discrete)
    B, k = backend.solve(backend.block([[V, W]]), B), V.shape[1]
    chosen = backend.system(first, B[:k], C @ V, D)
    rest = backend.system(second, B[k:], C @ W, D * 0.0)
    for pair in in_pairs(*(backend.realize(weighted(part, *units)) for part in (chosen, rest))):
        yield from _assembled(G, region, *pair, weighted(polynomial, *units))


def _with_integrators(T: Array, poles: Array, discrete: bool) -> Array:
    """Put the simple integrators of a Schur form back, as their part alone shows no round-off."""
    offsets = T.diagonal() - discrete
    return T - np.diag(offsets * ((poles == discrete) & (np.abs(offsets) < 100 * EPS)))


def _at_infinity(backend: Backend, system: System, count: int) -> tuple[System, Realization]:
    """Return the proper part of a system with constraints, and its polynomial part.

    They are its restrictions to the finite and to the infinite deflating subspaces of its pencil.
    """
    if not count:
        return system, Realization.static(np.zeros(system.shape), backend.G.dt)
    n, free, signals = system.order, slice(count), slice(count, None)
    pencil = system.select(free, free)
    (X, orders), (Y, _) = backend.zero_dynamics(pencil), backend.zero_dynamics(pencil.T)
    if X.shape != Y.shape:
        raise Breakdown("polynomial part: the two staircases disagree on its order")
    A, Y = backend.block([[pencil.A, pencil.B], [pencil.outputs]]), Y.T
    B = backend.block([[system.B[:, signals]], [system.D[free, signals]]])
    C, E = system.outputs[signals, : n + count], np.diag(1.0 * (np.arange(n + count) < n))
    V, W = backend.kernel(Y @ E, len(Y)).basis, backend.kernel(X.T @ E, len(Y)).basis.T
    N, G = (backend.solve(W @ A @ V, M) for M in (W @ E @ V, W @ B))
    N, T = _strictly_triangular(backend, N, [order + 1 for order in orders])
    G, H, mass = backend.solve(T, G), C @ V @ T, Y @ E @ X
    A, B = (backend.solve(mass, M) for M in (Y @ A @ X, Y @ B))
    proper = backend.system(A, B, C @ X, system.D[signals, signals] - H @ G)
    N, G, H = map(backend.rounded, (N, G, H))
    return proper, Realization(np.eye(len(N)), G, H, H @ G, N / backend.frequency, backend.G.dt)


def _strictly_triangular(backend: Backend, N: Matrix, lengths: list[int]) -> tuple[Matrix, Matrix]:
    """Return T⁻¹NT and T for a nilpotent N whose longer Jordan chains have these lengths."""
    n, start = len(N), 0
    T, levels = backend.matrix(np.eye(n)), np.zeros(n)
    ranks = [
        sum(max(length - k, 0) for length in lengths) for k in range(1, max(lengths, default=1))
    ]
    for rank in ranks:
        first, coordinates = backend.kernel(N[start:, start:], rank)
        turn = backend.block([[first, backend.kernel(coordinates, len(coordinates)).basis]])
        turn = backend.block([[np.eye(start, n)], [np.zeros((n - start, start)), turn]])
        N, T, start = inverse(backend, turn) @ N @ turn, T @ turn, n - rank
        levels[start:] += 1
    return N * (1.0 * (levels[:, None] < levels)), T


def _assembled(
    sys: Realization,
    region: Region,
    chosen: Realization,
    rest: Realization,
    polynomial: Realization,
) -> Iterator[Pair]:
    """Add the polynomial to its part. A part that is all of G keeps the given matrices."""
    if polynomial.order and callable(region) and region(complex(np.inf)):
        yield add(chosen, polynomial), rest
    elif polynomial.order:
        yield chosen, add(rest, polynomial)
    elif sys.is_standard and chosen.order == sys.order:
        yield sys, rest
    elif sys.is_standard and rest.order == sys.order:
        yield Realization.static(sys.D, sys.dt), replace(sys, D=np.zeros(sys.shape))
    else:
        yield chosen, rest


def _marks(region: Region, poles: Array, discrete: bool) -> Array:
    """Mark the finite poles that are in the region."""
    if not callable(region):
        return inside(poles, discrete) | (region == "finite")
    marks = np.array([bool(region(complex(pole))) for pole in poles], bool)
    for pole, mark in zip(poles, marks, strict=True):
        if pole.imag > 0 and bool(region(complex(pole).conjugate())) != mark:
            raise ValueError(
                f"the predicate `poles` splits the conjugate pair at {pole:.6g}; real parts "
                "need a predicate that is symmetric about the real axis"
            )
    return marks
