"""The last step: a state feedback and an input map give a basis its poles, or make it inner."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..pencils.arrays import Array, generic, power_of_two, size
from ..pencils.placement import move_poles, place
from ..pencils.rank import Policy
from ..pencils.riccati import Riccati
from .realization import Realization

Poles = str | Array | None


@dataclass(frozen=True)
class Feedback:
    """The law u = F·x + root⁻¹·v, and `loop`, the system from v."""

    F: Array
    root: Array
    loop: Realization

    @classmethod
    def plain(cls, sys: Realization, F: Array) -> Feedback:
        A, B, C, D, E = sys.matrices
        return cls(F, np.eye(len(F)), Realization(A + B @ F, B, C + D @ F, D, E, sys.dt))


def inner_feedbacks(sys: Realization, detectable: bool = True) -> Iterator[Feedback]:
    """Yield ever more carefully computed laws that make a standard system inner."""
    solution = None
    for solution in riccati(sys).solutions(detectable):
        yield Feedback(solution.F, solution.root, Realization.standard(*solution.loop, sys.dt))
    if solution is None:
        raise np.linalg.LinAlgError("Riccati equation: no stabilizing solution was found")


def riccati(sys: Realization) -> Riccati:
    return Riccati(sys.A, sys.B, sys.C, sys.D, sys.discrete)


def moving_feedbacks(
    sys: Realization, zeros: Array, rate: float, policy: Policy, stabilize: bool
) -> Iterator[Feedback]:
    """Yield a law that moves only the poles that must move; then a gentler one.

    Few inputs cannot put many poles in given places without a huge gain. An optimal regulator
    moves all poles, but only as far as it does no harm.
    """
    (A, B, C, D, identity), m = sys.matrices, sys.shape[1]
    if not stabilize and not zeros.size:
        yield Feedback.plain(sys, np.zeros((m, sys.order)))
        return
    C = C / power_of_two(np.linalg.norm(np.hstack([C, D]), axis=1))[:, None]
    try:
        F = move_poles(A, B, C, zeros, rate, policy, sys.discrete, stabilize)
    except np.linalg.LinAlgError:
        pass
    else:
        yield Feedback.plain(sys, F)
    C, D = np.vstack([identity, np.zeros((m, sys.order))]), np.eye(sys.order + m, m, -sys.order)
    for law in inner_feedbacks(Realization.standard(A, B, C, D, sys.dt)):
        yield Feedback.plain(sys, law.F)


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
    return Feedback.plain(sys, place(sys.A, sys.B, poles))


def placement_error(sys: Realization, poles: Array) -> float:
    """Compare characteristic polynomials, which unlike multiple roots are well conditioned."""
    radii = np.abs(poles[poles != 0]) if poles.any() else np.array([size(sys.A) or 1.0])
    errors = []
    for point in np.quantile(radii, [0, 0.5, 1]) * 1.31 * np.exp(1j * (0.9 + 0.3 * generic(3))):
        sign, logarithm = np.linalg.slogdet(point * sys.E - sys.A)
        errors.append(abs(sign * np.exp(logarithm - np.log(point - poles).sum()) - 1))
    return float(max(errors))
