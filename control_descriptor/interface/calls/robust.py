"""Robust control with normalized coprime factors: the ν-gap, the margin and loop shaping."""

from __future__ import annotations

import numbers
from typing import Any

from ...design import loopshaping, robustness
from ...model.realization import Realization
from ..arguments import real_number, size, tolerance
from ..display.watching import watched
from ..docstrings import with_shared_parts
from ..results import LoopShaping
from ..statespace import as_descriptor
from ..system.base import realization_of
from ..system.operators import as_controller, repeated
from ..system.timebase import on_common_timebase
from .functions import in_kind


@watched
@with_shared_parts
def nugap(G1: Any, G2: Any, *, tol: float | None = None) -> float:
    """Return Vinnicombe's ν-gap between two systems.

    This is the peak chordal distance between their frequency responses if the winding number
    condition holds, and 1 if not. A controller whose `ncfmargin` with G1 exceeds the gap
    stabilizes G2 too.

    Parameters
    ----------
    G1, G2 : system, number or array
        Two systems of one shape and time base; they may be unstable or improper.
    {tol}

    Returns
    -------
    float
        The gap, between 0 and 1.

    {checked}

    See Also
    --------
    gap, ncfmargin

    Examples
    --------
    A stable and an unstable plant can be close in feedback:

    >>> round(cd.nugap(ct.tf(100, [2, 1]), ct.tf(100, [2, -1])), 4)
    0.02
    """
    return float(robustness.nugap(*_comparable(G1, G2), tolerance(tol)))


@watched
@with_shared_parts
def gap(G1: Any, G2: Any, *, tol: float | None = None) -> float:
    """Return the gap between two systems, to 0.1%.

    This is the size of the least stable perturbation of the normalized coprime factors of one
    system that gives the other. It is never below the ν-gap, which is quicker to compute and
    gives the sharper stability test.

    Parameters
    ----------
    G1, G2 : system, number or array
        Two systems of one shape and time base; they may be unstable or improper.
    {tol}

    Returns
    -------
    float
        The gap, between 0 and 1.

    {checked}

    See Also
    --------
    nugap, ncfmargin

    Examples
    --------
    >>> np.allclose(cd.gap(1, 2), 1 / np.sqrt(10))
    True
    """
    return float(robustness.gap(*_comparable(G1, G2), tolerance(tol)))


def _comparable(G1: Any, G2: Any) -> tuple[Realization, Realization]:
    first, second = on_common_timebase(realization_of(G1, "G1"), realization_of(G2, "G2"))
    if first.shape != second.shape:
        raise ValueError(f"G1 and G2 must have one shape, but are {size(first)} and {size(second)}")
    return first, second


@watched
@with_shared_parts
def ncfmargin(G: Any, K: Any, *, tol: float | None = None) -> float:
    """Return the normalized coprime stability margin of G and K in negative feedback.

    This is the reciprocal of the peak gain of [I; K]·(I + G·K)⁻¹·[I G].

    Parameters
    ----------
    G : system, number or array
        The plant, p×m.
    K : system, number or array
        The controller, m×p. A number stands for that multiple of the identity.
    {tol}

    Returns
    -------
    float
        The margin, at most 1; it is 0 if the loop is not internally stable.

    {checked}

    See Also
    --------
    nugap, ncfsyn

    Examples
    --------
    >>> np.allclose(cd.ncfmargin(ct.tf(1, [1, 0]), 1), 1 / np.sqrt(2))
    True
    """
    plant, controller = on_common_timebase(realization_of(G, "G"), realization_of(K, "K"))
    controller = as_controller(controller, plant, "K", isinstance(K, numbers.Number))
    return float(robustness.ncfmargin(plant, controller, tolerance(tol)))


@watched
@with_shared_parts
def ncfsyn(
    G: Any, W1: Any = None, W2: Any = None, *, factor: float = 1.1, tol: float | None = None
) -> LoopShaping:
    """Design a controller by McFarlane and Glover's loop shaping.

    The weights give W2·G·W1 the loop gain wanted. The design then stabilizes that shaped plant
    with an `ncfmargin` of at least 1/γ, where γ = factor·γ_min.

    Parameters
    ----------
    G : system, number or array
        The plant, as anything that `dss` takes. For a `TransferFunction`, the controllers are
        transfer functions too.
    W1, W2 : system, number or array, optional
        The weights at the inputs and at the outputs of G; by default the identity. A number, or
        a system with one input and one output, acts on every channel.
    factor : float, default 1.1
        How far to stay from the optimum; more than 1.
    {tol}

    Returns
    -------
    controller : DescriptorStateSpace
        W1·shaped_controller·W2, for negative feedback around G. Its inputs are named like the
        outputs of G, and its outputs like the inputs of G.
    shaped_controller : DescriptorStateSpace
        The controller of the shaped plant.
    gamma, gamma_min : float
        The level of the design, and the least possible. Above about 4, γ_min says that the
        loop shape is at odds with robust stability.

    Raises
    ------
    ImproperSystemError
        If the shaped plant is improper.

    {checked}

    See Also
    --------
    ncfmargin, nugap

    Examples
    --------
    >>> G = ct.tf(1, [1, 0, 0])
    >>> design = cd.ncfsyn(G)
    >>> round(design.gamma_min, 4), cd.ncfmargin(G, design.controller) >= 1 / design.gamma
    (2.6131, True)
    """
    if real_number(factor, "factor") <= 1:
        raise ValueError(f"factor must exceed 1, since γ_min is not attained; got {factor}")
    system = as_descriptor(G, "G")
    p, m = system.shape
    plant, before, after = on_common_timebase(
        system._realization, _weight(W1, "W1", m, axis=0), _weight(W2, "W2", p, axis=1)
    )
    design = loopshaping.ncfsyn(plant, before, after, float(factor), tolerance(tol))
    controller, shaped = design.map(lambda parts: parts[0]), design.map(lambda parts: parts[1])
    named = system._result(controller, system.input_labels, system.output_labels)
    return in_kind(G, LoopShaping(named, system._result(shaped), *map(float, design.value[2:])))


def _weight(model: Any, name: str, count: int, axis: int) -> Realization:
    """Realize a weight that meets the plant in `count` outputs (`axis` = 0) or inputs (1)."""
    weight = realization_of(1 if model is None else model, name)
    if weight.shape == (1, 1):
        return repeated(weight, count)
    if weight.shape[axis] != count:
        raise ValueError(
            f"{name} must have {count} {('outputs', 'inputs')[axis]} to fit G, or be 1×1, "
            f"but is {size(weight)}"
        )
    return weight
