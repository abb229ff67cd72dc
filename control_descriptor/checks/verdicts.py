"""What no identity tells of a result: its stability, and on which side its roots lie."""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array
from ..linalg.powers import is_evidently_stable
from ..linalg.region import instability, is_stable
from ..linalg.spectrum import graded_eigenvalues
from ..model.evaluation import careful_values_at, norms, rough_poles, values_at
from ..model.realization import Realization
from .dips import rank_drops
from .given import reference
from .phase import count_unstable_zeros
from .probes import joint_span
from .roots import is_evidently_outer, keeps_infinite_zero


def seems_stable(sys: Realization) -> bool:
    """Whether a standard result has its eigenvalues, as computed, strictly inside."""
    if is_evidently_stable(sys.A, sys.discrete) or is_stable(sys.A, sys.discrete):
        return True
    return bool(np.all(instability(graded_eigenvalues(sys.A), sys.discrete) < 0))


def holds_pole(G: Realization, result: Realization, stable: bool) -> bool:
    """Whether a result has a pole on that side of the boundary, at which G is seen to have one.

    A multiple pole on the boundary scatters to both sides, but G shows nothing there.
    """
    poles = upper_poles(result)
    depths = instability(poles, G.discrete) * (-1 if stable else 1)
    points = poles[depths > 0] + np.outer([1e-4, 0.3], depths[depths > 0] * (0.6 + 0.8j))
    G = reference(G)
    near, far = norms(values_at(G, points.ravel(), careful=True)).reshape(2, -1)
    rises = near > 100 * far
    return any(
        careful_values_at(G, point)[1][0] < 1e-7 * gain
        for gain, point in zip(far[rises], points[1, rises, None], strict=True)
    )


def has_unstable_root(G: Realization, S: Realization) -> bool:
    """Whether a factor S of G, of full row rank, is seen to have an unstable pole or zero."""
    span = joint_span(G)
    if S.discrete and keeps_infinite_zero(S, span):
        return True
    if not is_evidently_outer(S, span):
        rank = S.shape[0]
        zeros = rank_drops(S, rank, span, lambda z: instability(z, S.discrete) > 0)
        if zeros.size or count_unstable_zeros(S, rank, span):
            return True
    if S.is_standard and is_evidently_stable(S.A, S.discrete):
        return False
    return holds_pole(G, S, stable=False)


def upper_poles(sys: Realization) -> Array:
    """Return the finite poles of a result, with one of each pair."""
    poles = rough_poles(sys)
    return poles[poles.imag >= 0]
