"""Block diagrams with improper blocks and algebraic loops."""

from __future__ import annotations

from copy import copy
from typing import Any, NoReturn

import control as ct

from ...analysis.standard import require_regular
from ...errors import SingularPencilError
from ...model.algebra import append
from ...model.wiring import wired
from .. import arguments
from ..display.watching import watched
from ..results import refuse_result
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system.timebase import on_common_timebase, on_timebase


@watched
def interconnect(
    syslist: Any, connections: Any = None, inplist: Any = None, outlist: Any = None, **keywords: Any
) -> DescriptorStateSpace:
    """Connect linear systems as `control.interconnect` does, improper ones and loops included.

    Parameters
    ----------
    syslist : list of systems
        The blocks: anything that `dss` takes, such as an ideal PID or a `control.summing_junction`.
    connections : list, optional
        The wires, as in `control.interconnect`. By default signals of equal name are joined.
    inplist, outlist : list, optional
        The signals that become the inputs and the outputs; by default `inputs` and `outputs`.
    **keywords
        The other keywords of `control.interconnect`, such as `inputs`, `outputs`, `states`, `name`,
        `dt`, `params`, `check_unused` and `add_unused`.

    Returns
    -------
    DescriptorStateSpace
        The system whose states are the descriptor states of the blocks, named as in
        ``plant_q1``. If an algebraic loop cannot be solved for its signals, as when its direct gain
        is 1, some of the blocks' inputs follow as algebraic states.

    Raises
    ------
    SingularPencilError
        If a loop has gain 1 at every frequency, so that its signals are not determined.

    Examples
    --------
    An ideal PID around a lag:

    >>> s = ct.tf("s")
    >>> pid = cd.dss(2 + 1 / s + 0.5 * s, inputs="e", outputs="u")
    >>> plant = ct.tf(1, [1, 1], inputs="u", outputs="y")
    >>> error = ct.summing_junction(["r", "-y"], "e")
    >>> loop = cd.interconnect([pid, plant, error], inputs="r", outputs="y")
    >>> np.allclose([loop(np.inf), loop(0)], [1 / 3, 1])
    True
    """
    if not isinstance(syslist, list | tuple):
        raise TypeError(f"syslist must be a list of systems, not this {type(syslist).__name__}")
    refuse_result(syslist, "syslist")
    if not syslist:
        raise ValueError("syslist is empty; give at least one system")
    # A block that is listed twice stays one object, as python-control expects.
    converted = {id(model): as_descriptor(model, "each block") for model in syslist}
    outlines = {id(model): _outline(converted[id(model)], model) for model in syslist}
    blocks = [converted[id(model)] for model in syslist]
    arguments.check_order(sum(block._realization.order for block in blocks))
    whole = append(on_common_timebase(*(block._realization for block in blocks)))
    states = keywords.pop("states", keywords.pop("state", None))
    diagram = ct.interconnect(
        [outlines[id(model)] for model in syslist],
        connections,
        inplist,
        outlist,
        **{key: copy(value) for key, value in keywords.items()},
    )
    wires = diagram.connect_map, diagram.input_map, diagram.output_map
    closed, kept = wired(whole, *wires)
    try:
        require_regular(closed)
    except SingularPencilError:
        raise SingularPencilError(
            "the diagram is ill posed: a loop has gain 1 at every frequency, so its signals are "
            "not determined; check the signs of the connections"
        ) from None
    if whole.source:
        closed = closed.derived_from(wired(whole.source, *wires)[0])
    delimiter = ct.config.defaults["iosys.state_name_delim"]
    names = sorted(diagram.syslist_index, key=diagram.syslist_index.get)
    signals = [
        name + delimiter + label
        for name, block in zip(names, blocks, strict=False)
        for label in block.input_labels
    ]
    labels = diagram.state_labels if states is None else states
    labels = [labels] if isinstance(labels, str) else labels
    if isinstance(labels, list | tuple) and len(labels) == whole.order:
        labels = [*labels, *(signals[k] + "'" * (signals[k] in labels) for k in kept)]
    return DescriptorStateSpace._from_realization(
        on_timebase(closed, arguments.timebase(diagram.dt)),
        name=diagram.name,
        inputs=diagram.input_labels,
        outputs=diagram.output_labels,
        states=labels,
        params=diagram.params,
    )


def _outline(block: DescriptorStateSpace, model: Any) -> ct.NonlinearIOSystem:
    """Return a system with the block's names alone, which python-control wires but never runs."""
    return ct.NonlinearIOSystem(
        _unused,
        _unused,
        name=block.name,
        inputs=block.input_labels,
        outputs=block.output_labels,
        states=block.descriptor_labels,
        dt=block.dt,
        params=getattr(model, "params", None),
    )


def _unused(*_: Any) -> NoReturn:
    raise NotImplementedError("the outline of a block has no equations")
