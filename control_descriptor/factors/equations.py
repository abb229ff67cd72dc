"""Linear equations in rational matrices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from ..analysis.minimal import minimal_realizations
from ..analysis.series import with_same_range
from ..analysis.structure import normal_rank
from ..checks.acceptance import Accuracy, Checked
from ..checks.dips import has_weak_pole
from ..checks.given import reference, round_off
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import joint_span, probe_points
from ..checks.verdicts import upper_poles
from ..errors import Breakdown
from ..linalg.arrays import Array, power_of_two
from ..linalg.region import instability
from ..model.algebra import hstack, inverse, multiply, negate
from ..model.degrees import most_left_indices
from ..model.evaluation import rough_poles, values_at
from ..model.realization import Realization
from ..reduction.backend import Backend, Matrix, System
from ..reduction.choice import SAFETY
from ..reduction.verdict import has_bounds
from ..strategy import allows_extended, by_backends, same_backend
from .feedback import as_basis, stable_feedbacks
from .nullspace import left_kernel
from .systems import diagonal, independent_columns, real_points, value, weighted


def solutions(backend: Backend, k: int, least_order: bool, short: int) -> Iterator[Realization]:
    """Yield unchecked minimal X with [Xᵀ I]·G = 0, where I has k columns.

    A stable X whose columns have degrees up to `short` needs no feedback, and goes first.
    """
    kernel, m = left_kernel(backend), backend.G.shape[0] - k
    units = np.split(1 / backend.units[: m + k], [m])
    if kernel.shape[1] < k:
        raise Breakdown("null space: F leaves the range of G by more than its errors")

    def realized(graph: System) -> Iterator[Realization]:
        return (weighted(X, *units) for X in backend.realize_fraction(graph))

    def is_stable(X: Realization) -> bool:
        # Rounding may leave an integrator on either side.
        span = joint_span(backend.G)
        margin = SAFETY * max(span.high if span else 1.0, X.discrete)
        return X.is_standard and bool(np.all(instability(rough_poles(X), X.discrete) < -margin))

    if kernel.shape[1] == k:
        yield from realized(kernel)
    elif least_order:
        yield from realized(_shortest(backend, kernel, k, kernel.order))
    else:
        with suppress(Breakdown):
            yield from takewhile(is_stable, realized(_shortest(backend, kernel, k, short)))
        for graph in _stabilized(backend, kernel, k):
            yield from realized(graph)


def _hides_pole(G: Realization, rank: int, X: Realization) -> bool:
    """Whether a pole of X does not show, or X is longer than the left null space of G can be."""
    if X.order and X.is_standard and has_bounds(given := reference(G)):
        if X.order > most_left_indices(given, rank):
            return True
    return has_weak_pole(X, upper_poles(X))


def _stabilized(backend: Backend, kernel: System, k: int) -> Iterator[System]:
    """Give the inputs that the last k rows leave free a law, which stabilizes what it can move."""
    movable, coordinates = backend.right_structure(kernel.select(slice(-k, None)))
    count = sum(movable.B.shape)
    basis = as_basis(movable.with_outputs(backend.matrix(np.eye(count))))
    for law in stable_feedbacks(backend, basis, np.ones(count)):
        rows = law.new_input @ coordinates
        graph = backend.constrain(kernel.with_outputs(rows, kernel.outputs), len(rows))
        yield backend.minimal(graph)


def _shortest(backend: Backend, kernel: System, k: int, most: int) -> System:
    """Return k vectors of the kernel, of least degrees up to `most`, with independent last rows.

    The degree of X is that of the span of [X; I]. Taking each vector that raises the rank, the
    shortest first, makes it least.
    """
    points = real_points(backend)

    def last_rows(column: Matrix) -> Matrix:
        return column[-k:] * float(1 / power_of_two(np.abs(backend.rounded(column)).max()))

    def rank(samples: list[list[Matrix]], places: slice) -> int:
        return max(backend.rank(backend.block([row])) for row in list(zip(*samples))[places])  # noqa: B905

    chosen, samples = list[System](), list[list[Matrix]]()
    for group in islice(backend.minimal_basis(kernel), most + 1):
        left = [
            (
                vector,
                [last_rows(M) for M in (vector.D, *(value(backend, vector, x) for x in points))],
            )
            for vector in group
        ]
        left.sort(key=lambda pair: -np.abs(backend.rounded(pair[1][0])).max())
        # Those that raise the rank at infinity keep X proper.
        for places in (slice(1), slice(None)):
            for vector, own in left:
                if vector not in chosen and rank([*samples, own], places) > len(chosen):
                    chosen, samples = [*chosen, vector], [*samples, own]
        if len(chosen) == k:
            A, B, C, D = zip(*(vector.matrices[:4] for vector in chosen), strict=True)
            blocks = diagonal(backend, A), diagonal(backend, B), backend.block([C])
            return backend.system(*blocks, backend.block([D]))
    raise Breakdown("least order: the null space does not reach every right-hand side")


def solve(
    G: Realization,
    F: Realization,
    tol: float | None = None,
    *,
    least_order: bool = False,
    left: bool = False,
) -> Checked[Realization]:
    """Return a minimal X with G·X = F: stable and proper if it can be, or of least degree.

    The columns of [X; I] lie in the null space of [G −F]. `left` says that the user posed the
    transposed equation, and changes only the message.
    """
    both, m, k = side_by_side(G, negate(F)), G.shape[1], F.shape[1]
    rank = normal_rank(G, tol)
    if rank < G.shape[0] and normal_rank(both, tol) > rank:
        raise ValueError(
            "X·G = F has no solution, since F leaves the row space of G; "
            "F * G.pinv() is the least-squares solution"
            if left
            else "G·X = F has no solution, since F leaves the range of G; "
            "G.pinv() * F is the least-squares solution"
        )
    if not rank or not k:
        return Checked(Realization.static(np.zeros((m, k)), both.dt), Accuracy(0.0, "exact"))

    dual = with_same_range(both.T, tol)
    apart = dual.order == both.order and reference(both).order > reference(F).order

    def algorithm(backend: Backend) -> Iterator[Realization]:
        # Shared states cancel exactly in the null space; other common roots do so in G⁻¹·F.
        if backend.exact and rank == m and apart:
            with suppress(Breakdown):
                yield from minimal_realizations(same_backend(backend, _pencil(G, F)))
        backend = same_backend(backend, backend.G, rank)
        for X in solutions(backend, k, least_order, both.order - G.order):
            # A mode that failed to cancel leaves the identity intact. More digits tell it from
            # one that is merely weak.
            if not (backend.exact or tol) and allows_extended(dual) and _hides_pole(dual, rank, X):
                weak.append(X)
            else:
                yield X

    weak: list[Realization] = []

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, f, x = values
        return norms(g @ x - f) / gain_scale(f), (noise[0] * norms(x) + noise[1]) / gain_scale(f)

    def measure(X: Realization) -> float:
        return identity_error(identity, [G, reference(F), X], probe_points(both), tol)

    return by_backends(
        "solution", dual, tol, algorithm, measure, on_equations=lambda _: weak, degrees=None
    )


def _pencil(G: Realization, F: Realization) -> Realization:
    """Return G⁻¹·F in the given numbers, from independent rows of a G of full column rank."""
    rows = independent_columns(values_at(G, probe_points(G)[[1]])[0].T, G.shape[1])
    X = multiply(inverse(reference(G).select(rows)), reference(F).select(rows))
    return X.derived_from(X)


def side_by_side(G: Realization, F: Realization) -> Realization:
    """Return [G F], which knows the given coefficients if G or F does."""
    both = _joined(G, F)
    if not (G.source or F.source):
        # A tiny entry of G is in its copy too, where it may not pass for round-off.
        return both.trusted() if both.order == F.order and round_off(both) else both
    given = _joined(reference(G), reference(F))
    # An F that was made from the matrices of G lies in their range, not the coefficients'.
    made = both.order == reference(F).order < given.order and reference(G).order > G.order
    return both if made else both.derived_from(given)


def _joined(G: Realization, F: Realization) -> Realization:
    """Return [G F], with the states of G only once if F ends in a copy of them.

    So it does if it was built as G·X, or if both are columns of one model.
    """
    first = F.order - G.order
    rest, copy = slice(first), slice(first, None)
    sign = next((sign for sign in (1, -1) if np.array_equal(sign * F.C[:, copy], G.C)), 0)
    if first < 0 or not sign or F.A[rest, copy].any() or F.E[rest, copy].any():
        return hstack([G, F])
    if not (np.array_equal(F.A[copy, copy], G.A) and np.array_equal(F.E[copy, copy], G.E)):
        return hstack([G, F])
    B = np.hstack([np.pad(sign * G.B, ((first, 0), (0, 0))), F.B])
    return replace(F, B=B, D=np.hstack([G.D, F.D]))
