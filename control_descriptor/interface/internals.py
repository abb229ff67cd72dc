"""The one door to python-control's private names; test_internals.py tests what it assumes."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

# What the constructor of a system assigns. If a new python-control adds to it, it has to run.
ATTRIBUTES = frozenset(vars(ct.NonlinearIOSystem(None, name="probe", outputs=0)))
_IS_KNOWN = ATTRIBUTES == {
    *("name", "dt", "params", "updfcn", "outfcn", "_current_params", "_repr_format"),
    *("ninputs", "input_index", "noutputs", "output_index", "nstates", "state_index"),
}


class Host(ct.StateSpace):
    """A `StateSpace` that is set up without its constructor, which would assign A, B, C and D.

    A subclass provides these four, `dt`, the states and a `_realization`.
    """

    # Properties, since bound methods in the instance would keep it from being freed at once.
    updfcn = property(lambda self: self._state_change, lambda self, function: None)
    outfcn = property(lambda self: self._output_value, lambda self, function: None)

    def _state_change(self, t: float, x: Any, u: Any, params: Any) -> Any:
        return self.A @ np.atleast_1d(x) + self.B @ np.atleast_1d(u)

    def _output_value(self, t: float, x: Any, u: Any, params: Any) -> Any:
        return self.C @ np.atleast_1d(x) + self.D @ np.atleast_1d(u)

    def _set_up(self, **keywords: Any) -> None:
        """Let python-control check and assign its keywords."""
        ct.NonlinearIOSystem.__init__(self, self.updfcn, self.outfcn, dt=self.dt, **keywords)

    def _set_up_quickly(self, outputs: dict[str, int], inputs: dict[str, int]) -> None:
        """Do as `_set_up`, in a tenth of the time, for signals that need no check."""
        if _IS_KNOWN:
            self.name = self._name_or_default()
            self.params: dict[str, Any] = {}
            self._current_params: dict[str, Any] = {}
            self._repr_format = None
        else:
            self._set_up(states=self._realization.order)
        self.noutputs, self.output_index = len(outputs), outputs
        self.ninputs, self.input_index = len(inputs), inputs

    def _repr_eval_(self) -> str:
        return self._evaluable()

    def _evaluable(self) -> str:
        """Return the `repr` in the format "eval"."""
        return super()._repr_eval_()


def has_generic_name(sys: ct.InputOutputSystem) -> bool:
    """Whether the name is one that python-control made up."""
    return sys._generic_name_check()


def derived_name(sys: ct.InputOutputSystem, how: str) -> str:
    """Return the name of a "duplicate", "indexed", "sampled" or "converted" form of the system."""
    prefix, suffix = (
        ct.config.defaults[f"iosys.{how}_system_name_{x}"] for x in ("prefix", "suffix")
    )
    return prefix + sys.name + suffix


def new_name(sys: ct.InputOutputSystem, name: str | None = None) -> str:
    """Return the name if python-control allows it, or the next generic one for None."""
    return sys._name_or_default(name)


def timebase_text(sys: ct.InputOutputSystem, separator: str, space: str) -> str:
    """Return dt for printing, or nothing if it is the default."""
    return sys._dt_repr(separator=separator, space=space)


def own_repr_format(sys: ct.InputOutputSystem) -> str | None:
    """Return the format that was set for this system; `repr_format` falls back on the default."""
    return sys._repr_format


def interpolates(data: ct.FrequencyResponseData) -> bool:
    """Whether the data were made with ``smooth=True``."""
    return data._ifunc is not None


def register_default(key: str, value: Any) -> None:
    """Add a key to `control.config.defaults`, such that `reset_defaults` restores it."""
    ct.config.defaults.setdefault(key, value)
    getattr(ct.config, "_control_defaults", {}).setdefault(key, value)
