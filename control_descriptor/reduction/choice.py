"""Which zeros of G go into its range basis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import EPS, Array
from ..linalg.region import instability

Zeros = str | Callable[[complex], bool]
# Rounding leaves a point that was put on the unit circle this near to it.
_ON_CIRCLE = 8 * EPS
# A pole this close to the boundary, relative to its modulus, might be computed as unstable.
SAFETY = 1e-10


@dataclass(frozen=True)
class Choice:
    """A region of the extended complex plane, by name or by predicate.

    Points are given to it in multiples of `unit`, the frequency of the scaled system.
    """

    zeros: Zeros
    discrete: bool
    unit: float = 1.0

    @property
    def infinite(self) -> bool:
        """Whether infinity is in the region."""
        if callable(self.zeros):
            return bool(self.zeros(complex(np.inf)))
        return self.zeros in ("infinite", "all", "unstable" if self.discrete else "stable")

    @property
    def has_finite(self) -> bool:
        return self.zeros not in ("none", "infinite")

    @property
    def has_stable(self) -> bool:
        """Whether the region may hold finite points that are stable."""
        return self.has_finite and self.zeros != "unstable"

    def contains(self, values: Array) -> Array:
        """Mark the finite points that are in the region, each on its own."""
        if callable(self.zeros):
            return np.array(
                [bool(self.zeros(complex(value))) for value in self.unit * values], bool
            )
        unstable = instability(values, self.discrete) > 0
        named = {"unstable": unstable, "stable": ~unstable}
        return named.get(self.zeros, np.full(len(values), self.has_finite))

    def marks(self, values: Array) -> Array:
        """Mark the zeros that are in the region, which must not part a conjugate pair."""
        marks = self.contains(values)
        if not callable(self.zeros):
            return marks
        values = self.unit * values
        for value, mark in zip(values, marks, strict=True):
            if value.imag > 0 and bool(self.zeros(complex(value).conjugate())) != mark:
                raise ValueError(
                    f"the predicate `zeros` splits the conjugate pair at {value:.6g}; a real "
                    "factor needs a predicate that is symmetric about the real axis"
                )
        return marks


def inside(roots: Array, discrete: bool) -> Array:
    """Mark the settled roots that are strictly stable."""
    return instability(roots, discrete) < -_ON_CIRCLE * discrete


def on_boundary(roots: Array, discrete: bool) -> Array:
    """Mark the settled roots that lie on the stability boundary."""
    return np.abs(instability(roots, discrete)) <= _ON_CIRCLE * discrete


def require_unstable(zeros: Array, infinite: int, discrete: bool) -> None:
    """Refuse chosen zeros that an inner basis cannot hold."""
    stable = [f"{zero:.6g}" for zero in zeros[instability(zeros, discrete) <= 0]]
    if stable or (infinite and not discrete):
        raise ValueError(
            f"an inner basis can hold only unstable zeros, but `zeros` chooses the one at "
            f"{stable[0] if stable else 'infinity'}; use zeros='unstable' or inner=False"
        )


def require_assignable(poles: Array, order: int, zeros: Array) -> None:
    """Refuse poles that a basis of this order and with these zeros cannot have."""
    if len(poles) != order:
        raise ValueError(
            f"`poles` lists {len(poles)} poles, but this basis has {order}; give every pole"
        )
    for zero in zeros[lies_on_zero(poles, zeros)]:
        raise ValueError(
            f"`poles` puts a pole on the zero {zero:.6g} of the basis, which would "
            "cancel it; move that pole or leave the zero out"
        )


def lies_on_zero(poles: Array, zeros: Array) -> Array:
    """Mark the zeros that one of the poles would cancel."""
    return np.any(np.abs(poles[:, None] - zeros) <= 1e-7 * np.abs(zeros), axis=0)
