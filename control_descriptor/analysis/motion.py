"""A descriptor system's own state, as a standard state plus derivatives of the input."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks.acceptance import GOOD, Route, checked
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..model.evaluation import rounding_error, values_at
from ..model.realization import Realization, remembered
from ..pencils import dense
from ..pencils.arrays import Array, condition
from ..pencils.balance import equilibrate
from ..pencils.decoupling import Decoupling, Matrix
from ..pencils.jitter import Jittered
from ..reduction.transformations import divided
from .minimal import minimal_realization
from .structure import finite_poles

# The relative errors of numbers that were typed or rotated, and of those from a long computation.
_SHARP, _BLUNT = 3e-14, 1e-11
# A pivot or a coefficient that is this far above its error needs no second opinion.
_SURE = 1e4
# An entry this small beside the largest may be the residue of an earlier computation.
_RESIDUE = 1e-13


@dataclass(frozen=True)
class Motion:
    """x = basis·ξ + Σ states[k]·u⁽ᵏ⁾ and y = C·ξ + D·u + Σ derivatives[k]·u⁽ᵏ⁺¹⁾.

    `standard` has the state ξ and the matrices C and D. In discrete time u⁽ᵏ⁾ is the input k
    steps ahead. Neither list ends in a zero matrix.
    """

    standard: Realization
    basis: Array
    states: list[Array]
    derivatives: list[Array]
    _jump: Callable[[], tuple[Array, list[Array]]]

    @cached_property
    def jump(self) -> tuple[Array, list[Array]]:
        """The maps from the state x before the start to ξ after it, and to y's impulses δ⁽ᵏ⁾."""
        return self._jump()


@dataclass(frozen=True)
class _Reading:
    """A decoupled pencil, with the view of the data's errors that it rests on."""

    pencil: Decoupling
    B: Matrix
    C: Matrix
    D: Matrix
    E: Matrix

    @classmethod
    def of(cls, sys: Realization, noise: float) -> _Reading:
        A, B, C, D, E = (Jittered.of(M, noise) for M in sys.matrices)
        return cls(Decoupling.of(A, E), B, C, D, E)

    @cached_property
    def response(self) -> tuple[Matrix, list[Matrix]]:
        return self.pencil.response(self.B)

    @cached_property
    def derivatives(self) -> list[Matrix]:
        return [(self.C @ X).trimmed() for X in self.response[1][1:]]

    def motion(self, sys: Realization) -> Motion:
        pencil, C, (B, X) = self.pencil, self.C, self.response
        D = (self.D + C @ X[0]).trimmed() if X else self.D
        parts = [M.value + 0.0 for M in (pencil.dynamics, B, C @ pencil.basis, D)]
        standard = Realization.standard(parts[0], parts[1], parts[2], parts[3], sys.dt)
        basis = pencil.basis.trimmed().value.copy()
        return Motion(standard, basis, _values(X), _values(self.derivatives), self._jump)

    def _jump(self) -> tuple[Array, list[Array]]:
        with np.errstate(all="ignore"):
            start, X = self.pencil.response(self.E)
            return start.value.copy(), _values([self.C @ part for part in X])


@remembered
def motion(sys: Realization) -> Motion:
    """Decouple the system. `basis` and the dynamics of ξ depend on A and E alone.

    With invertible E, ξ is x. If the dynamic states are some of the given ones, ξ is those.
    """
    if sys.is_standard or _is_safely_invertible(sys.E):
        identity = np.eye(sys.order)
        standard = sys if sys.is_standard else divided(sys)
        return Motion(standard, identity, [], [], lambda: (identity, []))
    return checked(
        "elimination of the algebraic states",
        [Route("elimination", lambda: [_eliminated(sys)])],
        lambda found: _error(sys, found),
        order=sys.order,
    ).value


