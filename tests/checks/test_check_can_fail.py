"""The check is handed wrong results that a loose one would pass."""

import control as ct
import numpy as np
import pytest
from factor_cases import random_model

import control_descriptor as cd
from control_descriptor.analysis.minimal import realization_error
from control_descriptor.analysis.structure import Structure, structure_error
from control_descriptor.checks.acceptance import GOOD, POOR, Route, checked
from control_descriptor.checks.factors import feedback_error, graph_error, misplaces_roots
from control_descriptor.checks.identities import pinv_error, product_error
from control_descriptor.checks.roots import eigenvalue_error
from control_descriptor.model.realization import Realization
from control_descriptor.reduction.choice import Choice

s, z = ct.tf("s"), ct.tf("z")
ONE = Realization.static(np.eye(1), 0)
LAGS = (3600 * s + 1) * (600 * s + 1) * (60 * s + 1)


@pytest.fixture(autouse=True)
def as_within_a_check():
    with np.errstate(all="ignore"):
        yield


def of(model):
    return cd.dss(model)._realization


def misplaced(G, R, X, zeros="unstable"):
    G, R, X = map(of, (G, R, X))
    assert product_error(G, R, X) < GOOD
    return misplaces_roots(G, R, X, Choice(zeros, G.discrete), True)


@pytest.mark.parametrize("zero", [1e-6, 1 / 600, 3.0, 1e7])
def test_unstable_zero_in_the_outer_factor(zero):
    rest = (1e-6 * s + 1) / ((1e-5 * s + 1) * (1e-3 * s + 1) * (s + 1))
    G = (s - zero) * rest
    assert misplaced(G, ct.tf(1, 1, 0), G)
    assert not misplaced(G, (s - zero) / (s + zero), (s + zero) * rest)


def test_one_copy_of_a_double_pair_in_the_outer_factor():
    bad, good = s * s - 0.2 * s + 4, s * s + 0.2 * s + 4
    assert misplaced(bad * bad / (s + 1) ** 5, bad / good, bad * good / (s + 1) ** 5)


def test_zero_of_a_wide_factor():
    G = ct.combine_tf([[(s - 2) / (s + 1), (s - 2) / (s + 3)]])
    assert misplaced(G, ct.tf(1, 1, 0), G)


def test_zero_of_a_large_outer_factor():
    G = cd.dss(*random_model(0, 80, 2, 2))
    assert misplaced(G, cd.dss(np.eye(2), dt=0), G)
    assert not misplaced(G, *G.innerouter())


def test_delay_in_the_outer_factor():
    assert misplaced(1 / (z - 0.5), ct.tf(1, 1, True), 1 / (z - 0.5))
    assert not misplaced(1 / (z - 0.5), 1 / z, z / (z - 0.5))


def test_basis_of_more_than_the_least_degree():
    G = ct.combine_tf([[(s + 2) / (s + 1) ** 2], [(s + 2) / (s + 1)]])
    assert misplaced(G, G, ct.tf(1, 1, 0), "none")


def test_unstable_inner_factor():
    assert misplaced(1 / (s + 3), (s + 1) / (s - 1), (s - 1) / ((s + 1) * (s + 3)), "all")


def test_lost_slow_pole():
    G, short = (s + 1) / (s * s * (s / 1e8 + 1)), 1 / ((s - 1) * (s / 1e8 + 1))
    assert realization_error(of(G), of(short)) > POOR
    assert product_error(of((s + 2e-7) / (s + 1e-7) / (s + 1e3)), ONE, of(1 / (s + 1e3))) > POOR
    assert eigenvalue_error(of(G), np.array([0, 1, -1e8])) > POOR


def test_lost_weak_pole():
    G = cd.dss(np.diag([-1.0, -2]), [1, 1e-6], [1, 1e-6], 0)._realization
    assert realization_error(G, of(1 / (s + 1))) > POOR


def test_lost_fast_zero():
    G, short = (1 - 1e-3 * s) * (1e-5 * s + 1) / LAGS, (1 - 0.99e-3 * s) / LAGS
    assert product_error(of(G), ONE, of(short)) > POOR
    assert pinv_error(of(G), of(1 / short), 1) > POOR
    assert graph_error(of(G), of(cd.vstack(cd.dss(short).nrcf()))) > POOR


def test_wrong_structure():
    G, poles = of((1 - 1e-3 * s) * (1e-5 * s + 1) / LAGS), -1 / np.array([3600, 600, 60])

    def error(zeros, infinite):
        return structure_error(G, Structure(1, 3, poles, np.array(zeros), [], infinite, [], []))

    assert error([1e3, -1e5], [1]) < GOOD
    assert min(error([1010.1], [2]), error([1e3, -1.001e5], [1]), error([1e3, -1e5], [2])) > POOR


def test_invented_and_missing_zeros_of_a_tall_system():
    G = of(ct.combine_tf([[(s + 2) / ((s + 1) * (s + 4))], [(s + 2) * s / ((s + 1) * (s + 4))]]))

    def error(zeros, indices):
        return structure_error(
            G, Structure(1, 2, np.array([-1, -4]), np.array(zeros), [], [], [], indices)
        )

    assert error([-2.0], [1]) < GOOD
    assert min(error([], [2]), error([-2.0, -3.0], [0])) > POOR


def test_residuals_of_a_wrong_feedback():
    # For 1/s, u = −x + v is the normalized law, with the Gramian 1.
    def error(gain):
        matrices = [[-gain]], [[1.0]], [[1.0], [-gain]], [[0.0], [1.0]]
        graph = Realization.standard(*map(np.array, matrices), 0)
        return feedback_error(cd.dss(0, 1, 1, 0)._realization, graph, np.eye(1), 1.0)

    assert error(1.0) == 0 and error(1.001) > POOR


def test_stray_error_is_not_taken_for_a_route_that_cannot_serve():
    def faulty():
        yield np.ones(2) @ np.ones(3)

    with pytest.raises(ValueError, match="matmul"):
        checked("test", [Route("first", faulty), Route("second", lambda: [1])], lambda _: 0.0)
