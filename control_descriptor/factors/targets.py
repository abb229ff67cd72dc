"""Which poles move, and where to."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..checks.acceptance import Result
from ..checks.given import reference
from ..checks.magnitudes import root_span
from ..errors import Breakdown
from ..linalg.arrays import Array, distances, power_of_two
from ..linalg.region import instability, mirror
from ..model.realization import Realization
from ..reduction.backend import Backend
from ..reduction.choice import on_boundary

# "stable", one number for all poles, or an array of them.
NewPoles = str | float | Array


class _Miscount(Breakdown):
    """A route finds another number of poles than the user has listed."""


def default_targets(sys: Realization, poles: Array, infinite: int = 0, haste: float = 1.0) -> Array:
    """Return the mirror images of these poles of G, and then places for its infinite ones.

    Poles at zero and infinite frequency go to the ends of the band in which G has its roots, and
    further if they are many, so that M is not small within it. Others on or near the boundary get
    a margin below their distance, so that the sections of M do not all attenuate one band.
    `haste` moves those at zero frequency that much further.
    """
    discrete, speeds = sys.discrete, np.abs(poles - sys.discrete)
    count = np.count_nonzero(speeds == 0)
    span = root_span(reference(sys)) if count or infinite else None
    low, high = span or (1.0, 1.0)
    # The span errs on the wide side.
    slowest, fastest = min(10 * low, (low * high) ** 0.5), max(high / 10, (low * high) ** 0.5)
    gaps = np.abs(poles[:, None] - poles)
    gaps[gaps < 1e-2 * speeds] = np.inf
    margins = np.minimum(speeds, gaps.min(axis=1, initial=np.inf)) / 2
    slowest = min(haste * slowest, 1.0) if discrete else haste * slowest
    margins[speeds == 0] = power_of_two(slowest / max(count / 3, 1))
    margins[instability(poles, discrete) > 1e-3 * margins] = 0
    far = 0.0 if discrete else -power_of_two(fastest)
    return np.append(mirror(poles, margins, discrete), np.full(infinite, far))


def clear_of(zeros: Array, targets: Array, discrete: bool) -> Array:
    """Move stable targets off the zeros that they would cancel."""
    targets = targets.copy()
    for _ in range(4 * len(zeros)):
        depths = -instability(targets, discrete)
        close = distances(targets, zeros) < 0.1 * depths
        if not close.any():
            break
        # A step along the real axis keeps pairs conjugate, and this one cannot leave the region.
        targets[close] -= 0.17 * depths[close]
    return targets


def targets_of_denominator(
    sys: Realization, moving: Array, infinite: int, poles: NewPoles, inner: bool
) -> Array | None:
    """Return the poles of the M that cancels these poles of G, or None if M is to be inner."""
    if not isinstance(poles, str):
        return listed_poles(poles, len(moving) + infinite)
    if not inner:
        return default_targets(sys, moving, infinite)
    places = [f"{pole + 0:.6g}" for pole in moving[on_boundary(moving, sys.discrete)]]
    if places or (infinite and not sys.discrete):
        raise ValueError(
            f"G has a pole on the stability boundary, at {places[0] if places else 'infinity'}, "
            "which no inner M can cancel; use inner=False"
        )
    return None


def listed_poles(poles: float | Array, count: int) -> Array:
    """Return `count` poles from one number for them all, or from a list of that length."""
    if not isinstance(poles, np.ndarray):
        return np.full(count, complex(poles))
    if len(poles) != count:
        raise _Miscount(f"pole placement: this route finds {count} poles to place")
    return poles


def counting(
    route: Callable[[Backend], Iterable[Result]],
    poles: NewPoles,
    degree: Callable[[], int],
    owner: str,
) -> Callable[[Backend], Iterator[Result]]:
    """Let a route blame the length of `poles` only if the checked `degree` differs from it too."""

    def guarded(backend: Backend) -> Iterator[Result]:
        try:
            yield from route(backend)
        except _Miscount:
            if (count := degree()) == np.size(poles):
                raise
            raise ValueError(
                f"`poles` lists {np.size(poles)} poles, but {owner} has {count}; give every "
                "pole, or one number for them all"
            ) from None

    return guarded


def shared_poles(poles: Array, degrees: list[int]) -> list[Array]:
    """Deal out poles to vectors of these degrees: in order, but with each pair together."""
    left, shares = list(poles[poles.imag >= 0]), []
    odd = sum(degree % 2 for degree in degrees)
    if odd > np.count_nonzero(poles.imag == 0):
        raise ValueError(
            f"the basis vectors have the degrees {degrees}, and each of odd degree needs a real "
            f"pole; give at least {odd} real `poles`, or use simple=False"
        )
    for degree in degrees:
        share: list[complex] = []
        while (room := degree - len(share)) > 0:
            spare = sum(not pole.imag for pole in left) > odd
            fits = [room > 1 if pole.imag else room % 2 or spare for pole in left]
            pole = left.pop([bool(fit) for fit in fits].index(True))
            share += [pole, pole.conjugate()] if pole.imag else [pole]
            odd += 0 if pole.imag else -1 if room % 2 else 1
        shares.append(np.array(share, complex))
    return shares
