"""The single-precision shortcuts give double-precision answers, and decline what is not clear."""

import numpy as np
import pytest
from factor_cases import assert_inner, assert_product, boundary, model, models
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks import speed_plants
from benchmarks.model import Model, random_rotation
from control_descriptor.pencils.doubling import correction
from control_descriptor.pencils.rough_modes import RoughModes

pytestmark = pytest.mark.filterwarnings("error")

N = 160


def test_only_unstable_poles_move():
    plant = speed_plants.tall(N)
    poles = np.linalg.eigvals(plant.A)
    assert RoughModes.of(plant.A.T).unstable_subspace(False)[0].size == np.sum(poles.real > 0) > 0
    moved = np.linalg.eigvals(cd.dss(*plant).range_basis().A)
    assert np.abs((1j * poles.imag - np.abs(poles.real))[:, None] - moved).min(axis=1).max() < 1e-9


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


@pytest.mark.parametrize("shift", [None, 0.8])
def test_correction_solves_its_lyapunov_equation(shift):
    rng = np.random.default_rng(0)
    A, Q = rng.standard_normal((2, 30, 30))
    A = A / 8 - (shift is not None) * np.eye(30)
    X = correction(A, Q + Q.T, shift)
    assert_allclose(A.T @ X + X @ A if shift else A.T @ X @ A - X, -Q - Q.T, atol=1e-3)


@pytest.mark.parametrize("dt", [0, 1])
def test_small_tame_plant_takes_the_modal_route(dt):
    plant = speed_plants.square(8)
    N, M = factors = cd.dss(*plant, dt=dt).nrcf()
    assert factors.accuracy.route == "modal"
    assert_inner(model(N)._replace(C=np.vstack([N.C, M.C]), D=np.vstack([N.D, M.D])), dt)
    assert_product(model(N), plant, model(M), boundary(dt))
