"""What every tuple of factors has: an accuracy, and a table for the terminal and for Jupyter."""

from __future__ import annotations

import html
import numbers
from collections.abc import Sequence
from typing import Any, TypeVar

import control as ct
import numpy as np

from ...checks.acceptance import Accuracy

Tuple = TypeVar("Tuple", bound=type[tuple])
Rows = Sequence[Sequence[str]]


def factor_tuple(cls: Tuple) -> Tuple:
    """Give a `NamedTuple` class the `accuracy` of its items, and make it print as a table.

    The tuple holds nothing but its items, so whatever copies these keeps the accuracy.
    """
    members = {"accuracy": property(_accuracy), "__repr__": _as_text, "_repr_html_": _as_html}
    # A transfer function leaves `G - result` to the result, and a tuple would repeat itself.
    members |= dict.fromkeys(("__neg__", "__sub__", "__rsub__"), _no_algebra)
    members |= dict.fromkeys(("__mul__", "__rmul__", "__truediv__", "__rtruediv__"), _no_algebra)
    members |= {"__add__": _joined, "__radd__": lambda result, other: _joined(other, result)}
    for name, member in members.items():
        setattr(cls, name, member)
    return cls


def misuse(result: Any, name: str) -> TypeError:
    """Return the error for a whole result where a system belongs; `name` is the argument's."""
    systems = [key for key, item in result._asdict().items() if isinstance(item, ct.LTI)]
    return TypeError(
        f"{name} is a {type(result).__name__} result ({', '.join(result._fields)}), not a system; "
        f"use its field {' or '.join('.' + key for key in systems or result._fields[:1])}"
    )


def counted_states(count: int) -> str:
    return f"{count} state{'s' * (count != 1)}"


def html_table(rows: Rows, caption: str = "") -> str:
    """Return a table whose first column holds the headings; the cells are plain text."""
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = [f"<caption>{html.escape(caption)}</caption>"] if caption else []
    for row in rows:
        cells = (cell("td" if k else "th", html.escape(text)) for k, text in enumerate(row))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join(["<table>", *lines, "</table>"])


def _no_algebra(result: Any, other: Any = None) -> Any:
    # Our systems take a tuple of factors as a block row, and refuse the other results themselves.
    if hasattr(other, "_realization"):
        return NotImplemented
    raise misuse(result, "the operand")


def _joined(first: Any, second: Any) -> Any:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return (*first, *second)
    return _no_algebra(*((first, second) if isinstance(first, tuple) else (second, first)))


def _accuracy(result: tuple) -> Accuracy | None:
    """The measured error and the route, if a checked call returned these factors; else None."""
    found = filter(None, (getattr(item, "accuracy", None) for item in result))
    return max(found, key=lambda accuracy: accuracy.error, default=None)


def _as_text(result: Any) -> str:
    rows = _rows(result)
    width = max(len(name) for name, _ in rows)
    return "\n".join([type(result).__name__, *(f"  {name:{width}}  {text}" for name, text in rows)])


def _as_html(result: Any) -> str:
    return html_table(_rows(result), type(result).__name__)


def _rows(result: Any) -> Rows:
    # A result may show other figures than its fields.
    items = getattr(result, "_table", result._asdict)()
    rows = [(name, item if type(item) is str else _summary(item)) for name, item in items.items()]
    if (accuracy := result.accuracy) is not None:
        rows.append(("accuracy", f"error {accuracy.error:.1e}, {accuracy.route} route"))
    return rows


def _summary(item: Any) -> str:
    """Describe an item without computing anything."""
    if isinstance(item, ct.StateSpace):
        order = item._realization.order if hasattr(item, "_realization") else item.nstates
        return "{}×{} system, {}".format(*item.shape, counted_states(order))
    if isinstance(item, ct.TransferFunction):
        lengths = map(len, (*item.num_array.flat, *item.den_array.flat))
        kind = "degree" if item.issiso() else "entries up to degree"
        return "{}×{} transfer function, {} {}".format(
            *item.shape, kind, max(lengths, default=1) - 1
        )
    if isinstance(item, np.ndarray) and item.ndim:
        return "×".join(map(str, item.shape)) + " array"
    return f"{float(item):.6g}" if isinstance(item, numbers.Real) else repr(item)
