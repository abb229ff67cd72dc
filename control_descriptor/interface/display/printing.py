"""Text, evaluable and typeset forms of a system; none needs its standard form."""

from __future__ import annotations

import html

import control as ct

from ...linalg.arrays import Array
from .. import internals
from ..system.base import DescriptorBase

# Beyond this many states plus signals, `repr` gives a summary.
_LARGEST_REPR = 50
_LONGEST_LIST = 8
_ENTITIES = {ord(sign): f"&#{ord(sign)};" for sign in "$\\`*"}


class Display(DescriptorBase):
    """The printing methods of `DescriptorStateSpace`."""

    def __str__(self) -> str:
        lines = [
            f"<{type(self).__name__}>: {_one_line(self.name)}",
            f"Inputs ({self.ninputs}): {self.input_labels}",
            f"Outputs ({self.noutputs}): {self.output_labels}",
            f"Descriptor states ({self._realization.order}): {_brief(self._descriptor_labels)}",
        ]
        blocks = ["\n".join(lines) + internals.timebase_text(self, "\n", " ")]
        for name in "EABCD":
            matrix = str(getattr(self._realization, name))
            blocks.append(f"{name} = " + matrix.replace("\n", "\n    "))
        return "\n\n".join(blocks)

    def _evaluable(self) -> str:
        sys = self._realization
        if self._display_size() > _LARGEST_REPR:
            return self._summary()
        lines = [_literal(M) if sys.order else "[]" for M in (sys.A, sys.B, sys.C)]
        lines.append(_literal(sys.D))
        if not sys.is_standard:
            lines.append("E=" + _literal(sys.E).replace("\n", "\n  "))
        keywords = [f"dt={self.dt!r}"]
        if not internals.has_generic_name(self):
            keywords.append(f"name={self.name!r}")
        for key, prefix, labels in (
            ("inputs", "u", self.input_labels),
            ("outputs", "y", self.output_labels),
            ("states", "x", self._descriptor_labels),
        ):
            if labels != [f"{prefix}[{i}]" for i in range(len(labels))]:
                keywords.append(f"{key}={labels}")
        return f"{type(self).__name__}(\n" + ",\n".join([*lines, ", ".join(keywords)]) + ")"

    def _repr_html_(self) -> str:
        # MathJax skips <code>, and Markdown skips <div> up to a blank line. Names never enter
        # the LaTeX.
        text = html.escape(self._summary(), quote=False).translate(_ENTITIES)
        header = "<div><code>" + text.replace("](", "]&#40;") + "</code></div>"
        size, sys = self._display_size(), self._realization
        if size > ct.config.defaults["statesp.latex_maxsize"] or not sys.D.size:
            return header
        return f"{header}\n\n$$\n{self._latex()}\n$$"

    def _display_size(self) -> int:
        return self._realization.order + max(self.shape)

    def _summary(self) -> str:
        return (
            f"<{type(self).__name__} {_one_line(self.name)}: {_brief(self.input_labels)} -> "
            f"{_brief(self.output_labels)}, descriptor order {self._realization.order}"
            f"{internals.timebase_text(self, ', ', '')}>"
        )

    def _latex(self) -> str:
        A, B, C, D, E = self._realization.matrices
        layout = ct.config.defaults["statesp.latex_repr_type"]
        if layout not in ("partitioned", "separate"):
            raise ValueError(f"Unknown statesp.latex_repr_type {layout!r}")
        if not A.size:
            return "D = " + _bracket(D)
        if layout == "separate":
            e, a, b, c, d = map(_bracket, (E, A, B, C, D))
            rows = f"E = {e} & A = {a} & B = {b} \\\\\n & C = {c} & D = {d}"
            return f"\\begin{{array}}{{lll}}\n{rows}\n\\end{{array}}"
        names = _array("c|c", "A & B \\\\\n\\hline\nC & D")
        columns = "r" * len(A) + "|" + "r" * B.shape[1]
        values = _array(columns, f"{_rows(A, B)} \\\\\n\\hline\n{_rows(C, D)}")
        return f"E = {_bracket(E)}, \\quad\n{names} = {values}"


def _one_line(name: str) -> str:
    """Spell out line breaks and other control characters, as `repr` does in the labels."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in str(name))


def _brief(labels: list[str]) -> str:
    if len(labels) <= _LONGEST_LIST:
        return str(labels)
    return f"[{labels[0]!r}, {labels[1]!r}, ..., {labels[-1]!r}]"


def _literal(M: Array) -> str:
    """Return source text for the matrix that loses no digit."""
    if not len(M) and M.shape[1]:
        return f"np.zeros({M.shape})"
    return "[" + ",\n ".join(map(str, M.tolist())) + "]"


def _bracket(M: Array) -> str:
    return _array("r" * M.shape[1], _rows(M))


def _array(columns: str, body: str) -> str:
    return f"\\left[\\begin{{array}}{{{columns}}}\n{body}\n\\end{{array}}\\right]"


def _rows(*blocks: Array) -> str:
    rows = ([x for part in parts for x in part] for parts in zip(*blocks, strict=True))
    return " \\\\\n".join(" & ".join(map(_number, row)) for row in rows)


def _number(x: float) -> str:
    text = format(x + 0, ct.config.defaults["statesp.latex_num_format"])
    digits, _, exponent = text.lower().partition("e")
    return f"{digits} \\cdot 10^{{{int(exponent)}}}" if exponent else digits
