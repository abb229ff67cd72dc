"""The zeros of a sparse system, from the block triangular form of its system pencil.

Permutations alone give that form (Dulmage and Mendelsohn), and the zeros are those of its diagonal
blocks. Each damper on the way along a chain of masses is one. Rotations would scatter such zeros.
"""

from __future__ import annotations

import numpy as np

from ...linalg.arrays import Array
from ...linalg.pattern import diagonal_blocks, matched_rows
from ...linalg.rank import Policy
from ...model.algebra import inverse
from ...model.realization import Realization, remembered
from ...model.scaling import scale
from .constrained import Constrained
from .entrywise import is_sparse
from .invariants import invariants


@remembered
def zeros_by_blocks(sys: Realization, policy: Policy) -> Array | None:
    """Return the finite zeros of an invertible system; None unless several blocks may have some."""
    if not (policy.entrywise and is_sparse(sys)):
        return None
    A, _, _, _, E = inverse(sys).matrices
    links = (A != 0) | (E != 0)
    if (rows := matched_rows(links)) is None:
        return None
    A, E, labels = A[rows], E[rows], diagonal_blocks(links[rows])
    dynamic = np.unique(labels[((E != 0) & (labels[:, None] == labels)).any(axis=1)])
    if len(dynamic) < 2:
        return None
    blocks = [np.ix_(labels == k, labels == k) for k in dynamic]
    # The blocks of a chain are mostly alike.
    keys = [A[block].tobytes() + E[block].tobytes() for block in blocks]
    zeros = {
        key: _finite_eigenvalues(A[block], E[block], sys, policy)
        for key, block in dict(zip(keys, blocks, strict=True)).items()
    }
    return np.sort_complex(np.concatenate([zeros[key] for key in keys]))


def _finite_eigenvalues(A: Array, E: Array, sys: Realization, policy: Policy) -> Array:
    if len(A) == 1 and not sys.discrete:
        return (A / E)[0] + 0j
    scaled = scale(Realization(A, A[:, :0], A[:0], A[:0, :0], E, sys.dt), policy)
    form = Constrained.of(scaled.system, policy)
    return scaled.frequency * invariants(form.system, form.count, policy).finite
