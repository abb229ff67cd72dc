"""What the package assumes of Slycot's compiled routines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_descriptor.errors import Breakdown
from control_descriptor.linalg import dense, slicot

pytestmark = pytest.mark.filterwarnings("error")

A = np.asfortranarray([[-1.0, 2, 0], [-2, -1, 1], [0.5, 0, -0.3]]) / 3
B = np.asfortranarray([[1.0], [0], [2]])


@pytest.mark.parametrize("discrete", [False, True])
def test_lyapunov_solves_the_observability_equation(discrete):
    before, Q = A.copy(), B @ B.T
    X = slicot.lyapunov(A, Q, discrete)
    assert_allclose(A.T @ X @ A - X if discrete else A.T @ X + X @ A, -Q, atol=1e-13)
    assert np.array_equal(A, before)


def test_singular_lyapunov_equation_gives_no_warning():
    X = slicot.lyapunov(np.diag([-1.0, 0.0]), np.diag([2.0, 0.0]), False)
    assert X[0, 0] == pytest.approx(1)


def test_singular_matrix_is_a_breakdown_and_a_wrong_shape_is_not():
    with pytest.raises(Breakdown):
        dense.inv(np.zeros((2, 2)))
    with pytest.raises(ValueError) as caught:
        dense.inv(np.zeros((2, 3)))
    assert not isinstance(caught.value, np.linalg.LinAlgError)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("outputs", [0, 1, 5])
def test_gramian_factor(discrete, outputs):
    T, C = dense.schur(A)[0], np.cos(np.arange(3.0 * outputs)).reshape(outputs, 3)
    before, R = T.copy(), slicot.gramian_factor(T, C, discrete)
    assert_allclose(R.T @ R, slicot.lyapunov(T, C.T @ C, discrete), atol=1e-13)
    assert np.array_equal(T, before)


def test_gramian_of_an_unstable_pole_is_a_breakdown():
    with pytest.raises(Breakdown, match="Gramians"):
        slicot.gramian_factor(np.eye(1), np.eye(1), False)
