"""Groups of eigenvalues that rounding cannot tell apart."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from .arrays import Array
from .region import instability, onto_boundary
from .spectrum import Operator, Spectrum

# However ill-conditioned, a simple eigenvalue is not moved onto the boundary from further
# than this, relative to its modulus.
_REACH = 1e-7


def clusters(spectrum: Spectrum, level: float) -> list[Array]:
    """Return the groups, of two or more, that a relative perturbation `level` can join.

    Neighbours are joined if the point midway lies in the pseudospectrum. First-order bounds
    only pick the candidates: for a defective eigenvalue they reach much too far.
    """
    values, error = spectrum.values, level * spectrum.scale
    if len(values) < 2:
        return []
    radii = 2 * error * spectrum.conditions
    distances = np.abs(values[:, None] - values)
    near = np.triu(distances <= radii[:, None] + radii, 1)
    if not near.any():
        return []
    i, j = minimum_spanning_tree(csr_matrix(near * (distances + error))).nonzero()
    joined = spectrum.resolvent_norms((values[i] + values[j]) / 2) * error >= 1
    i, j, partners = i[joined], j[joined], spectrum.partners
    groups = _components(len(values), np.append(i, partners[i]), np.append(j, partners[j]))
    return [group for group in groups if len(group) > 1]


def settled_eigenvalues(
    spectrum: Spectrum, operator: Operator, level: float, discrete: bool
) -> Array:
    """Return the pencil's eigenvalues with rounding taken out, in the order of the Schur form.

    A k-fold eigenvalue scatters by the k-th root of the error, but its mean is accurate: each
    member is replaced by the mean. What is within its error of the stability boundary, or of
    the origin, is put on it.
    """
    centres, error = spectrum.values.copy(), level * spectrum.scale
    radii, scatter = error * spectrum.conditions, np.zeros(len(centres))
    for cluster in clusters(spectrum, level):
        for group in _multiples(spectrum.values, cluster, 100 * error * spectrum.scale):
            members = spectrum.values[group]
            real = spectrum.partners[group[0]] in group
            centres[group] = members.mean().real if real else members.mean()
            scatter[group], radii[group] = np.ptp(members.real), radii[group].min()
    values, stretch = operator.eigenvalues(centres), operator.stretch(centres)
    reach = np.maximum(stretch * np.maximum(scatter, 100 * error), _REACH * np.abs(values))
    reach = np.minimum(reach, stretch * radii)
    # A huge eigenvalue of uncertain size is still not at the origin.
    values[(np.abs(values) <= reach) & (reach <= np.abs(operator.shift or np.inf) / 2)] = 0
    near = (np.abs(instability(values, discrete)) <= reach) & (reach < np.abs(values) / 2)
    values[near] = onto_boundary(values[near], discrete)
    first = spectrum.pairs
    values[first + 1] = values[first].conj()
    return values


def _multiples(values: Array, group: Array, error: float) -> Iterator[Array]:
    """Split a cluster at its widest gaps until each part looks like one multiple eigenvalue.

    The squares of a scattered eigenvalue's offsets sum to about the error; those of distinct
    eigenvalues do not.
    """
    pending = [group]
    while pending:
        group = pending.pop()
        offsets = values[group] - values[group].mean()
        moment = abs(np.sum(offsets**2))
        if len(group) <= 2 or moment <= max(error, 0.05 * np.sum(np.abs(offsets) ** 2)):
            yield group
            continue
        distances = np.abs(offsets[:, None] - offsets)
        widest = minimum_spanning_tree(csr_matrix(distances + 1e-300)).max()
        parts = _components(len(group), *np.nonzero(distances < 0.999 * widest))
        pending.extend(group[part] for part in parts)


def _components(count: int, i: Array, j: Array) -> list[Array]:
    graph = csr_matrix((np.ones(len(i)), (i, j)), shape=(count, count))
    number, labels = connected_components(graph, directed=False)
    return [np.flatnonzero(labels == label) for label in range(number)]
