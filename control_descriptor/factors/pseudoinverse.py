"""The Moore-Penrose inverse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, islice

import numpy as np

from ..analysis.minimal import minimal_realizations, tidied
from ..analysis.series import coprime_factors
from ..analysis.structure import normal_rank
from ..checks.acceptance import GOOD, Checked, Route, kept, unwarned
from ..checks.given import reference
from ..checks.identities import pinv_error, product_error
from ..checks.magnitudes import evident_rank, has_invertible_mass
from ..checks.roots import vanishes_at_zero_frequency
from ..errors import Breakdown
from ..limits import LARGE
from ..linalg.rank import ENTRYWISE
from ..model.algebra import compact_inverse, conjugate, inverse, least_squares_inverse, multiply
from ..model.realization import Realization
from ..model.series import product
from ..reduction.backend import Backend, good_first
from ..reduction.orthogonal.backend import Orthogonal
from ..strategy import by_backends, elimination, has_wide_range, is_quick, is_typed, same_backend
from .range import Factors, range_factors

# G⁺, and the normal rank.
Inverse = tuple[Realization, int]


@kept
def pinv(G: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return G⁺."""
    (p, m), given = G.shape, reference(G)

    def on_equations(backend: Backend) -> Iterator[Inverse]:
        """Read the equations of G backwards, or those of its factors of full rank."""
        rank = normal_rank(G, tol)
        if rank == min(p, m):
            yield least_squares_inverse(given), rank
            return
        for R, X in _best_factors(backend, False):
            yield multiply(least_squares_inverse(X), least_squares_inverse(R)), R.shape[1]

    def algorithm(backend: Backend) -> Iterator[Inverse]:
        # With digits to spare, squaring the condition does no harm, and no factor is rounded.
        # But unless G is invertible, the equations have twice its order.
        if backend.exact and (p == m == normal_rank(G, tol) or is_quick(G, 2)):
            for pencil, rank in on_equations(backend):
                exact = same_backend(backend, pencil.trusted())
                yield from ((minimal, rank) for minimal in minimal_realizations(exact))
        else:
            yield from islice(_by_inner_bases(backend), 3 if backend.exact else None)

    def improper() -> Iterator[Inverse]:
        # No standard form is due, so the equations are as good as any realization.
        if p == m and has_invertible_mass(given) and not (given.D.any(0) & given.D.any(1)).all():
            if not is_quick(G) and evident_rank(given):
                yield inverse(given).trusted(), p

    def with_integrators() -> Iterator[Inverse]:
        # The identities cannot see a multiple integrator that rounding has split.
        if is_typed(G) and not has_wide_range(G) and vanishes_at_zero_frequency(given):
            yield from algorithm(elimination(G))

    return by_backends(
        "pseudo-inverse",
        G,
        tol,
        algorithm,
        lambda found: pinv_error(G, *found, tol),
        shortcuts=[
            Route("exact", improper),
            Route("series", partial(_in_series, G)),
            Route("extended", with_integrators, refining=False),
        ],
        fallback=Route("descriptor", partial(on_equations, Orthogonal(G, ENTRYWISE)), 0, False),
        on_equations=on_equations,
        degrees=None,
    ).map(lambda found: found[0])


def _in_series(G: Realization) -> Iterator[Inverse]:
    """Yield the inverses of the factors of a series connection, in the opposite order."""
    # Extended precision gives a minimal result.
    if len(factors := coprime_factors(G, "order")) < 2 or is_quick(G):
        return
    rank, inverses = factors[0].zeros.rank, []
    # Inverted together, the factors without feedthrough need the fewest algebraic states.
    for joint, run in groupby(
        factors, lambda f: f.system.shape == (rank, rank) and bool(f.zeros.infinite)
    ):
        systems = [one.system for one in run]
        for S in [product(systems)] if joint else systems:
            # The product has a check of its own.
            with unwarned():
                inverses.append(compact_inverse(S) if S.shape == (rank, rank) else pinv(S).value)
    yield product(inverses[::-1]), rank


def _best_factors(backend: Backend, inner: bool) -> Iterator[Factors]:
    """Yield the two best R and X, as they are far cheaper to test than G⁺."""

    def error(pair: Factors) -> float:
        return product_error(backend.G, *pair, inner) if pair[0].order else 0.0

    return islice(good_first(range_factors(backend, "none", None, inner), error, GOOD / 2), 2)


def _inner_bases(backend: Backend) -> Iterator[Factors]:
    """Yield U and G₁. Only on trusted entries does a test of them pay."""
    if backend.name != "orthogonal":
        return _best_factors(backend, True)
    return islice(range_factors(backend, "none", None, True), 3)


def _by_inner_bases(backend: Backend) -> Iterator[Inverse]:
    """Yield V~·G₂⁻¹·U~, from G = U·G₂·V with U inner, V co-inner and G₂ invertible."""
    G, floats = backend.G, Orthogonal(backend.G, ENTRYWISE) if backend.exact else backend
    # With full row rank U = I, and G need not be reduced twice.
    whole = backend.exact and normal_rank(G) == G.shape[0]
    unit = Realization.static(np.eye(G.shape[0]), G.dt)
    for U, G1 in [(unit, G)] if whole else _inner_bases(backend):
        if not (rank := U.shape[1]):
            yield Realization.static(np.zeros(G.shape[::-1]), G.dt), 0
        rest: Iterable[Factors] = [(Realization.static(np.eye(rank), G.dt), G1.T)]
        if whole or rank < G.shape[1]:
            rest = _inner_bases(same_backend(backend, G1.T, rank))
        for Vt, G2t in rest:
            if G2t.shape != (rank, rank):
                raise Breakdown("pseudo-inverse: the rows and the columns differ in rank")
            left, middle, right = conjugate(Vt.T), compact_inverse(G2t.T), conjugate(U)
            if G.discrete or left.order + middle.order + right.order <= LARGE:
                forms = tidied(floats, multiply(left, multiply(middle, right)))
            else:
                # So large a product is tidied only at s = ∞, where inner factors cancel nothing.
                forms = (multiply(left, multiply(M, right)) for M in tidied(floats, middle, False))
            yield from ((form, rank) for form in forms)
