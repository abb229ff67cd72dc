"""Systems for the tests of the interface, each made from parts whose meaning is known."""

import control as ct
import numpy as np
import scipy.linalg

import control_descriptor as cd

POINTS = (0.3 + 0.7j, -0.4 + 1.9j, 2.3j)


def plain(seed, states=3, outputs=1, inputs=1, dt=0, feedthrough=True):
    """Return a stable random StateSpace."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states))
    radius = np.abs(np.linalg.eigvals(A)).max()
    A = 0.7 * A / radius if dt else A / radius - 1.5 * np.eye(states)
    B, C = rng.normal(size=(states, inputs)), rng.normal(size=(outputs, states))
    return ct.ss(A, B, C, feedthrough * rng.normal(size=(outputs, inputs)), dt)


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def rotated(A, B, C, D, E, dt=0, seed=0, **names):
    rng = np.random.default_rng(seed)
    Q, Z = rotation(rng, len(A)), rotation(rng, len(A))
    return cd.dss(Q @ A @ Z, Q @ B, C @ Z, D, Q @ E @ Z, dt, **names)


def with_mass(sys, seed=0, **names):
    """Return the same system in the same coordinates, with an invertible E."""
    rng = np.random.default_rng(seed)
    E = rotation(rng, sys.nstates) * rng.uniform(0.5, 2, sys.nstates)
    return cd.dss(E @ sys.A, E @ sys.B, sys.C, sys.D, E, sys.dt, **names)


def with_algebraic_states(sys, seed=0, **names):
    """Return the same system with singular E: its outputs are states, and all are mixed."""
    n, (p, m) = sys.nstates, sys.shape
    A = np.block([[sys.A, np.zeros((n, p))], [sys.C, -np.eye(p)]])
    E = scipy.linalg.block_diag(np.eye(n), np.zeros((p, p)))
    B, C = np.vstack([sys.B, sys.D]), np.eye(p, n + p, n)
    return rotated(A, B, C, np.zeros((p, m)), E, sys.dt, seed, **names)


def with_derivative(sys, seed=0, **names):
    """Return sys + λ·ones, which is improper."""
    p, m = sys.shape
    A = scipy.linalg.block_diag(sys.A, np.eye(2))
    E = scipy.linalg.block_diag(np.eye(sys.nstates), [[0, 1], [0, 0]])
    B = np.vstack([sys.B, np.zeros(m), -np.ones(m)])
    C = np.column_stack([sys.C, np.ones(p), np.zeros(p)])
    return rotated(A, B, C, sys.D, E, sys.dt, seed, **names)


def value(sys, x):
    """Evaluate without the package's own evaluation."""
    if isinstance(sys, cd.DescriptorStateSpace):
        A, B, C, D, E = sys.descriptor
        return C @ np.linalg.solve(x * E - A, B) + D
    return sys(x, squeeze=False) if callable(sys) else np.atleast_2d(sys)


def assert_values(sys, expected, tolerance=1e-9):
    """Compare a system with another, or with a function of the point."""
    for x in POINTS:
        want = value(expected, x) if isinstance(expected, ct.LTI) else np.atleast_2d(expected(x))
        got = value(sys, x)
        assert got.shape == want.shape
        assert np.linalg.norm(got - want) <= tolerance * max(np.linalg.norm(want), 1)
