"""The closed loop, and the check of its stability and norm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.boundary import pole_probes, schur_form
from ...analysis.peak import peak_gain
from ...checks.acceptance import unwarned
from ...checks.given import reference
from ...extended.accurate import Accurate
from ...linalg import dense
from ...linalg.arrays import EPS, Array, block_diagonal, generic
from ...linalg.region import instability
from ...linalg.spectrum import graded_eigenvalues
from ...model.evaluation import bounded_values_at, norms
from ...model.realization import Realization
from .plant import Plant
from .regulation import Regulation


class Measured(NamedTuple):
    """The norm of a stable loop, and how far its values are from those that P and K give."""

    norm: float
    distance: float
    unexplained: float


def closed_loop(
    plant: Plant, K: Realization, regulations: Sequence[Regulation], Q: Array
) -> Realization:
    """Close the loop with an observer of Qᵀ·x, and cancel the modes that no controller moves.

    The states are x and the observer's error, which hardly depends on x. The large gains of K
    cancel there, so the sums are formed to 32 digits. The error is zero in the modes that y does
    not show, and z does not depend on those that u cannot move.
    """
    (A, B1, B2, C1, C2, D11, D12, D21, D22), (first, second) = plant.rotated(Q).blocks, regulations
    w, (p, m), zeros = B1.shape[1], D22.shape, np.zeros
    y = Accurate(np.hstack([C2, 0 * C2, D21]))
    law = K.D @ y + np.hstack([0 * K.C, K.C, zeros((m, w))])
    inverse = dense.inv(np.eye(m) - K.D @ D22)
    u = Accurate(inverse @ law.value)
    u += inverse @ (law - u + K.D @ (D22 @ u)).value
    free = np.block([[A, 0 * A, B1], [0 * A, K.A, 0 * B1], [C1, 0 * C1, D11]])
    S = (
        Accurate(free)
        + np.vstack([B2, 0 * B2, D12]) @ u
        + np.vstack([0 * K.B, K.B, zeros((len(C1), p))]) @ (y + D22 @ u)
    )
    M, N, Md, Nd = first.path.states, first.basis, second.path.states.T, second.basis.T
    M, N, Md, Nd = *_in_states(M, N, Q), *_in_states(Nd, Md, Q)[::-1]
    left = block_diagonal(np.block([[M, 0 * M], [Nd, -Nd]]), np.eye(len(C1)))
    right = block_diagonal(np.block([[N, 0 * Md], [N, -Md]]), np.eye(w))
    T, k = (left @ S @ right).value, len(M) + len(Nd)
    return Realization.standard(T[:k, :k], T[:k, k:], T[k:, :k], T[k:, k:], K.dt)


def _in_states(left: Array, right: Array, Q: Array) -> tuple[Array, Array]:
    """Rotate the maps to fewer states and back; if none is dropped, keep the rotated ones."""
    return (left, right) if len(left) == len(Q) else (left @ Q, Q.T @ right)


def measured(
    given: Plant, K: Realization, loop: Realization, peak: bool, unit: float
) -> Measured | None:
    """Return the peak gain or the 2-norm, or None unless the loop is stable beyond rounding.

    Distances are relative to the loop's gain, or to `unit` if that is larger.
    """
    poles = _stable_poles(loop)
    if poles is None:
        return None
    places = pole_probes(poles, loop.discrete) if poles.size else np.array([0.6 + 0.8j])
    if peak:
        with unwarned():
            norm, frequency = peak_gain(loop).value
        if 0 < frequency < np.inf:
            places = np.append(
                places, np.exp(1j * frequency * (loop.dt or 1)) if loop.discrete else 1j * frequency
            )
    else:
        norm = _energy(loop)
    (P, P_noise), (k, k_noise), (T, noise) = (
        bounded_values_at(sys, places) for sys in (reference(given.sys), K, loop)
    )
    usable = np.isfinite(norms(P_noise) + norms(k_noise) + norms(noise))
    P, P_noise, k, k_noise, T, noise = (M[usable] for M in (P, P_noise, k, k_noise, T, noise))
    P11, P12, P21, P22 = given.parts(P)
    y = dense.solve(np.eye(given.nmeas) - P22 @ k, P21)
    z = P12 @ dense.inv(np.eye(given.ncon) - k @ P22)
    distances = norms(P11 + P12 @ k @ y - T)
    N11, N12, N21, N22 = given.parts(P_noise)
    u, v, y, z = np.abs(k @ y), np.abs(z @ k), np.abs(y), np.abs(z)
    given_noise = norms(N11 + N12 @ u + v @ (N21 + N22 @ u))
    noise = given_noise + norms(noise + z @ k_noise @ y)
    size = max(norms(T).max(initial=0.0), unit, 1e-300)
    shares = (np.max(distances - 10 * M, initial=0.0) / size for M in (given_noise, noise))
    return Measured(norm, *shares)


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


def _energy(loop: Realization) -> float:
    form = schur_form(loop)
    states = form.observability(loop.C @ form.back) @ form.forth @ loop.B if loop.order else 0.0
    return float(np.hypot(np.linalg.norm(states), loop.discrete * np.linalg.norm(loop.D)))
