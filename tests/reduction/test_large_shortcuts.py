"""The shortcuts for large systems give full-precision answers, and decline what is not clear."""

import numpy as np
import pytest
import scipy.linalg
from factor_cases import assert_inner, assert_product, boundary, model, models
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks import speed_plants
from benchmarks.model import Model, random_rotation
from control_descriptor.linalg.powers import unstable_left_subspace
from control_descriptor.linalg.rank import Policy
from control_descriptor.linalg.riccati.doubling import double
from control_descriptor.model.realization import Realization
from control_descriptor.model.zero_free import is_evidently_zero_free

pytestmark = pytest.mark.filterwarnings("error")

N = 160


def test_only_unstable_poles_move():
    plant = speed_plants.tall(N)
    poles = np.linalg.eigvals(plant.A)
    assert unstable_left_subspace(plant.A, Policy(), False)[0].size == np.sum(poles.real > 0) > 0
    moved = np.linalg.eigvals(cd.dss(*plant).range_basis().A)
    assert np.abs((1j * poles.imag - np.abs(poles.real))[:, None] - moved).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("fault", ["none", "zero", "unreached mode"])
def test_a_tall_basis_loses_one_state_to_a_zero_or_a_hidden_mode(fault):
    A, B, C, D, E = speed_plants.tall(N)
    rng = np.random.default_rng(0)
    if fault == "zero":
        # The motion x = e₁, u = e₁ at s = −0.7 makes no output.
        A[:, 0], C[:, 0] = -0.7 * E[0] - B[:, 0], -D[:, 0]
    elif fault == "unreached mode":
        A[0], B[0] = -0.7 * E[0], 0
    Q = random_rotation(rng, N)
    basis = cd.dss(Q.T @ A @ Q, Q.T @ B, C @ Q, D).range_basis()
    assert basis.nstates == N - (fault != "none")


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("margins", [[0.0], [1e-9], [1e-5, 0.2], [1e-3, 3.0], [0.05] * 2, []])
def test_powers_find_every_unstable_pole_or_decline(discrete, margins):
    rng, k = np.random.default_rng(1), len(margins)
    A = rng.standard_normal((N, N)) / (3 if discrete else 1.3) / np.sqrt(N)
    A -= (not discrete) * np.eye(N)
    A[:k, :k], A[k:, :k] = np.diag(np.add(margins, discrete)) + np.eye(k, k=1), 0
    Q = random_rotation(rng, N)
    found = unstable_left_subspace(Q.T @ A @ Q, Policy(), discrete)
    assert found or margins
    if found:
        assert_allclose(np.sort(found[0]), np.add(margins, discrete), atol=1e-10)
        assert min(margins, default=1) > 1e-8 and len(set(margins)) == k


def test_doubling_that_ends_on_the_slow_modes_solves_its_equation():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((N, N)) / np.sqrt(N) / 2
    A[:4, :4], A[4:, :4] = np.diag([1.002, 0.999, -0.99, 1.05]), 0
    B, C = rng.standard_normal((N, 2)) / 100, rng.standard_normal((3, N)) / 100
    X = scipy.linalg.solve_discrete_are(A, B, C.T @ C, np.eye(2))
    assert_allclose(double(A, B, C, 64)[0], X, atol=1e-9 * np.abs(X).max())


@pytest.mark.parametrize("dual", [False, True])
def test_unstable_hidden_mode_of_a_large_plant_is_not_left_in_the_coprime_factors(dual):
    A, B, C, D, _ = speed_plants.square(N)
    A, B, C = np.pad(A, (0, 1)), np.pad(B, ((0, 1), (0, 0))), np.pad(C, ((0, 0), (0, 1)))
    A[-1, -1] = 0.01
    (B[-1] if dual else C[:, -1])[:] = 1
    Q = random_rotation(np.random.default_rng(0), N + 1)
    M = cd.dss(Q.T @ A @ Q, Q.T @ B, C @ Q, D).nrcf().M
    assert M.nstates == N and np.linalg.eigvals(M.A).real.max() < 0


@pytest.mark.parametrize("kind", ["zero", "unobservable", "uncontrollable"])
@pytest.mark.parametrize("root", [-0.7, -1.4])
def test_one_stable_zero_or_hidden_mode_among_many_is_found(kind, root):
    A, B, C, D, _ = speed_plants.tall(N)
    rng = np.random.default_rng(0)
    if kind == "zero":
        # An input direction and a state that make no output.
        u = rng.standard_normal(5)
        x = np.linalg.solve(root * np.eye(N) - A, B @ u)
        C = C - np.outer(C @ x + D @ u, x) / (x @ x)
    else:
        A, B, C = np.pad(A, (0, 1)), np.pad(B, ((0, 1), (0, 0))), np.pad(C, ((0, 0), (0, 1)))
        A[-1, -1] = root
        (B[-1] if kind == "unobservable" else C[:, -1])[:] = 1
    Q = random_rotation(rng, len(A))
    plant = Model(Q.T @ A @ Q, Q.T @ B, C @ Q, D, np.eye(len(A)))
    inner, outer = models(cd.dss(*plant).innerouter())
    assert inner.order == len(A) - 1
    assert_inner(inner, 0)
    assert_product(plant, inner, outer, boundary(0))


@pytest.mark.parametrize("dt", [0, 1])
def test_small_well_conditioned_plant_takes_the_modal_route(dt):
    plant = speed_plants.square(8)
    N, M = factors = cd.dss(*plant, dt=dt).nrcf()
    assert factors.accuracy.route == "modal"
    assert_inner(model(N)._replace(C=np.vstack([N.C, M.C]), D=np.vstack([N.D, M.D])), dt)
    assert_product(model(N), plant, model(M), boundary(dt))


@pytest.mark.parametrize("fault", ["none", "zero", "uncontrollable", "unobservable"])
def test_only_a_minimal_tall_plant_without_zeros_is_proved_so(fault):
    rng = np.random.default_rng(0)
    A, B, C, D, E = (M.copy() for M in speed_plants.tall(N)[:5])
    x, u = np.eye(N)[:, 0], rng.standard_normal(len(D.T)) * (fault == "zero")
    if fault == "uncontrollable":
        A[0], B[0] = -0.7 * x, 0
    elif fault != "none":
        A[:, 0], C[:, 0] = -0.7 * x - B @ u, -D @ u
    Q = np.linalg.qr(rng.standard_normal((N, N)))[0]
    G = Realization.standard(Q @ A @ Q.T, Q @ B, C @ Q.T, D, 0)
    assert is_evidently_zero_free(G) == (fault == "none")
