"""The one data type for systems, and the one cache."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..linalg.arrays import Array, is_identity

Timebase = float | bool | None
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Realization:
    """G(λ) = C(λE − A)⁻¹B + D, as 2-D float arrays that nobody writes to.

    `dt` has python-control's meaning; None counts as continuous. `source` is a realization of the
    same G that holds the user's own coefficients, if one is known. `dataclasses.replace` makes
    another G, and so does not copy it.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array
    dt: Timebase
    source: Realization | None = field(default=None, init=False, repr=False)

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
    def is_mostly_zero(self) -> bool:
        """Whether half of A is zero, so that somebody wrote it down."""
        return bool(2 * np.count_nonzero(self.A) <= self.A.size)

    @cached_property
    def _cache(self) -> dict[Hashable, Any]:
        return {}

    def derived_from(self, source: Realization) -> Realization:
        """Return a copy that knows its source."""
        sys = Realization(*self.matrices, self.dt)
        source = source if source.dt is self.dt else replace(source, dt=self.dt)
        object.__setattr__(sys, "source", source)
        return sys

    def trusted(self) -> Realization:
        """Return a copy that is its own source: none of its entries is round-off."""
        return self.derived_from(Realization(*self.matrices, self.dt))

    @property
    def T(self) -> Realization:
        sys = Realization(self.A.T, self.C.T, self.B.T, self.D.T, self.E.T, self.dt)
        return sys.derived_from(self.source.T) if self.source else sys

    @property
    def outputs(self) -> Array:
        """[C D]."""
        return np.hstack([self.C, self.D])

    def with_outputs(self, *rows: Array) -> Realization:
        """Return the same dynamics with other combinations of (x, u) as outputs."""
        C, D = np.hsplit(np.vstack(rows), [self.order])
        return Realization(self.A, self.B, C, D, self.E, self.dt)

    def closed(self, F: Array, W: Array) -> Realization:
        """Return the system from v, for u = F·x + W·v."""
        A, B, C, D, E = self.matrices
        return Realization(A + B @ F, B @ W, C + D @ F, D @ W, E, self.dt)

    def select(
        self, outputs: slice | list[int] = slice(None), inputs: slice | list[int] = slice(None)
    ) -> Realization:
        """Return some rows and columns of G, with the same dynamics."""
        D = self.D[outputs][:, inputs]
        sys = Realization(self.A, self.B[:, inputs], self.C[outputs], D, self.E, self.dt)
        return sys.derived_from(self.source.select(outputs, inputs)) if self.source else sys


def remembered(function: Function) -> Function:
    """Keep the results of a pure function of a realization, which only saves time.

    They are shared between calls, so nobody writes to them, and users get copies. A call with an
    array or a function among its arguments is not kept, since those can change.
    """

    @wraps(function)
    def recall(sys: Realization, *arguments: Any) -> Any:
        if any(callable(x) or isinstance(x, np.ndarray) for x in arguments):
            return function(sys, *arguments)
        if (key := (recall, arguments)) not in sys._cache:
            sys._cache[key] = function(sys, *arguments)
        return sys._cache[key]

    return cast(Function, recall)
