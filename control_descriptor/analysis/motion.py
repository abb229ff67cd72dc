"""A descriptor system's own state, as a standard state plus derivatives of the input."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

import numpy as np

from ..checks.acceptance import GOOD, POOR, Route, checked, kept, unwarned, warn
from ..checks.given import frequencies_over, own_entries
from ..checks.magnitudes import pole_span
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..extended.decoupling import Decoupling
from ..extended.double import Double
from ..extended.matrix import Precision
from ..extended.perturbed import Matrix
from ..extended.pivoting import margins
from ..extended.time_scales import TimeScales
from ..limits import BEARABLE, QUICK, SMALL, extended_seconds
from ..linalg import dense
from ..linalg.arrays import EPS, Array, condition, entrywise_condition, generic, size
from ..linalg.balance import balance_matrix, equilibrate
from ..linalg.exponential import exponential
from ..linalg.region import boundary_points
from ..linalg.spectrum import graded_eigenvalues
from ..model.evaluation import careful_values_at, values_at
from ..model.realization import Realization, remembered
from .minimal import minimal_realization
from .roots import count_finite_poles

# The relative errors of numbers that were typed or rotated, and of those from a long computation.
_TYPED, _COMPUTED = 3e-14, 1e-11
# A pivot or a coefficient that is this far above its error is not round-off.
_SURE = 1e4
_DIGITS = 80
# Beyond this condition the data leave a mode open, as they do the exact place of an integrator.
_OPEN = 1e11
# Magnifications of rounding that call for extended precision: if it is quick, and if it is not.
_LOSS, _FAILURE = 1e6, 0.1 * POOR / EPS
_DIRECTION = np.exp(0.7j)


@dataclass(frozen=True)
class Motion:
    """x = basis·ξ + Σ states[k]·u⁽ᵏ⁾ and y = C·ξ + D·u + Σ derivatives[k]·u⁽ᵏ⁺¹⁾.

    `standard` has the state ξ and the matrices C and D. In discrete time u⁽ᵏ⁾ is the input k
    steps ahead. The last matrix of a derivative is not zero.
    """

    standard: Realization
    basis: Array
    states: list[Array]
    derivatives: list[Array]
    _jump: Callable[[], tuple[Array, list[Array]]]

    @cached_property
    def jump(self) -> tuple[Array, list[Array]]:
        """The maps from the state x before the start to ξ after it, and to y's impulses δ⁽ᵏ⁾."""
        with np.errstate(all="ignore"):
            return self._jump()

    @cached_property
    def rate(self) -> float:
        """Roughly the speed of the fastest mode."""
        return size(_balanced(self.standard.A))


@kept
def motion(sys: Realization) -> Motion:
    """Decouple the system. `basis` and the dynamics of ξ depend on A and E alone.

    With invertible E, ξ is x. If the dynamic states are some of the given ones, ξ is those,
    unless rounding in such coordinates would move a pole.
    """
    if sys.is_standard or _is_safely_invertible(sys):
        identity, (A, B, C, D, E) = np.eye(sys.order), sys.matrices
        if not sys.is_standard:
            rows = equilibrate(E)[0][:, None]
            A, B = np.split(dense.solve(rows * E, rows * np.hstack([A, B])), [sys.order], axis=1)
        standard = Realization(A, B, C, D, identity, sys.dt)
        return Motion(standard, identity, [], [], lambda: (identity, []))
    route = Route("elimination", lambda: [_eliminated(sys)])
    return checked(
        "standard form", [route], lambda found: _error(sys, found), order=sys.order
    ).value


def dae_index(sys: Realization) -> int:
    """Return the index: the state needs one derivative fewer of a drive in every equation."""
    I = np.eye(sys.order)
    with unwarned() as messages:
        found = motion(Realization(sys.A, I, I, 0 * I, sys.E, sys.dt))
    # Only the ranks matter here, not the digits of the motion.
    if messages and found.standard.order != count_finite_poles(_pencil(sys)):
        warn("index: two methods disagree on the ranks of the pencil; other variables may help")
    return len(found.states)


