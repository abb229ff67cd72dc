"""Text, evaluable and typeset forms of a system; none needs its standard form."""

from __future__ import annotations

import control as ct
import numpy as np

from ...linalg.arrays import Array
from .. import internals
from ..system.base import DescriptorBase
from . import matrices
from .tables import counted_states

# Beyond this many states plus signals, `repr` gives a summary.
_LARGEST_REPR = 50
_LONGEST_LIST = 8


class Display(DescriptorBase):
    """The printing methods of `DescriptorStateSpace`."""

    def __str__(self) -> str:
        lines = [
            f"<{type(self).__name__}>: {matrices.one_line(self.name)}",
            f"Inputs ({self.ninputs}): {self.input_labels}",
            f"Outputs ({self.noutputs}): {self.output_labels}",
            f"Descriptor states ({self._realization.order}): {_brief(self.descriptor_labels)}",
        ]
        header, sys = "\n".join(lines) + internals.timebase_text(self, "\n", " "), self._realization
        shown = {name: getattr(sys, name) for name in ("ABCD" if sys.is_standard else "EABCD")}
        return f"{header}\n\n{matrices.as_text(shown)}"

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
            ("states", "x", self.descriptor_labels),
        ):
            if labels != [f"{prefix}[{i}]" for i in range(len(labels))]:
                keywords.append(f"{key}={labels}")
        return f"{type(self).__name__}(\n" + ",\n".join([*lines, ", ".join(keywords)]) + ")"

    def _repr_html_(self) -> str:
        header = f"<div>{matrices.verbatim(self._summary())}</div>"
        size, sys = self._display_size(), self._realization
        if size > ct.config.defaults["statesp.latex_maxsize"] or not sys.D.size:
            return header
        return header + matrices.side_by_side(self._tables())

    def _display_size(self) -> int:
        return self._realization.order + max(self.shape)

    def _summary(self) -> str:
        return (
            f"<{type(self).__name__} {matrices.one_line(self.name)}: "
            f"{_brief(self.input_labels)} -> {_brief(self.output_labels)}, "
            f"{self.noutputs}×{self.ninputs}, {counted_states(self._realization.order)}"
            f"{internals.timebase_text(self, ', ', '')}>"
        )

    def _tables(self) -> list[str]:
        sys, (A, B, C, D, E) = self._realization, self._realization.matrices
        x, u, y = self.descriptor_labels, self.input_labels, self.output_labels
        layout = ct.config.defaults["statesp.latex_repr_type"]
        if layout not in ("partitioned", "separate"):
            raise ValueError(f"Unknown statesp.latex_repr_type {layout!r}")
        if not sys.order:
            return [matrices.table("D", D, y, u)]
        # With a general E, a row is an equation that belongs to no one state.
        rows = x if sys.is_standard else [f"({k + 1})" for k in range(sys.order)]
        tables = [] if sys.is_standard else [matrices.table("E", E, rows, x)]
        if layout == "separate":
            parts = ("A", A, rows, x), ("B", B, rows, u), ("C", C, y, x), ("D", D, y, u)
            return tables + [matrices.table(*part) for part in parts]
        whole = np.block([[A, B], [C, D]])
        return [*tables, matrices.table("[A B; C D]", whole, rows + y, x + u, split=sys.order)]


def _brief(labels: list[str]) -> str:
    if len(labels) <= _LONGEST_LIST:
        return str(labels)
    return f"[{labels[0]!r}, {labels[1]!r}, ..., {labels[-1]!r}]"


def _literal(M: Array) -> str:
    """Return source text for the matrix that loses no digit."""
    if not len(M) and M.shape[1]:
        return f"np.zeros({M.shape})"
    return "[" + ",\n ".join(map(str, M.tolist())) + "]"
