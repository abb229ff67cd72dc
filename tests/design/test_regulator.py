"""`lqr` and `lqe` in the descriptor states."""

from contextlib import nullcontext

import control as ct
import numpy as np
import pytest
import scipy.linalg
import sympy
from interface_cases import plain, with_mass
from numpy.testing import assert_allclose
from variable_cases import linked_masses, mixed, source_on_capacitor

import control_descriptor as cd
from benchmarks.model import random_rotation
from control_descriptor.linalg.riccati import equation

pytestmark = pytest.mark.filterwarnings("error")

ONE_MASS = ct.ss([[0, 1], [-1, -0.2]], [0, 1 / 3], [1, 0], 0)
# The descriptor states of the linked masses, from the position, velocity and force of one mass.
STATES = np.array([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [2, 0.4, 1 / 3]])


def finite_poles(A, E, count):
    values = scipy.linalg.eigvals(A, E)
    return np.poly(values[np.argsort(np.abs(values))][:count])


def assert_same_law(got, want):
    assert_allclose(got[0], want[0], rtol=1e-7, atol=1e-9)
    assert_allclose(got[1], want[1], rtol=1e-7, atol=1e-9)
    assert_allclose(np.poly(got[2]), np.poly(want[2]), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(("force", "R"), [(0, 0.5), (2, 0.5), (2, 0)])
def test_linked_masses_get_the_regulator_of_one_mass(force, R):
    G, Q = linked_masses(), np.diag([4, 1, 0, 2, force])
    W = STATES.T @ Q @ STATES
    K, S, poles = cd.lqr(G, Q, R)
    want, T = ct.lqr(ONE_MASS, W[:2, :2], W[2, 2] + R, W[:2, 2:]), STATES[:, :2]
    assert_same_law((K @ T, T.T @ S @ T, poles), want)
    A, B, C, _, E = G.descriptor
    assert_allclose(finite_poles(A - B @ K, E, 2), np.poly(poles))
    t = np.linspace(0, 30, 6001)
    x = cd.initial_response(cd.dss(A - B @ K, B, C, 0, E), t, [1, 1, 3, 0, 0]).x
    rate = np.einsum("it,ij,jt->t", x, Q + R * K.T @ K, x)
    assert_allclose(np.trapezoid(rate, t), x[:, 0] @ S @ x[:, 0], rtol=1e-4)


def test_linked_masses_get_the_observer_of_one_mass():
    G, T = linked_masses(), STATES[:, :2]
    (L, P, poles), (gain, covariance, want) = cd.lqe(G, 3, 0.1), ct.lqe(ONE_MASS, 3, 0.1)
    A, _, C, _, E = G.descriptor
    assert_same_law((L, P, poles), (E @ T @ gain, T @ covariance @ T.T, want))
    assert_allclose(finite_poles(A - L @ C, E, 2), np.poly(poles))


def test_noise_reaches_a_measured_constraint_force():
    A, B, C, D = ONE_MASS.A, ONE_MASS.B, STATES[4:, :2], 1 / 3
    P = scipy.linalg.solve_continuous_are(A.T, C.T, 3 * B @ B.T, [[0.1 + 3 * D * D]], s=3 * D * B)
    got = cd.lqe(linked_masses(np.eye(5)[4:]), 3, 0.1)[1]
    assert_allclose(got, STATES[:, :2] @ P @ STATES[:, :2].T, atol=1e-12)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_invertible_e_agrees_with_python_control(dt):
    P, rng = plain(4, 4, 2, 2, dt), np.random.default_rng(0)
    G, root = with_mass(P), rng.normal(size=(6, 6))
    Q, R, N = (root @ root.T)[:4, :4], (root @ root.T)[4:, 4:], (root @ root.T)[:4, 4:]
    assert_same_law(cd.lqr(G, Q, R, N), ct.lqr(P, Q, R, N))
    assert_same_law(cd.lqr(P, -0.001 * Q, R), ct.lqr(P, -0.001 * Q, R))
    added = {"integral_action": P.C}
    assert_same_law(cd.lqr(G, 1, R, **added), ct.lqr(P, np.eye(6), R, **added))
    L, X, poles = ct.lqe(P, np.diag([1, 4]), R)
    assert_same_law(cd.lqe(G, np.diag([1, 4]), R), (G.descriptor.E @ L, X, poles))


@pytest.mark.parametrize("dt", [0, True])
@pytest.mark.parametrize("chains", [[1], [2, 1], [3, 3]])
def test_rotated_pencils(chains, dt):
    G, J, drive, T, X, _ = mixed(3, chains, dt=dt, proper=True)
    A, B, C, _, E = G.descriptor
    K, S, poles = cd.lqr(G, C.T @ C, 1)
    C1, D1 = C @ T, C @ X[0]
    want = ct.lqr(ct.ss(J, drive, C1, D1, dt), C1.T @ C1, np.eye(2) + D1.T @ D1, C1.T @ D1)
    assert_same_law((K @ T, T.T @ S @ T, poles), want)
    assert_allclose(finite_poles(A - B @ K, E, 3), np.poly(poles), atol=1e-8)
    L, _, poles = cd.lqe(G, 1, 1)
    assert_allclose(finite_poles(A - L @ C, E, 3), np.poly(poles), atol=1e-8)
    # With unit weights the two spectra have the same determinant.
    assert_allclose(np.poly(poles), np.poly(want[2]), atol=1e-6)


@pytest.mark.parametrize(("dt", "word"), [(0, "derivative"), (1, "future sample")])
def test_derivatives_may_exist_but_not_be_weighed(dt, word):
    G = source_on_capacitor([0, 0, 1], dt)
    poles = cd.lqr(G, np.diag([1, 6, 0]), 1)[2]
    assert_allclose(poles, ct.lqr(ct.ss(-1, 1, 1, 0, dt), 6, 2)[2], rtol=1e-6)
    with pytest.raises(ValueError, match=word):
        cd.lqr(G, np.eye(3), 1)
    with pytest.raises(ValueError, match=word):
        cd.lqr(G, np.diag([1, 6, 0]), 1, [0, 0, 0.1])
    with pytest.raises(ValueError, match=word):
        cd.lqe(G, 1, 1)


def test_edge_cases():
    assert [M.shape for M in cd.lqr(cd.dss(-1, 1, 1, 0, E=0), 1, 1)] == [(1, 1), (1, 1), (0,)]
    assert_allclose([M.item() for M in cd.lqr(cd.dss(2, 1, 1, 0), 0, 1)], [4, 4, -2])
    assert_allclose([M.item() for M in cd.lqr(cd.dss(-2, 1, 1, 0), 0, 1)], [0, 0, -2])
    assert_allclose(
        [M.item() for M in cd.lqr(cd.dss(2, 1, 1, 0, dt=1), 1, 0)], [2, 1, 0], atol=1e-9
    )
    free = cd.dss([[-2]], np.zeros((1, 0)), 1, 0)
    assert_allclose(cd.lqr(free, 1, 1)[1], 0.25)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((linked_masses(), np.eye(2), 1), ValueError, "Q must be 5×5"),
        ((linked_masses(), np.tri(5), 1), ValueError, "symmetric"),
        ((linked_masses(), 1, 1, np.ones((1, 2))), ValueError, "N must be 5×1"),
        ((linked_masses(), np.diag([1, 1, 1, 1, 0]), 0), ValueError, "positive definite"),
        ((np.eye(2), np.eye(2), 1), TypeError, "not a matrix"),
        ((cd.dss(np.diag([1, -1]), [0, 1], [1, 1], 0), 1, 1), np.linalg.LinAlgError, "stabilizing"),
        ((cd.dss(0, 1, 1, 0), 0, 1), np.linalg.LinAlgError, "stabilizing"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        cd.lqr(*arguments)


def unstable_modes(poles, dt=0):
    return cd.dss(np.diag(poles), np.ones(len(poles)), np.ones(len(poles)), 0, dt=dt)


def modal_law(poles, dt):
    """Return K and the loop's poles for B = ones and unit weights, by Kalman's identity."""
    s, a = sympy.Symbol("s"), [sympy.Rational(x) for x in poles]
    factors = [sympy.Poly((s - x) * (1 - x * s if dt else -s - x), s) for x in a]
    whole = sympy.prod(factors)
    spectrum = sum((whole.quo(f) * (s if dt else 1) for f in factors), whole)
    roots = [r for r in spectrum.nroots(50, 500) if (abs(r) < 1 if dt else sympy.re(r) < 0)]
    gains = [sympy.prod(x - r for r in roots) / sympy.prod(x - y for y in a if y != x) for x in a]
    return np.array(gains, complex).real, np.array(roots, complex)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(("n", "gap"), [(4, 0.03), (4, 0.02), (4, 0.002), (6, 0.02), (8, 1)])
def test_large_gain_is_right_to_the_last_digits(n, gap, dt):
    poles = 1 + dt / 2 + gap * np.arange(n)
    wanted, roots = modal_law(poles, dt)
    K, _, found = cd.lqr(unstable_modes(poles, dt), 1, 1)
    assert_allclose(K[0], wanted, rtol=1e-11)
    assert_allclose(np.poly(found), np.poly(roots), rtol=1e-6)
    L = cd.lqe(cd.dss(np.diag(poles), np.eye(n), np.ones(n), 0, dt=dt), 1, 1)[0]
    assert_allclose(L[:, 0], wanted, rtol=1e-11)


def test_large_gain_in_a_large_model():
    poles, n = 1 + 0.02 * np.arange(4), 80
    A = np.diag(np.append(poles, -np.arange(1, n - 3)))
    G, U = cd.dss(A, np.ones(n), np.ones(n), 0), random_rotation(np.random.default_rng(0), n)
    G = cd.dss(U.T @ A @ U, U.T @ G.B, G.C, 0)
    K = cd.lqr(G, U[:4].T @ U[:4], 1)[0] @ U.T
    assert_allclose(K[0], np.pad(modal_law(poles, 0)[0], (0, n - 4)), atol=1e-3)


@pytest.mark.parametrize("dt", [0, 1])
def test_wrong_gain_with_a_small_residual_is_warned_of(dt, monkeypatch):
    G = unstable_modes(1 + dt / 2 + 0.1 * np.arange(4), dt)
    attempts = equation.Riccati._attempts

    def spoiled(self, detectable):
        # The error is along the largest direction of X, which the residual hardly shows.
        *posed, method = next(attempts(self, detectable))
        values, V = np.linalg.eigh(X := method())
        yield *posed, lambda: X + 2e-4 * values[-1] * np.outer(V[:, -1], V[:, -1])

    monkeypatch.setattr(equation.Riccati, "_attempts", spoiled)
    monkeypatch.setattr(equation, "ROUNDS", 1)
    monkeypatch.setattr(equation, "_STEPS", 1)
    with pytest.warns(cd.AccuracyWarning, match="optimal gain.* error of [1-9].[0-9]e-04"):
        cd.lqr(G, 1, 1)


TURN = scipy.linalg.block_diag([[0, 2], [-2, 0]], -1)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("A", "B", "weights", "solvable"),
    [
        (np.eye(2, k=1), [0, 1], [0, 1], False),
        (np.eye(3, k=1), [0, 0, 1], [0, 0, 1], False),
        (TURN, [1, 1, 1], [0, 0, 1], False),
        (TURN, [0, 0, 1], [1, 1, 1], False),
        (np.diag([1, -1, -2]), [0, 1, 1], [1, 1, 1], False),
        (np.eye(2, k=1), [0, 1], [1e-12, 1], True),
        (np.diag([-1e-10, -1, -2]), [1, 1, 1], [0, 1, 1], True),
    ],
)
def test_coordinates_do_not_decide_whether_there_is_a_solution(A, B, weights, solvable, dt):
    plant, rng, n = ct.ss(A, B, B, 0), np.random.default_rng(0), len(A)
    plant = plant.sample(dt) if dt else plant
    for k in range(6):
        T = (random_rotation(rng, n) if k % 2 else np.eye(n)) * 10 ** rng.uniform(-2, 2, n)
        G = cd.dss(np.linalg.solve(T, plant.A @ T), np.linalg.solve(T, plant.B), B, 0, dt=dt)
        with nullcontext() if solvable else pytest.raises(np.linalg.LinAlgError, match="stabiliz"):
            poles = cd.lqr(G, T.T * weights @ T, 1)[2]
            assert (np.log(abs(poles)) / dt if dt else poles.real).max() < -9e-11


@pytest.mark.parametrize(("count", "skewed"), [(8, False), (12, False), (18, False), (12, True)])
def test_the_gain_for_a_chain_of_resonators_obeys_kalmans_identity_in_their_band(
    count, skewed, monkeypatch
):
    """Units from outside that band hide a wrong gain from all but the residual in given ones."""
    if skewed:
        units = 2.0 ** np.tile(np.round(np.linspace(39, -45, count)), 2)
        monkeypatch.setattr(
            "control_descriptor.linalg.riccati.equation.response_scales", lambda *_: units
        )
    I, width = np.eye(count), 2.0**-8
    coupling = width * 0.7 * (np.eye(count, k=1) + np.eye(count, k=-1))
    ports = np.vstack([0 * I, I])[:, [0, -1]]
    A = np.block([[0 * I, I], [-I - coupling, 0 * I]]) - width * ports @ ports.T / 2
    B, C = ports[:, :1], 52 * ports[:, 1:].T
    K = cd.lqr(A, B, C.T @ C, 1)[0]
    for omega in (0.997, 0.999, 1, 1.002):
        x = np.linalg.solve(1j * omega * np.eye(2 * count) - A, B)
        assert_allclose(abs(1 + K @ x) ** 2, 1 + abs(C @ x) ** 2, rtol=1e-8)
