"""The distance from a stable F to the stable multiples T·Y of an inner T.

Model matching and the gap metric both come down to this.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.boundary import gains, sampler, schur_form
from ..analysis.hankel import balanced_realization
from ..checks.acceptance import Accuracy, Checked, Route, checked
from ..checks.identities import adjoint
from ..limits import SMALL
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.gramians import cross_gramian
from ..linalg.region import is_stable
from ..linalg.riccati import NoStabilizingSolution, Riccati
from ..linalg.sweep import grid, supremum
from ..model.algebra import add
from ..model.moebius import to_half_plane
from ..model.realization import Realization
from .nehari import nearest_stable

# The search ends with a bracket this wide; a result may be `_SLACK` above the least distance.
WIDTH, _SLACK = 4e-4, 9e-4
# A distance below this share of F is lost in the rounding of F − T·Y.
NOISE = 1e-11


class Projection(NamedTuple):
    """T~F = stable + other~, where `other` is stable and vanishes at infinity."""

    stable: Realization
    other: Realization


class Nearest(NamedTuple):
    """Y with ‖F − T·Y‖∞ = `distance`."""

    Y: Realization
    distance: float


def projection(T: Realization, F: Realization) -> Projection:
    """Split T~F for stable standard systems. The stable part minimizes ‖F − T·Y‖₂."""
    left, right = to_half_plane(T), to_half_plane(F)
    S = cross_gramian(schur_form(left), schur_form(right), left.C.T @ right.C)
    BS, drive = T.B.T @ S, T.C.T @ F.D + S @ F.B
    C, D = T.D.T @ F.C, T.D.T @ F.D
    C, D = (C + BS @ F.A, D + BS @ F.B) if T.discrete else (C + BS, D)
    drive = T.C.T @ F.D + T.A.T @ S @ F.B if T.discrete else drive
    other = Realization.standard(T.A, T.B, drive.T, np.zeros(D.T.shape), T.dt)
    return Projection(Realization.standard(F.A, F.B, C, D, F.dt), other)


def residual(T: Realization, F: Realization, Y: Realization) -> Realization:
    """Return F − T·Y for a Y with the dynamics of F; the states of T come first."""
    A = np.block([[T.A, -T.B @ Y.C], [np.zeros((F.order, T.order)), F.A]])
    B, C = np.vstack([-T.B @ Y.D, F.B]), np.hstack([T.C, F.C - T.D @ Y.C])
    return Realization.standard(A, B, C, F.D - T.D @ Y.D, F.dt)


def outside(T: Array, F: Array) -> Array:
    """Return the gains of the part of F that the range of an isometry T leaves out."""
    return gains(F - T @ (adjoint(T) @ F))


def nearest(
    T: Realization, F: Realization, sharp: bool = False, negligible: float = 0.0
) -> Checked[Nearest]:
    """Minimize ‖F − T·Y‖∞ over stable Y, for continuous standard systems.

    The nearer Y comes to the optimum, the faster its poles; `sharp` says that they do not matter.
    A distance below `negligible` is not improved.
    """
    first, other = projection(T, F)
    t, f = sampler(T), sampler(F)
    frequencies = grid(np.append(t.poles, f.poles))
    values = f.values(frequencies)
    floor = NOISE * gains(values).max()
    if T.shape[0] == T.shape[1]:
        unstable = Realization.standard(-T.A.T, -other.C.T, T.B.T, other.D.T, 0)
        return nearest_stable(unstable, 1e5 * floor).map(
            lambda pair: Nearest(add(first, pair[0]), pair[1])
        )

    def attained(*parts: Realization) -> float:
        terms = [sampler(part) for part in parts]
        return supremum(
            lambda w: gains(f.values(w) - t.values(w) @ sum(y.values(w) for y in terms)),
            grid(np.concatenate([t.poles, *(y.poles for y in terms)])),
        )[0]

    # No Y helps outside the range of T, nor within it against the unstable part of T~F.
    across = supremum(lambda w: outside(t.values(w), f.values(w)), frequencies)[0]
    within = balanced_realization(other, 1e3 * gains(values).max()).value.values.max(initial=0.0)
    lower = max(across, within)
    upper = attained(first)
    if upper <= max(lower * (1 + WIDTH / 100), floor, negligible):
        return Checked(Nearest(first, upper), Accuracy(0.0, "projection"))
    # Only what the projection leaves is iterated on, so a small distance keeps its digits.
    joint = _joint(T, residual(T, F, first), upper)
    # The search needs fewer digits of it than a result would, and the rounding of F spares few.
    form = balanced_realization(joint, 1e3 * max(1.0, 1e3 * floor / upper))
    k = F.shape[1]

    def search() -> Iterator[tuple[Nearest, float]]:
        narrow = [(1e-8, WIDTH / 100)] if sharp and joint.order <= SMALL else []
        for level, width in (*narrow, (1e-6, WIDTH), (1e-10, WIDTH)):
            Z, least = _bisection(
                form.value.above(level), k, lower / upper, np.hypot(across, within) / upper, width
            )
            Z = replace(Z, C=upper * Z.C, D=upper * Z.D)
            yield Nearest(add(first, Z), attained(first, Z)), least * upper

    def miss(pair: tuple[Nearest, float]) -> float:
        # A distance below the bound shows that the bound is wrong.
        excess = max(abs(pair[0].distance - pair[1]) - floor, 0.0) / max(pair[1], floor)
        return excess if excess > _SLACK else 0.0

    found = checked("nearest multiple", [Route("bisection", search)], miss)
    return Checked(found.value[0], found.accuracy)


def _joint(T: Realization, R: Realization, unit: float) -> Realization:
    """Return [R/unit, T] for a `residual` R."""
    B = np.hstack([R.B / unit, np.vstack([T.B, np.zeros((R.order - T.order, T.shape[1]))])])
    return replace(R, B=B, D=np.hstack([R.D / unit, T.D]))


def _bisection(
    joint: Realization, k: int, lower: float, enough: float, width: float
) -> tuple[Realization, float]:
    """Return a nearly best Z for [R, T] with ‖R‖∞ = 1, and a level that no Z is below.

    The least level is between `lower` and `enough`. It often is the first, so that is tried first.
    """
    best, upper = Realization.static(np.zeros((joint.shape[1] - k, k)), 0), 1.0
    lower = max(lower, 1e-6)
    level = lower * (1 + width)
    while upper > lower * (1 + 1.01 * width):
        if (Z := _full_information(joint, k, level)) is None:
            lower = level
        else:
            best, upper = Z, level
        level = max(np.sqrt(lower * min(upper, enough)), lower * (1 + width))
        if enough < lower / (1 + width):
            level = np.sqrt(lower * upper)
    return best, lower


def _full_information(joint: Realization, k: int, level: float) -> Realization | None:
    """Return the central Z with ‖R − T·Z‖∞ < level, or None if there is no such Z.

    This is the game in which the input u of T sees the input w of R, and the state.
    """
    (A, B, C, D, _), (p, m) = joint.matrices, joint.shape
    # The cost is ‖Cx + D·[w; u]‖² − level²·‖w‖².
    C, D = np.pad(C, ((0, k), (0, 0))), np.vstack([D, level * np.eye(k, m)])
    J = np.repeat([1.0, -1.0], [p, k])
    try:
        gain, weight = -Riccati(A, B, C, D, False, J).solve().F, D.T * J @ D
    except NoStabilizingSolution:
        return None
    # The worst w is −gain[:k]·x; u answers any other w so as to keep the output least.
    direct = dense.solve(weight[k:, k:], weight[k:, :k])
    state = gain[k:] + direct @ gain[:k]
    loop = A - B[:, k:] @ state
    if not is_stable(loop, False):
        return None
    return Realization.standard(loop, B[:, :k] - B[:, k:] @ direct, state, direct, 0)
