"""The zeros on the boundary and at infinity, which make a problem singular.

The lemma of the paper deflates them, with the stable zeros and the right structure. In the limit
of an unbounded gain, or of unboundedly slow poles, u cancels whatever moves in those directions.
What is left has a regular Riccati equation. Only at the deflated zeros themselves is u powerless,
and each bounds the norm from below.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...analysis.boundary import gains
from ...checks.given import own_entries
from ...linalg import dense
from ...linalg.arrays import Array, block_diagonal, condition
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import complement
from ...linalg.riccati import Riccati
from ...model.algebra import append
from ...model.realization import Realization
from ...model.scaling import scale
from ...reduction.backend import Backend
from ...reduction.choice import Choice, Zeros, inside, on_boundary
from ...reduction.elimination.backend import Elimination
from ...reduction.elimination.moves import Tableau
from ...reduction.orthogonal.backend import Orthogonal
from ...reduction.orthogonal.normal_rank import sampled_rank
from .plant import Path, Plant

# Singular values of an equilibrated pencil below this share of the largest count as zero.
NULL = 1e-10


class Deflation(NamedTuple):
    """A basis of a range, its finite zeros, and the number of its infinite ones."""

    path: Path
    zeros: Array
    infinite: int


class Side(NamedTuple):
    """A path, its part with the unstable zeros alone, and the bounds on the peak gain.

    At each finite zero on the boundary, and at zero frequency, one of `blocked` takes [B1; D11]
    to the part of z that u does not reach. `high_gain` tells that the path is singular, and `slow`
    that a mode on the boundary may be out of the sight of z.
    """

    path: Path
    regular: Path
    at_infinity: float
    blocked: list[Array]
    high_gain: bool
    slow: bool

    def bound(self, plant: Plant) -> float:
        """Return the gain from the plant's w that no u changes, at infinity or at those zeros."""
        w = np.vstack([plant.blocks.B1, plant.blocks.D11])
        return max([self.at_infinity, *(float(gains((M @ w)[None])[0]) for M in self.blocked)])


def deflated(backend: Backend, sys: Realization, zeros: Zeros) -> Deflation:
    """Return the basis of the range that has the chosen zeros, with the settings of a back end.

    Unobservable modes count as zeros. A range of rank 0 gains one output, and an input for it.
    """
    sys, (p, m), n = own_entries(sys), sys.shape, sys.order
    choice, padded = Choice(zeros, sys.discrete), append([sys, Realization.static(np.eye(1), None)])
    if isinstance(backend, Elimination):
        given = Tableau.of(*backend.precision.lift(*padded.matrices[:4]))
        found = backend.split_zeros(given if not m else given.select(slice(p), slice(m)), choice)
        if not found.system.shape[1]:
            found = backend.split_zeros(given, choice)
        A, B, C, D = map(backend.rounded, found.system.matrices)
        basis = Realization.standard(A, B, C, D, sys.dt)
        variables = backend.rounded(found.maps[0])[:, : n + m]
        return Deflation(Path.of(basis, variables, n), found.zeros, found.infinite)
    assert isinstance(backend, Orthogonal)
    rank = sampled_rank(scaled := scale(sys, backend.policy), backend.policy) if m else 0
    scaled = scaled if rank else scale(padded, backend.policy)
    backend = Orthogonal(scaled.system, backend.policy)
    found = backend.split_zeros(scaled.system, choice, rank or 1)
    A, B, C, D, _ = found.system.matrices
    speed, units = scaled.frequency, scaled.outputs[:, None]
    basis = Realization.standard(A * speed, B * speed, C / units, D / units, sys.dt)
    variables = found.pulled_back(np.eye(sum(B.shape))) / np.append(scaled.states, scaled.inputs)
    roots = found.zeros * (speed / backend.frequency)
    return Deflation(Path.of(basis, variables[:, : n + m], n), roots, found.infinite)


def not_stable(discrete: bool) -> Zeros:
    """Return the region outside the open stability region, with infinity."""
    return lambda zero: bool(np.isinf(zero) or not inside(np.array(zero), discrete))