def _eliminated(sys: Realization) -> Motion:
    reading, cleared = _chosen_reading(sys), _without_residues(sys)
    found = reading.motion(sys)
    margin = max((M.margin for M in reading.derivatives), default=0.0)
    if found.derivatives and (margin < _SURE or cleared is not sys):
        blunt = _Reading.of(cleared, _BLUNT).motion(sys)
        if not blunt.derivatives and (
            _is_filled(sys) or minimal_realization(sys).value.is_standard
        ):
            return replace(found, derivatives=[])
    return found


def _chosen_reading(sys: Realization) -> _Reading:
    """Trust each entry, unless the count of finite poles says that some are mere residues."""
    sharp, pencil = _Reading.of(sys, _SHARP), sys.select([], [])
    if sharp.pencil.margin < _SURE or _without_residues(pencil) is not pencil:
        try:
            blunt = _Reading.of(_without_residues(sys), _BLUNT)
        except Breakdown:
            return sharp
        if sharp.pencil.order != blunt.pencil.order and (
            _is_filled(sys) or blunt.pencil.order == len(finite_poles(pencil))
        ):
            return blunt
    return sharp


def _without_residues(sys: Realization) -> Realization:
    """Clear the entries that are tiny both in the given units and in evened ones."""
    A, B, C, D, E = sys.matrices
    rows, columns = equilibrate(_relative(A) + _relative(E))
    left, lone = rows[:, None], np.outer(*((E != 0).sum(axis=k) == 1 for k in (1, 0)))
    residues = [
        _tiny(A, left * columns, None),
        _tiny(B, left, 0),
        _tiny(C, columns, 1),
        np.zeros(D.shape, bool),
        # A small capacitance is no residue.
        _tiny(E, left * columns, None) & ~lone,
    ]
    if not any(marks.any() for marks in residues):
        return sys
    A, B, C, D, E = (np.where(r, 0.0, M) for r, M in zip(residues, sys.matrices, strict=True))
    return Realization(A, B, C, D, E, sys.dt)


def _is_filled(sys: Realization) -> bool:
    """Whether residues outnumber the zeros, as after a rotation there and back."""
    given, cleared = (np.count_nonzero([M.A, M.E]) for M in (sys, _without_residues(sys)))
    return bool(given - cleared > 2 * sys.A.size - given)


def _tiny(M: Array, units: Array, axis: int | None) -> Array:
    return (M != 0) & (np.maximum(_relative(M, axis), _relative(M * units, axis)) < _RESIDUE)


def _relative(M: Array, axis: int | None = None) -> Array:
    return np.abs(M) / np.abs(M).max(axis=axis, keepdims=True, initial=1e-300)


def _is_safely_invertible(E: Array) -> bool:
    if not (E.any(axis=0).all() and E.any(axis=1).all()):
        return False
    rows, columns = equilibrate(E)
    clean = np.count_nonzero(E) == len(E) or not _tiny(E, np.ones(1), None).any()
    return clean and condition(rows[:, None] * E * columns) < 1e8


def _error(sys: Realization, found: Motion) -> float:
    """Measure the distance from G, less what rounding G's entries explains.

    It is relative to the terms of the sum: where these cancel, they do in any standard form.
    """
    A, B, C, D, I = found.standard.matrices
    if len(A) == sys.order or not D.size:
        return 0.0
    points, worst = probe_points(found.standard), 0.0
    for point, given in zip(points, values_at(sys, points), strict=True):
        with suppress(Breakdown):
            X = dense.solve(point * I - A, B)
            terms = [M * point**k for k, M in enumerate([D, *found.derivatives])]
            scale = np.linalg.norm(np.abs(C) @ np.abs(X) + sum(map(np.abs, terms))) + 1e-300
            error = np.linalg.norm(C @ X + sum(terms) - given)
            if error > GOOD * scale:
                error -= 30 * np.linalg.norm(rounding_error(sys, point))
            worst = max(worst, error / (scale + np.linalg.norm(given)))
    return float(worst)


def _values(coefficients: list[Matrix]) -> list[Array]:
    values = [M.trimmed().value.copy() for M in coefficients]
    while values and not values[-1].any():
        values.pop()
    return values
