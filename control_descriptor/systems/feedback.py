"""The last step: a state feedback and an input map give a basis its poles, or make it inner."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..pencils.arrays import Array, generic, size
from ..pencils.placement import place, stabilize
from ..pencils.rank import Policy
from ..pencils.riccati import Riccati
from .realization import Realization

Poles = str | Array | None


@dataclass(frozen=True)
class Feedback:
    """The law u = F·x + root⁻¹·v."""

    F: Array
    root: Array

    def closed_loop(self, sys: Realization) -> Realization:
        """Return the system from v."""
        A, B, C, D, E = sys.matrices
        W = np.linalg.inv(self.root)
        return Realization(A + B @ self.F, B @ W, C + D @ self.F, D @ W, E, sys.dt)


def inner_feedbacks(sys: Realization, detectable: bool = True) -> Iterator[Feedback]:
    """Yield ever more carefully computed laws that make a standard system inner."""
    solution = None
    for solution in riccati(sys).solutions(detectable):
        yield Feedback(solution.F, solution.root)
    if solution is None:
        raise np.linalg.LinAlgError("Riccati equation: no stabilizing solution was found")


def riccati(sys: Realization) -> Riccati:
    return Riccati(sys.A, sys.B, sys.C, sys.D, sys.discrete)


def stable_feedbacks(
    sys: Realization, zeros: Array, rate: float, policy: Policy
) -> Iterator[Feedback]:
    """Yield a law that moves only the unstable poles, clear of `zeros`; then a gentler one.

    Few inputs cannot put many poles in given places without a huge gain. An optimal regulator
    moves all poles, but only as far as it does no harm.
    """
    (A, B, _, _, identity), m = sys.matrices, sys.shape[1]
    try:
        F = stabilize(A, B, zeros, rate, policy, sys.discrete)
    except np.linalg.LinAlgError:
        pass
    else:
        yield Feedback(F, np.eye(m))
    C, D = np.vstack([identity, np.zeros((m, sys.order))]), np.eye(sys.order + m, m, -sys.order)
    for law in inner_feedbacks(Realization.standard(A, B, C, D, sys.dt)):
        yield Feedback(law.F, np.eye(m))


def assigning_feedback(sys: Realization, poles: Array, zeros: Array, unit: float) -> Feedback:
    """Return the law that gives a standard system these poles; `unit` scales them to the user's."""
    if len(poles) != sys.order:
        raise ValueError(
            f"`poles` lists {len(poles)} poles, but this basis has {sys.order}; give every pole"
        )
    for zero in zeros:
        if np.any(np.abs(poles - zero) <= 1e-7 * abs(zero) + 1e-12):
            raise ValueError(
                f"`poles` puts a pole on the zero {unit * zero:.6g} of the basis, which would "
                "cancel it; move that pole or leave the zero out"
            )
    return Feedback(place(sys.A, sys.B, poles), np.eye(sys.shape[1]))


def placement_error(sys: Realization, poles: Array) -> float:
    """Compare characteristic polynomials, which unlike multiple roots are well conditioned."""
    radii = np.abs(poles[poles != 0]) if poles.any() else np.array([size(sys.A) or 1.0])
    errors = []
    for point in np.quantile(radii, [0, 0.5, 1]) * 1.31 * np.exp(1j * (0.9 + 0.3 * generic(3))):
        sign, logarithm = np.linalg.slogdet(point * sys.E - sys.A)
        errors.append(abs(sign * np.exp(logarithm - np.log(point - poles).sum()) - 1))
    return float(max(errors))
