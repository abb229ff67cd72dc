"""The largest penalties that make a singular problem regular, and still keep a level.

ε·u joins z, and also ε·y where a mode on the boundary may be out of the sight of z. On the
transposed plant these are noises in y and in u. A controller that keeps a level with the penalties
keeps it without them; the larger they are, the lower is its gain, and the quicker its slow poles.
Each ε is relative to the typical gain of its signal, so that no unit matters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...limits import SMALL
from ...linalg.arrays import Array, block_diagonal
from ...progress import step as announce
from .plant import Path, Plant

# Beyond the first ε the loop is only sluggish. That on y may reach the second, as its typical gain
# may be that at a weight's slow pole; but not while the other path would pay for it with gain.
_LARGEST = 3.0, 3e4


def penalties(plant: Plant, core: Plant, basis: Array, slow: bool) -> Array:
    """Return the rows for ε = 1, those of u first, for a path with the state `basis`."""
    outputs = core.blocks.C2 @ basis[: core.sys.order]
    outputs = (core.gains.level / core.gains.outputs[:, None] * outputs)[: len(outputs) * slow]
    return np.roll(block_diagonal(outputs, np.diag(plant.gains.inputs)), plant.ncon, axis=0)


def largest(path: Path, rows: Array, keeps: Callable[[Path], bool], last: bool) -> Array | None:
    """Return the rows, each times as large an ε as `keeps` the level; None if none does."""
    m = path.sys.shape[1]
    limits = np.repeat([_LARGEST[0], _LARGEST[last]], [m, len(rows) - m])

    def serves(sizes: Array) -> bool:
        announce("penalties from %.0e to %.0e", sizes.min(), sizes.max())
        return keeps(path.penalized(sizes[:, None] * rows))

    sizes = next(filter(serves, _starts(m, len(rows) - m)), None)
    if sizes is None:
        return None
    # Every trial solves two Riccati equations, so a large plant raises all u at once.
    labels = np.arange(len(rows)) if path.sys.order <= SMALL else np.arange(len(rows)) >= m
    for ratio in (100.0, 10.0, 3.0):
        groups = list(np.unique(labels))
        while groups:
            trial = np.where(labels == (group := groups.pop(0)), ratio * sizes, sizes)
            if np.all(trial <= limits) and serves(trial):
                sizes = trial
                groups.append(group)
    return sizes[:, None] * rows


def _starts(inputs: int, outputs: int) -> Iterator[Array]:
    """Yield ever smaller ε. Where one kind must be tiny, the other may be lost in rounding."""
    for power in (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 28):
        pairs = [(power, power), (power, power / 2), (power / 2, power), (power, power / 4)]
        for pair in pairs[: 4 if outputs and power > 4 else 1]:
            yield np.repeat(0.1 ** np.array(pair), [inputs, outputs])
