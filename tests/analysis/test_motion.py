"""The elimination of the algebraic states: shared coordinates, hidden modes and many decades."""

import pickle

import control as ct
import numpy as np
import pytest
import scipy.linalg
from interface_cases import assert_values, plain, rotation, with_mass
from numpy.testing import assert_allclose, assert_array_equal
from variable_cases import linked_masses, mixed, source_on_capacitor

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
t = np.linspace(0, 8, 81)
CHAINS = [[1, 1], [2], [3, 1], [4, 3, 2]]


@pytest.mark.parametrize("decades", [0, 12])
@pytest.mark.parametrize("chains", CHAINS)
def test_hidden_infinite_modes_leave_a_proper_system(chains, decades):
    for seed in range(5):
        G, J, B, T, X, _ = mixed(seed, chains, decades=decades, proper=True)
        C = G.descriptor.C
        assert G.is_proper() and G.nstates == 3
        assert_values(G.to_ss(), ct.ss(J, B, C @ T, C @ X[0]))
        assert mixed(seed, chains, decades=decades).system.is_proper() == (max(chains) == 1)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("chains", CHAINS)
def test_coordinates_depend_on_the_pencil_alone(chains, dt):
    G = mixed(1, chains, dt=dt, proper=True).system
    (A, B, C, _, E), T = G.descriptor, G.state_basis
    assert_allclose(E @ T @ G.A, A @ T, atol=1e-12)
    assert_allclose(C @ T, G.C, atol=1e-12)
    blind = cd.dss(A, 0 * B[:, :1], 1e9 * np.ones(len(A)), 0, E, dt)
    for H in (G[0, :], G[:, 1], -3 * G, blind, pickle.loads(pickle.dumps(G))):
        assert_array_equal(H.A, G.A)
        assert_array_equal(H.state_basis, T)
    assert_allclose(G[1, 0].B, G.B[:, :1], atol=1e-12)
    start = np.ones(3)
    assert_allclose(
        cd.initial_response(G, t, T @ start).x, T @ ct.initial_response(G, t, start).x, atol=1e-10
    )


def test_state_basis_of_simple_cases():
    assert_array_equal(with_mass(plain(0)).state_basis, np.eye(3))
    assert cd.dss(2.0).state_basis.shape == (0, 0)
    assert cd.dss(s).state_basis.shape == (2, 0)
    assert_array_equal(source_on_capacitor([0, 0, 1]).state_basis, [[0], [1], [-1]])
    assert_allclose(linked_masses().state_basis, [[1, 0], [1, 0], [0, 1], [0, 1], [2, 0.4]])
    assert not linked_masses().state_basis.flags.writeable


@pytest.mark.parametrize("n", [4, 240])
def test_differential_states_keep_their_coordinates(n):
    rng, k = np.random.default_rng(n), n // 2
    A, E = rng.normal(size=(n, n)) / n**0.5 - 3 * np.eye(n), np.diag([1.0, 0] * k)
    Q = rotation(rng, n)
    G = cd.dss(Q @ A, Q[:, 0], np.ones(n), 0, Q @ E)
    solved = -np.linalg.solve(A[1::2, 1::2], A[1::2, ::2])
    assert_allclose(G.A, A[::2, ::2] + A[::2, 1::2] @ solved, atol=1e-11)
    assert_array_equal(G.state_basis[::2], np.eye(k))
    assert_allclose(G.state_basis[1::2], solved, atol=1e-11)


def joined_capacitors(R, L=0):
    """A source through 1 Ω on 1 F, which R and L join to 3 F."""
    A = [[-1, 0, -1], [0, 0, 1], [1, -1, -R]]
    return cd.dss(A, [1, 0, 0], [0, 1, 0], 0, np.diag([1, 3, L]), states=["v1", "v2", "i"])


@pytest.mark.parametrize("L", [0, 1e-26])
@pytest.mark.parametrize("R", [1.1e-9, 1.3e-11, 1.7e-13])
def test_slow_mode_beside_a_tiny_resistor(R, L):
    G = joined_capacitors(R, L)
    v1, v2, i = cd.step_response(G, t, [1, 0, 0]).states[:, 1:]
    decay = 0.75 * np.exp(-t[1:] / 4)
    assert_allclose([v1, v2, i], [1 - decay, 1 - decay, 0.75 * decay], rtol=10 * R + 1e-12)
    K, S, poles = cd.lqr(G, np.diag([0, 8, 0]), 1)
    assert_allclose([K[0, :2].sum(), S[:2, :2].sum(), poles.real.max()], [2, 8, -0.75], rtol=1e-8)
    if not L:
        assert_allclose(G.to_ss()(0.3j), 1 / (1 + 1.2j), rtol=1e-8)


