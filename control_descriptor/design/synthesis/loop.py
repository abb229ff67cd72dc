"""The closed loop, and the check of its stability and norm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.boundary import pole_probes, schur_form
from ...analysis.peak import peak_gain
from ...analysis.standard import standard_form
from ...checks.acceptance import unwarned
from ...checks.given import reference
from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import EPS, Array, block_diagonal, generic
from ...linalg.region import instability
from ...linalg.spectrum import graded_eigenvalues
from ...model.algebra import lft
from ...model.evaluation import bounded_values_at, norms
from ...model.realization import Realization
from .plant import Plant
from .regulation import Regulation


class Measured(NamedTuple):
    """The norm of a stable loop, and how far its values are from those that P and K give."""

    norm: float
    distance: float
    unexplained: float


def closed_loop(plant: Plant, K: Realization, regulations: Sequence[Regulation]) -> Realization:
    """Close the loop with an observer, and cancel the modes that no controller moves.

    The observer makes no error in those that y does not show. Those that u cannot move stay out
    of z, where the state and its estimate move alike.
    """
    loop = standard_form(lft(plant.sys, K, plant.ncon, plant.nmeas))
    if loop is None or loop.order != 2 * K.order:
        raise Breakdown("the loop is not well posed")
    (first, second), I = regulations, np.eye(K.order)
    if first.basis.shape == second.basis.shape == I.shape:
        return loop
    M, N, Md, Nd = first.path.states, first.basis, second.path.states, second.basis
    left, right = block_diagonal(M, Nd.T), block_diagonal(N, Md.T)
    left[len(M) :, : len(I)], right[len(I) :, : len(M)] = Nd.T @ (N @ M - I), N - Md.T @ Nd.T @ N
    A, B, C, D, _ = loop.matrices
    return Realization.standard(left @ A @ right, left @ B, C @ right, D, loop.dt)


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
