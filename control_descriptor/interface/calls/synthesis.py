"""H∞ and H2 synthesis, with the arguments of python-control."""

from __future__ import annotations

import numbers
from typing import Any

import control as ct
import numpy as np

from ...checks.acceptance import Checked, unwarned, warn
from ...checks.probes import probe_points
from ...design import synthesis
from ...design.synthesis.designs import Design
from ...design.synthesis.loop import AGREES
from ...design.synthesis.plant import Plant
from ...model.realization import Realization
from ..arguments import real_number, size
from ..display.watching import watched
from ..docstrings import Function, with_shared_parts
from ..results import MixedSensitivity, Synthesis
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system.timebase import on_common_timebase
from .functions import in_kind
from .robust import _weight

_PARTS = {
    "{plant}": """\
P : system
    The plant from (w, u) to (z, y), as anything that `dss` takes, in either time base. No rank
    or zero is assumed, and it may be improper. Its hidden modes do not count. For a
    `TransferFunction`, the systems returned are transfer functions too.
nmeas, ncon : int
    The numbers of measurements y and of controls u, which come last.""",
    "{level}": """\
gamma : float, optional
    The peak gain to keep. By default it is `factor` times the infimum.
factor : float, default 1.01
    How far the peak gain may be above the infimum; more than 1. More room gives less gain.""",
    "{no level}": """\
Raises
------
ValueError
    If `gamma` is not above the infimum; if that is 0, no controller attains it and no `gamma`
    is given; or if the gain is infinite for every controller. The message says why.""",
    "{checked}": """\
Warns
-----
AccuracyWarning
    If the loop is stable, but its measured norm is not what was promised.""",
}


def _documented(function: Function) -> Function:
    return with_shared_parts(function, _PARTS)


@watched
@_documented
def hinfsyn(
    P: Any, nmeas: int, ncon: int, *, gamma: float | None = None, factor: float = 1.01
) -> Synthesis:
    """Design a controller u = K·y that makes the peak gain from w to z nearly least.

    K stabilizes the block from u to y internally. A pole of a weight that no controller can move,
    such as an integrator, is cancelled in the loop.

    Parameters
    ----------
    {plant}
    {level}

    Returns
    -------
    controller : DescriptorStateSpace
        K, which is proper and has no more states than P has poles.
    closed_loop : DescriptorStateSpace
        The stable system from w to z.
    gamma : float
        Its peak gain, as measured.
    gamma_min : float
        The infimum over all proper controllers that stabilize, to 0.1%.

    {no level}

    {checked}

    See Also
    --------
    mixsyn, h2syn, ncfsyn

    Examples
    --------
    An unstable plant, a sensor without noise, and a disturbance that adds to u:

    >>> P = ct.ss(1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    >>> K, loop, gamma, gamma_min = cd.hinfsyn(P, 1, 1)
    >>> round(gamma_min, 4), bool(ct.linfnorm(P.lft(K))[0] <= 1.01 * gamma_min)
    (1.0, True)
    """
    system, plant = _plant(P, nmeas, ncon)
    design = synthesis.hinfsyn(plant, _level(gamma), _factor(factor))
    K, loop, *levels = _named(system, design)
    return Synthesis(in_kind(P, K), _loop_in_kind(P, loop), *levels)


@watched
@_documented
def h2syn(P: Any, nmeas: int, ncon: int, *, factor: float = 1.01) -> ct.LTI:
    """Design a controller u = K·y that makes the 2-norm from w to z least.

    In discrete time K may use the present y. Stability is meant as in `hinfsyn`.

    Parameters
    ----------
    {plant}
    factor : float, default 1.01
        How far the norm may be above the infimum, where no controller attains that; more than 1.

    Returns
    -------
    DescriptorStateSpace
        K, which is proper and has no more states than P has poles.

    Raises
    ------
    ValueError
        If the norm is infinite for every controller, or if its infimum is 0 and none attains it.

    {checked}

    See Also
    --------
    hinfsyn, lqr, lqe

    Examples
    --------
    The LQG controller of an integrator, with unit weights and noises:

    >>> P = ct.ss(0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> np.allclose(cd.h2syn(P, 1, 1)(1j), -1 / (1j + 2))
    True
    """
    system, plant = _plant(P, nmeas, ncon)
    design = synthesis.h2syn(plant, _factor(factor))
    return in_kind(P, _named(system, design).controller)


