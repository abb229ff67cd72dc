"""The two examples of A. Varga, "A note on computing range space bases of rational matrices"."""

import control as ct
import numpy as np
import pytest
from factor_cases import (
    assert_has_zeros,
    assert_inner,
    assert_product,
    assert_roots,
    boundary,
    model,
    models,
)

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

FIRST = ct.tf(
    [[[1, -1], [1, 0], [1]], [[0], [1, -2], [1, -2]], [[1, -1], [1, 2, -2], [2, -1]]],
    [[[1, 2], [1, 2], [1, 2]], [[1], [1, 2, 1], [1, 2, 1]], [[1, 2], [1, 3, 2], [1, 3, 2]]],
)
SECOND = ct.tf(
    [
        [[1, 1, 1], [4, 3, 2], [2, 0, -2]],
        [[1, 0], [4, -1], [2, -2]],
        [[1, 0, 0], [4, -1, 0], [2, -2, 0]],
    ],
    [[[1]] * 3] * 3,
    1,
)


def assert_factors(G, R, X, degrees, zeros_of_R, zeros_of_X):
    assert (R.shape, X.shape) == ((3, 2), (2, 3))
    assert_product(G, model(R), model(X), 1.1 * boundary(G.dt), 1e-12)
    for factor, degree, zeros in zip((R, X), degrees, (zeros_of_R, zeros_of_X), strict=True):
        found = factor.structure()
        assert (found.normal_rank, found.mcmillan_degree) == (2, degree)
        assert_roots(found.zeros, zeros)
    assert R.nstates == degrees[0]
    assert_has_zeros(model(R), np.array(zeros_of_R))
    assert_has_zeros(model(X).T, np.array(zeros_of_X))


def test_first_example_structure():
    found = cd.dss(FIRST).structure()
    assert (found.normal_rank, found.infinite_zeros, found.infinite_poles) == (2, [1], [])
    assert_roots(found.poles, [-1, -1, -2, -2])
    assert_roots(found.zeros, [1, 2])


def test_first_example_minimal_basis():
    R, X = cd.dss(FIRST).range_factorization()
    assert_factors(FIRST, R, X, (1, 4), [], [1, 2, R.A.item()])
    assert (R.structure().infinite_zeros, X.structure().infinite_zeros) == ([], [1])


def test_first_example_basis_with_the_unstable_zeros():
    R = cd.dss(FIRST).range_basis("unstable")
    assert R.nstates == 3
    assert_roots(R.zeros(), [1, 2])


def test_first_example_inner_factor():
    inner, outer = models(cd.dss(FIRST).innerouter())
    assert_product(FIRST, inner, outer, boundary(0), 1e-12)
    assert_inner(inner, 0)
    assert_roots(np.linalg.eigvals(inner.A), [-1, -np.sqrt(3), -2])
    assert_has_zeros(inner, np.array([1, 2]))
    assert_has_zeros(outer.T, np.array([-1, -np.sqrt(3), -2]))


def test_second_example_structure():
    G = cd.dss(SECOND)
    found = G.structure()
    assert (found.normal_rank, found.mcmillan_degree, found.infinite_poles) == (2, 2, [2])
    assert_roots(found.zeros, [1])
    # The paper's order 4 counts a non-dynamic mode, which D can take over.
    assert G.nstates == G.minreal().nstates == 3


def test_second_example_minimal_basis():
    R, X = cd.dss(SECOND).range_factorization()
    assert_factors(SECOND, R, X, (1, 2), [], [1, R.A.item()])


def test_second_example_inner_and_outer_factors():
    inner, outer = cd.dss(SECOND).innerouter()
    assert_factors(SECOND, inner, outer, (1, 2), [], [0, 1])
    assert_inner(model(inner), 1)
    assert abs(inner.A.item()) < 1e-12
