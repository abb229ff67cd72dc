"""Mixed-sensitivity problems whose infimum is known, and the judge of a controller.

Nothing here uses the package under test.
"""

from collections.abc import Sequence
from typing import NamedTuple

import control as ct
import numpy as np
import scipy.linalg

from .exact_arithmetic import eigenvalues, value
from .model import Array, Model

FAMILIES = "regular", "S alone", "KS alone", "T alone"
FORMS = "plain", "other units", "stiff lag", "algebraic", "sampled"
# A controller is right within this factor of the infimum, which is itself known to 0.1%.
FACTOR = 1.01 * 1.001

Weights = Sequence[ct.TransferFunction | None]


class Problem(NamedTuple):
    """Make the peak gain of [w1·S; w2·K·S; w3·T] least, for a plant with one input and output."""

    G: Model
    weights: Weights
    dt: float
    infimum: float


def problem(family: str, form: str, seed: int) -> Problem:
    """Return a plant of lags, a resonance and an unstable pole or zero, with its weights.

    All but the regular ones have an integrator in the plant or a weight half of the time.
    """
    rng = np.random.default_rng([FAMILIES.index(family), FORMS.index(form), seed])
    speed, unit = 10.0 ** rng.integers(-6, 7, 2) if form == "other units" else (1.0, 1.0)
    pole, zero, lag, mode, band = 10 ** rng.uniform([-1, 0.3, -1, 0.3, -1.3], [-0.3, 1, 1, 1, -0.5])
    unstable, delayed, resonant, integrating, servo = rng.random(5) < 0.5
    unstable |= family in ("KS alone", "T alone")
    delayed |= family == "S alone"

    s = ct.tf([1 / speed, 0], 1)
    # The stable part of least phase, and the all-pass factors of the pole and the zero.
    blocks = [unit * lag / (s + lag), pole / (s + pole), (s + zero) / (s + 2 * zero)]
    if resonant:
        blocks.append(mode**2 / (s**2 + 0.1 * mode * s + mode**2))
    if integrating and family != "regular":
        blocks.append(1 / s)
    if form == "stiff lag":
        blocks.append(1 / (10 ** rng.uniform(-6, -3) * s + 1))
    at_pole = abs(np.prod([block(pole * speed) for block in blocks]))
    if unstable:
        blocks[1] = pole / (s - pole)
    if delayed:
        blocks[2] = (zero - s) / (s + 2 * zero)
    G = series([realize(block) for block in blocks])
    clash = (zero + pole) / (zero - pole) if unstable and delayed else 1.0

    # Interpolation at the one unstable zero or pole gives the infimum of a single block.
    w1 = (s / 2 + band) / (s + band / 100 * (not servo or family == "regular"))
    w2, w3 = ct.tf(unit / 10, 1), (s / 10 + 1) / 2
    weights: Weights
    if family == "S alone":
        weights, infimum = [w1, None, None], abs(w1(zero * speed)) * clash
    elif family == "KS alone":
        weights, infimum = [None, w2, None], unit / 10 / at_pole * clash
    elif family == "T alone":
        weights, infimum = [None, None, w3], abs(w3(pole * speed)) * clash
    else:
        weights = [w1, w2, w3 / (s / 100 + 1)]
        A, B, C, D, E = generalized(G, weights)
        B, D = (M * [1, 1 / unit] for M in (B, D))
        infimum = regular_infimum(Model(A / speed, B / speed, C, D, E), 1, 1)

    if form == "algebraic":
        G = with_algebraic_signals(G)
    dt = 10 ** rng.uniform(-2, -1) * (form == "sampled")
    if dt:
        # Tustin's map keeps every peak gain.
        G, z = tustin(G, dt), ct.tf([2, -2], [dt, dt], dt)
        weights = [w and _at(w.num[0][0], z) / _at(w.den[0][0], z) for w in weights]
        weights = [w and w.minreal() for w in weights]
    return Problem(G, weights, dt, float(infimum))


def _at(polynomial: Array, x: ct.TransferFunction) -> ct.TransferFunction:
    """Return a polynomial of degree 0 or 1 at x."""
    return polynomial[0] * x + polynomial[1] if len(polynomial) > 1 else polynomial[0] * x**0


def realize(g: ct.TransferFunction) -> Model:
    """Return the controller form of a proper fraction."""
    a, b = g.den[0][0], g.num[0][0]
    n = len(a) - 1
    a, b = a / a[0], np.pad(b, (n + 1 - len(b), 0)) / a[0]
    A = np.vstack([-a[1:], np.eye(n)])[:n]
    return Model(A, np.eye(n, 1), (b[1:] - b[0] * a[1:])[None], b[None, :1], np.eye(n))


def series(models: Sequence[Model]) -> Model:
    """Return standard models one after the other, the first at the input."""
    A, B, C, D, _ = models[0]
    for a, b, c, d, _ in models[1:]:
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
        B, C, D = np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D
    return Model(A, B, C, D, np.eye(len(A)))


def tustin(model: Model, dt: float) -> Model:
    A, B, C, D, I = model
    W = np.linalg.inv(I - dt / 2 * A)
    return Model(W @ (I + dt / 2 * A), dt * W @ B, C @ W, D + dt / 2 * C @ W @ B, I)


