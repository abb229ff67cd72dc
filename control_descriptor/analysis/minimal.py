"""Minimal realizations."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from ..checks.acceptance import POOR, Checked, Route, kept, warn
from ..checks.given import reference
from ..checks.identities import difference_error
from ..checks.roots import loses_pole
from ..errors import Breakdown
from ..limits import LARGE
from ..linalg.rank import NORMWISE
from ..model.realization import Realization
from ..model.series import product
from ..reduction.backend import Backend, Graph
from ..reduction.choice import Choice
from ..reduction.orthogonal.graph import minimal_forms
from ..strategy import (
    by_backends,
    elimination,
    has_wide_range,
    is_typed,
    same_backend,
)
from .series import coprime_factors


def minimal_realizations(backend: Backend) -> Iterator[Realization]:
    """Yield unchecked minimal realizations."""
    for graph in backend.minimal_graphs():
        yield from realizations(backend, graph)


def realizations(backend: Backend, graph: Graph) -> Iterator[Realization]:
    """Yield the realizations of a graph of G; first G as it came, if nothing was removed."""
    G = backend.G
    for form in graph.realize():
        if form.order == G.order and (G.is_standard or not form.is_standard):
            yield G
        yield form


@kept
def minimal_realization(G: Realization, tol: float | None = None) -> Checked[Realization]:
    """Remove all hidden and non-dynamic modes; E = I if G is proper."""

    def unrotated() -> Iterator[Realization]:
        # Rotations would fill the exact zeros of written equations, which hold their integrators.
        if G.is_standard or reference(G).order > G.order or not is_typed(G) or has_wide_range(G):
            return
        if (least := minimal_forms(G, NORMWISE)[0].order) < G.order:
            yield from (S for S in minimal_realizations(elimination(G)) if S.order <= least)

    def in_series() -> Iterator[Realization]:
        if systems := [one.system for one in coprime_factors(G, "order")]:
            whole = G.is_standard and sum(one.order for one in systems) == G.order
            yield G if whole else product(systems)

    def algorithm(backend: Backend) -> Iterator[Realization]:
        for form in minimal_realizations(backend):
            yield form
            # Rounding can spoil every form of the right order, and not one with hidden modes.
            if backend.exact and difference_error(G, form, tol) < 1e-2:
                orders.append(form.order)

    measure, orders = partial(realization_error, G, tol=tol), list[int]()
    first = [Route("series", in_series), Route("extended", unrotated, 0, False)]
    what = "minimal realization"
    found = by_backends(what, G, tol, algorithm, measure, shortcuts=first, degrees="order")
    if found.value.order > (least := min(orders, default=found.value.order)):
        warn(
            f"{what}: the result keeps {found.value.order - least} hidden modes, as no matrices "
            "without them were found to hold the smallest gains of the model"
        )
    return found


def tidied(backend: Backend, sys: Realization, finite: bool = True) -> Iterator[Realization]:
    """Yield ever less reduced, unchecked realizations of a result, as each step may cost accuracy.

    Unless they are `finite` too, only the hidden modes at infinity are looked for.
    """
    backend = same_backend(backend, sys, sys.shape[0])
    if finite and sys.order <= LARGE:
        with suppress(Breakdown):
            yield from (S for S in minimal_realizations(backend) if S.order < sys.order)
    if not sys.is_standard:
        yield from backend.graph(Choice("none", sys.discrete)).realize()
    yield sys


def realization_error(sys: Realization, other: Realization, tol: float | None = None) -> float:
    """Measure another realization of G, which may have fewer states."""
    if other is sys:
        return 0.0
    error = difference_error(sys, other, tol)
    return 1.0 if error < POOR and other.order < sys.order and loses_pole(sys, other) else error
