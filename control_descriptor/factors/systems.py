"""Small operations on the systems of either back end, and on streams of their realizations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
import scipy.linalg

from ..checks.given import reference
from ..checks.magnitudes import root_span
from ..linalg.arrays import Array
from ..linalg.balance import equilibrate
from ..model.realization import Realization
from ..reduction.backend import Backend, Matrix, System


def weighted(system: System, outputs: Array, inputs: Array | None = None) -> System:
    """Return diag(outputs)·G·diag(inputs)⁻¹, for powers of two."""
    if inputs is not None and np.any(inputs != 1):
        system = weighted(system.T, 1 / inputs).T
    if np.all(outputs == 1):
        return system
    return system.with_outputs(system.outputs * outputs[:, None])


def inverse(backend: Backend, M: Matrix) -> Matrix:
    return backend.solve(M, backend.matrix(np.eye(len(M))))


def diagonal(backend: Backend, blocks: Sequence[Matrix]) -> Matrix:
    """Return the block diagonal matrix."""
    return backend.block(
        [
            [M if i == j else np.zeros((len(M), N.shape[1])) for j, N in enumerate(blocks)]
            for i, M in enumerate(blocks)
        ]
    )


def with_new_input(backend: Backend, system: System, rows: Matrix) -> System:
    """Return the system from v = rows·(x, u)."""
    W = inverse(backend, rows[:, system.order :])
    return system.closed(-W @ rows[:, : system.order], W)


def value(backend: Backend, system: System, point: Matrix) -> Matrix:
    """Return the value at a real point of the scaled plane, which is given as a 1×1 matrix."""
    pencil = point * np.eye(system.order) - system.A
    return system.C @ backend.solve(pencil, system.B) + system.D


def real_points(backend: Backend) -> list[Matrix]:
    """Return unstable real points of the scaled plane at all the distances of the roots of G."""
    discrete = backend.G.discrete
    low, high = root_span(reference(backend.G)) or (1.0, 1.0)
    speeds = 0.73 * np.geomspace(low / 4, 2 * max(high, discrete), 5) / backend.frequency
    return [backend.matrix(np.array([[speed + discrete]])) for speed in speeds]


def independent_columns(M: Array, count: int) -> list[int]:
    """Return the positions of so many columns that are best conditioned, whatever their units."""
    M = np.nan_to_num(M)
    return sorted(scipy.linalg.qr(M * np.outer(*equilibrate(M)), pivoting=True)[2][:count].tolist())


def in_pairs(
    firsts: Iterator[Realization], seconds: Iterator[Realization]
) -> Iterator[tuple[Realization, Realization]]:
    """Yield all pairs of forms, those of early forms first; a form is computed when it is due."""
    left, right = list[Realization](), list[Realization]()
    while True:
        if second := next(seconds, None):
            right.append(second)
            yield from ((other, second) for other in left)
        if first := next(firsts, None):
            left.append(first)
            yield from ((first, other) for other in right)
        if not (first or second):
            return


def latest_of_each(*streams: Iterator[Realization]) -> Iterator[list[Realization]]:
    """Yield the first item of every stream, then the second; one that has ended keeps its last."""
    latest: list[Realization] = []
    for items in zip_longest(*streams):
        latest = [new or old for new, old in zip(items, latest or items, strict=True)]
        if all(latest):
            yield latest
