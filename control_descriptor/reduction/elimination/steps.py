"""The steps of `steps`, on a minimal graph in extended precision.

`minimal_graph` has made the system proper, and no scaling is needed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...extended.algebra import inner_law
from ...extended.matrix import Precise
from ...extended.roots import PreciseSpectrum, placing_gain
from ...linalg.arrays import Array
from ...linalg.placement import targets_for
from ...linalg.region import instability, mirror
from ..choice import Choice, require_assignable, require_unstable
from ..orthogonal.feedback import Poles
from .moves import Tableau, deflate, padded, raise_feedthrough_rank, silent_motions, unreached


class Basis(NamedTuple):
    """A range basis, the map to its variables, its finite zeros, and how many infinite ones."""

    system: Tableau
    coordinates: Precise
    zeros: Array
    infinite: int


def split_zeros(sys: Tableau, choice: Choice) -> Basis:
    """Deflate the right structure and the zeros that were not chosen, finite and infinite."""
    held, motions = silent_motions(sys)
    zeros, infinite = np.zeros(0, complex), len(held.infinite_zeros)
    if choice.has_finite:
        regular, left = unreached(held.system)
        spectrum = PreciseSpectrum(regular.system.A, choice.discrete)
        marks = choice.marks(spectrum.values)
        dropped = left.within(spectrum.subspace(marks)).annihilator()
        motions = motions.within(padded(dropped, held.system.shape[1], free=True))
        zeros = spectrum.values[marks]
    basis, T = deflate(held.whole, motions), motions.remainder(sys.S.like(np.eye(sys.S.shape[1])))
    if choice.infinite:
        return Basis(basis, T, zeros, infinite)
    return Basis(*raise_feedthrough_rank(basis, T), zeros, 0)


def choose_feedback(
    basis: Basis, poles: Poles, inner: bool, discrete: bool
) -> tuple[Precise, Precise]:
    """Return F and `root`, for the law u = F·x + root⁻¹·v."""
    A, B, C, D = basis.system.matrices
    if inner:
        require_unstable(basis.zeros, basis.infinite, discrete)
        return inner_law(A, B, C, D, discrete)
    unit = A.like(np.eye(B.shape[1]))
    if isinstance(poles, np.ndarray):
        require_assignable(poles, len(A), basis.zeros)
        return placing_gain(A, B, poles), unit
    spectrum = PreciseSpectrum(A.T, discrete)
    values = spectrum.values
    move = (instability(values, discrete) >= -1e-10 * np.abs(values)) & (poles is not None)
    # A pole that the basis does not show would cancel one of its zeros.
    hidden = silent_motions(basis.system.with_inputs(0))[0].system.A
    for pole in PreciseSpectrum(hidden, discrete).values:
        move |= values == values[np.abs(values - pole).argmin()]
    left = spectrum.subspace(move)
    speeds = np.abs(np.append(values, basis.zeros) - discrete)
    # Integrators go just below the slowest root, so that X need not climb to make up for them.
    rate = float(speeds[speeds > 0].min()) if speeds.any() else 1.0
    rate = min(rate, 1.0) if discrete else rate
    Y, poles = left.basis.T, values[move]
    A, B = Y @ A[:, left.pivots], Y @ B
    targets = targets_for(poles, basis.zeros, rate, discrete)
    if len(unit) > 1 and (F := _least_effort(A, B, poles, basis.zeros, 0.217 * rate, discrete)):
        return F @ Y, unit
    return placing_gain(A, B, targets) @ Y, unit


def _least_effort(
    A: Precise, B: Precise, poles: Array, zeros: Array, margin: float, discrete: bool
) -> Precise | None:
    """Mirror poles at a line just inside the boundary, unless that would cancel a zero.

    Unlike Ackermann's formula, this mixes no channels that the system keeps apart.
    """
    (n, m), scale = B.shape, 1 / (1 - margin) if discrete else 1.0
    shift = 0.0 if discrete else margin
    moved = poles * scale + shift
    if not n or np.any(instability(moved, discrete) <= 0):
        return None
    targets = (mirror(moved, 0.0, discrete) - shift) / scale
    if np.any(np.abs(targets[:, None] - zeros) < -0.1 * instability(targets, discrete)[:, None]):
        return None
    weights = B.like(np.zeros((m, n))), B.like(np.eye(m))
    return inner_law(A * scale + shift * np.eye(n), B * scale, *weights, discrete)[0]
