"""The Riccati equation, against SciPy's solvers and the bounded real lemma."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
from factor_cases import random_model
from numpy.testing import assert_allclose

from benchmarks.model import random_rotation
from control_descriptor.errors import Breakdown
from control_descriptor.limits import SMALL
from control_descriptor.linalg.riccati import NoStabilizingSolution, Riccati, modal_solution

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("discrete", [False, True]),
]


def by_scipy(problem):
    A, B, C, D, J = problem.A, problem.B, problem.C, problem.D, np.diag(problem.J)
    linalg = scipy.linalg
    solve = linalg.solve_discrete_are if problem.discrete else linalg.solve_continuous_are
    Q, R = C.T @ J @ C, D.T @ J @ D
    return solve(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=C.T @ J @ D)


def assert_near(got, wanted):
    assert_allclose(got, wanted, atol=1e-8 * np.abs(wanted).max())


def game(A, B, C, D, level, k, discrete):
    """The first k inputs maximize ‖y‖² − level²·‖w‖², and the others minimize it."""
    C, J = np.pad(C, ((0, k), (0, 0))), np.repeat([1.0, -1.0], [len(C), k])
    return Riccati(A, B, C, np.vstack([D, level * np.eye(k, D.shape[1])]), discrete, J)


@pytest.mark.parametrize("n", [5, SMALL, SMALL + 1])
def test_every_method_gives_the_same_minimum(n, discrete):
    problem = Riccati(*random_model(0, n, 5, 3, discrete, stable=n > 5)[:4], discrete)
    wanted, methods = by_scipy(problem), dict(problem._methods(detectable=True))
    assert list(methods)[0 if n > SMALL else -1] == "doubling"
    for method in methods.values():
        assert_near(method(), wanted)
    assert len(certified := list(problem.certified_solutions())) == 2
    for solution in (problem.solve(), *certified, *problem.solutions(True)):
        assert_near(solution.cost, wanted)


def test_shortcut_for_unstable_zeros_of_a_square_system(discrete):
    A, B, C, D, _ = random_model(1, 4, 2, 2, discrete, stable=True)
    zeros = np.linalg.inv(A) if discrete else -A
    problem = Riccati(zeros + B @ np.linalg.solve(D, C), B, C, D, discrete)
    assert_near(dict(problem._methods(False))["a Lyapunov equation"](), by_scipy(problem))


@pytest.mark.parametrize("seed", range(4))
def test_square_system_with_stable_zeros_costs_nothing(seed, discrete):
    zeros, B, C, D, _ = random_model(seed, 6, 2, 2, discrete, stable=True)
    F = -np.linalg.solve(D, C)
    solution = Riccati(zeros - B @ F, B, C, D, discrete).solve()
    assert_allclose(solution.cost, 0, atol=1e-12)
    assert_near(solution.F, F)


def test_modal_shortcut(discrete):
    A, B, C, D, _ = random_model(0, 6, 3, 2, discrete)
    general = Riccati(
        A, B, np.pad(C, ((0, 2), (0, 0))), np.vstack([D, np.eye(2)]), discrete
    ).solve()
    found = modal_solution(A, B, C, D, discrete)
    assert_near(found.X, general.cost)
    assert_near(found.law, np.hstack([general.F, np.linalg.inv(general.root)]))


@pytest.mark.parametrize("seed", range(4))
def test_saddle_point_makes_the_loop_j_inner(seed, discrete):
    problem = game(*random_model(seed, 6, 5, 4, discrete, stable=True)[:4], 50, 2, discrete)
    wanted, solution = by_scipy(problem), problem.solve()
    assert_near(solution.cost, wanted)
    for _, method in problem._methods(True):
        assert_near(method(), wanted)
    assert sorted(solution.signs) == [-1, -1, 1, 1] and not any(problem.certified_solutions())
    value = ct.ss(*solution.loop, discrete)(np.exp(0.7j) if discrete else 0.7j)
    assert_near(value.conj().T * problem.J @ value, np.diag(solution.signs))


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("seed", range(10))
def test_solution_exists_just_above_the_peak_gain_and_not_below(seed, copies, discrete):
    A, B, C, D, _ = random_model(seed, 5, 2, 2, discrete, stable=True)
    peak = ct.linfnorm(ct.ss(A, B, C, 0 * D, discrete), tol=1e-12)[0]
    A, B, C, D = (np.kron(np.eye(copies), M) for M in (A, B, C, 0 * D))
    Q = random_rotation(np.random.default_rng(seed), len(A))
    plant = Q.T @ A @ Q, Q.T @ B, C @ Q, D
    solution = game(*plant, peak * (1 + 1e-6), 2 * copies, discrete).solve()
    assert np.linalg.eigvalsh(solution.cost).min() > 0 and np.all(solution.signs < 0)
    for share in (1 - 1e-6, 0.99):
        with pytest.raises(NoStabilizingSolution, match="boundary"):
            game(*plant, peak * share, 2 * copies, discrete).solve()


@pytest.mark.parametrize("seed", range(10))
def test_large_gain_has_its_closed_form(seed, discrete):
    """The mirror images of the poles are those of the loop, if no state has a weight."""
    poles = 1.5 + np.arange(5) / 10
    Q = random_rotation(np.random.default_rng(seed), 5)
    A, B = Q.T * poles @ Q, Q.T @ np.ones((5, 1))
    images = 1 / poles if discrete else -poles
    gaps = poles[:, None] - poles + np.eye(5)
    wanted = -(poles[:, None] - images).prod(axis=1) / gaps.prod(axis=1)
    F = Riccati(A, B, np.zeros((2, 5)), np.eye(2, 1), discrete).solve().F
    assert_allclose(F[0] @ Q.T, wanted, rtol=1e-7)


def test_pole_very_near_the_boundary_is_not_on_it(discrete):
    turn = np.array([[0, 1], [-1, 0]])
    A = scipy.linalg.block_diag((1 - 1e-10) * turn if discrete else turn - 1e-10 * np.eye(2), -0.5)
    B, C = np.eye(3)[:, 2:], np.diag([0, 0, 1.0])
    assert Riccati(A, B, C, np.eye(3, 1), discrete).solve().residual < 1e-12


def test_defective_eigenvalues_far_from_the_boundary_are_no_obstacle(discrete):
    n, Q = 20, random_rotation(np.random.default_rng(0), 20)
    A = Q.T @ (np.eye(n, k=1) - (not discrete) * 1.1 * np.eye(n)) @ Q
    problem = Riccati(A, Q.T[:, -1:], np.zeros((2, n)), np.eye(2, 1), discrete)
    assert_allclose(problem.solve().F, 0, atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_unstable_mode_out_of_reach_has_no_solution(seed, discrete):
    A, B, C, D, _ = random_model(seed, 5, 3, 1, discrete, stable=True)
    A[-1], B[-1] = 1.5 * np.eye(5)[-1], 0
    Q = random_rotation(np.random.default_rng(seed), 5) if seed else np.eye(5)
    with pytest.raises(NoStabilizingSolution, match="cannot move"):
        Riccati(Q.T @ A @ Q, Q.T @ B, C @ Q, D, discrete).solve()


def test_failure_is_not_taken_for_a_missing_solution(discrete, monkeypatch):
    def fail(*_):
        raise Breakdown("no solution")

    monkeypatch.setattr(Riccati, "_solution", fail)
    with pytest.raises(Breakdown) as caught:
        Riccati(*random_model(0, 5, 3, 2, discrete)[:4], discrete).solve()
    assert not isinstance(caught.value, NoStabilizingSolution)


def test_weight_of_any_signature_and_no_state(discrete):
    A, B, *_ = random_model(0, 3, 1, 1, discrete, stable=True)
    weight = np.diag([-1e-3, 0, 1e6, 2])
    problem = Riccati.of_weight(A, B, weight, discrete)
    factor = np.hstack([problem.C, problem.D])
    assert_allclose(factor.T * problem.J @ factor, weight)
    static = game(A[:0, :0], np.zeros((0, 2)), np.zeros((1, 0)), np.ones((1, 2)), 3, 1, discrete)
    solution = static.solve()
    assert_near(solution.root.T * solution.signs @ solution.root, np.array([[-8, 1], [1, 1]]))


def test_doubling_serves_where_no_subspace_can_be_sorted(discrete, monkeypatch):
    def unsorted(*_):
        raise Breakdown("the stable eigenvalues cannot be parted from the others")

    for method in ("by_qz", "by_schur"):
        monkeypatch.setattr(f"control_descriptor.linalg.riccati.equation.{method}", unsorted)
    A, B = np.array([[1.0, 0.5], [0, 0.9]]), np.array([[0.0], [1]])
    problem = Riccati(A, B, np.eye(3, 2), np.eye(3, 1, -2), discrete)
    assert_allclose(next(problem.refined_solutions()).cost, by_scipy(problem), rtol=1e-10)
