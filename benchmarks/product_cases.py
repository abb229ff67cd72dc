"""Rank-deficient products of two random systems, hidden by a rotation of the state.

A generic factor has no finite zero unless it is square, and without feedthrough it has
one simple infinite zero for each unit of rank. The rest of its degree goes to its
minimal indices. That fixes the structure of the product.
"""

import numpy as np
import scipy.linalg

from .model import Array, Case, Model, Structure, known_case

RANK = 2
SHAPES = [(5, 5), (3, 3), (3, 2)]
SIZES = [6, 10, 20, 50, 100, 200]
REPEATS = ["shared by the factors", "double in each factor", "in Jordan pairs in each factor"]


def product(rng: np.random.Generator, states: int, repeated: bool = False) -> Case:
    """Draw a product of rank 2 with about so many states, stable or mildly unstable."""
    p, m = SHAPES[rng.integers(len(SHAPES))]
    dt, unstable = (int(k) for k in rng.integers(2, size=2))
    feedthrough = [(True, True), (False, False), (True, False), (False, True)][
        rng.choice(4, p=[0.4, 0.4, 0.1, 0.1])
    ]
    repeat = REPEATS[rng.integers(len(REPEATS))] if repeated else None
    first = _dynamics(rng, states // 2, dt, unstable, repeat)
    second = first if repeat == REPEATS[0] else _dynamics(rng, states // 2, dt, unstable, repeat)
    left = _factor(rng, first[0], p, RANK, feedthrough[0])
    right = _factor(rng, second[0], RANK, m, feedthrough[1])

    lags = [0 if direct else RANK for direct in feedthrough]
    zeros = _zeros(right) if m == RANK else np.zeros(0, complex)
    expected = Structure(
        rank=RANK,
        poles=np.concatenate([first[1], second[1]]),
        zeros=zeros,
        infinite_poles=[],
        infinite_zeros=[sum(lags) // RANK] * RANK if any(lags) else [],
        left_index_sum=left.order - lags[0],
        right_index_sum=right.order - lags[1] - len(zeros),
    )
    model = _series(left, right).rotated(rng)
    note = f"{'unstable' if unstable else 'stable'} product, feedthrough {feedthrough}"
    note += f", poles {repeat}" if repeat else ""
    return known_case(note, dt, expected, lambda x: left(x) @ right(x), lambda: model)


def _dynamics(
    rng: np.random.Generator, n: int, dt: int, unstable: int, repeat: str | None
) -> tuple[Array, Array]:
    """Return A and its eigenvalues, of which the outermost is just inside or outside."""
    if repeat in REPEATS[1:]:
        A, poles = _dynamics(rng, max(2, n // 2), dt, unstable, None)
        coupling = 0.5 * np.eye(len(A)) if repeat == REPEATS[2] else 0 * A
        return np.block([[A, coupling], [0 * A, A]]), np.tile(poles, 2)
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    poles = np.linalg.eigvals(A).astype(complex)
    if dt:
        scale = rng.uniform(*((1.02, 1.05) if unstable else (0.8, 0.95))) / np.abs(poles).max()
        return scale * A, scale * poles
    shift = rng.uniform(0.05, 0.15) * (1 if unstable else -1) - poles.real.max()
    return A + shift * np.eye(n), poles + shift


def _factor(rng: np.random.Generator, A: Array, p: int, m: int, feedthrough: bool) -> Model:
    """Draw B, C and D, until the leading term at infinity is clearly of full rank."""
    n = len(A)
    while True:
        B, C = rng.standard_normal((n, m)), rng.standard_normal((p, n)) / np.sqrt(n)
        D = rng.standard_normal((p, m)) if feedthrough else np.zeros((p, m))
        if scipy.linalg.svdvals(D if feedthrough else C @ B)[-1] > 0.2:
            return Model(A, B, C, D, np.eye(n))


def _zeros(square: Model) -> Array:
    """Return the zeros of a square factor, as the poles of its inverse."""
    A, B, C, D, _ = square
    if D.any():
        return np.linalg.eigvals(A - B @ np.linalg.solve(D, C)).astype(complex)
    kernel = scipy.linalg.null_space(C)
    inverse = A - B @ np.linalg.solve(C @ B, C @ A)
    return np.linalg.eigvals(kernel.T @ inverse @ kernel).astype(complex)


def _series(left: Model, right: Model) -> Model:
    A = np.block([[left.A, left.B @ right.C], [np.zeros((right.order, left.order)), right.A]])
    B, C = np.vstack([left.B @ right.D, right.B]), np.hstack([left.C, left.D @ right.C])
    return Model(A, B, C, left.D @ right.D, np.eye(len(A)))
