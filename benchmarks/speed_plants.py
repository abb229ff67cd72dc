"""The plants that are timed, and the hand-written factorizations that they are timed against."""

from typing import Any

import control as ct
import numpy as np
import scipy.linalg

from .model import Array, Model, random_rotation

INPUTS = 5
TALL_OUTPUTS = 8
ALGEBRAIC_STATES = 5


def square(n: int, outputs: int = INPUTS) -> Model:
    """Return a dense random plant with a few unstable poles."""
    normal = np.random.default_rng(n).standard_normal
    A = normal((n, n)) / np.sqrt(n) - 0.9 * np.eye(n)
    B, C = normal((n, INPUTS)), normal((outputs, n)) / np.sqrt(n)
    return Model(A, B, C, normal((outputs, INPUTS)), np.eye(n))


def tall(n: int) -> Model:
    return square(n, TALL_OUTPUTS)


def singular(n: int) -> Model:
    """Return the square plant with algebraic states coupled to it, rows and columns rotated."""
    rng, k = np.random.default_rng([n, 1]), ALGEBRAIC_STATES
    normal = rng.standard_normal
    A, B, C, D, E = square(n)
    model = Model(
        np.block([[A, normal((n, k)) / np.sqrt(n)], [normal((k, n)) / np.sqrt(n), -np.eye(k)]]),
        np.vstack([B, normal((k, INPUTS))]),
        np.hstack([C, normal((INPUTS, k)) / np.sqrt(n)]),
        D,
        scipy.linalg.block_diag(E, np.zeros((k, k))),
    )
    return model.transformed(random_rotation(rng, n + k), random_rotation(rng, n + k))


def chain(n: int) -> Model:
    """Return a one-input chain of n states, of relative degree n.

    Neighbours exchange energy without loss and each state leaks a little, so the gain
    from end to end does not underflow, as it would in a chain of lags.
    """
    identity = np.eye(n)
    A = np.eye(n, k=-1) - np.eye(n, k=1) - identity / n
    return Model(A, identity[:, :1], identity[-1:], np.zeros((1, 1)), identity)


def stiff(n: int) -> Model:
    """Return a rod with consistent finite elements, whose cells grow a hundredfold along it."""
    widths = np.geomspace(1, 100, n + 1) / n
    conduction = np.diag(1 / widths[1:] + 1 / widths[:-1]) - _beside(1 / widths[1:-1])
    capacity = np.diag(widths[1:] + widths[:-1]) / 3 + _beside(widths[1:-1]) / 6
    places = np.eye(n)[[0, n // 2, 2, n // 2 + 3]]
    return Model(-conduction, places[:2].T, places[2:], np.zeros((2, 2)), capacity)


def lightly_damped(n: int) -> Model:
    """Return a structure in modal form, with 0.5% damping, from three forces to three speeds."""
    rng, k = np.random.default_rng(n), n // 2
    speeds, shapes = np.geomspace(1, 300, k), rng.standard_normal((k, 6))
    zero = np.zeros((k, k))
    A = np.block([[zero, np.eye(k)], [-np.diag(speeds**2), -0.01 * np.diag(speeds)]])
    B, C = np.pad(shapes[:, :3], ((k, 0), (0, 0))), np.pad(shapes[:, 3:], ((k, 0), (0, 0))).T
    return Model(A, B, C, np.zeros((3, 3)), np.eye(2 * k))


def actuated(n: int) -> Model:
    """Return a free structure behind a fast amplifier, a delay and a PI law: seven decades.

    Its order is the largest odd number up to n, and its sensor is not at the actuator.
    """
    rng, k = np.random.default_rng(1), (n - 3) // 2
    speeds, zero = np.append(0, np.geomspace(3, 3000, k - 1)), np.zeros((k, k))
    A = np.block([[zero, np.eye(k)], [-np.diag(speeds**2), -0.01 * np.diag(speeds)]])
    force, position = rng.standard_normal((2, k))
    body = ct.ss(A, np.append(zero[0], force), np.append(position, zero[0]), 0)
    blocks = ([1], [1e-5, 1]), ([-5e-4, 1], [5e-4, 1]), ([1, 0.01], [1, 0])
    G = ct.series(*(ct.ss(ct.tf(*block)) for block in blocks), body)
    return Model(G.A, G.B, G.C, G.D, np.eye(G.nstates))


def circuit(n: int) -> Model:
    """Return an RLC line between two current ports; every third node has no capacitance."""
    rng, k = np.random.default_rng(n), (n + 1) // 2
    incidence = np.eye(k, k - 1) - np.eye(k, k - 1, -1)
    leaks, losses = np.full(k, 1e-4), 10 ** rng.uniform(-1, 0, k - 1)
    A = np.block([[-np.diag(leaks), -incidence], [incidence.T, -np.diag(losses)]])
    capacitances = 10 ** rng.uniform(-12.5, -12, k) * (np.arange(k) % 3 != 1)
    E = np.diag([*capacitances, *10 ** rng.uniform(-9.3, -9, k - 1)])
    B = np.eye(2 * k - 1)[:, [0, k - 1]]
    return Model(A, B, B.T, np.zeros((2, 2)), E)


def _beside(values: Array) -> Array:
    return np.diag(values, 1) + np.diag(values, -1)


def nrcf_by_care(model: Model) -> tuple[Any, Any]:
    """Return N and M from `control.care`, with the cross term folded into A and Q."""
    A, B, C, D, _ = model
    R, S = np.eye(B.shape[1]) + D.T @ D, C.T @ D
    cross = np.linalg.solve(R, S.T)
    Q = C.T @ C - S @ cross
    gain = ct.care(A - B @ cross, B, (Q + Q.T) / 2, R, method="slycot")[2]
    return _factors(model, R, gain + cross)


def nrcf_by_lqr(model: Model) -> tuple[Any, Any]:
    """Return N and M from `control.lqr` with a cross term."""
    A, B, C, D, _ = model
    R = np.eye(B.shape[1]) + D.T @ D
    return _factors(model, R, ct.lqr(A, B, C.T @ C, R, C.T @ D)[0])


def _factors(model: Model, R: Array, gain: Array) -> tuple[Any, Any]:
    A, B, C, D, _ = model
    W = np.linalg.inv(np.linalg.cholesky(R)).T
    A, B = A - B @ gain, B @ W
    return ct.ss(A, B, C - D @ gain, D @ W), ct.ss(A, B, -gain, W)
