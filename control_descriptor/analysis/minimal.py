"""Minimal realizations."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..checks.acceptance import GOOD, Checked
from ..checks.identities import difference_error, norms
from ..checks.probes import moving_poles
from ..errors import Breakdown
from ..model.evaluation import careful_values_at, generic_points
from ..model.realization import Realization
from ..model.scaling import Scaled, scale
from ..pencils.arrays import EPS, condition
from ..pencils.rank import LOOSE, Policy
from ..pencils.spectrum import graded_eigenvalues
from ..reduction.constrained import Constrained
from ..reduction.hidden import (
    minimal_at_infinity,
    without_disconnected_states,
    without_hidden_modes,
)
from .routes import by_routes

# Above this order, a search for cancellations costs more than the result that it would tidy.
_MAX_TIDY_ORDER = 500


def minimal_realization(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Remove all hidden and non-dynamic modes; E = I if G is proper.

    A realization that is minimal and standard already comes back as it is.
    """
    found = minimal_form(sys, tol)
    scaled, form = found.value
    if form.order < sys.order or not (sys.is_standard or form.count):
        sys = scaled.restore(form.realization(), inputs=True, outputs=True)
    return Checked(sys, found.accuracy)


def minimal_form(sys: Realization, tol: float | None) -> Checked[tuple[Scaled, Constrained]]:
    """Return the scaled system and a checked minimal form of it."""
    return by_routes(
        "minimal realization",
        sys,
        tol,
        lambda policy: _minimal_forms(sys, policy),
        lambda pair: reduction_error(*pair),
    )


def prospects(sys: Realization) -> tuple[float, float]:
    """Return the order and the error of the first attempt, by which realizations compare."""
    with suppress(Breakdown):
        scaled, form = next(_minimal_forms(sys, Policy()))
        if (error := reduction_error(scaled, form)) <= GOOD:
            # A nearly singular pencil passes the check, and costs digits in all later work.
            A, _, _, _, E = form.descriptor().matrices
            growth = condition(next(generic_points(scaled)) * E - A)
            return len(A), error + EPS * growth / 1e3
    return np.inf, np.inf


def _minimal_forms(sys: Realization, policy: Policy) -> Iterator[tuple[Scaled, Constrained]]:
    scaled = scale(without_disconnected_states(sys), policy)
    form = without_hidden_modes(minimal_at_infinity(scaled.system, policy), policy, True, True)
    if form.order < scaled.system.order and policy == Policy():
        yield scaled, _without_residue(_second_pass(scaled, form), policy)
    yield scaled, form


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


def reduction_error(scaled: Scaled, form: Constrained) -> float:
    """Measure what the removal of modes did to the transfer matrix."""
    if form.order == scaled.system.order:
        return 0.0
    sys, reduced = scaled.system, form.descriptor()
    if sys.is_standard and _lost_pole(sys, reduced):
        return 1.0
    return difference_error(sys, reduced)


def _second_pass(scaled: Scaled, form: Constrained) -> Constrained:
    """Remove the modes that the errors of the first pass kept visible, if that costs nothing."""
    if form.system.order <= 100:
        with suppress(Breakdown):
            shorter = without_hidden_modes(form, LOOSE, True, True)
            if shorter.system.order < form.system.order:
                allowed = max(10 * reduction_error(scaled, form), GOOD / 30)
                return shorter if reduction_error(scaled, shorter) <= allowed else form
    return form


def _without_residue(form: Constrained, policy: Policy) -> Constrained:
    """Clear the entries that only rounding filled, lest a later scaling take them for data."""
    A, B, C, D, E = form.system.matrices
    A, B, C = (np.where(np.abs(M) < policy.noise / 10, 0.0, M) for M in (A, B, C))
    return Constrained(Realization(A, B, C, D, E, form.system.dt), form.count)


def _lost_pole(sys: Realization, reduced: Realization) -> bool:
    """Whether G is seen to have a pole that the reduced system lacks.

    Where the gain of a stiff model is far below its peak, no difference would show that.
    """
    poles, kept = moving_poles(sys), graded_eigenvalues(reduced.A) - sys.discrete
    gone = poles[np.abs(poles[:, None] - kept).min(axis=1, initial=np.inf) > 0.03 * np.abs(poles)]
    for pole in np.unique(np.append(gone[:2], gone[-2:])):
        points = sys.discrete + pole * (1 + np.array([1e-4j, 3e-2j]))
        with np.errstate(all="ignore"):
            values, noise = careful_values_at(sys, points)
            near, far = norms(values)
        if near > 30 * far and near > 1e3 * noise[0]:
            return True
    return False
