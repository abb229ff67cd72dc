"""The graph of G: the pairs (y, u) with y = G·u, which are the range of [G; I]."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..pencils.rank import Policy
from .choice import Choice
from .constrained import Constrained
from .feedback import inner_feedbacks, riccati
from .hidden import minimal_at_infinity, without_hidden_modes
from .kronecker import separate
from .range import bases
from .realization import Realization
from .scaling import Scaled, scale


def inner_graphs(sys: Realization, policy: Policy) -> Iterator[Realization]:
    """Yield unchecked inner bases [N; M] of the graph.

    [G; I] has full rank and no zeros, so its reduction only has to make it proper.
    """
    if policy == Policy() and sys.is_standard and sys.order:
        # Doubling can prove that there is no hidden mode to remove, and so save a Schur form.
        solution = riccati(_with_inputs(Constrained(sys, 0)).system).certified_solution()
        if solution:
            yield Realization.standard(*solution.loop, sys.dt)
    scaled, basis = _scaled_graph(sys, policy)
    for law in inner_feedbacks(basis, np.append(1 / scaled.outputs, scaled.inputs)):
        yield scaled.restore(law.loop, inputs=False, outputs=False)


def with_mirrored_poles(sys: Realization, policy: Policy) -> Iterator[Realization]:
    """Yield G·Mi, where the square inner Mi has the unstable poles of G as its zeros.

    With G = N·M⁻¹ and M = Mi·Mo this is N·Mo⁻¹. N and Mo share their state, so nothing is
    left to cancel.
    """
    scaled, basis = _scaled_graph(sys, policy)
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


def _scaled_graph(sys: Realization, policy: Policy) -> tuple[Scaled, Realization]:
    scaled = scale(sys, policy)
    form = without_hidden_modes(minimal_at_infinity(scaled.system, policy), policy, False, False)
    return scaled, _with_inputs(form).solutions()


def _with_inputs(form: Constrained) -> Constrained:
    """Append u to the outputs."""
    (A, B, C, D, E), k = form.system.matrices, form.count
    m = D.shape[1] - k
    C, D = np.vstack([C, np.zeros((m, len(A)))]), np.vstack([D, np.eye(m, k + m, k)])
    return Constrained(Realization(A, B, C, D, E, form.system.dt), k)