@pytest.mark.parametrize("c", [2.0**-30, 2.0**-36])
def test_coupling_capacitor_between_parasitic_ones(c):
    # 1 F couples a node with 1 Ω to the source and a node with 1 Ω to ground; i is a sensor.
    E = scipy.linalg.block_diag([[1 + c, -1], [-1, 1 + c]], 0)
    G = cd.dss([[-1, 0, 0], [0, -1, 0], [0, 1, -1]], [1, 0, 0], [0, 0, 1], 0, E)
    want = (np.exp(-t / (2 + c)) - np.exp(-t / c)) / 2
    assert_allclose(cd.step_response(G, t).outputs, want, rtol=1e-11, atol=1e-15)
    assert_allclose(np.sort(np.linalg.eigvals(G.A)), [-1 / c, -1 / (2 + c)], rtol=1e-10)


def test_loop_of_capacitors_over_twelve_decades():
    # A source across 1 mF in series with 1 fF; 1 GΩ leaks from the middle.
    big, small, g = 1e-3, 1e-15, 1e-9
    A = [[0, 0, 1], [0, -g, 1], [-1, -1, 0]]
    G = cd.dss(A, [0, 0, 1], np.eye(3), 0, np.diag([big, small, 0]))
    assert not G.is_proper() and G[:2, :].is_proper()
    assert_allclose(G[0, 0].D, small / (big + small))
    times, rate = t * 1e6, g / (big + small)
    got = cd.step_response(G, times, output=1).y[0, 0]
    assert_allclose(got, big / (big + small) * np.exp(-rate * times), rtol=1e-9)


@pytest.mark.parametrize("lag", [1e-6, 1e-10, 1e-14])
def test_fast_lag_costs_the_slow_mode_no_digits(lag):
    got = cd.step_response(1 / ((s + 1) * (lag * s + 1)), t).outputs[1:]
    assert_allclose(got, 1 - np.exp(-t[1:]) / (1 - lag), rtol=1e-12)


def padded_capacitors(count):
    idle = cd.dss(-np.eye(count), np.ones(count), np.zeros(count), 0)
    return cd.dss(*joined_capacitors(1.3e-12, 1e-25).descriptor) + idle


def test_stiff_model_among_many_states():
    got = cd.step_response(padded_capacitors(70), t).outputs[1:]
    assert_allclose(got, 1 - np.exp(-t[1:] / 4), rtol=1e-10)


def test_large_stiff_model_says_what_rounding_costs():
    G = padded_capacitors(260)
    with pytest.warns(cd.AccuracyWarning, match="very stiff"):
        cd.step_response(G, t)


def test_small_improper_terms_are_data():
    for g in (1e-16 * s + 1, (1e-8 * s + 1) ** 2 / (s + 1), (1e-16 * s**2 + 1) / (s + 1)):
        G = cd.dss(g)
        assert not G.is_proper()
        assert_allclose(G.inv().to_ss()(2j), 1 / g(2j))


@pytest.mark.parametrize("seed", range(6))
def test_residues_of_earlier_computations_are_not(seed):
    rng = np.random.default_rng(seed)
    P = ct.ss(ct.tf(np.poly(-rng.uniform(0.2, 5, 2)), np.poly(-rng.uniform(0.2, 5, 8))))
    assert (cd.dss(s**6) * P).is_proper() and not (cd.dss(s**7) * P).is_proper()
    assert (cd.dss(P).inv() * (1 / (s + 1) ** 6)).nstates == 8
    A, E = np.diag([-1.0, 1, 1, 1]), scipy.linalg.block_diag(1, np.eye(3, k=1))
    Q = rotation(rng, 4)
    G = cd.dss(Q.T @ (Q @ A), Q.T @ (Q @ [1, 1, 0, 0]), np.ones(4), 0, Q.T @ (Q @ E))
    assert_values(G.to_ss(), 1 / (s + 1) - 1)
    assert G.nstates == 1


def test_free_mechanism_keeps_its_coordinates():
    # Rounding moves the pole of the rigid motion off zero, which is no reason for new states.
    stretch = np.array([0, 0.1, -1])
    M, K = np.diag([0.002, 0.1, 20]), 2e4 * np.outer(stretch, stretch)
    G = cd.second_order(M, K / 200, K, [1, 0, 0], [0, 0, 1], constraints=[-0.02, 0.2, 0])
    assert_array_equal(G.state_basis[[0, 2, 3, 5]], np.eye(4))
    values = {"q[1]": -10, "q[2]": -1, "v[0]": 0, "v[1]": 0, "v[2]": 0}
    assert_allclose(cd.initial_response(G, t, values).outputs, -1, rtol=1e-8)


def test_spring_force_as_a_state_leaves_the_differential_states():
    A = np.block([[np.eye(2, 5, 2)], [np.outer([1, -1], np.eye(5)[4])], [-7e3, 7e3, 0, 0, -1]])
    G = cd.dss(A, np.eye(5)[2], np.eye(5)[1], 0, np.diag([1, 1, 0.3, 11, 0]))
    assert_array_equal(G.state_basis[:4], np.eye(4))
