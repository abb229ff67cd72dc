"""The bounded response, in which the unstable modes run backwards in time."""

from __future__ import annotations

from dataclasses import replace
from math import factorial

import numpy as np

from ..analysis.motion import Motion
from ..linalg import dense
from ..linalg.arrays import Array, block_diagonal
from ..linalg.balance import balance_matrix
from ..linalg.clusters import settled_eigenvalues
from ..linalg.rank import NORMWISE
from ..linalg.spectrum import Operator, Spectrum
from ..model.realization import Realization, remembered
from ..reduction.choice import inside, on_boundary
from .trajectories import Drive, Trajectory, held, observed, path_of


def bounded_response(motion: Motion, drive: Drive) -> Trajectory:
    """Return the samples, for an input that keeps its first and last value outside the record.

    The stable modes start from their steady state, and the unstable ones end in theirs. Those on
    the boundary start from rest.
    """
    sys, U = motion.standard, drive.rates[0]
    basis, (stable, marginal, unstable) = _modes(sys)
    k, m = len(stable) + len(marginal), sys.shape[1]
    first, second, third = np.split(dense.solve(basis, sys.B), [len(stable), k])

    def steady(A: Array, B: Array, u: Array) -> Array:
        return dense.solve(sys.discrete * np.eye(len(A)) - A, B @ u)

    start = np.zeros((sys.order, U.shape[1]))
    start[: len(stable)] = steady(stable, first, U[..., 0])
    start[k:] = steady(unstable, third, U[..., -1])
    # One run serves both directions: the unstable modes see the input in reverse.
    back = dense.inv(unstable) if sys.discrete else -unstable
    B = block_diagonal(np.vstack([first, second]), -back @ third if sys.discrete else -third)
    A = block_diagonal(stable, marginal, back)
    both = Realization.standard(A, B, np.zeros((0, len(A))), np.zeros((0, 2 * m)), sys.dt)
    pieces = zip(drive.pieces, _reversed(drive.pieces), strict=True)
    twice = replace(drive, pieces=list(map(np.concatenate, pieces)))
    path = path_of(twice, start, *held(both, twice))
    path[k:] = path[k:, :, ::-1]
    return observed(motion, drive, np.tensordot(basis, path, 1))


@remembered
def _modes(sys: Realization) -> tuple[Array, list[Array]]:
    """Return V and the blocks of V⁻¹AV: the stable one, that on the boundary, and the unstable."""
    if not sys.order:
        return sys.A, [sys.A] * 3
    t = balance_matrix(sys.A - sys.discrete * sys.E)
    operator = Operator.of(sys.A * t / t[:, None], sys.E)
    spectrum = Spectrum.of(operator.M, operator.scale)
    poles = settled_eigenvalues(spectrum, operator, NORMWISE.noise / 10, sys.discrete)
    stable, marginal = inside(poles, sys.discrete), on_boundary(poles, sys.discrete)
    columns, blocks = [], []
    for marks in (stable, marginal, ~(stable | marginal)):
        (T, Z), count = spectrum.reorder(marks), np.count_nonzero(marks)
        columns.append(Z[:, :count])
        blocks.append(T[:count, :count])
    return t[:, None] * np.hstack(columns), blocks


def _reversed(pieces: list[Array]) -> list[Array]:
    """Return the pieces of the input in reversed time, by Taylor's formula at their right ends."""
    return [
        (-1) ** k * np.sum([x / factorial(j) for j, x in enumerate(pieces[k:])], axis=0)[..., ::-1]
        for k in range(len(pieces))
    ]
