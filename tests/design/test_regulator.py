"""`lqr` and `lqe` in the descriptor states."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
from interface_cases import plain, with_mass
from numpy.testing import assert_allclose
from variable_cases import linked_masses, mixed, source_on_capacitor

import control_descriptor as cd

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
        ((np.eye(2), np.ones((2, 1)), np.eye(2), 1), TypeError, "not a matrix"),
        ((cd.dss(np.diag([1, -1]), [0, 1], [1, 1], 0), 1, 1), np.linalg.LinAlgError, "stabilizing"),
        ((cd.dss(0, 1, 1, 0), 0, 1), np.linalg.LinAlgError, "stabilizing"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        cd.lqr(*arguments)
