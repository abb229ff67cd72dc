"""A spectrum that was built from terms G~G and a constant, read back as a Popov function.

Half of its states are those of V = [(λE − A)⁻¹B; I], and the others those of V~. So Φ = V~·W·V,
where the weight W stands in the links between the halves. A Riccati equation on the states of V
then gives the factor, and no pole need be told from its mirror image.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..checks.probes import joint_span
from ..checks.roots import has_unstable_pole
from ..linalg.arrays import Array, block_diagonal
from ..linalg.pattern import members, uncoupled_blocks
from ..linalg.riccati import Riccati
from ..model.realization import Realization
from ..reduction.backend import Backend
from ..reduction.orthogonal.transformations import divided
from ..strategy import same_backend
from .range import range_factors
from .spectral import with_mirrored_poles


def popov_factors(backend: Backend) -> Iterator[Realization]:
    """Yield unchecked spectral factors, if Φ has that form."""
    # After two, more care no longer pays.
    for outer in islice(_outer_factors(backend), 2):
        for least in islice(with_mirrored_poles(same_backend(backend, outer.T)), 1):
            yield least.T
            # A faint mode may have passed for a hidden one.
            if least.order < outer.order and not has_unstable_pole(outer, joint_span(backend.G)):
                yield outer


def _outer_factors(backend: Backend) -> Iterator[Realization]:
    """Yield factors without unstable zeros, on the states of V."""
    Phi = backend.G
    (A, B, C, D, E), groups = Phi.matrices, members(uncoupled_blocks(abs(Phi.A) + abs(Phi.E)))
    terms = [term for group in groups if (term := _term(Phi, group))]
    if not 0 < len(terms) == len(groups):
        return
    own, Q = np.concatenate([own for own, _ in terms]), block_diagonal(*(Q for _, Q in terms))
    plant = Realization(A[own][:, own], B[own], C[:, own], D, E[own][:, own], Phi.dt)
    weight = np.block([[Q, plant.C.T], [plant.outputs]])
    root = Riccati.of_weight(plant.A, plant.B, weight, Phi.discrete)
    if np.all(root.J > 0):
        rows = np.hstack([root.C, root.D]) * weight.any(axis=0)
        G = plant.with_outputs(rows[rows.any(axis=1)]).trusted()
        yield from (X for _, X in range_factors(same_backend(backend, G), "unstable", None, True))
    elif not backend.exact:
        plant = divided(plant)
        for law in Riccati.of_weight(plant.A, plant.B, weight, Phi.discrete).solutions(False):
            yield plant.with_outputs(law.root @ np.hstack([-law.F, np.eye(len(D))]))


def _term(Phi: Realization, states: Array) -> tuple[Array, Array] | None:
    """Return the first or last of some states if the others mirror them, and their weight."""
    A, B, C, _, E = Phi.matrices
    images, count = (E.T, A.T) if Phi.discrete else (-A.T, E.T), len(states)
    for n in range(count // 2, 0 if Phi.discrete else (count - 1) // 2, -1):
        for own, others in (states[:n], states[n:]), (states[-n:], states[:-n]):
            # In discrete time, the mirror image keeps some signals in states of their own.
            mirror, signals = others[:n], others[n:]
            if all(
                np.array_equal(M[np.ix_(mirror, mirror)], image[np.ix_(own, own)])
                and not M[np.ix_(own, others)].any()
                for M, image in zip((A, E), images, strict=True)
            ):
                link = A[mirror] * (1 if Phi.discrete else -1) - E[mirror][:, signals] @ A[signals]
                back = C[:, mirror] - C[:, signals] @ E[signals][:, mirror]
                return own, link[:, own] * np.vdot(back.T, B[own]) / np.vdot(B[own], B[own])
    return None
