"""Checks of factors beyond their identities: degrees, stability, and who holds a zero."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from ..linalg.arrays import Array, distances, generic, log_fraction
from ..linalg.region import instability
from ..linalg.spectrum import graded_eigenvalues
from ..model.degrees import most_left_indices
from ..model.evaluation import plain_determinants
from ..model.realization import Realization
from ..model.scaling import scale
from ..model.zero_free import is_evidently_zero_free
from .acceptance import POOR
from .dips import dips_at, has_spare_poles, holds_zero, rank_drops, seen_zeros, true_zeros
from .given import reference
from .identities import coprime_error
from .infinity import count_finite_zeros
from .phase import count_unstable_zeros
from .probes import joint_span
from .roots import has_unstable_pole, invents_zero, is_evidently_outer, keeps_infinite_zero


class Chosen(Protocol):
    """The region whose zeros belong in the range basis."""

    @property
    def zeros(self) -> object: ...

    @property
    def infinite(self) -> bool: ...

    @property
    def has_finite(self) -> bool: ...

    def contains(self, values: Array) -> Array: ...


def misplaces_roots(
    G: Realization,
    R: Realization,
    X: Realization,
    chosen: Chosen,
    stable: bool,
    inner: bool = False,
) -> bool:
    """Whether X of G = R·X keeps a chosen zero, or R has another one, or a pole it should not.

    A zero that R should not have raises its degree above the least. If R is known to be `inner`,
    its zeros are mirror images of its poles, and need no test of their own.
    """
    if not (R.order or chosen.has_finite or chosen.infinite):
        return False
    rank, span = R.shape[1], joint_span(G, R)
    if chosen.infinite and keeps_infinite_zero(X, span):
        return True
    if stable and has_unstable_pole(R, span):
        return True
    if chosen.has_finite and not (chosen.zeros == "unstable" and is_evidently_outer(X, span)):
        # X = R⁻¹·G has the poles of R as zeros, unless G has those poles too.
        if (kept := true_zeros(G, rank, rank_drops(X, rank, span, chosen.contains))).size:
            if np.any(distances(kept, graded_eigenvalues(R.A)) > 0.05 * np.abs(kept - G.discrete)):
                return True
        if chosen.zeros in ("unstable", "all") and (
            count := count_unstable_zeros(X, rank, span, G)
        ):
            unstable = np.count_nonzero(instability(graded_eigenvalues(R.A), G.discrete) > 0)
            if count > unstable and (chosen.infinite or not _holds_every_zero(reference(G), R)):
                return True
    if chosen.has_finite and (invents_zero(G, R, span) or inner and has_spare_poles(G, R)):
        return True
    if chosen.zeros == "all" or (chosen.zeros == "unstable" and stable and inner):
        return False
    if R.order <= G.order and is_evidently_zero_free(G):
        return False
    if true_zeros(G, rank, rank_drops(R, rank, span, lambda z: ~chosen.contains(z))).size:
        return True
    # In discrete time, the count takes in the zeros at infinity.
    barred = chosen.zeros in ("none", "stable") or (chosen.zeros == "infinite" and not G.discrete)
    return barred and count_unstable_zeros(R, rank, span, G) > 0


def _holds_every_zero(G: Realization, R: Realization) -> bool:
    """Whether the degree of R leaves X no finite zero, where no determinant of G tells.

    Long cascades side by side are tiny all over the sector, and a rounded X dips there.
    """
    rank = R.shape[1]
    return G.shape != (rank, rank) and R.order >= count_finite_zeros(G) + most_left_indices(G, rank)


def shifts_zeros(G: Realization, R: Realization, X: Realization, chosen: Chosen) -> bool:
    """Whether the wrong factor nearly loses its rank at a zero of G, or R hides one.

    In factors that have lost digits, a zero of several channels is no longer exactly one.
    """
    if G.shape == (rank := R.shape[1], rank):
        return False
    marks = chosen.contains(zeros := seen_zeros(G, rank))
    # X may keep modes that are hidden.
    return holds_zero(R, rank, zeros[~marks]) or dips_at(X, rank, zeros[marks])


def graph_error(G: Realization, graph: Realization, tol: float | None = None) -> float:
    """Measure [N; M], which must be stable too."""
    error = coprime_error(G, graph, tol)
    return 1.0 if error < POOR and has_unstable_pole(graph, joint_span(G, graph)) else error


def placement_error(G: Realization, sys: Realization, poles: Array) -> float:
    """Compare characteristic polynomials, which unlike multiple roots are well conditioned."""
    radii = np.abs(poles[poles != 0]) if poles.any() else np.array([scale(G).frequency])
    radii = np.maximum(radii, float(sys.discrete))
    points = np.quantile(radii, [0, 0.5, 1]) * 1.31 * np.exp(1j * (0.9 + 0.3 * generic(3)))
    ratios = plain_determinants(sys, points) - log_fraction(points, poles)
    return float(np.abs(np.expm1(ratios)).max())


def feedback_error(G: Realization, graph: Realization, X: Array, reach: float) -> float:
    """Bound the errors of [N; M] at all frequencies, from residuals in G's own matrices.

    The state of `graph` is that of the standard G, X is its Gramian, and `reach` bounds the gain
    from its input to its state.
    """
    n, p = G.order, G.shape[0]
    top = np.concatenate([graph.A, graph.B], axis=1)
    bottom = np.concatenate([graph.C, graph.D], axis=1)
    # The pairs (x, u) that the graph makes must obey the equations of G.
    motion = G.B.dot(bottom[p:]) - top, G.D.dot(bottom[p:]) - bottom[:p]
    motion[0][:, :n] += G.A
    motion[1][:, :n] += G.C
    # Stored energy and output energy must add up to that of the input.
    energy, weighted = bottom.T.dot(bottom), X.dot(top)
    if G.discrete:
        energy += top.T.dot(weighted)
        energy[:n, :n] -= X
    else:
        energy[:n] += weighted
        energy[:, :n] += weighted.T
    energy.flat[n * (len(energy) + 1) :: len(energy) + 1] -= 1
    return float(max(lapack.dlange("M", M) for M in (*motion, energy)) * np.square(1 + reach))