def with_algebraic_signals(model: Model) -> Model:
    """Return the same G, with its inputs and outputs among the states."""
    (A, B, C, D, E), (p, m), n = model, model.D.shape, model.order
    A = np.block([[A, B], [np.zeros((m, n)), -np.eye(m)], [C, D]])
    A = np.hstack([A, -np.eye(n + m + p, p, -n - m)])
    return Model(A, np.eye(len(A), m, -n), np.eye(p, len(A), n + m), 0 * D, np.pad(E, (0, m + p)))


def generalized(G: Model, weights: Weights) -> Model:
    """Return the plant from (r, u) to the three weighted signals and the error."""
    A, B, C, D, E = G
    signals = np.array([[1, -D.item()], [0, 1], [0, D.item()], [1, -D.item()]])
    plant = Model(A, np.hstack([0 * B, B]), np.vstack([-C, 0 * C, C, -C]), signals, E)
    parts = [realize(w) for w in (*weights, ct.tf(1, 1))]
    return series([plant, Model(*(scipy.linalg.block_diag(*M) for M in zip(*parts, strict=True)))])


def regular_infimum(P: Model, nmeas: int, ncon: int) -> float:
    """Return γ_min of a regular continuous plant, by bisection on Glover and Doyle's test."""

    def solution(P: Model, nmeas: int, ncon: int, gamma: float) -> Array | None:
        A, B, C, D, n = P.A, P.B, P.C[:-nmeas], P.D[:-nmeas], P.order
        disturbance = np.arange(B.shape[1]) < B.shape[1] - ncon
        R = D.T @ D - np.diag(gamma**2 * disturbance)
        if np.sum(np.linalg.eigvalsh(R) < 0) != disturbance.sum():
            return None
        F, G = np.hsplit(np.linalg.solve(R, np.hstack([D.T @ C, B.T])), 2)
        H = np.block([[A - B @ F, -B @ G], [C.T @ (D @ F - C), (B @ F - A).T]])
        roots, V = np.linalg.eig(H)
        if np.sum(stable := roots.real < -1e-6 * np.abs(roots)) != n:
            return None
        X = (V[n:, stable] @ np.linalg.inv(V[:n, stable])).real
        # X is semidefinite just if the part of its feedback that is u stabilizes.
        u = (F + G @ X)[-ncon:] + np.linalg.solve(R[-ncon:, -ncon:], R[-ncon:, :-ncon]) @ (
            F + G @ X
        )[:-ncon]
        return X if np.linalg.eigvals(A - B[:, -ncon:] @ u).real.max() < 0 else None

    low, high = 1e-3, 1e5
    while high > 1.00001 * low:
        gamma = (low * high) ** 0.5
        X, Y = solution(P, nmeas, ncon, gamma), solution(P.T, ncon, nmeas, gamma)
        kept = X is not None and Y is not None and max(abs(np.linalg.eigvals(X @ Y))) < gamma**2
        low, high = (low, gamma) if kept else (gamma, high)
    return high


def closed(P: Model, K: Model) -> Model:
    """Return the loop of u = K·y, with u and y among its states so that nothing is rounded."""
    (m, p), n, k, zeros = K.D.shape, P.order, K.order, np.zeros
    A = np.block(
        [
            [P.A, zeros((n, k)), P.B[:, -m:], zeros((n, p))],
            [zeros((k, n)), K.A, zeros((k, m)), K.B],
            [zeros((m, n)), K.C, -np.eye(m), K.D],
            [P.C[-p:], zeros((p, k)), P.D[-p:, -m:], -np.eye(p)],
        ]
    )
    B = np.vstack([np.pad(P.B[:, :-m], ((0, k + m), (0, 0))), P.D[-p:, :-m]])
    C = np.hstack([np.pad(P.C[:-p], ((0, 0), (0, k))), np.pad(P.D[:-p, -m:], ((0, 0), (0, p)))])
    return Model(A, B, C, P.D[:-p, :-m], np.pad(scipy.linalg.block_diag(P.E, K.E), (0, m + p)))


def sweep(poles: Array, dt: float, density: int) -> Array:
    """Return boundary points, so many to a decade around some poles, and one at each resonance."""
    roots = np.log(poles[poles != 0] + 0j) if dt else poles
    low, high = np.abs(roots).min() / 30, np.pi if dt else np.abs(roots).max() * 30
    w = np.geomspace(low, 0.999 * high, int(density * np.log10(high / low)))
    w = np.append(w, roots.imag[(roots.imag > 0) & (roots.imag < 0.999 * high)])
    return np.exp(1j * w) if dt else 1j * w


def attained(case: Problem, K: Model) -> float:
    """Return the peak gain for a controller, from exact poles and values; inf unless stable."""
    G, weights, dt, _ = case
    negative = Model(G.A, G.B[:, [0, 0]], -G.C[[0, 0]], -G.D[[0, 0]][:, [0, 0]], G.E)
    loop = closed(negative, K)
    poles = eigenvalues(loop.A, loop.E)
    stable = np.abs(poles) < 1 if dt else poles.real < 0
    if len(poles) != np.count_nonzero(G.E) + K.order or not stable.all():
        return np.inf

    def gain(x: complex) -> float:
        g, k = value(G, x).item(), value(K, x).item()
        parts = [w(x) * part for w, part in zip(weights, (1, k, g * k), strict=True) if w]
        return float(np.linalg.norm(parts) / abs(1 + g * k))

    return max(map(gain, sweep(poles, dt, 8)))
