"""The normal rank, from samples of G."""

from __future__ import annotations

import numpy as np

from ...errors import Breakdown
from ...linalg.arrays import EPS, size
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import singular_values
from ...linalg.rank import Policy
from ...model.evaluation import error_terms, generic_points, solutions
from ...model.realization import remembered
from ...model.scaling import Scaled


@remembered
def sampled_rank(scaled: Scaled, policy: Policy) -> int:
    """Return the normal rank: the largest that G shows, above its rounding, at generic points."""
    sys, rank = scaled.system, 0
    full = min(sys.shape)
    # Infinity is a sample that costs nothing.
    if sys.is_standard and full and singular_values(sys.D)[-1] > 1e4 * policy.ceiling**0.9:
        return full
    for k, point in enumerate(generic_points(scaled)):
        if rank == full:
            break
        try:
            # Where the pencil is singular to working precision, no error bound holds.
            X, Y = solutions(sys, point, worst_condition=1 / EPS / 10 if k else np.inf)
        except Breakdown:
            continue
        if not policy.entrywise:
            reach = np.outer(1 + np.linalg.norm(Y, axis=1), 1 + np.linalg.norm(X, axis=0))
            scales, error = 1 / reach, policy.noise * max(size(sys.A), abs(point), 1.0)
        else:
            # If no entry is round-off, each has an error in proportion to its own size.
            terms = error_terms(sys, point, X, Y)
            scales = np.outer(*equilibrate(terms))
            error = policy.noise * size(scales * terms)
        # A sample that has nearly underflowed has no finite scales.
        if np.isfinite(sample := scales * (sys.C @ X + sys.D)).all():
            rank = policy.rank(singular_values(sample), error, "sample of G", least=rank)
    return rank
