"""What the user gave, as optional variables of a MAT file.

The matrices of a transfer function can have lost what its coefficients still hold, such as a slow
zero. So the source is saved too, with a checksum that ties it to the matrices beside it.
"""

from __future__ import annotations

import hashlib

import numpy as np

from ...model.realization import Realization
from .workspace import Scope
from .writing import Value

CHECKSUM = "SourceChecksum"
MATRICES = tuple("Source" + name for name in "ABCDE")


def source_variables(sys: Realization) -> dict[str, Value]:
    """Return the variables to write; the checksum alone if the system is its own source."""
    if sys.source is None:
        return {}
    variables: dict[str, Value] = {CHECKSUM: _checksum(sys, sys.source)}
    if not all(map(np.array_equal, sys.matrices, sys.source.matrices)):
        variables |= zip(MATRICES, sys.source.matrices, strict=True)
    return variables


def with_stored_source(sys: Realization, scope: Scope) -> Realization:
    """Give the system the file's source, unless either has changed since they were saved."""
    if CHECKSUM not in scope.spellings(CHECKSUM, ["text"]):
        return sys
    stored = [scope.load(key) for key in MATRICES if key in scope.spellings(key, ["numeric"])]
    traced = sys.trusted()
    if len(stored) == len(MATRICES) and not any(map(np.iscomplexobj, stored)):
        A, B, C, D, E = (np.array(M, float, order="C") for M in stored)
        traced = sys.derived_from(Realization(A, B, C, D, E, sys.dt))
    matches = scope.load(CHECKSUM).tolist() == [_checksum(sys, traced.source or sys)]
    return traced if matches else sys


def _checksum(*systems: Realization) -> str:
    digest = hashlib.sha256()
    for M in (M for sys in systems for M in sys.matrices):
        # Adding zero turns −0 into 0, as saving again in MATLAB may.
        digest.update(np.array(M.shape, "<i8").tobytes() + (M + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
