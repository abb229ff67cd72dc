"""State feedback that moves poles."""

import warnings

import numpy as np
from slycot import sb01bd
from slycot.exceptions import SlycotArithmeticError, SlycotResultWarning

from .arrays import Array, size
from .clusters import settled_eigenvalues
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
    except SlycotArithmeticError as failure:
        raise np.linalg.LinAlgError("pole placement failed") from failure
    if out[3] < n:
        raise np.linalg.LinAlgError("pole placement: some poles cannot be moved")
    return out[5]


def stabilize(
    A: Array, B: Array, avoid: Array, rate: float, policy: Policy, discrete: bool
) -> Array:
    """Return F such that A + B·F is stable and keeps the stable poles of A.

    Unstable poles go to their mirror images, but clear of the boundary and of the points in
    `avoid`. `rate` is the typical speed of the dynamics.
    """
    operator = Operator.of(A, np.eye(len(A)), 1.0)
    spectrum = Spectrum.of(A, operator.scale)
    poles = settled_eigenvalues(spectrum, operator, policy.noise, discrete)
    worst = np.maximum(instability(poles, discrete), instability(spectrum.values, discrete))
    move = worst >= -_SAFETY * np.abs(poles)
    # A multiple pole moves as a whole.
    move = np.isin(poles, poles[move])
    T, Z = spectrum.reorder(~move)
    kept = np.count_nonzero(~move)
    targets = _targets(poles[move], avoid, rate, discrete)
    T, B, Z = T[kept:, kept:], Z[:, kept:].T @ B, Z[:, kept:]
    F = place(T, B, targets)
    if not is_stable(T + B @ F, discrete):
        raise np.linalg.LinAlgError("pole placement: the moved poles are too sensitive")
    return F @ Z.T


def _targets(poles: Array, avoid: Array, rate: float, discrete: bool) -> Array:
    speeds = np.abs(poles - 1) if discrete else np.abs(poles)
    on_boundary = instability(poles, discrete) <= _SAFETY * np.abs(poles)
    margins = np.where(on_boundary, np.where(speeds > 0, speeds, rate) / 2, 0.0)
    targets = mirror(poles, margins, discrete)
    for _ in range(len(avoid) * 4):
        depths = -instability(targets, discrete)
        gaps = np.abs(targets[:, None] - avoid).min(axis=1)
        close = gaps < 0.1 * depths
        if not close.any():
            break
        if discrete:
            # Step towards the boundary: there is always room, even beside a zero at 0.
            targets[close] *= 1 + 0.15 * depths[close] / np.abs(targets[close])
        else:
            targets[close] -= 0.17 * depths[close]
    return targets
