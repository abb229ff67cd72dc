"""The poles of a sparse G, and its zeros if it is invertible, refined on its given entries.

Along a beam, the gain from one end to the other sinks far below the rounding of a Schur form, and
the zeros go with it. Two opposed flows leave no units in which all poles are well conditioned.
Sparse solves keep their errors local, and so determinants can lead to these roots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ..checks.acceptance import GOOD, POOR, unwarned
from ..checks.given import reference
from ..checks.roots import eigenvalue_error
from ..errors import Breakdown
from ..extended.matrix import NOISE
from ..limits import SMALL
from ..linalg.aberth import aberth, paired
from ..linalg.arrays import EPS, Array
from ..linalg.region import settled
from ..model.evaluation import determinants_at, steps_to_poles
from ..model.realization import Realization
from ..progress import step as announce
from ..reduction.backend import Backend, Invariants


@np.errstate(all="ignore")
def refined_poles(backend: Backend, poles: Array) -> Array:
    """Return rough eigenvalues of A − λE, or better ones if they are poor and E is invertible."""
    G = reference(backend.G)
    # A small system gets no sparse factors.
    if not (backend.name == "entrywise" and len(poles) == G.order > SMALL and G.is_mostly_zero):
        return poles

    def secant(points: Array) -> Array:
        steps = steps_to_poles(G, points)
        return np.where(np.abs(steps) > GOOD / 100 * np.abs(points), steps, 0)

    if (error := eigenvalue_error(G, poles)) > POOR / 10:
        announce("refining %d poles", G.order)
        with suppress(Breakdown):
            start = _parted(poles, rough := np.flatnonzero(poles), partial(steps_to_poles, G))
            better = paired(aberth(secant, start, rough, 50 + G.order))
            return np.sort_complex(better) if eigenvalue_error(G, better) < error / 10 else poles
    return poles


def with_refined_zeros(
    backend: Backend, found: Invariants, find_poles: Callable[[], Array]
) -> Iterator[Invariants]:
    """Yield what was `found`, and then better zeros if there are such."""
    yield found
    G = reference(backend.G)
    if backend.name == "entrywise" and G.shape == (found.rank, found.rank) and G.is_mostly_zero:
        with suppress(Breakdown):
            with unwarned():
                poles = find_poles()
            if not np.array_equal(better := _refined(G, found.finite, poles), found.finite):
                yield found._replace(finite=better)


@np.errstate(all="ignore")
def _refined(G: Realization, zeros: Array, poles: Array) -> Array:
    def newton(points: Array) -> tuple[Array, Array]:
        """Return the steps, and how far rounding the entries can change them."""
        _, bounds, slopes = determinants_at(G, points)
        steps = 1 / (slopes + (1 / (points[:, None] - poles)).sum(axis=1))
        return steps, bounds * np.abs(steps)

    def beyond(points: Array, slack: float) -> Array:
        steps, errors = newton(points)
        return np.where(np.abs(steps) > slack * errors, steps, 0)

    # A zero that is right within the errors of the entries stays, as a multiple one must.
    if not (rough := np.flatnonzero(beyond(zeros, NOISE / EPS))).size:
        return zeros
    announce("refining %d zeros", len(rough))
    start = _parted(zeros, rough, lambda points: newton(points)[0])
    zeros = aberth(lambda points: beyond(points, 4.0), start, rough, 50 + len(rough))
    errors = NOISE / EPS * newton(zeros[rough] * (1 + NOISE))[1]
    zeros[rough] = settled(zeros[rough], errors, G.discrete)
    return np.sort_complex(paired(zeros))


def _parted(zeros: Array, rough: Array, newton: Callable[[Array], Array]) -> Array:
    """Put the copies of a false multiple zero on the circle that holds half of the true ones.

    From one point, k of them would part by only 2/k of their distance a step.
    """
    zeros, offsets = zeros.copy(), np.abs(zeros).max() * np.geomspace(1e-8, 3, 18) * np.exp(1.21j)
    for centre, k in zip(*np.unique(zeros[rough], return_counts=True), strict=True):
        if k > 2:
            copies, points = rough[zeros[rough] == centre], centre + offsets
            slopes = 1 / newton(points) - (1 / (points[:, None] - np.delete(zeros, copies))).sum(1)
            offset = offsets[np.argmax((slopes * offsets).real > k / 2)]
            zeros[copies] = centre + offset * np.exp(2j * np.pi * np.arange(k) / k)
    return zeros
