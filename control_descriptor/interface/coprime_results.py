"""The named results of `doubly_coprime` and `split`."""

from __future__ import annotations

from typing import NamedTuple

import control as ct

from .tables import factor_tuple


@factor_tuple
class DoublyCoprimeFactors(NamedTuple):
    """G = N·M⁻¹ = Ml⁻¹·Nl, with [X Y; −Nl Ml]·[M −Yl; N Xl] = I."""

    N: ct.LTI
    M: ct.LTI
    X: ct.LTI
    Y: ct.LTI
    Nl: ct.LTI
    Ml: ct.LTI
    Xl: ct.LTI
    Yl: ct.LTI


@factor_tuple
class Split(NamedTuple):
    """G = chosen + rest."""

    chosen: ct.LTI
    rest: ct.LTI


# Pickles name these classes, so their address must outlast any change of layout.
DoublyCoprimeFactors.__module__ = Split.__module__ = "control_descriptor"
