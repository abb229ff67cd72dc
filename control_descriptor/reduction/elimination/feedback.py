"""Pole placement in extended precision, and poles that rounding must leave stable."""

from __future__ import annotations

import numpy as np

from ...extended.matrix import NOISE, Precise
from ...extended.riccati import inner_law
from ...extended.roots import PreciseSpectrum, ackermann
from ...linalg.arrays import Array
from ...linalg.region import instability
from ...linalg.spectrum import graded_eigenvalues
from .moves import Tableau


def placing_gain(sys: Tableau, targets: Array, poles: Array | None, discrete: bool) -> Precise:
    """Return F such that A + B·F has the `targets` as poles.

    If each of the `poles` goes straight inward, it is mirrored with least energy, at the line or
    circle halfway. Unlike a gain through one mix of the inputs, that keeps the channels apart.
    """
    A, B, m = sys.A, sys.B, sys.shape[1]
    if m == 1 or poles is None or not _go_straight_inward(poles, targets, discrete):
        return ackermann(A, B, targets)
    F = B.T * 0.0
    for pole in np.unique(poles[poles.imag >= 0]):
        loop, target = A + B @ F, targets[poles == pole][0]
        spectrum = PreciseSpectrum(loop.T, discrete)
        upper = spectrum.values.real + 1j * np.abs(spectrum.values.imag)
        Y, pivots = spectrum.subspace(upper == upper[np.abs(upper - pole).argmin()])
        T, G, k = Y.T @ loop[:, pivots], Y.T @ B, len(pivots)
        if discrete:
            T, G = (M * float(abs(pole * target) ** -0.5) for M in (T, G))
        else:
            T = T - (pole + target).real / 2 * np.eye(k)
        F = F + inner_law(T, G, G.like(np.zeros((m, k))), G.like(np.eye(m)), discrete)[0] @ Y.T
    return F


def _go_straight_inward(poles: Array, targets: Array, discrete: bool) -> bool:
    moves = np.log(targets / poles + 0j) if discrete else targets - poles
    return bool(np.all(np.isfinite(moves) & (np.abs(moves.imag) < -1e-9 * moves.real)))


def strictly_stable(loop: Tableau, discrete: bool) -> Tableau:
    """Move the poles inward by the errors of the data, if rounding could take one outside.

    Where G nearly has a zero on the boundary, its inner factor has a pole that near to it.
    """
    (A, B, C, D), poles = loop.matrices, graded_eigenvalues(loop.A.value)
    near = np.abs(instability(poles, discrete)) < NOISE * np.abs(poles)
    if not near.any():
        return loop
    inward = A if discrete else np.abs(poles[near]).max() * np.eye(len(A))
    return Tableau.of(A - inward * NOISE, B, C, D)
