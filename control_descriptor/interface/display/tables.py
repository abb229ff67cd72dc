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
    for name, member in members.items():
        setattr(cls, name, member)
    return cls


def html_table(rows: Rows, caption: str = "") -> str:
    """Return a table whose first column holds the headings; the cells are plain text."""
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    lines = [f"<caption>{html.escape(caption)}</caption>"] if caption else []
    for row in rows:
        cells = (cell("td" if k else "th", html.escape(text)) for k, text in enumerate(row))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join(["<table>", *lines, "</table>"])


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
    rows = [(name, _summary(item)) for name, item in zip(result._fields, result, strict=True)]
    if (accuracy := result.accuracy) is not None:
        rows.append(("accuracy", f"error {accuracy.error:.1e}, {accuracy.route} route"))
    return rows


def _summary(item: Any) -> str:
    """Describe an item without computing anything."""
    if isinstance(item, ct.StateSpace):
        order = item._realization.order if hasattr(item, "_realization") else item.nstates
        return "{}×{} system, order {}".format(*item.shape, order)
    if isinstance(item, ct.TransferFunction):
        lengths = map(len, (*item.num_array.flat, *item.den_array.flat))
        kind = "order" if item.issiso() else "entries up to order"
        return "{}×{} transfer function, {} {}".format(
            *item.shape, kind, max(lengths, default=1) - 1
        )
    if isinstance(item, np.ndarray) and item.ndim:
        return "×".join(map(str, item.shape)) + " array"
    return f"{float(item):.6g}" if isinstance(item, numbers.Real) else repr(item)