@watched
@_documented
def mixsyn(
    g: Any,
    w1: Any = None,
    w2: Any = None,
    w3: Any = None,
    *,
    gamma: float | None = None,
    factor: float = 1.01,
) -> MixedSensitivity:
    """Design a controller that makes the peak gain of [w1·S; w2·K·S; w3·T] nearly least.

    The feedback is negative, with S = (I + G·K)⁻¹ and T = I − S.

    Parameters
    ----------
    g : system, number or array
        The plant G, as anything that `dss` takes. For a `TransferFunction`, the systems returned
        are transfer functions too.
    w1, w2, w3 : system, number or array, optional
        The weights, of which one is enough. They may be improper, or have poles on the stability
        boundary. A number, or a system with one input and one output, acts on every channel.
    {level}

    Returns
    -------
    controller : DescriptorStateSpace
        K, which is proper. Its inputs are named like the outputs of G, and its outputs like the
        inputs of G.
    closed_loop : DescriptorStateSpace
        The stable system [w1·S; w2·K·S; w3·T].
    info : tuple of float
        `gamma` and `gamma_min` as in `hinfsyn`. The result has them as attributes too.

    {no level}

    {checked}

    See Also
    --------
    hinfsyn, ncfsyn

    Examples
    --------
    The zero at s = 2 bounds the peak gain by w1(2):

    >>> s = ct.tf("s")
    >>> G = (2 - s) / ((s + 1) * (s + 2))
    >>> K, loop, (gamma, gamma_min) = cd.mixsyn(G, (s + 1) / (2 * s))
    >>> round(gamma_min, 4), gamma <= 1.01 * gamma_min
    (0.75, True)
    """
    if w1 is None and w2 is None and w3 is None:
        raise ValueError("mixsyn needs at least one of the weights w1, w2 and w3")
    system = as_descriptor(g, "g")
    p, m = system.shape
    if not p or not m:
        raise ValueError(f"g must have an input and an output, but is {size(system)}")
    weights = [
        Realization.static(np.zeros((0, count)), None) if w is None else _weight(w, name, count, 1)
        for w, name, count in ((w1, "w1", p), (w2, "w2", m), (w3, "w3", p))
    ]
    G, *weights = on_common_timebase(system._realization, *weights)
    plant = synthesis.mixed_sensitivity(G, weights)
    design = synthesis.hinfsyn(plant, _level(gamma), _factor(factor))
    K, loop = system._factors(
        design.map(lambda found: found[:2]),
        (system.input_labels, system.output_labels),
        (None, None),
    )
    return MixedSensitivity(in_kind(g, K), _loop_in_kind(g, loop), design.value[2:])


def _plant(P: Any, nmeas: Any, ncon: Any) -> tuple[DescriptorStateSpace, Plant]:
    system = as_descriptor(P, "P")
    counts = ("nmeas", nmeas, "output", "z"), ("ncon", ncon, "input", "w")
    for (name, count, kind, other), total in zip(counts, system.shape, strict=True):
        if isinstance(count, bool) or not isinstance(count, numbers.Integral):
            raise TypeError(f"{name} must be an integer, not {type(count).__name__}")
        if not 0 < int(count) < total:
            raise ValueError(
                f"{name} must be at least 1 and leave an {kind} of the {size(system)} P for "
                f"{other}, but is {count}"
            )
    return system, Plant(system._realization, int(nmeas), int(ncon))


def _loop_in_kind(model: Any, loop: DescriptorStateSpace) -> ct.LTI:
    """Convert a loop, whose errors count beside its peak gain and not deep in a stop band."""
    with unwarned() as messages:
        converted = in_kind(model, loop)
    if messages:
        points = probe_points(loop._realization)
        values = loop(points, squeeze=False)
        error = np.abs(converted(points, squeeze=False) - values).max() / np.abs(values).max()
        if not error <= AGREES:
            warn(
                f"as a transfer function, closed_loop has a relative error of {error:.1e}; pass "
                "the plant as dss(...) to get it in state-space form"
            )
    return converted


def _level(gamma: Any) -> float | None:
    return None if gamma is None else real_number(gamma, "gamma")


def _factor(factor: Any) -> float:
    if real_number(factor, "factor") <= 1:
        raise ValueError(f"factor must exceed 1, as the infimum may not be attained; got {factor}")
    return float(factor)


def _named(P: DescriptorStateSpace, design: Checked[Design]) -> Synthesis:
    """Wrap a design, with the names that its signals have in P."""
    (p, m), outputs, inputs = design.value.loop.shape, P.output_labels, P.input_labels
    systems = design.map(lambda found: found[:2])
    K, loop = P._factors(systems, (inputs[m:], outputs[p:]), (outputs[:p], inputs[:m]))
    return Synthesis(K, loop, *design.value[2:])
