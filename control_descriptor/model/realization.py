"""The one data type for systems, and the memory of what was learnt about each."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..pencils.arrays import Array, is_identity

Timebase = float | bool | None
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Realization:
    """G(λ) = C(λE − A)⁻¹B + D, as 2-D float arrays that nobody writes to.

    `dt` has python-control's meaning; None counts as continuous.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array
    dt: Timebase

    @classmethod
    def standard(cls, A: Array, B: Array, C: Array, D: Array, dt: Timebase) -> Realization:
        """Return the system with E = I."""
        return cls(A, B, C, D, np.eye(len(A)), dt)

    @classmethod
    def static(cls, D: Array, dt: Timebase) -> Realization:
        """Return the system without states."""
        p, m = D.shape
        return cls.standard(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), D, dt)

    @property
    def matrices(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.A, self.B, self.C, self.D, self.E

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def shape(self) -> tuple[int, int]:
        """Numbers of outputs and of inputs."""
        return self.D.shape[0], self.D.shape[1]

    @property
    def discrete(self) -> bool:
        return bool(self.dt)

    @cached_property
    def is_standard(self) -> bool:
        """Whether E is exactly the identity."""
        return is_identity(self.E)

    @cached_property
    def memory(self) -> dict[Hashable, Any]:
        """The results of the `remembered` functions."""
        return {}

    @property
    def source(self) -> Realization | None:
        """A realization of the same G that holds the user's own coefficients, if one is known."""
        return self.memory.get("source")

    def derived_from(self, source: Realization) -> Realization:
        """Return a copy that knows its source."""
        sys = Realization(*self.matrices, self.dt)
        sys.memory["source"] = source if source.dt is self.dt else replace(source, dt=self.dt)
        return sys

    def trusted(self) -> Realization:
        """Return a copy that is its own source: none of its entries is a residue of rounding."""
        return self.derived_from(Realization(*self.matrices, self.dt))

    @property
    def T(self) -> Realization:
        sys = Realization(self.A.T, self.C.T, self.B.T, self.D.T, self.E.T, self.dt)
        return sys.derived_from(self.source.T) if self.source else sys

    def select(
        self, outputs: slice | list[int] = slice(None), inputs: slice | list[int] = slice(None)
    ) -> Realization:
        """Return some rows and columns of G, with the same dynamics."""
        D = self.D[outputs][:, inputs]
        sys = Realization(self.A, self.B[:, inputs], self.C[outputs], D, self.E, self.dt)
        return sys.derived_from(self.source.select(outputs, inputs)) if self.source else sys


def remembered(function: Function) -> Function:
    """Keep the results of a function of a realization and of hashable positional arguments.

    They are shared between calls, so nobody writes to them, and users get copies.
    """

    @wraps(function)
    def recall(sys: Realization, *arguments: Hashable) -> Any:
        key = recall, arguments
        if key not in sys.memory:
            sys.memory[key] = function(sys, *arguments)
        return sys.memory[key]

    return cast(Function, recall)


def is_remembered(function: Callable[..., Any], sys: Realization, *arguments: Hashable) -> bool:
    """Whether a call of a `remembered` function would cost nothing."""
    return (function, arguments) in sys.memory
