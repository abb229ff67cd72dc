"""Minimal realizations."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ..checks.acceptance import GOOD, POOR, Checked, Route, kept
from ..checks.given import reference
from ..checks.identities import difference_error
from ..checks.roots import loses_pole
from ..errors import Breakdown
from ..extended.matrix import Precision
from ..linalg.arrays import EPS, condition
from ..linalg.rank import NOISY, Policy
from ..model.evaluation import generic_points
from ..model.realization import Realization, remembered
from ..model.scaling import Scaled, scale
from ..reduction.elimination.forms import realizations
from ..reduction.elimination.graph import minimal_graph
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.free_motion import without_free_motion
from ..reduction.orthogonal.hidden import (
    minimal_at_infinity,
    without_hidden_modes,
    without_infinite_modes,
)
from ..reduction.orthogonal.krylov import truncated
from ..strategy import by_routes, has_wide_range, is_typed, precision_for

# Above this order, a search for cancellations costs more than the result that it would tidy.
_MAX_TIDY_ORDER = 500


@kept
def minimal_realization(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Remove all hidden and non-dynamic modes; E = I if G is proper.

    A realization that is minimal and standard already comes back as it is.
    """

    def orthogonal(policy: Policy) -> Iterator[Realization]:
        for scaled, form in minimal_forms(sys, policy):
            if form.order == sys.order and (sys.is_standard or form.count):
                yield sys
            else:
                # Where no state was mixed with another, the given units are the safest.
                own = form.system is scaled.system and not form.count and form.system.is_standard
                yield scaled.restore(form.realization(), inputs=True, outputs=True, states=own)

    def unrotated() -> Iterator[Realization]:
        # Rotations would fill the exact zeros of written equations, which hold their integrators.
        if not is_typed(sys) or sys.is_standard or reference(sys).order > sys.order:
            return
        if (
            not has_wide_range(sys)
            and (least := minimal_forms(sys, Policy())[0][1].order) < sys.order
        ):
            forms = precise_minimal(sys, precision_for(sys))
            yield from (form for form in forms if form.order <= least)

    return by_routes(
        "minimal realization",
        sys,
        tol,
        orthogonal,
        partial(realization_error, sys, tol=tol),
        partial(precise_minimal, sys),
        shortcut=Route("extended", unrotated, refining=False),
    )


def precise_minimal(sys: Realization, precision: Precision) -> Iterator[Realization]:
    """Yield unchecked minimal realizations, found in extended precision."""
    for minimal in realizations(minimal_graph(without_free_motion(reference(sys)), precision)):
        if minimal.order == sys.order and (sys.is_standard or not minimal.is_standard):
            yield sys
        yield minimal


@remembered
def minimal_forms(sys: Realization, policy: Policy) -> list[tuple[Scaled, Constrained]]:
    """Return the scaled system with each of its unchecked minimal forms, the shortest first."""
    scaled, form = without_infinite_modes(sys, policy)
    form = without_hidden_modes(form, policy, True, True)
    if form.order == scaled.system.order:
        return [(scaled, form)]
    forms = [form]
    if policy.is_default:
        forms.insert(0, _without_residue(_second_pass(scaled, form), policy))
    elif not policy.junk:
        forms = [_second_pass(scaled, form)]
    if scaled.system.is_standard and np.count_nonzero(sys.A) < sys.A.size / 4:
        banded = truncated(scaled.system, forms[0].order)
        forms += [Constrained(banded, 0)] if banded.order == forms[0].order else []
    return [(scaled, form) for form in forms]


def prospects(sys: Realization) -> tuple[float, float]:
    """Return the order and the error of the first attempt, by which realizations compare."""
    with suppress(Breakdown), np.errstate(all="ignore"):
        scaled, form = minimal_forms(sys, Policy())[0]
        if (error := reduction_error(scaled, form)) <= GOOD:
            # A nearly singular pencil passes the check, and costs digits in all later work.
            A, _, _, _, E = form.descriptor().matrices
            growth = condition(next(generic_points(scaled)) * E - A)
            return len(A), error + EPS * growth / 1e3
    return np.inf, np.inf


def tidied(sys: Realization, policy: Policy, limit: int = _MAX_TIDY_ORDER) -> Iterator[Realization]:
    """Yield ever less reduced, unchecked realizations, as each reduction may cost accuracy."""
    small, forms = sys.order <= limit, []
    if (small or not sys.is_standard) and not policy.last_resort:
        scaled = scale(sys, policy)
        forms.append(minimal_at_infinity(scaled.system, policy))
        with suppress(Breakdown):
            form = without_hidden_modes(forms[0], policy, True, True) if small else forms[0]
            forms += [form] if form.system.order < forms[0].system.order else []
        for form in reversed(forms):
            yield scaled.restore(form.realization(), inputs=True, outputs=True)
    if not forms or forms[0].count:
        yield sys


def realization_error(sys: Realization, other: Realization, tol: float | None = None) -> float:
    """Measure another realization of G, which may have fewer states."""
    if other is sys:
        return 0.0
    error = difference_error(sys, other, tol)
    return 1.0 if error < POOR and other.order < sys.order and loses_pole(sys, other) else error


def reduction_error(scaled: Scaled, form: Constrained) -> float:
    """Measure what the removal of modes did to the transfer matrix."""
    if form.order == scaled.system.order:
        return 0.0
    return realization_error(scaled.system, form.descriptor())


def _second_pass(scaled: Scaled, form: Constrained) -> Constrained:
    """Remove the modes that the errors of the first pass kept visible, if that costs nothing."""
    if form.system.order <= 100:
        with suppress(Breakdown):
            shorter = without_hidden_modes(form, NOISY, True, True)
            if shorter.system.order < form.system.order:
                allowed = max(10 * reduction_error(scaled, form), GOOD / 30)
                return shorter if reduction_error(scaled, shorter) <= allowed else form
    return form


def _without_residue(form: Constrained, policy: Policy) -> Constrained:
    """Clear the entries that only rounding filled, lest a later scaling take them for data."""
    A, B, C, D, E = form.system.matrices
    A, B, C = (np.where(np.abs(M) < policy.noise / 10, 0.0, M) for M in (A, B, C))
    return Constrained(Realization(A, B, C, D, E, form.system.dt), form.count)