def careful_motion(sys: Realization) -> Motion:
    """Decouple the system in whatever coordinates keep its slow modes best."""
    found = motion(sys)
    precise = _precise_motion(sys) if _is_stiff(sys, found) else None
    if precise is None or precise.standard.order != found.standard.order:
        return found
    return precise if found.derivatives else replace(precise, derivatives=[])


def _is_quick(sys: Realization, seconds: float = QUICK) -> bool:
    """Whether extended precision takes no longer. It is a quarter of a whole reduction here."""
    return extended_seconds(sys.order, _DIGITS) / 4 <= seconds


def _is_stiff(sys: Realization, found: Motion) -> bool:
    """Whether the data determine a mode that is many decades slower than the fastest.

    Unless extended precision is quick, rounding must also spoil that mode in the present states.
    """
    if not _is_quick(sys, BEARABLE) or condition(_balanced(found.standard.A)) < _LOSS:
        return False
    speeds = _speeds(found)
    return any(
        _sensitivity(sys, speed) < _OPEN and (_is_quick(sys) or _is_spoiled(found, speed))
        for speed in speeds[speeds < found.rate / _LOSS]
    )


def _is_spoiled(found: Motion, speed: float) -> bool:
    """Whether a change in the last digit of A shows in the motion at this speed."""
    A = _balanced(found.standard.A) / speed
    flow, other = (exponential(M, extra_terms=0) for M in (A, A * (1 + EPS * generic(*A.shape))))
    with np.errstate(all="ignore"):
        return size(flow - other) > _FAILURE * EPS * size(flow)


def _speeds(found: Motion) -> Array:
    """Return the sizes of the nonzero poles, one for each decade."""
    sizes = np.abs(graded_eigenvalues(found.standard.A)) if found.standard.order else np.zeros(0)
    return 10 ** np.unique(np.round(np.log10(sizes[sizes > 0])))


def _sensitivity(sys: Realization, speed: float) -> float:
    """Return by how much the pencil magnifies the errors of its entries, at a complex point."""
    return entrywise_condition(
        speed * _DIRECTION * sys.E - sys.A, speed * np.abs(sys.E) + np.abs(sys.A)
    )


@dataclass(frozen=True)
class _Decoupled(Generic[Matrix]):
    """A decoupled pencil and the other matrices, in one arithmetic."""

    pencil: Decoupling[Matrix]
    E: Matrix
    B: Matrix
    C: Matrix
    D: Matrix

    @cached_property
    def response(self) -> tuple[Matrix, list[Matrix]]:
        return self.pencil.response(self.B)

    @cached_property
    def derivatives(self) -> list[Matrix]:
        return [(self.C @ X).trimmed() for X in self.response[1][1:]]

    def motion(
        self,
        sys: Realization,
        dynamics: Array,
        into: Callable[[Matrix], Array],
        out_of: Callable[[Matrix], Array],
    ) -> Motion:
        """Round the results; `into` and `out_of` round the maps into ξ and out of it."""
        pencil, C, (B, X) = self.pencil, self.C, self.response
        D = (self.D + C @ X[0]).trimmed().value + 0.0 if X else sys.D
        standard = Realization.standard(dynamics, into(B), out_of(C @ pencil.basis), D, sys.dt)

        def jump() -> tuple[Array, list[Array]]:
            start, kicks = pencil.response(self.E)
            return into(start), _values([C @ kick for kick in kicks])

        basis = _without_idle_rows(out_of(pencil.basis), pencil.basis)
        states = [_without_idle_rows(M.value, M) for M in X[:1]] + _values(X[1:])
        return Motion(standard, basis, states, _values(self.derivatives), jump)


def _decoupled(sys: Realization, noise: float) -> _Decoupled[Double]:
    A, B, C, D, E = (Double.of(M, noise) for M in sys.matrices)
    return _Decoupled(Decoupling.of(A, E), E, B, C, D)


