"""Checks of factors beyond their identities: degrees, stability, and who holds a zero."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..model.evaluation import LARGE
from ..model.realization import Realization
from ..pencils.arrays import Array
from ..pencils.spectrum import graded_eigenvalues
from .acceptance import POOR, known_noise
from .identities import coprime_error
from .probes import joint_span
from .roots import has_unstable_pole, keeps_infinite_zero, rank_drops


class Chosen(Protocol):
    """The region whose zeros belong in the range basis."""

    @property
    def infinite(self) -> bool: ...

    @property
    def has_finite(self) -> bool: ...

    def contains(self, values: Array) -> Array: ...


def misplaces_roots(
    G: Realization, R: Realization, X: Realization, chosen: Chosen, stable: bool
) -> bool:
    """Whether X of G = R·X keeps a chosen zero, or R has another one, or a pole it should not.

    A zero that R should not have raises its degree above the least.
    """
    if known_noise():
        # Noise may put a zero on either side.
        return False
    rank, span = R.shape[1], joint_span(G, R)
    if chosen.has_finite and (kept := rank_drops(X, rank, span, chosen.contains)).size:
        # X = R⁻¹·G has the poles of R as zeros, unless G has those poles too.
        gaps = np.abs(kept[:, None] - graded_eigenvalues(R.A)).min(axis=1, initial=np.inf)
        if np.any(gaps > 0.05 * np.abs(kept - G.discrete)):
            return True
    if chosen.infinite and keeps_infinite_zero(X, span):
        return True
    if R.order > LARGE:
        return False
    return (stable and has_unstable_pole(R, span)) or bool(
        rank_drops(R, rank, span, lambda values: ~chosen.contains(values)).size
    )


def graph_error(G: Realization, graph: Realization) -> float:
    """Measure [N; M], which must be stable too."""
    error = coprime_error(G, graph)
    if error < POOR and graph.order <= LARGE and has_unstable_pole(graph, joint_span(G, graph)):
        return 1.0
    return error
