"""Groups of eigenvalues that rounding cannot tell apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import minimum_spanning_tree

from ..errors import Breakdown
from .arrays import Array
from .balance import balance_matrix
from .pattern import members, uncoupled_blocks
from .region import instability, onto_boundary
from .spectrum import Operator, Spectrum, graded_eigenvalues

# Relative to its modulus, a simple eigenvalue is moved onto the boundary from this near, and
# however ill-conditioned it is, not from beyond this reach.
_NEAR, _REACH = 1e-10, 1e-7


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
    i, j, partners, links = i[joined], j[joined], spectrum.partners, np.zeros_like(near)
    links[i, j] = links[partners[i], partners[j]] = True
    return [group for group in members(uncoupled_blocks(links)) if len(group) > 1]


def settled_eigenvalues(
    spectrum: Spectrum,
    operator: Operator,
    level: float,
    discrete: bool,
    strict: bool = False,
    simple: Array | None = None,
) -> Array:
    """Return the pencil's eigenvalues with rounding taken out, in the order of the Schur form.

    A k-fold eigenvalue scatters by the k-th root of the error, but its mean is accurate: each
    member is replaced by the mean. What is within its error of the stability boundary, or of
    the origin, is put on it. `strict` makes it an error if the Schur form is too inaccurate to
    tell real eigenvalues from pairs, where a balanced copy of the matrix can. `simple` has the
    final values of those that are known to be simple, and NaN for the others.
    """
    simple = np.full(len(spectrum.values), np.nan) if simple is None else simple
    if (known := np.isfinite(simple)).all():
        return simple.astype(complex)
    centres, error = _sharpened(spectrum, strict), level * spectrum.scale
    radii = error * spectrum.conditions
    gaps = np.abs(centres[:, None] - centres)
    np.fill_diagonal(gaps, np.inf)
    spans = np.minimum(1e-3 * gaps.min(axis=1, initial=np.inf), 1e4 * error)

    def margin(centre: Array) -> float:
        distance = instability(operator.eigenvalues(centre), discrete)
        return abs(float((distance / operator.stretch(centre))[0]))

    real_multiples = []
    for cluster in clusters(spectrum, level):
        for group in _multiples(
            centres, cluster[~known[cluster]], 100 * error * spectrum.scale, margin
        ):
            members, select = centres[group], np.zeros(len(centres), bool)
            if operator.shift and np.abs(members - members.mean()).max() > abs(members.mean()) / 3:
                # These surround infinity, which is no eigenvalue: they are merely large.
                continue
            select[group] = select[spectrum.partners[group]] = True
            real = spectrum.partners[group[0]] in group
            centres[group] = members.mean().real if real else members.mean()
            spans[group] = max(np.abs(members - members.mean()).max(), 100 * error)
            if real:
                real_multiples.append((group, select))
    values, stretch = operator.eigenvalues(centres), operator.stretch(centres)
    reach = np.maximum(stretch * np.maximum(spans, error), _REACH * np.abs(values))
    distances = np.minimum(np.abs(values), np.abs(instability(values, discrete)))
    for group, select in real_multiples:
        # Each condition costs a reordering, and matters only within reach.
        if np.any(distances[group] <= reach[group]):
            radii[group] = error * spectrum.mean_condition(select)
    reach = np.maximum(np.minimum(reach, stretch * radii), _NEAR * np.abs(values))
    # A huge eigenvalue of uncertain size is still not at the origin.
    values[(np.abs(values) <= reach) & (reach <= np.abs(operator.shift or np.inf) / 2)] = 0
    near = (np.abs(instability(values, discrete)) <= reach) & (reach < np.abs(values) / 2)
    values[near] = onto_boundary(values[near], discrete)
    values[known] = simple[known]
    mirrored = values[spectrum.partners].conj()
    if strict and np.any(np.abs(values - mirrored) > 1e-3 * np.abs(values)):
        raise Breakdown("eigenvalue step: this scaling loses the small eigenvalues")
    return (values + mirrored) / 2


def count_at_origin(roots: Array, tolerance: float, size: float | None = None) -> int:
    """Return how many of the smallest `roots` are one multiple root at 0, split by rounding.

    Such roots scatter, but the coefficients of their polynomial stay below `tolerance`, in units
    of `size`. By default that is the magnitude of the next root, or 1 if there is none.
    """
    roots = roots[np.argsort(np.abs(roots))]
    count = int(np.count_nonzero(roots == 0))
    for k in range(count + 1, len(roots) + 1):
        unit = size or (abs(roots[k]) if k < len(roots) else 1.0)
        small = abs(roots[k - 1]) < 0.1 * unit
        if small and np.abs(np.poly(roots[:k] / unit)[1:]).max() <= tolerance:
            count = k
    return count


def _sharpened(spectrum: Spectrum, strict: bool) -> Array:
    """Return the eigenvalues, from a balanced copy of the matrix if that is very different."""
    values, scales = spectrum.values, balance_matrix(spectrum.M)
    if scales.max(initial=1.0) > 1e3 * scales.min(initial=np.inf):
        others = graded_eigenvalues(spectrum.M)
        others = others[linear_sum_assignment(np.abs(values[:, None] - others))[1]]
        if strict or np.array_equal(others[spectrum.partners], others.conj()):
            return others
    return values.copy()


def _multiples(
    values: Array, group: Array, error: float, margin: Callable[[Array], float]
) -> Iterator[Array]:
    """Split a cluster at its widest gaps, and yield the parts that are one multiple eigenvalue.

    Rounding scatters it on a ring, so the squares of the offsets cancel, or sum to about the
    error. The slow eigenvalues of a stiff model pass the last test too, but they lie about as
    far from the boundary as from each other, which scatter would do only by accident.
    """
    pending = [group]
    while pending:
        group = pending.pop()
        if len(group) <= 1:
            continue
        centre = values[group].mean(keepdims=True)
        offsets = values[group] - centre
        moment, spread = abs(np.sum(offsets**2)), np.abs(offsets).max()
        ring = moment <= 0.05 * np.sum(np.abs(offsets) ** 2) or np.all(offsets == offsets[0])
        slow = spread / 50 < margin(centre) < 50 * spread
        if ring or (not slow and (len(group) == 2 or moment <= error)):
            yield group
            continue
        pending.extend(group[part] for part in parts_at_widest_gap(offsets))


def parts_at_widest_gap(points: Array) -> list[Array]:
    """Split points that do not all coincide into the groups that the widest gaps separate."""
    distances = np.abs(points[:, None] - points)
    widest = minimum_spanning_tree(csr_matrix(distances + 1e-300)).max()
    return members(uncoupled_blocks(distances < 0.999 * widest))