def _rounded(sys: Realization, parts: _Decoupled[Double]) -> Motion:
    """Return the motion in some of the given states, in new units if those are far apart."""
    J = parts.pencil.dynamics.value + 0.0
    t, own = balance_matrix(J), len(J) == np.count_nonzero(sys.E.any(axis=0))
    if own or size(J) < 1e3 * size(_balanced(J)):
        t = np.ones(len(J))
    t_column = t[:, None]
    return parts.motion(
        sys, J * t / t_column, lambda M: M.value / t_column + 0.0, lambda M: M.value * t + 0.0
    )


@remembered
def _precise_motion(sys: Realization) -> Motion | None:
    """Return the motion by extended precision, with its time scales apart; None on failure."""
    # A and E come first, so that their perturbations do not depend on the number of inputs.
    A, E, B, C, D = Precision(digits=_DIGITS).lift(sys.A, sys.E, sys.B, sys.C, sys.D)
    with suppress(Breakdown), np.errstate(all="ignore"):
        parts = _Decoupled(Decoupling.of(A, E), E, B, C, D)
        # The poles near z = 0 are delays, not slow modes, and parting them makes G cancel.
        scales = TimeScales(parts.pencil.dynamics, sweeps=0 if sys.discrete else 3)
        return parts.motion(sys, scales.dynamics, scales.into, scales.out_of)
    return None


def _eliminated(sys: Realization) -> Motion:
    typed = _decoupled(sys, _TYPED)
    if (computed := _as_computed(sys, typed)) is not None:
        found = _with_true_derivatives(sys, computed, _rounded(sys, computed))
        # Only G can show that what looks like round-off in A and E is data after all.
        if _error(sys, found) <= POOR:
            return found
    found = _rounded(sys, typed)
    if found.standard.order < sys.order and _is_quick(sys, BEARABLE):
        found = _corrected(sys, found, typed.pencil.E.value)
    return _with_true_derivatives(sys, typed, found)


def _as_computed(sys: Realization, typed: _Decoupled[Double]) -> _Decoupled[Double] | None:
    """Decouple with larger errors, if some finite poles come from an earlier computation."""
    pencil = _pencil(sys)
    clean = own_entries(pencil)
    if typed.pencil.margin < _SURE or clean is not pencil:
        with suppress(Breakdown):
            computed = _decoupled(replace(sys, A=clean.A, E=clean.E), _COMPUTED)
            if typed.pencil.order != computed.pencil.order and (
                clean is not pencil or computed.pencil.order == count_finite_poles(pencil)
            ):
                return computed
    return None


def _with_true_derivatives(sys: Realization, parts: _Decoupled[Double], found: Motion) -> Motion:
    """Drop the improper part if it comes from the errors of an earlier computation."""
    if not found.derivatives:
        return found
    clean = own_entries(sys)
    if max(margins(M).max(initial=0.0) for M in parts.derivatives) < _SURE or clean is not sys:
        with suppress(Breakdown):
            if not _values(_decoupled(clean, _COMPUTED).derivatives) and (
                clean is not sys or minimal_realization(sys).value.is_standard
            ):
                return replace(found, derivatives=[])
    return found


def _pencil(sys: Realization) -> Realization:
    return Realization(sys.A, sys.B[:, :0], sys.C[:0], sys.D[:0, :0], sys.E, sys.dt)


def _corrected(sys: Realization, found: Motion, E: Array) -> Motion:
    """Keep the given coordinates, unless rounding in them loses what the data determine."""
    sensitive = False
    if max(condition(_balanced(found.standard.A)), condition(E)) > _LOSS:
        # A pole that is lost already may lie anywhere below the others.
        speeds = np.append(_speeds(found), (found.rate or 1.0) * np.array([1e-12, 1e-16]))
        sensitive = _is_sensitive(sys, found, E, speeds)
    # Over so many decades, double precision may take an entry for zero.
    wide = _decades(sys.A) + _decades(sys.E) > 13 and _is_quick(sys)
    precise = _precise_motion(sys) if sensitive or wide else None
    if precise is None or precise.standard.order == sys.order:
        return found
    # A pole at zero alone, as of a free mechanism, is no reason to give up the given states.
    speeds = _speeds(precise)
    if precise.standard.order != found.standard.order or (
        sensitive and _is_sensitive(sys, found, E, speeds[speeds > 1e-20 * precise.rate])
    ):
        return precise
    standard = replace(found.standard, D=precise.standard.D)
    return replace(found, standard=standard, derivatives=precise.derivatives)


