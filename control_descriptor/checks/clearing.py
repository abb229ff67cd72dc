"""A model without the rounding errors that an earlier computation left in place of zeros."""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array
from ..linalg.balance import equilibrate
from ..model.realization import Realization, remembered
from .given import reference

# Beside the largest entry, residues are below the first level, and data above the second.
_RESIDUE, _DATA = 1e-14, 1e-7


def cleared(sys: Realization) -> Realization:
    """Clear the tiny entries that do nothing to G, or that lie together far below all others.

    A system that has none comes back as it is.
    """
    if sys.source:
        return sys
    harmless = reference(sys)
    return (_below_a_gap(sys) or sys) if harmless is sys else harmless


@remembered
def _below_a_gap(sys: Realization) -> Realization | None:
    A, B, C, D, E = sys.matrices
    rows, columns = equilibrate(_relative(A) + _relative(E))
    left, lone = rows[:, None], np.outer(*((E != 0).sum(axis=k) == 1 for k in (1, 0)))
    residues = [
        _tiny(A, left * columns, None),
        _tiny(B, left, 0),
        _tiny(C, columns, 1),
        np.zeros(D.shape, bool),
        # A small capacitance is no residue.
        _tiny(E, left * columns, None) & ~lone,
    ]
    # Rounding leaves many, so one or two may well be data.
    if sum(map(np.count_nonzero, residues)) < 3:
        return None
    A, B, C, D, E = (np.where(r, 0.0, M) for r, M in zip(residues, sys.matrices, strict=True))
    return Realization(A, B, C, D, E, sys.dt)


def _tiny(M: Array, units: Array, axis: int | None) -> Array:
    """Mark the entries below the gap, in the given units and in even ones, if there is a gap."""
    sizes = np.maximum(_relative(M, axis), _relative(M * units, axis))
    return (M != 0) & (sizes < _RESIDUE) & ~np.any((sizes >= _RESIDUE) & (sizes < _DATA))


def _relative(M: Array, axis: int | None = None) -> Array:
    return np.abs(M) / np.abs(M).max(axis=axis, keepdims=True, initial=1e-300)
