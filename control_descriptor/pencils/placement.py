"""State feedback that moves poles."""

import warnings
from dataclasses import replace

import numpy as np
from slycot import sb01bd
from slycot.exceptions import SlycotError, SlycotResultWarning

from .arrays import Array, size
from .clusters import settled_eigenvalues
from .modes import Modes
from .observability import unobservable
from .rank import Policy
from .region import instability, is_stable, mirror
from .spectrum import Operator, Spectrum

# A pole this close to the boundary, relative to its modulus, might be computed as unstable.
_SAFETY = 1e-10


def place(A: Array, B: Array, poles: Array) -> Array:
    """Return F such that A + B·F has the given poles, which are closed under conjugation."""
    n, m = B.shape
    if not n:
        return np.zeros((m, 0))
    upper = poles[poles.imag > 0]
    paired = np.append(poles[poles.imag == 0], np.column_stack([upper, upper.conj()]))
    # SLICOT leaves the eigenvalues alone that lie left of this bound.
    bound = -2 * n * size(A) - 1
    try:
        with warnings.catch_warnings():
            # It warns of large gains; the caller measures what they cost.
            warnings.simplefilter("ignore", SlycotResultWarning)
            out = sb01bd(n, m, n, bound, np.array(A), np.array(B), paired, "C")
    except SlycotError as failure:
        raise np.linalg.LinAlgError("pole placement failed") from failure
    if out[3] < n:
        raise np.linalg.LinAlgError("pole placement: some poles cannot be moved")
    return out[5]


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
    modes = Modes.of(A, policy) if policy.shortcuts and stabilize and not zeros.size else None
    if modes and (marks := modes.unstable(discrete)) is not None:
        poles, Y = modes.values[marks], modes.left_subspace(marks)
    else:
        poles, Y = _poles_to_move(A, C, zeros, rate, policy, discrete, stabilize)
    A, B = Y.T @ A @ Y, Y.T @ B
    F = place(A, B, _targets(poles, zeros, rate, discrete))
    if stabilize and not is_stable(A + B @ F, discrete):
        raise np.linalg.LinAlgError("pole placement: the moved poles are too sensitive")
    return F @ Y.T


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
        move[np.abs(poles[:, None] - np.linalg.eigvals(V.T @ A @ V)).argmin(axis=0)] = True
    # A multiple pole moves as a whole, and with its conjugate.
    move = np.isin(poles, poles[move | move[spectrum.partners]])
    return poles[move], spectrum.dual.subspace(move[::-1])


def _targets(poles: Array, zeros: Array, rate: float, discrete: bool) -> Array:
    speeds = np.abs(poles - 1) if discrete else np.abs(poles)
    on_boundary = np.abs(instability(poles, discrete)) <= _SAFETY * np.abs(poles)
    margins = np.where(on_boundary, np.where(speeds > 0, speeds, rate) / 2, 0.0)
    targets = mirror(poles, margins, discrete)
    for _ in range(4 * len(zeros)):
        depths = -instability(targets, discrete)
        close = np.abs(targets[:, None] - zeros).min(axis=1) < 0.1 * depths
        if not close.any():
            break
        # A step along the real axis keeps pairs conjugate, and this one cannot leave the region.
        targets[close] -= 0.17 * depths[close]
    return targets
