"""Block rows and block columns of systems."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...model import algebra
from ...model.realization import Realization
from .. import arguments
from ..arguments import size
from ..display.watching import watched
from ..results import refuse_result
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system import names
from ..system.timebase import on_common_timebase


@watched
def hstack(systems: Iterable[Any]) -> DescriptorStateSpace:
    """Return the block row [G₁ G₂ …], which adds the outputs of its blocks.

    Parameters
    ----------
    systems : sequence of systems, numbers or arrays
        The blocks, with equally many outputs and a common time base.

    Returns
    -------
    DescriptorStateSpace
        The block row. It keeps the output names on which the blocks agree, the input names that
        occur once, and the names of the states.

    Examples
    --------
    >>> cd.hstack([ct.tf("s"), 1])(2).real
    array([[2., 1.]])
    """
    return _stack(systems, algebra.hstack, shared=0)


@watched
def vstack(systems: Iterable[Any]) -> DescriptorStateSpace:
    """Return the block column [G₁; G₂; …], which feeds one input to all its blocks.

    Parameters
    ----------
    systems : sequence of systems, numbers or arrays
        The blocks, with equally many inputs and a common time base.

    Returns
    -------
    DescriptorStateSpace
        The block column. It keeps the input names on which the blocks agree, the output names that
        occur once, and the names of the states.

    Examples
    --------
    >>> cd.vstack([ct.tf("s"), 1])(2).real
    array([[2.],
           [1.]])
    """
    return _stack(systems, algebra.vstack, shared=1)


def _stack(
    systems: Iterable[Any], join: Callable[[Sequence[Realization]], Realization], shared: int
) -> DescriptorStateSpace:
    """Join blocks that have their outputs (`shared` = 0) or their inputs (1) in common."""
    if not isinstance(systems, Iterable):
        raise TypeError("systems must be a list of the blocks, as in hstack([G1, G2])")
    refuse_result(systems, "systems")
    blocks = [as_descriptor(block, "a block of systems") for block in systems]
    if len({block.shape[shared] for block in blocks}) != 1:
        signals = "inputs" if shared else "outputs"
        raise ValueError(
            f"systems must hold one or more blocks with equally many {signals}, "
            f"but their shapes are [{', '.join(map(size, blocks))}]"
        )
    arguments.check_order(sum(block._realization.order for block in blocks))
    joined = join(on_common_timebase(*(block._realization for block in blocks)))
    labels = [(block.output_labels, block.input_labels) for block in blocks]
    common = labels[0][shared]
    if any(pair[shared] != common for pair in labels):
        common = names.agreed([names.given(pair[shared]) for pair in labels], len(common))
    chained = [label for pair in labels for label in pair[1 - shared]]
    if len(set(chained)) < len(chained):
        chained = names.given(chained)
    outputs, inputs = (chained, common) if shared else (common, chained)
    states = [state for block in blocks for state in names.states_of(block)]
    return blocks[0]._combined(names.Named(joined, outputs, inputs, states))
