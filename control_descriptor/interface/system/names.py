"""The names that a combination of systems takes from its operands.

Here a signal or state that has only python-control's default label, such as ``x[3]``, is unnamed.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import control as ct

from ...model.realization import Realization
from .. import internals

_DEFAULT = re.compile(r"[uxy]\[\d+\]")

# The name of a state, empty if it has none, and that of its system.
State = tuple[str, str]


class Named(NamedTuple):
    """A realization with its names, which are empty where there are none.

    States beyond the end of their list, such as the signals of a loop, are unnamed.
    """

    sys: Realization
    outputs: list[str]
    inputs: list[str]
    states: list[State]


def named(model: Any, sys: Realization) -> Named:
    """Return the realization of a model with the names that the model has."""
    (p, m), states = sys.shape, states_of(model) or [("", "")] * sys.order
    if not isinstance(model, ct.LTI):
        return Named(sys, [""] * p, [""] * m, states)
    return Named(sys, given(model.output_labels), given(model.input_labels), states)


def states_of(model: Any) -> list[State]:
    """Return the states of a `StateSpace`; none for a model of another kind."""
    if not isinstance(model, ct.StateSpace):
        return []
    labels = model.descriptor_labels if isinstance(model, internals.Host) else model.state_labels
    labels = given(labels)
    owner = model.name if any(labels) and not internals.has_generic_name(model) else ""
    return [(label, owner) for label in labels]


def given(labels: Sequence[str]) -> list[str]:
    """Blank out the default labels."""
    return ["" if _DEFAULT.fullmatch(label) else label for label in labels]


def agreed(lists: Sequence[Sequence[str]], count: int) -> list[str]:
    """Name each of `count` shared signals as all do that name it; other lengths don't count."""
    choices = (set(x) - {""} for x in zip(*(x for x in lists if len(x) == count), strict=True))
    return [names.pop() if len(names) == 1 else "" for names in choices] or [""] * count


def signal_labels(names: Sequence[str], prefix: str) -> list[str] | None:
    """Return labels, the default ones where a name is lacking or repeated; None if all are."""
    if not any(names):
        return None
    counts = Counter(names)
    return [x if x and counts[x] == 1 else f"{prefix}[{i}]" for i, x in enumerate(names)]


def state_labels(states: Sequence[State], order: int) -> list[str] | None:
    """Return distinct labels; None if no state has a name.

    A repeated name gets that of its system in front, as in `control.interconnect`, or else a
    number behind.
    """
    if not any(name for name, _ in states):
        return None
    delimiter = ct.config.defaults["iosys.state_name_delim"]
    names, pairs = Counter(name for name, _ in states), Counter(states)
    taken, labels, numbers = set(names), [], Counter[str]()
    for name, owner in states:
        label = name
        if name and names[name] > 1:
            label = owner + delimiter + name if owner and pairs[name, owner] == 1 else name
            while label in taken:
                numbers[name] += 1
                label = f"{name}{delimiter}{numbers[name]}"
            taken.add(label)
        labels.append(label)
    return signal_labels(labels + [""] * (order - len(labels)), "x")
