"""Matrices with their labels, as text and as HTML in which names stay text."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence

import control as ct

from ...linalg.arrays import Array

_ENTITIES = {ord(sign): f"&#{ord(sign)};" for sign in "$\\`*"}
_RULE = "1px solid"


def as_text(matrices: Mapping[str, Array]) -> str:
    return "\n\n".join(f"{name} = {M}".replace("\n", "\n    ") for name, M in matrices.items())


def one_line(name: str) -> str:
    """Spell out line breaks and other control characters, as `repr` does in the labels."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(name))


def verbatim(text: str) -> str:
    """Return HTML for the text. MathJax skips <code>, and Markdown a <div> up to a blank line."""
    escaped = html.escape(one_line(text), quote=False).translate(_ENTITIES)
    return "<code>" + escaped.replace("](", "]&#40;") + "</code>"


def side_by_side(tables: Sequence[str]) -> str:
    style = "display: flex; flex-wrap: wrap; align-items: flex-start; column-gap: 2em"
    return f'<div style="{style}">' + "".join(f"<div>{x}</div>" for x in tables) + "</div>"


def table(
    title: str, M: Array, rows: Sequence[str] = (), columns: Sequence[str] = (), split: int = -1
) -> str:
    """Return a table, ruled before the row and the column `split`; of an empty M, its shape."""
    caption = f'<caption style="caption-side: top; white-space: nowrap"><b>{title}</b></caption>'
    if not M.size:
        return f"<table>{caption}<tr><td>{M.shape[0]}×{M.shape[1]}</td></tr></table>"

    def cell(tag: str, text: str, i: int, j: int) -> str:
        rules = [f"; border-{side}: {_RULE}" for side, k in (("top", i), ("left", j)) if k == split]
        return f'<{tag} style="text-align: right{"".join(rules)}">{text}</{tag}>'

    digits = ct.config.defaults["statesp.latex_num_format"]
    head = [cell("th", verbatim(name), -2, j) for j, name in enumerate(columns)]
    lines = [["<th></th>", *head]] if head else []
    for i, row in enumerate(M):
        values = [cell("td", format(x + 0, digits), i, j) for j, x in enumerate(row)]
        lines.append([cell("th", verbatim(rows[i]), i, -2), *values] if rows else values)
    return f"<table>{caption}" + "".join(f"<tr>{''.join(x)}</tr>" for x in lines) + "</table>"
