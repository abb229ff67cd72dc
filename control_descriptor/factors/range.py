"""The range routine G = R·X of the paper, and the inner-outer factorization as one case of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.minimal import realizations
from ..analysis.roots import finite_poles
from ..analysis.series import Factor, coprime_factors
from ..analysis.structure import (
    Structure,
    in_sections,
    normal_rank,
    structure,
    structure_with_scatter,
)
from ..checks.acceptance import GOOD, POOR, Checked, Measurement, Route, kept, unwarned
from ..checks.factors import misplaces_roots, placement_error, shifts_zeros
from ..checks.given import for_tolerance, reference
from ..checks.identities import difference_error, product_error
from ..checks.magnitudes import evident_rank
from ..checks.roots import SCATTERED, roll_off_error
from ..errors import Breakdown
from ..linalg.arrays import Array
from ..linalg.region import instability
from ..linalg.spectrum import graded_eigenvalues
from ..model.algebra import multiply
from ..model.degrees import Kind
from ..model.realization import Realization, remembered
from ..model.series import product, without_disconnected_states
from ..reduction.backend import Backend, Basis, Feedback
from ..reduction.choice import Choice, Zeros, lies_on_zero, require_assignable, require_unstable
from ..reduction.orthogonal.backend import Orthogonal
from ..reduction.orthogonal.feedback import completion
from ..reduction.orthogonal.special_form import KroneckerForm, special_form
from ..reduction.verdict import has_bounds
from ..strategy import by_backends, first_backend
from .division import divide_out, keeps_states
from .feedback import assigning_feedback, inner_feedbacks, stable_feedbacks
from .systems import in_pairs

Factors = tuple[Realization, Realization]
# "stable", None to leave the poles alone, or all of them.
Poles = str | Array | None


def range_factors(
    backend: Backend, zeros: Zeros, poles: Poles, inner: bool, on_equations: bool = False
) -> Iterator[Factors]:
    """Yield unchecked R and X; `on_equations`, X has the equations of G with other outputs."""
    G, (p, m) = backend.G, backend.G.shape
    choice = Choice(zeros, G.discrete)
    graph = backend.graph(choice)
    basis = backend.split_zeros(graph.numerator, choice)
    if inner:
        require_unstable(basis.zeros, basis.infinite, G.discrete)
    elif isinstance(poles, np.ndarray):
        require_assignable(poles, basis.system.order, basis.zeros)

    rank = basis.system.shape[1]
    if rank in (0, p) and not basis.system.order:
        # G is zero, or has full row rank and none of the chosen zeros: R = I.
        R, nothing = (Realization.static(M, G.dt) for M in (np.eye(p, rank), np.zeros((0, m))))
        rest = [backend.given] if on_equations else realizations(backend, graph)
        yield from ((R, X) for X in (rest if rank else [nothing]))
        return
    if inner and p == rank and keeps_states(backend, graph, basis, on_equations):
        with suppress(Breakdown):
            yield divide_out(G, basis.zeros, basis.system.order - len(basis.zeros))
    if on_equations and not backend.exact:
        return
    for law in _feedbacks(backend, basis, poles, inner):
        # R is the basis under the law, and X leads from the input of G to the input of R.
        rows = basis.pulled_back(law.new_input)
        rest = graph.realize_as_given(rows) if on_equations else graph.realize(rows)
        yield from in_pairs(backend.realize(law.loop), rest)


def _in_series(G: Realization, zeros: Zeros, poles: Poles, inner: bool) -> Iterator[Factors]:
    """Yield R and X from those of the factors of a series connection."""
    if isinstance(poles, np.ndarray) or not (factors := coprime_factors(G)):
        return
    choice = Choice(zeros, G.discrete)

    def chosen(one: Factor) -> tuple[Array, int]:
        finite, infinite = one.zeros.finite, one.zeros.infinite
        return finite[choice.marks(finite)], choice.infinite * sum(infinite)

    def parted(one: Factor) -> Factors:
        (finite, infinite), p = chosen(one), one.system.shape[0]
        if one.zeros.rank == p and not (finite.size or infinite):
            return Realization.static(np.eye(p), G.dt), one.system
        return _first_factors(one.given, zeros, poles, inner)

    if factors[0].zeros.rank == 1:
        # Scalars commute.
        Rs, Xs = zip(*map(parted, factors), strict=True)
        R, held = product(Rs), np.concatenate([chosen(one)[0] for one in factors])
        # A pole that one factor has moved would cancel a zero that another holds.
        if not lies_on_zero(graded_eigenvalues(R.A), held).any():
            yield R, product(Xs)
        return
    R, X = parted(factors[0])
    for one in factors[1:]:
        X, (finite, infinite) = multiply(X, one.system), chosen(one)
        if finite.size or infinite:
            if not (inner and zeros == "unstable"):
                return
            # One factor at a time, so that a zero that many have is simple when its turn comes.
            Gi, X = divide_out(X, finite, infinite)
            R = multiply(R, Gi)
    yield R, X


def _by_division(G: Realization) -> Iterator[Factors]:
    """Yield Gi and Go for a G of full row rank, from the zeros that `structure` finds."""
    if normal_rank(G) < G.shape[0] or G.discrete and not G.is_standard:
        return
    with unwarned() as doubts:
        found = structure(G, None)
        modes = found.poles if doubts or found.mcmillan_degree == G.order else finite_poles(G)
    # Go has the modes of G, and a hidden one must be stable.
    shown, held = (np.sum(instability(roots, G.discrete) >= 0) for roots in (found.poles, modes))
    if shown == held and not doubts:
        unstable = found.zeros[Choice("unstable", G.discrete).marks(found.zeros)]
        yield divide_out(G, unstable, G.discrete * sum(found.infinite_zeros))


@remembered
def _first_factors(G: Realization, zeros: Zeros, poles: Poles, inner: bool) -> Factors:
    return next(range_factors(first_backend(G), zeros, poles, inner))


def _feedbacks(backend: Backend, basis: Basis, poles: Poles, inner: bool) -> Iterator[Feedback]:
    units = backend.units[: backend.G.shape[0]]
    if inner:
        return inner_feedbacks(backend, basis, units)
    if isinstance(poles, np.ndarray):
        return iter([assigning_feedback(backend, basis.system, units, poles)])
    return stable_feedbacks(backend, basis, units, stabilize=poles is not None)


@kept
def range_factorization(
    G: Realization,
    zeros: Zeros,
    poles: Poles,
    inner: bool,
    tol: float | None = None,
    square: bool = False,
) -> Checked[Factors]:
    """Return R, X with G = R·X, where R is a least basis of the range with the chosen zeros.

    If `square`, the check takes in the completion of an inner R, which needs good states.
    """
    G = for_tolerance(G, tol)
    choice, assigned = Choice(zeros, G.discrete), isinstance(poles, np.ndarray) and poles.size
    # No sample tells a very far zero from an infinite one. For an inner R, its phase does.
    counted = not inner and zeros not in ("none", "all") and has_bounds(reference(G))

    def measure(factors: Factors) -> float:
        error = product_error(G, *factors, inner, tol)
        if square and error < POOR and factors[0].shape[1] < G.shape[0]:
            error = max(error, _completed_error(G, *factors, tol))
        # Noise may put a zero on either side.
        if error < POOR and tol is None:
            if misplaces_roots(G, *factors, choice, isinstance(poles, str), inner):
                return 1.0
            if error > GOOD / 100 and shifts_zeros(G, *factors, choice):
                return 1.0
            if counted and factors[0].order != _least_degree(structure(G, None), choice):
                return 1.0
            if inner and (scatter := roll_off_error(G, R := factors[0])):
                return error if _is_held(G, R.order, choice) else Measurement(error, scatter)
        return max(error, placement_error(G, factors[0], np.asarray(poles))) if assigned else error

    def full_row_rank() -> Iterator[Factors]:
        p, m = G.shape
        if zeros == "none" and not assigned and G.is_standard and p <= m:
            if evident_rank(reference(G)):
                yield Realization.static(np.eye(p), G.dt), without_disconnected_states(G)

    what = "inner factorization" if inner else "range factorization"
    algorithm = partial(range_factors, zeros=zeros, poles=poles, inner=inner)
    first = [
        Route("exact", full_row_rank),
        Route("series", partial(_in_series, G, zeros, poles, inner)),
    ]
    last = partial(algorithm, on_equations=True)

    def by_roots() -> Iterator[Factors]:
        for sections in in_sections(G):
            yield from _in_series(sections, zeros, poles, inner)
        if inner and zeros == "unstable":
            yield from _by_division(G)

    return by_backends(
        what,
        G,
        tol,
        algorithm,
        measure,
        shortcuts=first,
        fallback=Route("series", by_roots),
        on_equations=last,
        degrees=_degrees(G, zeros),
    )


def _completed_error(G: Realization, Gi: Realization, Go: Realization, tol: float | None) -> float:
    with suppress(Breakdown):
        padding = Realization.static(np.eye(*Gi.shape), None)
        return product_error(G, completion(Gi), multiply(padding, Go), True, tol)
    return np.inf


def _least_degree(found: Structure, choice: Choice) -> int:
    """Return that of a basis: the left indices and the chosen zeros."""
    finite = int(np.count_nonzero(choice.marks(found.zeros)))
    return sum(found.left_indices) + finite + choice.infinite * sum(found.infinite_zeros)


def _is_held(G: Realization, degree: int, choice: Choice) -> bool:
    """Whether equal entries hold the chosen zeros in place, as other errors would not."""
    with unwarned() as doubts, suppress(Breakdown):
        found, scatter = structure_with_scatter(G, None)
        return not doubts and scatter <= SCATTERED and _least_degree(found, choice) == degree
    return False


def _degrees(G: Realization, zeros: Zeros) -> Kind | None:
    """Return the degrees to confirm; the check counts the unstable zeros of an invertible G."""
    counted = G.shape[0] == G.shape[1] and zeros in ("none", "unstable")
    return None if counted and has_bounds(G := reference(G)) and evident_rank(G) else "matrix"


def innerouter(G: Realization, square: bool = False, tol: float | None = None) -> Checked[Factors]:
    """Return Gi, Go with G = Gi·Go; `square` completes Gi to an all-pass."""
    found = range_factorization(G, "unstable", "stable", True, tol, square)
    Gi, Go = found.value
    return (
        replace(found, value=(completion(Gi), Go)) if square and len(Gi.D.T) < len(G.D) else found
    )


def special_kronecker_form(
    G: Realization, zeros: Zeros, tol: float | None = None
) -> Checked[KroneckerForm]:
    """Return a minimal realization of G, and U, Z and the block sizes of its special form."""

    def algorithm(backend: Backend) -> Iterator[KroneckerForm]:
        # U and Z are to be orthogonal.
        if isinstance(backend, Orthogonal):
            yield special_form(G, zeros, backend.policy)

    def measure(form: KroneckerForm) -> float:
        return max(difference_error(G, form.realization, tol), form.error())

    return by_backends("special Kronecker-like form", G, tol, algorithm, measure)
