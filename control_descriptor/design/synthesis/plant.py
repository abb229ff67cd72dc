"""The generalized plant, and reductions of its path from u to z."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...checks.probes import probe_points
from ...linalg import dense
from ...linalg.arrays import Array
from ...linalg.spectrum import rough_eigenvalues
from ...model.evaluation import bounded_values_at, norms, values_at
from ...model.realization import Realization, Timebase


class Blocks(NamedTuple):
    """x′ = A·x + B1·w + B2·u,  z = C1·x + D11·w + D12·u,  y = C2·x + D21·w + D22·u."""

    A: Array
    B1: Array
    B2: Array
    C1: Array
    C2: Array
    D11: Array
    D12: Array
    D21: Array
    D22: Array


class Gains(NamedTuple):
    """Typical gains: from w to z, from each u to z, and from w to each y; and a typical speed."""

    level: float
    inputs: Array
    outputs: Array
    speed: float

    def norm(self, peak: bool) -> float:
        """Return a typical peak gain from w to z, or a typical 2-norm."""
        return self.level * (1 if peak else self.speed**0.5)


@dataclass(frozen=True)
class Plant:
    """A system from (w, u) to (z, y). `dual` tells that it is the transpose of the user's."""

    sys: Realization
    nmeas: int
    ncon: int
    dual: bool = False

    @classmethod
    def of(cls, blocks: Blocks, dt: Timebase, dual: bool) -> Plant:
        A, B1, B2, C1, C2, D11, D12, D21, D22 = blocks
        D = np.vstack([np.hstack([D11, D12]), np.hstack([D21, D22])])
        sys = Realization.standard(A, np.hstack([B1, B2]), np.vstack([C1, C2]), D, dt)
        return cls(sys, D22.shape[0], D22.shape[1], dual)

    @cached_property
    def T(self) -> Plant:
        return Plant(self.sys.T, self.ncon, self.nmeas, not self.dual)

    @cached_property
    def blocks(self) -> Blocks:
        A, B, C, D, _ = self.sys.matrices
        inputs = B[:, : -self.ncon], B[:, -self.ncon :]
        return Blocks(A, *inputs, C[: -self.nmeas], C[-self.nmeas :], *self.parts(D))

    def parts(self, M: Array) -> tuple[Array, Array, Array, Array]:
        """Return the blocks 11, 12, 21 and 22 of a matrix of the plant's shape, or of a stack."""
        p, m = -self.nmeas, -self.ncon
        return M[..., :p, :m], M[..., :p, m:], M[..., p:, :m], M[..., p:, m:]

    def penalized(self, rows: Array) -> Plant:
        """Append combinations of (x, u) to z."""
        (z, y), n = np.vsplit(self.sys.outputs, [-self.nmeas]), self.sys.order
        rows = np.insert(rows, [n] * (self.sys.shape[1] - self.ncon), 0.0, axis=1)
        return replace(self, sys=self.sys.with_outputs(z, rows, y)) if len(rows) else self

    def with_gain(self, gain: Array) -> Plant:
        """Add gain·y to u, where D22 = 0."""
        A, B, C, D, _ = self.sys.matrices
        inputs, y = np.vstack([B, D])[:, -self.ncon :], np.hstack([C, D])[-self.nmeas :]
        top, bottom = np.vsplit(np.block([[A, B], [C, D]]) + inputs @ gain @ y, [len(A)])
        (A, B), (C, D) = np.hsplit(top, [len(A)]), np.hsplit(bottom, [len(A)])
        return replace(self, sys=Realization.standard(A, B, C, D, self.sys.dt))

    @cached_property
    def gains(self) -> Gains:
        """The medians near the poles, which carry the units of the signals."""
        if self.dual:
            # Where a unit is free, both paths must take the same.
            found = self.T.gains
            return found._replace(inputs=found.outputs, outputs=found.inputs)
        sys, points = self.sys, probe_points(self.sys)
        poles = dense.eigvals(sys.A) if sys.is_standard else rough_eigenvalues(sys.A, sys.E)
        speeds, marks = np.abs(poles - sys.discrete), np.abs(points - sys.discrete)
        if (moving := speeds[speeds > marks.min()]).size:
            # A stiff lag adds decades to the span, but only one pole. Integrators count as slow.
            ratios = speeds.clip(moving.min())[:, None] / marks
            points = points[np.abs(np.log(ratios)).argmin(axis=1)]
        points, counts = np.unique(points, return_counts=True)
        values = np.abs(values_at(self.sys, points))
        if not values.min() > 1e-8 * values.max():
            values, bounds = map(np.abs, bounded_values_at(self.sys, points))
            values[values < 1e3 * bounds] = 0
        counts *= np.isfinite(norms(values))
        P11, P12, P21, P22 = self.parts(np.repeat(values, counts, axis=0))
        inputs, outputs = _median(np.hypot.reduce(P12, 1)), _median(np.hypot.reduce(P21, 2))
        # A signal that has no path of its own takes its unit from the block between u and y.
        between = _median(P22) / np.where(outputs, outputs, np.inf)[:, None]
        through = (between / np.where(inputs, inputs, np.inf)).max()
        level = float(_median(norms(P11))) or 1 / (through or 1.0)
        inputs = np.where(inputs, inputs, level * between.max(axis=0))
        # If that unit is free, u moves the state about as far as w does.
        reach = np.linalg.norm(sys.B, axis=0)
        free = level * reach[-self.ncon :] / (reach[: -self.ncon].max() or 1.0)
        inputs = np.where(inputs, inputs, np.where(free, free, 1.0))
        outputs = np.where(outputs, outputs, level * (_median(P22) / inputs).max(axis=1))
        speed = float(_median(np.abs(np.repeat(points, counts) - sys.discrete)))
        return Gains(level, inputs, np.where(outputs, outputs, 1.0), speed)


