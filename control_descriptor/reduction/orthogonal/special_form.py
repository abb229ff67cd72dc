"""The special Kronecker-like form of the paper's lemma, written out with its U and Z."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...linalg.arrays import Array, block_diagonal, power_of_two, size
from ...linalg.orthogonal import complement
from ...linalg.rank import Policy
from ...model.realization import Realization
from ...model.scaling import scale
from ..choice import Choice, Zeros
from .hidden import minimal_at_infinity, without_hidden_modes
from .lemma import separate
from .normal_rank import sampled_rank
from .transformations import constrain


class KroneckerForm(NamedTuple):
    """Orthogonal U and Z, and the block heights and widths, of the form::

    [U 0] [A − λE  B] Z  =  [ A_rg − λE_rg  ∗             ∗     ∗   ]
    [0 I] [C       D]       [ 0             A_bl − λE_bl  B_bl  ∗   ]
                            [ 0             0             0     B_n ]
                            [ 0             C_bl          D_bl  ∗   ]
    """

    realization: Realization
    U: Array
    Z: Array
    rows: tuple[int, ...]
    columns: tuple[int, ...]

    def error(self) -> float:
        """Measure the blocks that should be zero, each relative to the matrix it is in."""
        (A, B, C, D, E), U, Z = self.realization.matrices, self.U, self.Z
        top, bottom, mass = U @ np.hstack([A, B]) @ Z, np.hstack([C, D]) @ Z, U @ E @ Z[: len(A)]
        (a, b, _), (c, d, e, _) = np.cumsum(self.rows), np.cumsum(self.columns)
        blocks = [
            (top, top[a:, :c]),
            (top, top[b:, :e]),
            (bottom, bottom[:, :c]),
            (mass, mass[a:, :c]),
            (mass, mass[a:, d:e]),
            (mass, mass[b:]),
        ]
        return max(size(block) / (size(whole) or 1.0) for whole, block in blocks)


def special_form(G: Realization, zeros: Zeros, policy: Policy) -> KroneckerForm:
    """Reduce a minimal realization, and complete the bases to U and Z in G's own units."""
    scaled = scale(G, policy)
    form = without_hidden_modes(minimal_at_infinity(scaled.system, policy), policy)
    proper, rank = constrain(form.system, form.count), sampled_rank(scaled, policy)
    choice = Choice(zeros, G.discrete, scaled.frequency)
    basis = proper.then(separate(proper.system, rank, choice, policy)[0])
    sys, rows, k, order = form.descriptor(), basis.rows, form.count, basis.system.order
    kept, constrained = basis.columns, complement(proper.columns)
    dropped = complement(np.hstack([kept, constrained]))
    first = dropped.shape[1]
    # Z stays a basis of the same nested spaces when the inputs get their units back. The
    # new inputs go before the new states here, so that they stay clear of E.
    common = power_of_two(np.exp(np.log(scaled.inputs).sum() / max(sys.shape[1], 1)))
    inputs, outputs = scaled.inputs / common, scaled.outputs[:, None] * common
    Z = np.hstack([dropped, kept[:, order:], kept[:, :order], constrained])
    Z = np.linalg.qr(np.append(np.ones(sys.order), inputs)[:, None] * Z)[0]
    Z[:, first : first + rank + order] = np.roll(Z[:, first : first + rank + order], order, 1)
    U = block_diagonal(np.hstack([complement(rows), rows]), np.eye(k)).T
    A, B = scaled.frequency * sys.A, scaled.frequency * sys.B / inputs
    sys = Realization(A, B, sys.C / outputs, sys.D / outputs / inputs, sys.E, sys.dt)
    return KroneckerForm(sys, U, Z, (len(rows) - order, order, k), (first, order, rank, k))
