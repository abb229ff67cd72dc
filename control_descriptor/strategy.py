"""Which back end serves a system, by properties of its data that are measured.

Data are *well scaled* if their roots lie within four decades and their scaled entries within
eight. One threshold for the whole matrix then tells a zero from a number. On data of *wide dynamic
range* it does not, nor along a cascade of close poles. Each entry is then trusted to its own size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from .checks.acceptance import FAILED, GOOD, POOR, Checked, Result, Route, checked, warn
from .checks.given import for_tolerance, reference
from .checks.magnitudes import pole_span, root_span
from .checks.verdicts import seems_stable
from .errors import Breakdown
from .extended.matrix import NOISE, Precision
from .limits import BEARABLE, QUICK, SMALL, extended_seconds
from .linalg.pattern import is_cascade, lone_eigenvalues
from .linalg.rank import ENTRYWISE, NORMWISE, for_noise
from .linalg.spectrum import rough_eigenvalues
from .model.branches import is_sensitive_cascade
from .model.degrees import Kind
from .model.lumping import lumped
from .model.realization import Realization, remembered
from .reduction.backend import Backend
from .reduction.elimination.backend import Elimination
from .reduction.orthogonal.backend import Orthogonal
from .reduction.orthogonal.hidden import scaled_connected
from .reduction.verdict import Verdict, bounds_meet, has_bounds, staircase, verdict

Algorithm = Callable[[Backend], Iterable[Result]]

_ROOT_RANGE, _ENTRY_RANGE = 1e4, 1e8
# The errors within which a result is not given up for one with other ranks; or for one with
# E ≠ I, from fewer digits, or that takes seconds.
_OTHER_RANKS, _OTHER_WAY = 4 * GOOD, POOR / 2


def backends(
    G: Realization,
    tol: float | None = None,
    degrees: Kind | None = "matrix",
    decides: bool = True,
    reached: Sequence[float] = (),
) -> Iterator[tuple[Backend, float]]:
    """Yield the back end for G and then the second opinions, each with an error that spares it.

    One in double precision goes last if it misses the `degrees` on which the result rests, and
    before slow ones in extended precision if it has them. Those are left out that the errors
    `reached` in the meantime spare.
    """
    G, degrees = for_tolerance(G, tol), degrees if tol is None else None
    table, minimal = _table(G, tol, decides), degrees != "pencil"
    last = list[tuple[Backend, float]]()
    while table:
        backend, spare = table.pop(0)
        if min(reached, default=np.inf) <= spare:
            continue
        if backend is None:
            careful = allows_extended(G, minimal)
            if tol is None and not is_quick(G):
                if table and _verdict(table[0][0], degrees or "order") is Verdict.CONFIRMED:
                    table.insert(1, (backend, spare))
                    continue
                if brief := decides and _staircase(G, degrees or "matrix", careful, bool(last)):
                    yield brief, spare
            if careful:
                yield elimination(G, tol), spare
        elif (found := _verdict(backend, degrees)) is Verdict.REFUTED:
            last.append((backend, POOR))
        elif found is Verdict.DOUBTFUL and allows_extended(G, minimal):
            last.append((backend, _OTHER_WAY))
        else:
            yield replace(backend, confirmed=minimal and found is Verdict.CONFIRMED), spare
    yield from last


def _table(
    G: Realization, tol: float | None, decides: bool
) -> list[tuple[Orthogonal | None, float]]:
    """Return the same by the data alone; None is extended precision, set up when it is due.

    Unless the result `decides` a rank or a degree, its check tells all: the quickest goes first.
    """
    normwise, entrywise = Orthogonal(G, for_noise(tol)), Orthogonal(G, ENTRYWISE)
    extended, sparse = None, G.is_mostly_zero
    if tol is not None:
        return [(normwise, 0.0), (extended, 0.0)]
    if not has_wide_range(G):
        if is_quick(G):
            second = extended, _OTHER_RANKS * (not sparse)
            return [(normwise, 0.0), second, (entrywise, _OTHER_RANKS)]
        return [(normwise, 0.0), (entrywise, _OTHER_RANKS), (extended, _OTHER_WAY)]
    if not decides:
        spare = _OTHER_RANKS if is_quick(G) else _OTHER_WAY
        return [(entrywise, 0.0), (normwise, _OTHER_RANKS), (extended, spare)]
    if is_quick(G):
        # A dense A is probably computed, so its small entries are round-off.
        floats = (normwise, entrywise) if G.A.all() and not G.source else (entrywise, normwise)
        return [(extended, _OTHER_RANKS), *((one, _OTHER_WAY) for one in floats)]
    # The small entries of a large sparse model are typed ones, which normwise ranks lose.
    spare = FAILED if sparse and not allows_extended(G) else _OTHER_RANKS
    # The coefficients of a transfer matrix have many more states than it, but in small blocks.
    brief = extended_seconds(G.order, precision_for(G).digits) <= QUICK
    return [(entrywise, 0.0), (extended, POOR / 20 if brief else _OTHER_WAY), (normwise, spare)]


def _staircase(G: Realization, degrees: Kind, careful: bool, missed: bool) -> Elimination | None:
    """Return the cheaper elimination if it has the degrees, or is all that is left to find them.

    `careful` says that the dearer one is allowed, and `missed` that rotations have missed them.
    """
    if not (careful or missed or is_worth_confirming(G)):
        return None
    usable = missed and not careful or bounds_meet(G, reference(G), degrees)
    return staircase(G, reference(G), degrees) if usable else None


def _verdict(backend: Backend | None, degrees: Kind | None) -> Verdict:
    if not (backend and degrees):
        return Verdict.NONE
    G, given = backend.G, reference(backend.G)
    if isinstance(backend, Orthogonal):
        return verdict(G, given, backend.policy, degrees)
    assert isinstance(backend, Elimination)
    return Verdict.NONE if backend.careful or bounds_meet(G, given, degrees) else Verdict.REFUTED


def by_backends(
    what: str,
    G: Realization,
    tol: float | None,
    algorithm: Algorithm[Result],
    measure: Callable[[Result], float],
    *,
    shortcuts: Iterable[Route[Result]] = (),
    fallback: Route[Result] | None = None,
    on_equations: Algorithm[Result] | None = None,
    degrees: Kind | None = "matrix",
    decides: bool = True,
) -> Checked[Result]:
    """Return the checked result of an `algorithm`, which yields unchecked ones from a back end.

    `shortcuts` go first, and yield nothing unless they find the property that they rest on.
    The `fallback` is quick, but less reduced; it goes before a second opinion that takes seconds.
    `on_equations` goes last. It keeps the algebraic states of G, for a gain that E = I cannot hold.
    """

    def routes() -> Iterator[Route[Result]]:
        waiting = iter([replace(fallback, spare=_OTHER_WAY)] if fallback and tol is None else [])
        for backend, spare in backends(G, tol, degrees, decides, reached):
            if backend.exact and not is_quick(G):
                yield from waiting
            taken[backend.name] = backend
            yield Route(backend.name, partial(algorithm, backend), spare, not backend.exact)
        yield from waiting
        if on_equations and tol is None:
            last: list[Backend] = [elimination(G)] if allows_extended(G) else []
            for backend in [*last, Orthogonal(G, ENTRYWISE)]:
                yield Route("descriptor", partial(on_equations, backend), _OTHER_WAY, False, True)

    taken, reached = dict[str, Backend](), list[float]()
    every = chain(shortcuts if tol is None else (), routes())
    found = checked(what, every, measure, tol, G.order, reached)
    if tol is None and (backend := taken.get(found.accuracy.route)):
        if found.accuracy.error <= POOR and _verdict(backend, degrees) is Verdict.REFUTED:
            warn(
                f"{what}: the result fits the values of the model, but its degree may be wrong: "
                "exact arithmetic on its entries finds another"
            )
    return found


def is_worth_confirming(G: Realization) -> bool:
    """Whether factors of G should wait for its degrees, which doubles the time of a large G.

    Rotations fail most on cascades.
    """
    return has_bounds(given := reference(G)) and (G.order <= SMALL or is_cascade(given.A))


def unless_stable(G: Realization) -> Kind | None:
    """Return the degrees to confirm for factors that count only the poles that are not stable."""
    return "order" if is_worth_confirming(G) and not (G.is_standard and seems_stable(G)) else None


def first_backend(G: Realization, degrees: Kind | None = "matrix") -> Backend:
    """Return the back end that goes first, unless it is known to miss the degrees."""
    backend = next(backends(G, None, degrees))[0]
    if _verdict(backend, degrees) is Verdict.REFUTED:
        raise Breakdown("reduction: no back end finds degrees that exact arithmetic confirms")
    return backend


def elimination(G: Realization, tol: float | None = None) -> Elimination:
    """Return the back end in extended precision, for data with this relative error."""
    return Elimination(G, reference(G), precision_for(G, max(tol or 0.0, NOISE)))


def same_backend(backend: Backend, G: Realization, rank: int | None = None) -> Backend:
    """Return a back end with the same settings for another G, whose normal rank may be known."""
    if isinstance(backend, Elimination):
        sure = not backend.careful and (G is backend.G or bounds_meet(G, reference(G), "matrix"))
        return replace(backend, G=G, given=reference(G), careful=not sure)
    assert isinstance(backend, Orthogonal)
    return Orthogonal(G, backend.policy, rank)


@remembered
@np.errstate(all="ignore")
def has_wide_range(sys: Realization) -> bool:
    """Whether the roots or the entries of a system range too widely for normwise decisions."""
    sys = reference(sys)
    if (span := root_span(sys)) and max(span.high, sys.discrete) > _ROOT_RANGE * span.low:
        return True
    if is_sensitive_cascade(sys):
        return True
    if not sys.order or extended_seconds(sys.order, Precision().digits) > BEARABLE / 6:
        # Sparse entries are typed ones, and here some poles are too slow or fast to resolve.
        return bool(np.count_nonzero(sys.A) < 10 * sys.order and not pole_span(sys))
    scaled = scaled_connected(sys, NORMWISE).system
    A, B, C, _, E = scaled.matrices
    if np.count_nonzero(A) < 0.8 * A.size:
        # Springs that cancel in a rigid motion can hide a slow pole from every sample.
        with suppress(Breakdown):
            speeds = np.abs(rough_eigenvalues(A - sys.discrete * E, E))
            if speeds.max(initial=0.0) > _ROOT_RANGE * speeds[speeds > 0].min(initial=np.inf):
                return True
    sizes = (np.abs(M[M != 0]) for M in (A, B, C, E))
    return any(one.max(initial=0.0) > _ENTRY_RANGE * one.min(initial=np.inf) for one in sizes)


def is_quick(sys: Realization, copies: float = 1.0) -> bool:
    """Whether extended precision is quick on so many copies of the states, if they all fill in."""
    E = reference(sys).E
    # Dividing by a mass matrix is a reduction of its own, and leaves no zero to spare work later.
    reductions = 3 if np.count_nonzero(E) > 2 * len(E) else 1
    return reductions * extended_seconds(copies * len(E), precision_for(sys).digits) <= QUICK


def is_typed(sys: Realization) -> bool:
    """Whether a system is sparse, as one is that somebody wrote down, and quick to reduce."""
    return bool(sys.order and reference(sys).is_mostly_zero and is_quick(sys))


def allows_extended(sys: Realization, minimal: bool = False) -> bool:
    """Whether extended precision takes a bearable time. A step that fills in asks again.

    The way to a `minimal` graph starts without the copies of any block.
    """
    if minimal and (shorter := lumped(reference(sys))) is not reference(sys):
        sys = shorter.trusted()
    A, _, _, _, E = reference(sys).matrices
    # The inverse of any but a diagonal E would fill A.
    filled = (
        1.0 if np.count_nonzero(E) > len(E) else min(9 * np.count_nonzero(A) / (A.size or 1), 1)
    )
    return filled * extended_seconds(len(A), precision_for(sys).digits) <= BEARABLE


def precision_for(sys: Realization, noise: float = NOISE) -> Precision:
    """Return a precision in which a product of all the roots loses nothing that matters."""
    sys = reference(sys)
    span = root_span(sys)
    decades = np.log10(max(span.high, sys.discrete)) - np.log10(span.low) if span else 0.0
    # The pole of a pure delay lies at the distance 1, whatever the others span.
    delays = sys.discrete and np.count_nonzero(lone_eigenvalues(sys.A, sys.E) == 0)
    return Precision(noise, int(min(80 + sys.order + (sys.order - delays) * decades / 2, 400)))
