"""Small everyday models whose dynamics span many decades, and whose data determine every answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import control as ct
import mpmath
import numpy as np
import scipy.linalg
import scipy.signal

import control_descriptor as cd

from .exact_arithmetic import eigenvalues, system_zeros, value
from .model import Array, Model

Generator = np.random.Generator


@dataclass(frozen=True)
class WideRangeCase:
    """`build` makes the system as a user would. `hidden` are modes that G does not have."""

    build: Callable[[], Any]
    evaluate: Callable[[complex], Array]
    poles: Array
    zeros: Array
    dt: float = 0
    hidden: int = 0


def drive_train(rng: Generator) -> WideRangeCase:
    """Inertias on shafts of very different stiffness, from a fast torque loop to an angle."""
    n = int(rng.integers(2, 6))
    J, k = _spread(rng, -4, 2, n), _spread(rng, 1, 8, n - 1)
    c = _short(np.sqrt(k * np.minimum(J[1:], J[:-1])) * _spread(rng, -3, -1, n - 1))
    twist = np.eye(n - 1, n) - np.eye(n - 1, n, 1)
    A = np.zeros((2 * n + 1, 2 * n + 1))
    A[:n, n:-1] = np.eye(n)
    A[n:-1, :n], A[n:-1, n:-1] = -twist.T * k @ twist, -twist.T * c @ twist
    # With less friction, rounding the stiffnesses would move the slowest pole.
    A[n, n] -= _short(np.sqrt(k.max() * J.sum()) * 10 ** rng.uniform(-3.5, -1))
    A[n, -1], A[-1, -1] = 1, -1
    E = np.diag([*np.ones(n), *J, *_spread(rng, -7, -3, 1)])
    model = Model(
        A,
        np.eye(2 * n + 1, 1, -2 * n),
        np.eye(1, 2 * n + 1, int(rng.integers(n))),
        np.zeros((1, 1)),
        E,
    )
    if rng.random() < 0.5:
        return _square(model)
    masses = E.diagonal()[:, None]
    return _square(model, lambda: cd.dss(ct.ss(A / masses, model.B / masses, model.C, 0)))


def circuit(rng: Generator) -> WideRangeCase:
    """An RLC ladder with stray capacitances and inductances, by modified nodal analysis."""
    nodes = int(rng.integers(2, 6))
    n = 2 * nodes + 1
    A, E = np.zeros((2, n, n))
    for i in range(nodes):
        # Branch i leads from node i to node i + 1, or to ground.
        branch, ends = nodes + i, np.eye(n)[i] - (i + 1 < nodes) * np.eye(n)[i + 1]
        A[branch] += ends
        A[:, branch] -= ends
        A[branch, branch], A[i, i] = -_spread(rng, -2, 3, 1)[0], -_spread(rng, -6, -2, 1)[0]
        E[branch, branch] = _spread(rng, -9, -2, 1)[0] * (rng.random() < 0.7)
        E[i, i] = _spread(rng, -12, -3, 1)[0] * (rng.random() < 0.8 or i == 1)
    # A voltage source at the first node, whose current is the last state.
    A[0, -1], A[-1, 0] = 1, -1
    output = rng.choice([1, nodes - 1, n - 1])
    return _square(Model(A, np.eye(n, 1, 1 - n), np.eye(1, n, output), np.zeros((1, 1)), E))


def fast_channel(rng: Generator) -> WideRangeCase:
    """A 2×2 transfer matrix of lags with inverse responses, in which one channel is very fast."""
    speeds = np.outer([1, 10 ** rng.uniform(4, 9)], [1, 1]) * rng.permutation(
        np.geomspace(1e-3, 1, 4)
    ).reshape(2, 2)
    num, den, blocks = [], [], []
    for speed in speeds.flat:
        lag, second, zero = _short(speed * np.array([1, 2.7, rng.choice([-1, 1]) * 0.43]))
        gain = _short(rng.uniform(0.5, 2) * second)
        num.append([gain, -gain * zero])
        den.append([1, lag + second, lag * second])
        blocks.append([[-den[-1][1], -den[-1][2]], [1, 0]])
    B = np.kron(np.tile(np.eye(2), (2, 1)), [[1], [0]])
    C = scipy.linalg.block_diag(np.ravel(num[:2]), np.ravel(num[2:]))
    model = Model(scipy.linalg.block_diag(*blocks), B, C, np.zeros((2, 2)), np.eye(8))
    return _square(model, lambda: cd.dss(ct.tf([num[:2], num[2:]], [den[:2], den[2:]])))


def steep(rng: Generator) -> WideRangeCase:
    """A typed transfer function over twelve decades, whose gain may climb without limit."""
    speeds = rng.choice(np.geomspace(1e-6, 1e6, 37), 10, replace=False)
    signs = np.where(rng.random(10) < 0.3, 1, -1)
    poles, zeros = -speeds[: rng.integers(1, 6)], (signs * speeds)[5 : rng.integers(6, 11)]
    poles = np.append(poles, [0] * rng.integers(3))
    return _from_roots(lambda: cd.dss(ct.zpk(zeros, poles, 1)), zeros, poles, 1.0)


def cancelling_loop(rng: Generator) -> WideRangeCase:
    """A PI controller that cancels the slowest lag of a plant with a delay and a fast sensor."""
    s = ct.tf("s")
    slow, lag, delay, fast = 10 ** np.cumsum(rng.uniform([-5, 1, 1, 1], [-2, 3, 3, 4]))
    parts = [
        (s + slow) / s,
        lag / ((s + slow) * (s + lag)),
        (delay - s) / (delay + s),
        fast / (s + fast),
    ]
    order = rng.permutation(4)

    def build() -> Any:
        return ct.series(*(cd.dss(parts[k]) for k in order))

    return _from_roots(build, [delay], [0, -lag, -delay, -fast], -lag * fast, hidden=1)


def sampled_servo(rng: Generator) -> WideRangeCase:
    """A resonance, lags and an integrator, sampled by the package up to 10,000 times per period."""
    dt, damping = 10 ** rng.uniform(-3.2, -1), rng.uniform(0.02, 0.7)
    rates = 10 ** rng.uniform(-1, 0.5) * 2.0 ** np.arange(rng.integers(3))
    den = np.polymul([1, 2 * damping, 1, 0], np.poly(-rates))
    n = len(den) - 1
    M = np.eye(n + 1, k=1)
    M[n - 1, :n] = -den[:0:-1]
    with mpmath.workdps(60):
        hold = np.array(mpmath.expm(mpmath.matrix(M) * dt).tolist(), float)
    model = Model(hold[:n, :n], hold[:n, n:], np.eye(1, n), np.zeros((1, 1)), np.eye(n))
    return _square(model, lambda: cd.dss(ct.tf(1, den)).sample(dt), dt)


def narrow_filter(rng: Generator) -> WideRangeCase:
    """A digital band-stop or Chebyshev low-pass filter, far below Nyquist, given by its roots."""
    edge, order = 10 ** rng.uniform(-3.5, -1), int(rng.integers(2, 7))
    if rng.random() < 0.5:
        roots = scipy.signal.cheby2(order, 50, edge, output="zpk")
    else:
        roots = scipy.signal.ellip(order, 1, 40, [edge, 2 * edge], "bandstop", output="zpk")
    return _from_roots(
        lambda: cd.dss(scipy.signal.ZerosPolesGain(*roots, dt=1)), roots[0], roots[1], roots[2], 1
    )


def long_rod(rng: Generator) -> WideRangeCase:
    """A rod of up to 120 cells, behind a fast lag, a short delay and a slow inverse response."""
    n, (slow, delay, fast) = int(rng.integers(20, 120)), 10 ** rng.uniform([-5, 3, 5], [-2, 4, 8])
    A = n * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    rod = ct.ss(A, n * np.eye(n, 1), np.eye(1, n, 2), 0)
    blocks = [ct.ss(-fast, fast, 1, 0), ct.ss(-delay, delay, 2, -1), ct.ss(0, 1, -slow, 1), rod]

    def modes(count: int) -> Array:
        return -4 * n * np.sin(np.arange(1, count + 1) * np.pi / (2 * count + 2)) ** 2

    # The rod beyond the sensor gives the zeros, some of which can cancel poles.
    poles, zeros = modes(n), modes(n - 3)
    common = np.abs(poles[:, None] / zeros - 1) < 1e-12
    poles = np.append(poles[~common.any(axis=1)], [-fast, -delay, 0])
    zeros = np.append(zeros[~common.any(axis=0)], [delay, slow])
    model = ct.series(*(blocks[k] for k in rng.permutation(4)))
    return _from_roots(lambda: cd.dss(model), zeros, poles, -fast * n**3, hidden=int(common.sum()))


WIDE_RANGE_FAMILIES: dict[str, Callable[[Generator], WideRangeCase]] = {
    "drive-trains": drive_train,
    "circuits": circuit,
    "fast-channel": fast_channel,
    "steep": steep,
    "cancelling-loops": cancelling_loop,
    "sampled-servos": sampled_servo,
    "narrow-filters": narrow_filter,
    "long-rods": long_rod,
}


def _short(x: Any) -> Any:
    """Round to 12 bits, so that sums and products of a few parameters are exact."""
    mantissa, exponent = np.frexp(x)
    return np.ldexp(np.round(mantissa * 4096), exponent - 12)


def _spread(rng: Generator, low: float, high: float, count: int) -> Array:
    return _short(10 ** rng.uniform(low, high, count))


def _square(model: Model, build: Callable[[], Any] | None = None, dt: float = 0) -> WideRangeCase:
    """Return the case of a square system without hidden finite modes."""
    poles, zeros = eigenvalues(model.A, model.E), system_zeros(model)
    return WideRangeCase(
        build or (lambda: cd.dss(*model)), lambda x: value(model, x), poles, zeros, dt
    )


def _from_roots(
    build: Callable[[], Any], zeros: Any, poles: Any, gain: float, dt: float = 0, hidden: int = 0
) -> WideRangeCase:
    zeros, poles = np.asarray(zeros, complex), np.asarray(poles, complex)

    def evaluate(x: complex) -> Array:
        return np.array([[gain * np.exp(np.log(x - zeros).sum() - np.log(x - poles).sum())]])

    return WideRangeCase(build, evaluate, poles, zeros, dt, hidden)
