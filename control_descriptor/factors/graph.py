"""The graph of G: the pairs (y, u) with y = G·u, which are the range of [G; I]."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..checks.acceptance import GOOD, Checked, accepted
from ..checks.factors import feedback_error
from ..limits import SMALL
from ..linalg.rank import Policy
from ..linalg.riccati import modal_solution
from ..model.realization import Realization
from ..model.scaling import scale
from ..progress import step as announce
from ..reduction.choice import Choice
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.feedback import inner_feedbacks, riccati, weighted
from ..reduction.orthogonal.free_motion import without_free_motion
from ..reduction.orthogonal.hidden import (
    minimal_at_infinity,
    without_hidden_modes,
    without_infinite_modes,
)
from ..reduction.orthogonal.steps import separate
from ..strategy import has_wide_range
from .range import bases

# Above this order, doubling is quicker.
_MAX_MODAL = 30


def modal_graph(sys: Realization) -> Checked[Realization] | None:
    """Return the checked inner basis of a small, tame standard system; None for any other."""
    (A, B, C, D, E), n = sys.matrices, sys.order
    if not (0 < n <= _MAX_MODAL and D.size and sys.is_standard):
        return None
    announce("Riccati equation of order %d, by eigenvectors", n)
    if (found := modal_solution(A, B, C, D, sys.discrete)) is None:
        return None
    top, bottom = B.dot(found.law), np.concatenate([D.dot(found.law), found.law])
    top[:, :n] += A
    bottom[: len(C), :n] += C
    graph = Realization(top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:], E, sys.dt)
    error = feedback_error(sys, graph, found.X, found.reach)
    return accepted("coprime factorization", "modal", graph, error) if error <= GOOD else None


def certified_graphs(sys: Realization) -> Iterator[Realization]:
    """Yield the inner basis of a standard system at once, unless it is large and stiff."""
    if sys.is_standard and (sys.order <= SMALL or not has_wide_range(sys)):
        # A hidden integrator would only make the iteration fail.
        moving = without_free_motion(sys, _MAX_MODAL // 2) if sys.order <= SMALL else sys
        yield from _certified(_with_inputs(Constrained(moving, 0)).system)


def inner_graphs(sys: Realization, policy: Policy) -> Iterator[Realization]:
    """Yield unchecked inner bases [N; M] of the graph.

    [G; I] has full rank and no zeros, so its reduction only has to make it proper.
    """
    if policy.last_resort:
        # Coprime factors keep no algebraic state, so this policy has nothing to add.
        return
    scaled, form = without_infinite_modes(sys, policy)
    units = np.append(1 / scaled.outputs, scaled.inputs)
    if policy.is_default and not sys.is_standard and not form.count and form.system.is_standard:
        for loop in _certified(weighted(_with_inputs(form).system, units)):
            yield scaled.restore(loop, inputs=False, outputs=False)
    for law in inner_feedbacks(_basis(form, policy), units):
        yield scaled.restore(law.loop, inputs=False, outputs=False)


def with_mirrored_poles(sys: Realization, policy: Policy) -> Iterator[Realization]:
    """Yield G·Mi, where the square inner Mi has the unstable poles of G as its zeros.

    With G = N·M⁻¹ and M = Mi·Mo this is N·Mo⁻¹. N and Mo share their state, so nothing is
    left to cancel.
    """
    scaled = scale(sys, policy)
    basis = _basis(minimal_at_infinity(scaled.system, policy), policy)
    p, m = sys.shape
    M = Constrained(basis.select(slice(p, None)), 0)
    reduction = separate(M, m, Choice("unstable", sys.discrete), policy)
    if not reduction.basis.system.order:
        yield sys
        return
    N = np.hstack([basis.C[:p], basis.D[:p]])
    for _, Mo in bases(replace(scaled, outputs=1 / scaled.inputs), reduction, None, True, policy):
        quotient = Constrained.inverting(M.with_outputs(np.vstack([Mo, N])).system, m, m)
        yield scaled.restore(quotient.descriptor(), inputs=False, outputs=True)


def _certified(stacked: Realization) -> Iterator[Realization]:
    """Yield the inner basis if doubling proves that no mode is in the way, at no extra cost."""
    if stacked.order and (solution := riccati(stacked).certified_solution()):
        yield Realization.standard(*solution.loop, stacked.dt)


def _basis(form: Constrained, policy: Policy) -> Realization:
    """Return a standard basis of the graph, without hidden modes that are not stable."""
    return _with_inputs(without_hidden_modes(form, policy, False, False)).solutions()


def _with_inputs(form: Constrained) -> Constrained:
    """Append u to the outputs."""
    (A, B, C, D, E), k = form.system.matrices, form.count
    m = D.shape[1] - k
    C, D = np.vstack([C, np.zeros((m, len(A)))]), np.vstack([D, np.eye(m, k + m, k)])
    return Constrained(Realization(A, B, C, D, E, form.system.dt), k)
