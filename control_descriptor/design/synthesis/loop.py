"""The closed loop, and the check of its stability and norm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.boundary import pole_probes, schur_form
from ...analysis.minimal import minimal_realization
from ...analysis.peak import peak_gain
from ...analysis.roots import finite_poles
from ...checks.acceptance import GOOD, POOR, unwarned
from ...checks.given import reference
from ...linalg import dense
from ...linalg.accurate import Accurate, refined, stacked
from ...linalg.arrays import EPS, Array, block_diagonal, generic
from ...linalg.region import boundary_points, instability
from ...linalg.solvers import solve_stack
from ...linalg.spectrum import graded_eigenvalues
from ...model.algebra import lft
from ...model.evaluation import bounded_values_at, norms, values_at
from ...model.realization import Realization, Timebase
from ...reduction.elimination.forms import rounded_forms
from ...reduction.elimination.moves import Tableau
from ...strategy import is_quick, precision_for
from ..norms import energy
from .plant import Plant
from .regulation import Regulation
from .zeros import NULL

# The loop may differ by this share from the values of P and K, if rounding K explains that.
AGREES = 3e-5


class Measured(NamedTuple):
    """A stable loop, its norm, and the boundary points at which it is compared.

    `clear` tells that no pole is so near the boundary as the round-off in A could put it.
    """

    loop: Realization
    norm: float
    places: Array
    clear: bool


def closed_loop(
    plant: Plant, K: Accurate, regulations: Sequence[Regulation], schur: bool
) -> Realization:
    """Close the loop with an observer, and cancel the modes that no controller moves.

    The states are x and the observer's error, which hardly depends on x. The large gains of K
    cancel there, so the sums are formed to 32 digits. The error is zero in the modes that y does
    not show, and z does not depend on those that u cannot move. In the states of a `schur` form,
    rounding spares the poles of a loop that is far from normal.
    """
    (A, B1, B2, C1, C2, D11, D12, D21, D22), (first, second) = plant.blocks, regulations
    w, m = B1.shape[1], plant.ncon
    n, y = len(A), Accurate(np.hstack([C2, 0 * C2, D21]))
    # The observer's own state, and the measurement less D22·u, in terms of (x, x̂, w).
    signals = stacked(np.eye(n, 2 * n + w, n), y)
    around = np.eye(m) - K[n:, n:] @ D22
    u = refined(around, dense.inv(around.value), K[n:] @ signals)
    S = stacked(
        np.hstack([A, 0 * A, B1]) + B2 @ u,
        K[:n] @ signals + K[:n, n:] @ (D22 @ u),
        np.hstack([C1, 0 * C1, D11]) + D12 @ u,
    )
    M, N, Md, Nd = first.path.states, first.basis, second.path.states.T, second.basis.T
    left = block_diagonal(np.block([[M, 0 * M], [Nd, -Nd]]), np.eye(len(C1)))
    right = block_diagonal(np.block([[N, 0 * Md], [N, -Md]]), np.eye(w))
    S, k = left @ S @ right, len(M) + len(Nd)
    if schur and k:
        Q = dense.schur(S.value[:k, :k])[1]
        S = S @ block_diagonal(Q, np.eye(w))
        S = stacked(refined(Q, Q.T, S[:k]), S[k:])
    return _system(S, k, plant.sys.dt)


def _system(matrix: Accurate, n: int, dt: Timebase) -> Realization:
    S = matrix.value
    return Realization.standard(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], dt)


def measured(loop: Realization, peak: bool) -> Measured | None:
    """Return the peak gain or the 2-norm, or None unless the loop is stable beyond rounding."""
    poles = _stable_poles(loop)
    if poles is None:
        return None
    places = pole_probes(poles, loop.discrete) if poles.size else np.array([0.6 + 0.8j])
    if peak:
        with unwarned():
            norm, frequency = peak_gain(loop).value
        if 0 < frequency < np.inf:
            top = boundary_points(np.array(frequency * (loop.dt or 1)), loop.discrete)
            places = np.append(places, top)
    else:
        norm = energy(loop, schur_form(loop))
    margin = -instability(poles, loop.discrete).max(initial=-np.inf)
    clear = margin > NULL * np.abs(loop.A).max(initial=0.0)
    return Measured(loop, norm, places, clear) if np.isfinite(norm) else None


def realized(
    given: Plant, exact: Accurate, found: Measured, unit: float
) -> tuple[Realization, float] | None:
    """Return a stabilizing form of a controller, and the distance of its loop from that measured.

    Distances are relative to the loop's gain, or to `unit` if that is larger.
    """
    loop, _, places, clear = found
    K = _system(exact, len(exact.value) - given.ncon, loop.dt)
    # The loop's own poles tell if they are all there, clear of round-off, and those of this K.
    whole = clear and loop.order == 2 * K.order and not exact.low.any()

    def is_stable(form: Realization) -> bool:
        return whole and form is K or stabilizes(given, form)

    if (distance := _distances(given, K, loop, places, unit, False)[0]) < 10 * GOOD:
        return (K, distance) if is_stable(K) else None
    best, least = None, np.inf
    for form in _forms(K, exact):
        distance, unexplained = _distances(given, form, loop, places, unit, True)
        if distance < least and is_stable(form):
            best, least = (form, distance if distance > AGREES else unexplained), distance
        if least < POOR / 10:
            break
    return best


def stabilizes(given: Plant, K: Realization) -> bool:
    """Whether K stabilizes the block from u to y, by no decision that the design has made."""
    (p, m), sys = K.shape[::-1], given.sys
    with unwarned():
        block = minimal_realization(sys.select(slice(-p, None), slice(-m, None))).value
        poles = finite_poles(lft(block, K, m, p))
    return bool(np.all(instability(poles, sys.discrete) < 0))


def _forms(K: Realization, exact: Accurate) -> Iterator[Realization]:
    """Yield realizations of K. In those of an observer, a steep roll-off can swamp its values."""
    yield K
    if K.order and is_quick(K):
        precision = replace(precision_for(K), noise=EPS**2)
        high, low = precision.lift(exact.value, exact.low)
        forms = rounded_forms(Tableau(high + low, K.order), K.dt)
        yield from (form for form in forms if form.is_standard and form.order <= K.order)


def _distances(
    given: Plant, K: Realization, loop: Realization, places: Array, unit: float, bounded: bool
) -> list[float]:
    """Return how far the loop is from the values of P and K.

    If `bounded`, that is less what rounding P explains; and then less what rounding all does.
    """
    systems = reference(given.sys) if bounded else given.sys, K, loop
    pairs = [
        bounded_values_at(sys, places)
        if bounded
        else (values_at(sys, places), np.zeros((len(places), *sys.shape)))
        for sys in systems
    ]
    usable = np.isfinite(sum(norms(M) for M in pairs[0]))
    (P, P_noise), (k, k_noise), (T, noise) = ((a[usable], b[usable]) for a, b in pairs)
    P11, P12, P21, P22 = given.parts(P)
    # u and y are solved for together, since the terms of K·y may cancel.
    (count, p, m), I = P22.shape, np.eye(sum(P22.shape[1:]))
    M = I - np.block([[np.zeros((count, m, m)), k], [P22, np.zeros((count, p, p))]])
    u, y = np.split(_solved(M, np.pad(P21, ((0, 0), (m, 0), (0, 0)))), [m], axis=1)
    z, v = np.split(_solved(M.mT, np.pad(P12.mT, ((0, 0), (0, p), (0, 0)))).mT, [m], axis=2)
    distances = norms(P11 + P12 @ u - T)
    N11, N12, N21, N22 = given.parts(P_noise)
    u, v, y, z = map(np.abs, (u, v, y, z))
    given_noise = norms(N11 + N12 @ u + v @ (N21 + N22 @ u))
    noise = given_noise + norms(noise + z @ k_noise @ y)
    size = max(norms(T).max(initial=0.0), unit, 1e-300)
    # Rounding P excuses points near its poles, but not a loop that it changes everywhere.
    given_noise *= given_noise.min(initial=np.inf) < AGREES * size
    return [float(np.max(distances - 10 * M, initial=0.0) / size) for M in (given_noise, noise)]


def _solved(M: Array, B: Array) -> Array:
    """Solve a stack of systems entry by entry, each for its own right side."""
    return np.reshape([solve_stack(a[None], b) for a, b in zip(M, B, strict=True)], B.shape)


def _stable_poles(loop: Realization) -> Array | None:
    if not loop.order:
        return np.zeros(0, complex)
    origin = loop.discrete * loop.E
    poles = graded_eigenvalues(loop.A - origin) + loop.discrete
    margins = -instability(poles, loop.discrete)
    if not margins.min() > 4 * EPS * loop.discrete:
        return None
    if margins.min() < 1e-6 * np.abs(loop.A).max():
        other = graded_eigenvalues(loop.A * (1 + 4 * EPS * generic(*loop.A.shape)) - origin)
        if -instability(other + loop.discrete, loop.discrete).max() < margins.min() / 2:
            return None
    return poles
