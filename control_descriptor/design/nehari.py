"""Nehari's problem: the stable system that is nearest in peak gain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis.boundary import gains, pole_probes
from ..analysis.hankel import BalancedRealization, balanced_realization
from ..analysis.peak import peak_gain
from ..analysis.roots import finite_poles
from ..checks.acceptance import Checked, Route, checked
from ..checks.identities import identity_error
from ..factors.split import split
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.region import instability, is_stable
from ..model.algebra import add
from ..model.moebius import from_half_plane, mirrored, to_half_plane
from ..model.realization import Realization
from .composition import worst


def nehari(sys: Realization, tol: float | None = None) -> Checked[tuple[Realization, float]]:
    """Return the stable X that minimizes ‖G − X‖∞, and that distance."""
    parts = split(sys, "stable", tol)
    stable, rest = parts.value
    if not rest.order:
        return Checked((stable, 0.0), parts.accuracy)
    _require_finite_gain(sys, rest, tol)
    found = nearest_stable(to_half_plane(rest))
    X, distance = found.value
    X = add(stable, from_half_plane(X, sys.dt))
    return Checked((X, distance), worst(found.accuracy, parts.accuracy))


def nearest_stable(sys: Realization, scale: float = 0.0) -> Checked[tuple[Realization, float]]:
    """Solve the problem for a continuous standard system whose poles are all unstable.

    The optimal error has the same gain at every frequency, which is the check. Errors are
    relative to that gain, or to a larger `scale`.
    """
    form = balanced_realization(mirrored(sys), scale)
    distance = float(form.value.values.max(initial=0.0))
    if not form.value.system.order:
        return Checked((Realization.static(sys.D, sys.dt), distance), form.accuracy)
    unit = max(distance, scale)

    def glover() -> Iterator[Realization]:
        for tie, floor in ((1e-9, 1e-13), (1e-12, 1e-11), (1e-7, 1e-9)):
            X = mirrored(_all_pass_extension(form.value, tie, floor * distance))
            if is_stable(X.A, False):
                yield X

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        errors = gains(np.nan_to_num(values[0] - values[1])) - distance
        return np.abs(errors) / unit, noise[0] / unit

    probes = pole_probes(form.value.poles, False)
    found = checked(
        "Nehari approximation",
        [Route(form.accuracy.route, glover)],
        lambda X: identity_error(identity, [sys, X], probes),
    )
    return Checked((found.value, distance), worst(found.accuracy, form.accuracy))


def _all_pass_extension(form: BalancedRealization, tie: float, floor: float) -> Realization:
    """Return Glover's antistable system at the distance σ₁ from a balanced one.

    Values within the share `tie` of σ₁ count as equal to it, and those below `floor` as zero.
    """
    (A, B, C, D, _), top = form.above(floor).matrices, form.values[0]
    values, B, C = form.values[: len(A)] / top, B / np.sqrt(top), C / np.sqrt(top)
    r = np.count_nonzero(values >= 1 - tie)
    # B₁ = −C₁ᵀ·U for an isometry U between their ranges.
    left, sizes, right = dense.svd(-C[:, :r] @ B[:r], full_matrices=False)
    rank = min(r, np.count_nonzero(sizes > 1e-14 * sizes.max()))
    U = left[:, :rank] @ right[:rank]
    A, B, C, s = A[r:, r:], B[r:], C[:, r:], values[r:, None]
    root = np.sqrt((1 - s) * (1 + s))
    return Realization.standard(
        -(A.T + s * A * s.T - C.T @ U @ B.T) / root / root.T,
        -(s * B + C.T @ U) / root * np.sqrt(top),
        (C * s.T + U @ B.T) / root.T * np.sqrt(top),
        D - top * U,
        0,
    )


def _require_finite_gain(sys: Realization, rest: Realization, tol: float | None) -> None:
    """Refuse a pole on the boundary; `rest` has the poles of G that are not stable."""
    poles = finite_poles(rest)
    reach = max(np.abs(poles).max(initial=0.0), np.abs(sys.A).max() / (np.abs(sys.E).max() or 1))
    clear = np.all(instability(poles, sys.discrete) > 1e-9 * reach)
    if not (clear and (rest.is_standard or sys.discrete)):
        gain, frequency = peak_gain(sys, tol).value
        if np.isinf(gain):
            raise ValueError(
                f"G has a pole on the stability boundary, at {frequency:.6g} rad/s, so every "
                "stable system is infinitely far from it; take that pole out with split() first"
            )
