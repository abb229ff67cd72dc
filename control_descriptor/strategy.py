"""Which routes a system takes, by the properties of its data.

Data are *even* if their roots lie within a few decades and their entries are of like size. One
threshold for the whole matrix then tells a zero from a number. On *graded* data it does not.

=========== ====================================================================================
exact       No arithmetic, for a G of evident full rank whose result is G itself or its equations
            read backwards.
modal       For coprime factors of a small standard system whose Hamiltonian matrix is well
            conditioned.
doubling    For those of any standard system, if the iteration itself proves that no mode
            is in the way.
orthogonal  Normwise ranks, with well-conditioned matrices inverted. First for even data.
extended    Entrywise ranks in extended precision. First for small graded data; the second
            opinion for other small data.
graded      Orthogonal, with every entry trusted, sharp thresholds and a scaling that spares slow
            poles. First for graded data that are too large for the extended route.
careful     Orthogonal, with nothing inverted; for data with an ill-conditioned E or D.
noisy       Orthogonal, with loose thresholds; for even data that were computed themselves.
descriptor  Algebraic states stay, for a G that no matrices with E = I can hold.
=========== ====================================================================================
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np

from .checks.acceptance import GOOD, POOR, Checked, Result, Route, checked
from .checks.given import reference
from .checks.magnitudes import pole_span, root_span
from .errors import Breakdown
from .extended.matrix import NOISE, Precision
from .linalg.rank import CAREFUL, GRADED, LAST_RESORT, NOISY, Policy, for_noise
from .linalg.spectrum import rough_eigenvalues
from .model.realization import Realization, remembered
from .reduction.orthogonal.hidden import scaled_connected

# Extended precision takes a second at about this order.
_QUICK = 32
# It is not tried above these orders, for dense and for sparse matrices.
EXTENDED_LIMIT, _MAX_SPARSE = 80, 200
# Even data have their roots, and their entries, within these factors.
_EVEN_ROOTS, _EVEN_ENTRIES = 1e4, 1e8


def by_routes(
    what: str,
    sys: Realization,
    tol: float | None,
    orthogonal: Callable[[Policy], Iterable[Result]],
    measure: Callable[[Result], float],
    extended: Callable[[Precision], Iterable[Result]] | None = None,
    descriptor: Callable[[Precision], Iterable[Result]] | None = None,
    shortcut: Route[Result] | None = None,
) -> Checked[Result]:
    """Return the checked result of the routes that suit `sys`.

    `orthogonal` yields unchecked results in double precision, under one policy for ranks.
    `extended` does so in extended precision, and `descriptor` too, but with algebraic states.
    A `shortcut` goes first; it yields nothing unless it finds the property that it rests on.
    """
    routes = _routes(sys, tol, orthogonal, extended, descriptor)
    first = [shortcut] if shortcut and tol is None else []
    return checked(what, chain(first, routes), measure, tol, sys.order)


@remembered
@np.errstate(all="ignore")
def has_wide_range(sys: Realization) -> bool:
    """Whether the roots or the entries of a system range too widely for normwise decisions."""
    sys = reference(sys)
    if (span := root_span(sys)) and max(span.high, sys.discrete) > _EVEN_ROOTS * span.low:
        return True
    if not sys.order or sys.order > EXTENDED_LIMIT:
        # Sparse entries are typed ones, and here some poles are too slow or fast to resolve.
        return bool(np.count_nonzero(sys.A) < 10 * sys.order and not pole_span(sys))
    A, B, C, _, E = scaled_connected(sys, Policy()).system.matrices
    if np.count_nonzero(A) < 0.8 * A.size:
        # Springs that cancel in a rigid motion can hide a slow pole from every sample.
        with suppress(Breakdown):
            speeds = np.abs(rough_eigenvalues(A - sys.discrete * E, E))
            if speeds.max(initial=0.0) > _EVEN_ROOTS * speeds[speeds > 0].min(initial=np.inf):
                return True
    for M in (A, B, C, E):
        sizes = np.abs(M[M != 0])
        if sizes.max(initial=0.0) > _EVEN_ENTRIES * sizes.min(initial=np.inf):
            return True
    return False


def is_small(sys: Realization) -> bool:
    """Whether extended precision is quick even for steps that fill a sparse matrix in."""
    return reference(sys).order <= EXTENDED_LIMIT


def is_typed(sys: Realization) -> bool:
    """Whether a system is small and sparse, as one is that somebody wrote down."""
    A = reference(sys).A
    return bool(0 < len(A) <= _QUICK and 2 * np.count_nonzero(A) <= A.size)


def allows_extended(sys: Realization) -> bool:
    """Whether a system is small enough for extended precision."""
    A, _, _, _, E = reference(sys).matrices
    # The inverse of any other E would fill A.
    sparse = np.count_nonzero(A) < 9 * len(A) and np.count_nonzero(E) <= len(E)
    return len(A) <= (_MAX_SPARSE if sparse else EXTENDED_LIMIT)


def precision_for(sys: Realization, noise: float = NOISE) -> Precision:
    """Return a precision in which a product of all the roots loses nothing that matters."""
    sys = reference(sys)
    span = root_span(sys)
    decades = np.log10(max(span.high, sys.discrete)) - np.log10(span.low) if span else 0.0
    return Precision(noise, int(min(80 + sys.order * (1 + decades / 2), 400)))


def _routes(
    sys: Realization,
    tol: float | None,
    orthogonal: Callable[[Policy], Iterable[Result]],
    extended: Callable[[Precision], Iterable[Result]] | None,
    descriptor: Callable[[Precision], Iterable[Result]] | None,
) -> Iterator[Route[Result]]:
    def normwise(name: str, policy: Policy, spare: float = 0.0) -> Route[Result]:
        return Route(name, partial(orthogonal, policy), spare, keeps_equations=policy.last_resort)

    def entrywise(noise: float = NOISE, spare: float = 0.0) -> Iterator[Route[Result]]:
        if extended and allows_extended(sys):
            yield Route("extended", partial(extended, precision_for(sys, noise)), spare, False)

    order = reference(sys).order
    if tol is not None:
        yield normwise("orthogonal", for_noise(tol, Policy()))
        yield normwise("careful", for_noise(tol, CAREFUL))
        yield from entrywise(max(tol, NOISE))
        return
    # Other ranks are no price to pay for the last digit, nor is E ≠ I for the last few.
    other_ranks, other_form = 4 * GOOD, POOR / 10
    if not has_wide_range(sys):
        yield normwise("orthogonal", Policy())
        yield normwise("careful", CAREFUL)
        # Sparse entries are typed ones, whose own ranks are the likeliest.
        yield from entrywise(NOISE, other_ranks if 2 * np.count_nonzero(sys.A) > sys.A.size else 0)
        yield normwise("graded", GRADED, other_ranks)
        yield normwise("noisy", NOISY, other_ranks)
    elif extended and order <= _QUICK:
        yield from entrywise()
        both = [
            normwise("graded", GRADED, other_form),
            normwise("orthogonal", Policy(), other_form),
        ]
        # Nobody types a full matrix, and trusting its rounding errors would invent zeros.
        yield from both[:: -1 if sys.A.all() and not sys.source else 1]
    else:
        yield normwise("graded", GRADED)
        yield from entrywise()
        if order > _MAX_SPARSE and np.count_nonzero(sys.A) < 10 * order:
            # No normwise threshold suits typed entries better, and each trial is long.
            yield normwise("descriptor", LAST_RESORT, other_form)
            return
        yield normwise("orthogonal", Policy(), other_ranks)
        yield normwise("careful", CAREFUL, other_ranks)
    if descriptor and allows_extended(sys):
        yield Route("descriptor", partial(descriptor, precision_for(sys)), other_form, False, True)
    # Dropping something failed the check, so it was more than the rounding of the data.
    yield from entrywise(NOISE / 100, other_form)
    yield normwise("descriptor", LAST_RESORT, other_form)