def _median(M: Array) -> Array:
    return np.sort(M, axis=0)[(len(M) - 1) // 2] if len(M) else np.zeros(M.shape[1:])


@dataclass(frozen=True)
class Path:
    """A system that gives the z of a plant, and whose state and input are `variables`·(x, u).

    The state does not depend on u. Any outputs after those of z are penalties. A `plain` path
    is well scaled, and has no zero that is not stable.
    """

    sys: Realization
    variables: Array
    states: Array
    plain: bool = False

    @classmethod
    def of(cls, sys: Realization, variables: Array, order: int) -> Path:
        """Return the path of a plant with `order` states."""
        return cls(sys, variables, variables[: sys.order, :order])

    def then(self, inner: Path) -> Path:
        """Return a further reduction, which is given in the variables of this one."""
        return Path(inner.sys, inner.variables @ self.variables, inner.states @ self.states)

    def penalized(self, rows: Array) -> Path:
        """Append combinations of the path's own state and input to its outputs."""
        return Path(self.sys.with_outputs(self.sys.outputs, rows), self.variables, self.states)

    def fed_back(self, F: Array) -> Path:
        """Return the same path, for the plant in which F·x is added to u."""
        change = np.eye(sum(F.shape))
        change[F.shape[1] :, : F.shape[1]] = F
        return replace(self, variables=self.variables @ change)

    def injected(self, gain: Array, mix: Array) -> Path:
        """Return the path of the plant in which gain·z drives x too, and z is then mix·z."""
        (A, B, C, D, _), H = self.sys.matrices, self.states @ gain
        sys = Realization.standard(A + H @ C, B + H @ D, mix @ C, mix @ D, self.sys.dt)
        return replace(self, sys=sys)

    def disturbance(self, plant: Plant) -> tuple[Array, Array]:
        """Return the matrices by which w enters the path's state and outputs."""
        B1, D11 = plant.blocks.B1, plant.blocks.D11
        more = np.zeros((self.sys.shape[0] - len(D11), D11.shape[1]))
        return self.states @ B1, np.vstack([D11, more])
