"""Exact changes of units that bring a system's entries near 1."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import Breakdown
from ..linalg.arrays import Array, condition, power_of_two, size
from ..linalg.balance import balance_matrix, balance_pencil, balance_signals
from ..linalg.rank import Policy
from ..linalg.spectrum import rough_eigenvalues
from .realization import Realization

_DEFAULT = Policy()
_EXTREME = 1e60


@dataclass(frozen=True, eq=False)
class Scaled:
    """A system with system(λ/frequency) = diag(outputs)·G(λ)·diag(inputs).

    G's state is `states` times its state, and `rate` is a typical speed of its dynamics.
    """

    system: Realization
    frequency: float
    inputs: Array
    outputs: Array
    states: Array
    rate: float
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def derived_from(self, source: Realization) -> Scaled:
        """Return a copy whose system knows a source of G, in the same units."""
        (A, B, C, D, E), left, right = source.matrices, self.outputs[:, None], self.inputs
        source = Realization(
            A, B * right, left * C, left * D * right, E * self.frequency, source.dt
        )
        return replace(self, system=self.system.derived_from(source))

    def restore(
        self, sys: Realization, *, inputs: bool, outputs: bool, states: bool = False
    ) -> Realization:
        """Undo the scaling of time, and of the signals that `sys` shares with the system.

        It can share the states only if it is standard.
        """
        A, B, C, D, E = sys.matrices
        right = self.inputs if inputs else 1.0
        left = self.outputs[:, None] if outputs else 1.0
        B, C = B * self.frequency / right, C / left
        if states:
            t = self.states[:, None]
            A, B, C = A * t / t.T, B * t, C / t.T
        else:
            common = balance_signals(B, C)
            B, C = B / common, C * common
        return Realization(A * self.frequency, B, C, D / left / right, E, sys.dt)


def scale(sys: Realization, policy: Policy = _DEFAULT) -> Scaled:
    """Scale equations, states, inputs, outputs and continuous time by powers of two.

    A, E and each column of [B; D] and row of [C D] get a norm near 1. An invertible diagonal
    E is a mere scaling of the equations, and becomes I.
    """
    sizes = [float(np.abs(M).max(initial=0.0)) for M in sys.matrices]
    if any(size and not 1 / _EXTREME < size < _EXTREME for size in sizes):
        return _scale_extreme(sys, policy, sizes)
    return _scale(sys, policy)


def _scale_extreme(sys: Realization, policy: Policy, sizes: list[float]) -> Scaled:
    """Bring whole matrices near 1 first, as the squares of their entries would leave the range."""
    a, b, c, _, e = (float(power_of_two(size)) for size in sizes)
    top = a if not sys.discrete else e
    inputs, outputs = top / b, 1 / c
    if (through := sizes[3] * inputs * outputs) > 1:
        inputs /= float(power_of_two(through))
    A, B, C, D, E = sys.matrices
    matrices = A / top, B / top * inputs, C * outputs, D * inputs * outputs, E / e
    if not all(np.isfinite(M).all() for M in matrices) or not 0 < inputs * outputs < np.inf:
        raise Breakdown("scaling: the gain overflows; change the units of the model")
    found = _scale(Realization(*matrices, sys.dt), policy)
    units = found.frequency * top / e, found.inputs * inputs, found.outputs * outputs
    return Scaled(found.system, *units, found.states, found.rate)


def _scale(sys: Realization, policy: Policy) -> Scaled:
    A, B, C, D, E = sys.matrices
    n, diagonal = sys.order, sys.E.diagonal()
    folded = diagonal.all() and np.count_nonzero(E) == n
    # Sampled fast, a plant has A near E, and its dynamics are in the difference.
    fast = (
        sys.discrete and folded and n > 0 and np.median(np.abs(A.diagonal() / diagonal - 1)) < 0.05
    )
    S = np.block([[A - E if fast else A, B], [C, D]])
    rows, columns, typical = balance_pencil(S, E, policy.round_off, fast or not sys.discrete)
    if policy.entrywise and not folded and not sys.discrete:
        # The entries vote for the speed of the largest group of poles; go between the groups.
        left, right = rows[:n, None], columns[:n]
        speed = _mean_speed(left * A * right, left * typical * E * right)
        if speed and power_of_two(speed) != 1:
            typical *= speed
            rows, columns, _ = balance_pencil(S, typical * E, policy.round_off, False)
    outputs, inputs = power_of_two(rows[n:]), power_of_two(columns[n:])
    if folded:
        states = power_of_two(np.sqrt(columns[:n] / (rows[:n] * np.abs(diagonal) * typical)))
        equations, E = 1 / (states * diagonal), np.eye(n)
        A = equations[:, None] * A * states
        if policy.entrywise:
            t = balance_matrix(A - sys.discrete * E)
            A, states, equations = A * t / t[:, None], states * t, equations / t
        top = 1.0 if sys.discrete else float(power_of_two(size(A) or typical))
        bottom = 1.0
    else:
        states, equations = power_of_two(columns[:n]), power_of_two(rows[:n])
        A, E = equations[:, None] * A * states, equations[:, None] * E * states
        top, bottom = float(power_of_two(size(A))), float(power_of_two(size(E)))
        if sys.discrete:
            top = bottom = max(top, bottom)
    B = (equations / top)[:, None] * B * inputs
    C, D = outputs[:, None] * C * states, outputs[:, None] * D * inputs
    left, right, common = _signal_scales(B, C, D)
    B, C, D = B / common * right, left[:, None] * C * common, left[:, None] * D * right
    if not all(np.isfinite(M).all() for M in (A, B, C, D, E)):
        raise Breakdown("scaling: the entries overflow; change the units of the model")
    system, frequency = Realization(A / top, B, C, D, E / bottom, sys.dt), top / bottom
    rate = min(typical, 1.0) if sys.discrete else typical / frequency
    return Scaled(system, frequency, inputs * right, outputs * left, states * common, rate)


def _mean_speed(A: Array, E: Array) -> float:
    """Return the geometric mean of the finite, nonzero eigenvalues; 0 if there is none."""
    if max(condition(A), condition(E)) < 1e12:
        return float(np.exp((np.linalg.slogdet(A)[1] - np.linalg.slogdet(E)[1]) / len(A)))
    speeds = np.abs(rough_eigenvalues(A, E))
    return float(np.exp(np.log(speeds[speeds > 0]).mean())) if speeds.any() else 0.0


def _signal_scales(B: Array, C: Array, D: Array) -> tuple[Array, Array, float]:
    """Return scales of the outputs and of the inputs, and one for all the states."""
    b, c, d = (B * B).sum(axis=0), (C * C).sum(axis=1), D * D
    left, right, common = np.ones(len(c)), np.ones(len(b)), 1.0
    for _ in range(3):
        if b.any() and c.any():
            common = float(power_of_two(((b * right**2).max() / (c * left**2).max()) ** 0.25))
        right /= power_of_two(right * np.sqrt(b / common**2 + left**2 @ d))
        left /= power_of_two(left * np.sqrt(c * common**2 + d @ right**2))
    return left, right, common


def with_balanced_states(sys: Realization) -> Realization:
    """Return the system with its states in balanced units. This rounds nothing."""
    (A, B, C, D, E), t = sys.matrices, state_scales(sys)
    return Realization(A * t / t[:, None], B / t[:, None], C * t, D, E * t / t[:, None], sys.dt)


def state_scales(sys: Realization) -> Array:
    """Return the powers of two by which to divide the states, so that rows and columns balance."""
    (A, B, C, _, E), n = sys.matrices, sys.order
    M, common = np.zeros((n + 1, n + 1)), balance_signals(B, C)
    M[:n, :n] = np.abs(A - sys.discrete * E)
    M[:n, n] = np.abs(B).max(axis=1, initial=0.0) / common
    M[n, :n] = np.abs(C).max(axis=0, initial=0.0) * common
    t = balance_matrix(M)[:n]
    return t * balance_signals(B / t[:, None], C * t)