def plain_side(plant: Plant) -> Side | None:
    """Return the whole path, if doubling shows that it has no zero or mode in the way."""
    (A, _, B2, C1, _, D11, D12, *_), sys = plant.blocks, plant.sys
    if (
        len(D12) < plant.ncon
        or not condition(np.linalg.qr(D12 / np.abs(D12).max(axis=0).clip(1e-300))[1]) < 1e4
    ):
        return None
    if not any(Riccati(A, B2, C1, D12, sys.discrete).certified_solutions()):
        return None
    variables = np.eye(sum(B2.shape))
    path = Path(Realization.standard(A, B2, C1, D12, sys.dt), variables, sys.E, plain=True)
    bound = 0.0 if sys.discrete else gains((complement(D12).T @ D11)[None])[0]
    return Side(path, path, float(bound), [], False, False)


def side(backend: Backend, plant: Plant, path: Path) -> Side:
    """Find the singular zeros of a path."""
    sys, discrete = path.sys, path.sys.discrete
    whole = deflated(backend, sys, not_stable(discrete))
    marginal = whole.zeros[on_boundary(whole.zeros, discrete)]
    infinite = 0 if discrete else whole.infinite
    regular = (deflated(backend, sys, "unstable") if infinite or marginal.size else whole).path
    outer = path.then(whole.path)
    lift = block_diagonal(outer.states, np.eye(outer.sys.shape[0], sys.shape[0]))
    zeros, counts = np.unique(marginal[marginal.imag >= 0], return_counts=True)
    points = dict(zip(zeros, counts, strict=True))
    if outer.sys.shape[0] > outer.sys.shape[1]:
        # A weight peaks at zero frequency, where the Riccati equation sees a slow pole poorly.
        points.setdefault(complex(discrete), 0)
    blocked = [_blocked(outer.sys, *pair) @ lift for pair in points.items()]
    rank = regular.sys.shape[1] - (regular.sys.shape[0] > sys.shape[0])
    at_infinity = 0.0 if discrete else _bound_at_infinity(sys, plant.blocks.D11, rank - infinite)
    wide = rank < sys.shape[1]
    singular = bool(wide or infinite or marginal.size), bool(wide or marginal.size)
    return Side(path, path.then(regular), at_infinity, blocked, *singular)


def pencil(sys: Realization, point: complex) -> Array:
    """Return the system matrix at a point."""
    A, B, C, D, E = sys.matrices
    return np.block([[A - (point if point.imag else point.real) * E, B], [C, D]])


def left_kernel(sys: Realization, point: complex, least: int = 0, most: int | None = None) -> Array:
    """Return rows that annihilate the system matrix at a point; their number may be bounded."""
    A, B, C, D, E = map(np.abs, sys.matrices)
    rows, columns = equilibrate(np.block([[A + abs(point) * E, B], [C, D]]), 8)
    U, values, _ = dense.svd(rows[:, None] * pencil(sys, point) * columns)
    count = int(np.clip(len(U) - np.count_nonzero(values > NULL), least, most))
    return U[:, len(U) - count :].conj().T * rows


def _blocked(sys: Realization, zero: complex, count: int) -> Array:
    """Return the map from a disturbance of x and z to what u does not reach of z at a point.

    `count` zeros lie there.
    """
    always = sys.shape[0] - sys.shape[1]
    rows = left_kernel(sys, zero, always + bool(count), min(always + count, sys.shape[0]))
    root = np.linalg.qr(rows[:, sys.order :].conj().T)[1]
    return dense.solve(root.conj().T, rows)


def _bound_at_infinity(sys: Realization, D11: Array, rank: int) -> float:
    """Return the norm of the part of D11 that a D12 of this rank does not reach."""
    if not D11.any():
        return 0.0
    D, scaled = own_entries(sys).D, scale(sys)
    reached = D * scaled.inputs @ dense.svd(scaled.system.D)[2][:rank].T
    return float(gains((complement(reached).T @ D11)[None])[0])
