"""Removal of the modes that the inputs do not reach or the outputs do not see."""

from __future__ import annotations

import numpy as np

from ...linalg.rank import Policy
from ...model.branches import is_sensitive_cascade, without_copies
from ...model.realization import Realization, remembered
from ...model.scaling import Scaled, scale
from ...model.series import without_disconnected_states
from ...progress import step as announce
from .constrained import Constrained
from .entrywise import evidently_observable, is_sparse
from .known_modes import without_known_modes
from .transformations import deflate, raise_feedthrough_rank
from .zero_dynamics import ZeroDynamics

compressed = remembered(Constrained.of)


def minimal_at_infinity(sys: Realization, policy: Policy) -> Constrained:
    """Remove the hidden infinite modes and the non-dynamic ones from a scaled system.

    No constraint is left exactly if the system is proper.
    """
    form, drift = compressed(sys, policy), 0.0
    if policy.entrywise:
        # Elimination keeps the grading of the entries, which each rotation after it spoils less.
        form = form.without_nondynamic_modes(policy)
    if form.count:
        announce("removing hidden infinite modes from %d states", sys.order)
        for _ in range(2):
            step, stairs = raise_feedthrough_rank(form.unforced, form.count, policy)
            form, drift = form.after(step).T, max(drift, stairs.drift)
    return form.without_nondynamic_modes(policy, drift)


@remembered
def scaled_connected(sys: Realization, policy: Policy) -> Scaled:
    """Return the scaled system, less the states that zero entries, copies or known poles hide."""
    connected = without_disconnected_states(sys)
    shortest = min(connected, without_copies(connected), key=lambda S: S.order)
    scaled = scale(without_known_modes(shortest), policy)
    # In fewer states, a small gain may be a difference of large terms.
    given = sys.source or connected
    return scaled.derived_from(given) if given.order > scaled.system.order else scaled


@remembered
def without_infinite_modes(sys: Realization, policy: Policy) -> tuple[Scaled, Constrained]:
    """Return the scaled system, and its form that is minimal at infinity."""
    scaled = scaled_connected(sys, policy)
    return scaled, minimal_at_infinity(scaled.system, policy)


def without_hidden_modes(form: Constrained, policy: Policy, stable_too: bool = True) -> Constrained:
    """Remove the finite hidden modes, or only those that are not stable."""
    return _reduced(form.system, form.count, policy, stable_too)[0]


def has_weak_modes(form: Constrained, policy: Policy) -> bool:
    """Whether some modes that the entries determine would pass for hidden after a rotation."""
    return _reduced(form.system, form.count, policy, True)[1]


@remembered
def pole_dynamics(sys: Realization, count: int, policy: Policy) -> ZeroDynamics:
    """Return the zero dynamics whose output-nulling modes are those that no input reaches."""
    return ZeroDynamics(Constrained(sys, count).T.unforced, count, policy)


@remembered
def _reduced(
    sys: Realization, count: int, policy: Policy, stable_too: bool
) -> tuple[Constrained, bool]:
    form = Constrained(sys, count)
    announce("removing hidden finite modes from %d states", sys.order)
    dynamics = pole_dynamics(sys, count, policy)
    if not stable_too and dynamics.is_clearly_stable:
        return form, False
    dual, weak = _observable_part(form.T, dynamics, stable_too, form.T)
    reduced = dual.T
    if not (stable_too or dynamics.suspects(unstable_only=True).any()):
        # All poles are stable, so a second Schur form would find nothing to test.
        return (form if reduced.order == form.order else reduced), weak
    if form.count or reduced.system.order < form.system.order or not form.system.is_standard:
        dynamics = ZeroDynamics(reduced.unforced, form.count, policy)
    else:
        dynamics = ZeroDynamics(reduced.unforced, 0, policy, spectrum=dynamics.spectrum.dual)
    reduced, faint = _observable_part(reduced, dynamics, stable_too, form)
    # The very same object shares what later steps learn.
    return (form if reduced.order == form.order else reduced), weak or faint


def _observable_part(
    form: Constrained, dynamics: ZeroDynamics, stable_too: bool, given: Constrained
) -> tuple[Constrained, bool]:
    """Deflate the unobservable modes; tell if the entries of the `given` form have saved any."""
    seen = np.zeros(0, bool)
    basis = dynamics.output_nulling(dynamics.suspects(unstable_only=not stable_too))
    if basis.shape[1] and (is_sparse(sys := given.descriptor()) or is_sensitive_cascade(sys)):
        part = dynamics.restricted(basis)
        values = dynamics.operator.eigenvalues(part.spectrum.values)
        seen = evidently_observable(sys, values, dynamics.policy)
        # States that are measured from one of them all feel its errors, unlike those of the source.
        if (source := given.system.source) and source.order > sys.order and not seen.all():
            seen |= evidently_observable(source, values, dynamics.policy)
        if seen.any():
            basis = part.basis @ part.spectrum.subspace(~(seen | seen[part.spectrum.partners]))
    # Beside a very fast mode, all slow ones look alike, and some of them hidden.
    if dynamics.policy.entrywise and not stable_too:
        basis = dynamics.not_stable(basis)
    return form.after(deflate(form.unforced, dynamics.motions(basis), basis.shape[1])), bool(
        seen.any()
    )