def _is_sensitive(sys: Realization, found: Motion, E: Array, speeds: Array) -> bool:
    """Whether rounding E⁻¹A and E⁻¹B, for any B, costs many more digits than rounding the data."""
    A, I, inverse = found.standard.A, found.standard.E, dense.inv(E)
    limit = _LOSS if _is_quick(sys) else _FAILURE
    for speed in speeds:
        try:
            resolvent = dense.inv(speed * _DIRECTION * I - A)
        except Breakdown:
            continue
        sizes = np.abs(resolvent @ inverse)
        # An ordinary stiff model has large entries in A, and should keep its coordinates.
        errors = np.abs(resolvent) @ (np.abs(inverse) + np.abs(A) @ sizes / 100)
        growth = (errors / np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0))).max()
        if growth > limit and _sensitivity(sys, speed) < min(growth / 100, _OPEN):
            return True
    return False


def _is_safely_invertible(sys: Realization) -> bool:
    E = sys.E
    if not (E.any(axis=0).all() and E.any(axis=1).all()):
        return False
    if _decades(E) > 13 and not np.array_equal(E, own_entries(_pencil(sys)).E):
        # A small capacitance is not round-off.
        return np.count_nonzero(E) == len(E)
    rows, columns = equilibrate(E)
    return condition(rows[:, None] * E * columns) < 1e8


def _error(sys: Realization, found: Motion) -> float:
    """Measure the distance from G, less what rounding G's entries explains.

    It is relative to the terms of the sum: where these cancel, they do in any standard form.
    """
    A, B, C, D, I = found.standard.matrices
    if len(A) == sys.order or not D.size:
        return 0.0
    sys, worst = own_entries(sys), 0.0
    if condition(_balanced(A - sys.discrete * I)) < 1e4 and (span := pole_span(found.standard)):
        points = boundary_points(frequencies_over(span, sys.discrete, sys.order), sys.discrete)
    else:
        # Rounding may have hidden a slow pole of the result, but those of a large pencil cost much.
        points = probe_points(sys if sys.order <= SMALL else found.standard)
    for point, given in zip(points, values_at(sys, points), strict=True):
        with suppress(Breakdown):
            X, here = dense.solve(point * I - A, B), np.array([point])
            terms = [M * point**k for k, M in enumerate(found.derivatives, 1)]
            scale = np.linalg.norm(np.abs(C) @ np.abs(X) + sum(map(np.abs, [D, *terms]))) + 1e-300
            error = float(np.linalg.norm(C @ X + D + sum(terms) - given))
            if error > GOOD * scale:
                given, noise = careful_values_at(sys, here)
                ours = values_at(found.standard, here, careful=True) + sum(terms)
                error = np.linalg.norm(ours - given) - 30 * noise[0]
            worst = max(worst, float(error / (scale + np.linalg.norm(given))))
    return float(worst)


def _decades(M: Array) -> float:
    """Return the number of decades between the least and the largest nonzero entry."""
    sizes = np.abs(M[M != 0])
    return float(np.log10(sizes.max()) - np.log10(sizes.min())) if sizes.size else 0.0


def _balanced(M: Array) -> Array:
    t = balance_matrix(M)
    return M * t / t[:, None]


def _without_idle_rows(values: Array, M: Matrix) -> Array:
    """Clear the rows in which nothing is significant; in the others, the errors may cancel."""
    return np.where(M.trimmed().value.any(axis=1, keepdims=True), values, 0.0)


def _values(coefficients: list[Matrix]) -> list[Array]:
    values = [M.trimmed().value + 0.0 for M in coefficients]
    while values and not values[-1].any():
        values.pop()
    return values
