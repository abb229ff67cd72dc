"""From any plant to a minimal, proper one; and from its controller back.

A static feedback makes the poles at infinity finite, if u moves them and y shows them. The others
are those of improper weights, which ask the controller to roll off. So it starts or ends with
lags, which join the plant and there cancel those poles. The controller is an observer, whose
copy of the lags is exact; so they add no state to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.minimal import minimal_realization
from ...analysis.motion import Motion, motion
from ...analysis.standard import require_regular
from ...errors import Breakdown, SingularPencilError
from ...linalg import dense
from ...linalg.accurate import Accurate
from ...linalg.arrays import Array, block_diagonal, generic
from ...linalg.balance import equilibrate
from ...model.algebra import lft, multiply
from ...model.evaluation import values_at
from ...model.realization import Realization
from ...model.scaling import with_balanced_states
from .plant import Plant
from .zeros import NULL


@dataclass(frozen=True)
class Proper:
    """The plant between `lags` at u and at y, in a loop with the static `gain`.

    Its state is that of `core`, then those of the lags at u, then those of the lags at y. The
    second of the `lags` is transposed.
    """

    plant: Plant
    core: Plant
    lags: tuple[Realization, Realization]
    gain: Array

    def filters(self, dual: bool) -> Array:
        """Mark the states of the lags at y, or for the dual those at u."""
        counts = self.core.sys.order, self.lags[0].order, self.lags[1].order
        return np.repeat([False, dual, not dual], counts)

    def restore(self, K: Accurate) -> Accurate:
        """Return [A B; C D] of the given plant's controller, from an observer of this one."""
        (after, before), I = self.lags, self.plant.sys.E
        B, C = -I[:, self.filters(False)] @ before.C.T, after.C @ I[self.filters(True)]
        K = block_diagonal(I, after.D) @ K @ block_diagonal(I, before.D.T)
        return K + np.block([[0 * I, B], [C, self.gain]])


def proper(given: Plant) -> Proper:
    """Return the proper plant, which has as many states as the given one has poles."""
    found = motion(given.sys)
    for gain in _gains(given, found):
        try:
            closed = _closed(given, gain) if gain.any() else found
        except (Breakdown, SingularPencilError):
            continue
        parts = [given.parts(M) for M in closed.derivatives]
        if not any(part[0].any() for part in parts):
            break
    else:
        raise ValueError(
            "the path from w to z is improper, so its gain is infinite, and no static feedback "
            "from y to u makes it proper; give the weight in that path more poles"
        )
    balanced, source = with_balanced_states(closed.standard), closed.standard.source
    core = minimal_realization(balanced.derived_from(source) if source else balanced).value
    plant = core_plant = replace(given, sys=core)
    at_u = [M[:, -given.ncon :] for M in closed.derivatives]
    at_y = [np.vstack([part[2].T, 0 * part[3].T]) for part in parts]
    plant, at_input = _with_lags(plant, at_u)
    dual, at_output = _with_lags(plant.T, at_y)
    return Proper(dual.T if at_output.order else plant, core_plant, (at_input, at_output), gain)


def _gains(plant: Plant, found: Motion) -> Iterator[Array]:
    """Yield static feedbacks, of which the first that leaves w to z proper serves."""
    parts = [plant.parts(M) for M in found.derivatives]
    if any(part[3].any() for part in parts):
        point = plant.sys.discrete + plant.gains.speed * np.array([0.6 + 0.8j])
        rows, columns = equilibrate(np.abs(plant.parts(values_at(plant.sys, point))[3][0]))
        mixing = np.eye(plant.ncon, plant.nmeas) + generic(plant.ncon, plant.nmeas) / 3
        yield -columns[:, None] * mixing * rows
    yield np.zeros((plant.ncon, plant.nmeas))
    # One weight may act on both w and u, whose highest derivatives must then cancel.
    *_, D21, D22 = plant.parts(found.standard.D)
    gain = -np.linalg.pinv(parts[-1][1]) @ parts[-1][0] @ np.linalg.pinv(D21)
    yield gain @ np.linalg.pinv(np.eye(plant.nmeas) + D22 @ gain)


def _closed(plant: Plant, gain: Array) -> Motion:
    """Decouple the plant in which gain·y is added to u."""
    m, p = gain.shape
    mix = np.block([[np.zeros((m, 0)), gain, np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    closed = lft(plant.sys, Realization.static(mix, None), m, p)
    require_regular(closed)
    return motion(closed)


def _with_lags(plant: Plant, coefficients: list[Array]) -> tuple[Plant, Realization]:
    """Add Σ coefficients[k]·u⁽ᵏ⁺¹⁾ to the outputs, and put lags before u that make this proper."""
    (A, B, C, D, _), m, p = plant.sys.matrices, plant.ncon, plant.sys.shape[0]
    both = Realization.static(np.eye(p + m, m, -p), plant.sys.dt)
    if not any(M.any() for M in coefficients):
        return plant, both.select(slice(p, None))
    pole, unit = (0.0, 1.0) if both.discrete else (-plant.gains.speed, plant.gains.speed)
    while coefficients:
        both, coefficients = _one_lag(both, coefficients, pole, unit)
    lags, w = both.select(slice(p, None)), D.shape[1] - m
    A = block_diagonal(A, lags.A)
    A[: len(B), len(B) :] = B[:, w:] @ lags.C
    B = np.block([[B[:, :w], B[:, w:] @ lags.D], [np.zeros((lags.order, w)), lags.B]])
    C = np.hstack([C, D[:, w:] @ lags.C + both.C[:p]])
    D = np.hstack([D[:, :w], D[:, w:] @ lags.D + both.D[:p]])
    return replace(plant, sys=Realization.standard(A, B, C, D, both.dt)), lags


def _one_lag(
    sys: Realization, coefficients: list[Array], pole: float, unit: float
) -> tuple[Realization, list[Array]]:
    """Put unit/(λ − pole) before the inputs that have the highest derivative, and divide by it."""
    top, m = coefficients[-1], sys.shape[1]
    rows, columns = equilibrate(top)
    _, values, Vh = dense.svd(rows[:, None] * top * columns)
    if not (rank := int(np.count_nonzero(values > NULL))):
        return sys, coefficients[:-1]
    lagged, others = np.hsplit(columns[:, None] * Vh.T if rank < m else np.eye(m), [rank])
    quotient = [top @ lagged]
    for M in coefficients[-2::-1]:
        quotient.insert(0, M @ lagged + pole * quotient[0])
    through = np.hstack([0 * lagged, others])
    lag = Realization.standard(pole * np.eye(rank), unit * np.eye(rank, m), lagged, through, sys.dt)
    A, B, C, D, _ = multiply(sys, lag).matrices
    C[: len(top), :rank] += pole * quotient[0]
    D[: len(top), :rank] += unit * quotient[0]
    rest = [
        np.where(np.abs(M @ others) > NULL * np.abs(M) @ np.abs(others), M @ others, 0.0)
        for M in coefficients
    ]
    lower = [np.hstack([unit * q, M]) for q, M in zip(quotient[1:], rest, strict=False)]
    return Realization.standard(A, B, C, D, sys.dt), lower
