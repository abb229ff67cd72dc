"""What makes a descriptor system a `StateSpace`: its matrices, states, names and time base."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import control as ct
import numpy as np

from ..analysis.standard import standard_form
from ..checks.acceptance import Accuracy, Checked
from ..errors import ImproperSystemError
from ..model.realization import Realization, Timebase
from ..pencils.arrays import Array
from . import arguments
from .conversion import from_model
from .results import Descriptor

if TYPE_CHECKING:
    from typing_extensions import Self

Labels = list[str] | None


def _standard_matrix(index: int, doc: str) -> Any:
    def read(self: DescriptorBase) -> Array:
        return self._standard_matrices[index]

    def write(self: DescriptorBase, value: Any) -> NoReturn:
        raise AttributeError(
            "the matrices of a descriptor system cannot be changed; build a new one with dss(), "
            "or change the plain copy that sys.to_ss() returns"
        )

    return property(read, write, doc=doc)


class DescriptorBase(ct.StateSpace):
    """A `StateSpace` whose A, B, C and D are derived on first use from a `Realization`."""

    _realization: Realization
    _accuracy: Accuracy | None = None
    # State labels by their number: the descriptor's, and the standard form's if it has fewer.
    _state_indices: dict[int, dict[str, int]]

    def _initialize(self, realization: Realization, **keywords: Any) -> None:
        """Take the place of `StateSpace.__init__`, which would assign A, B, C and D."""
        self._realization, self._state_indices = realization, {}
        p, m = realization.shape
        for key, count in (("outputs", p), ("inputs", m), ("states", realization.order)):
            if keywords.get(key) is None:
                keywords[key] = count
        ct.NonlinearIOSystem.__init__(
            self, self._state_change, self._output_value, dt=realization.dt, **keywords
        )
        for key, index, count in (
            ("outputs", self.output_index, p),
            ("inputs", self.input_index, m),
        ):
            if len(index) != count or getattr(self, "n" + key) != count:
                raise ValueError(f"{key} must give {count} distinct names, not {keywords[key]!r}")

    @classmethod
    def _from_realization(cls, realization: Realization, **keywords: Any) -> Self:
        """Wrap a realization that is known to be valid."""
        system = cls.__new__(cls)
        system._initialize(realization, **keywords)
        return system

    def _result(
        self,
        realization: Realization | Checked[Realization],
        outputs: Labels = None,
        inputs: Labels = None,
    ) -> Self:
        """Wrap a result, with those of the labels that name each signal once."""
        if isinstance(realization, Checked):
            system = self._result(realization.value, outputs, inputs)
            system._accuracy = realization.accuracy
            return system
        p, m = realization.shape
        return self._from_realization(
            realization, outputs=distinct(outputs, p), inputs=distinct(inputs, m)
        )

    @property
    def accuracy(self) -> Accuracy | None:
        """The measured error and the route, if a checked call returned this system; else None."""
        return self._accuracy

    def _state_change(self, t: float, x: Any, u: Any, params: Any) -> Array:
        return self.A @ np.atleast_1d(x) + self.B @ np.atleast_1d(u)

    def _output_value(self, t: float, x: Any, u: Any, params: Any) -> Array:
        return self.C @ np.atleast_1d(x) + self.D @ np.atleast_1d(u)

    @property
    def descriptor(self) -> Descriptor:
        """The matrices A, B, C, D and E as given, read-only."""
        return self._descriptor

    @cached_property
    def _descriptor(self) -> Descriptor:
        return Descriptor(*map(_frozen_copy, self._realization.matrices))

    @cached_property
    def _standard(self) -> Realization | None:
        return standard_form(self._realization)

    def _require_standard(self) -> Realization:
        if self._standard is None:
            raise ImproperSystemError(
                f"system {self.name!r} is improper, so it has no standard form A, B, C, D, which "
                "this operation needs. Its matrices are in sys.descriptor, and sys.to_tf() gives "
                "its transfer function. To combine it with another system, wrap the other "
                "operand in dss()."
            )
        return replace(self._standard, dt=self.dt)

    @cached_property
    def _standard_matrices(self) -> list[Array]:
        return [_frozen_copy(M) for M in self._require_standard().matrices[:4]]

    A = _standard_matrix(0, "Dynamics matrix of an equivalent standard realization.")
    B = _standard_matrix(1, "Input matrix of an equivalent standard realization.")
    C = _standard_matrix(2, "Output matrix of an equivalent standard realization.")
    D = _standard_matrix(3, "Feedthrough matrix of an equivalent standard realization.")

    @property
    def E(self) -> NoReturn:
        """Not available, since it would not pair with `A`: use ``descriptor.E``."""
        raise AttributeError(
            "there is no sys.E, since sys.A, B, C and D are an equivalent standard realization; "
            "use sys.descriptor.E, with sys.descriptor.A"
        )

    @property
    def dt(self) -> Timebase:
        """Time base: 0 if continuous, the sampling time or True if discrete, None if open."""
        return self._realization.dt

    @dt.setter
    def dt(self, dt: Timebase) -> None:
        if dt is not self._realization.dt:
            self._realization = replace(self._realization, dt=arguments.timebase(dt))

    @property
    def nstates(self) -> int:
        """Order of the standard realization, or of the descriptor one if G is improper."""
        return (self._standard or self._realization).order

    @nstates.setter
    def nstates(self, count: int) -> None:
        # python-control assigns the count along with the labels; it can only be confirmed.
        if count != self._realization.order and count != self.nstates:
            raise ValueError(f"states must give {self._realization.order} distinct names")

    @property
    def state_index(self) -> dict[str, int]:
        """Position of each state label; eliminating algebraic states gives new labels."""
        return self._state_index(self.nstates)

    @state_index.setter
    def state_index(self, index: dict[str, int]) -> None:
        self.nstates = max(index.values(), default=-1) + 1
        if len(index) <= max(index.values(), default=-1):
            raise ValueError("states must give distinct names")
        self._state_indices[len(index)] = index

    def _state_index(self, count: int) -> dict[str, int]:
        if count not in self._state_indices:
            self._state_indices[count] = {f"x[{i}]": i for i in range(count)}
        return self._state_indices[count]

    @property
    def _descriptor_labels(self) -> list[str]:
        return list(self._state_index(self._realization.order))


def realization_of(model: Any, name: str) -> Realization:
    """Return the realization of anything that `dss` takes; `name` is the argument's."""
    return model._realization if isinstance(model, DescriptorBase) else from_model(model, name)


def on_common_timebase(*systems: Realization) -> list[Realization]:
    """Return the systems, each with the time base that they have in common."""
    dt: Timebase = None
    for sys in systems:
        dt = arguments.common_timebase(dt, sys.dt)
    return [sys if sys.dt is dt else replace(sys, dt=dt) for sys in systems]


def distinct(labels: Labels, count: int) -> Labels:
    """Return the labels if they are `count` different ones, else None for the default ones."""
    return labels if labels is not None and len(set(labels)) == len(labels) == count else None


def _frozen_copy(M: Array) -> Array:
    # A copy, since Fortran code ignores the flag and must not reach the realization itself.
    copy = np.array(M, order="C")
    copy.flags.writeable = False
    return copy
