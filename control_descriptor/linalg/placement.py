"""State feedback that moves poles."""

from dataclasses import replace

import numpy as np

from ..errors import Breakdown
from . import dense
from .arrays import Array
from .clusters import settled_eigenvalues
from .modes import Modes
from .observability import unobservable
from .powers import unstable_left_subspace
from .rank import Policy
from .region import instability, is_stable, mirror
from .slicot import place
from .spectrum import Operator, Spectrum

# A pole this close to the boundary, relative to its modulus, might be computed as unstable.
_SAFETY = 1e-10


def move_poles(
    A: Array,
    B: Array,
    C: Array,
    zeros: Array,
    rate: float,
    policy: Policy,
    discrete: bool,
    stabilize: bool = True,
) -> Array:
    """Return a feedback F that moves the poles that cancel `zeros`, and unstable ones if asked.

    They go to their mirror images, but clear of the boundary and of the zeros. `rate` is the
    typical speed of the dynamics.
    """
    plain = policy.shortcuts and stabilize and not zeros.size
    found = _clearly_unstable(A, policy, discrete) if plain else None
    poles, Y = found or _poles_to_move(A, C, zeros, rate, policy, discrete, stabilize)
    A, B = Y.T @ A @ Y, Y.T @ B
    F = place(A, B, targets_for(poles, zeros, rate, discrete))
    if stabilize and not is_stable(A + B @ F, discrete):
        raise Breakdown("pole placement: the moved poles are too sensitive")
    return F @ Y.T


def _clearly_unstable(A: Array, policy: Policy, discrete: bool) -> tuple[Array, Array] | None:
    """Return what `_poles_to_move` does, if the unstable poles are simple and off the boundary."""
    if policy.is_default and (found := unstable_left_subspace(A, policy, discrete)):
        return found
    modes = Modes.of(A, policy)
    if modes and (marks := modes.unstable(discrete)) is not None:
        return modes.values[marks], modes.left_subspace(marks)
    return None


def _poles_to_move(
    A: Array, C: Array, zeros: Array, rate: float, policy: Policy, discrete: bool, stabilize: bool
) -> tuple[Array, Array]:
    """Return those poles, and an orthonormal basis of their left invariant subspace."""
    operator = Operator.of(A, np.eye(len(A)), 1.0)
    spectrum = Spectrum.of(A, operator.scale)
    poles = settled_eigenvalues(spectrum, operator, policy.noise, discrete)
    worst = np.maximum(instability(poles, discrete), instability(spectrum.values, discrete))
    move = stabilize & (worst >= -_SAFETY * np.abs(poles))
    if zeros.size and poles.size:
        near = np.abs(poles[:, None] - zeros).min(axis=1) < 1e-2 * (np.abs(poles) + rate)
        loose = replace(policy, noise=policy.ceiling)
        V = unobservable(spectrum, C, loose, "poles that cancel no zero", among=near)
        move[np.abs(poles[:, None] - dense.eigvals(V.T @ A @ V)).argmin(axis=0)] = True
    # A multiple pole moves as a whole, and with its conjugate.
    move = np.isin(poles, poles[move | move[spectrum.partners]])
    return poles[move], spectrum.dual.subspace(move[::-1])


def targets_for(poles: Array, zeros: Array, rate: float, discrete: bool) -> Array:
    """Return the mirror images of poles, clear of the boundary and of the zeros."""
    speeds = np.abs(poles - 1) if discrete else np.abs(poles)
    on_boundary = np.abs(instability(poles, discrete)) <= _SAFETY * np.abs(poles)
    margins = np.where(on_boundary, np.where(speeds > 0, speeds, rate) / 2, 0.0)
    targets = mirror(poles, margins, discrete)
    for _ in range(4 * len(zeros)):
        depths = -instability(targets, discrete)
        close = np.abs(targets[:, None] - zeros).min(axis=1, initial=np.inf) < 0.1 * depths
        if not close.any():
            break
        # A step along the real axis keeps pairs conjugate, and this one cannot leave the region.
        targets[close] -= 0.17 * depths[close]
    return targets
