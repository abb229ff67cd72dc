"""Factors of Gramians, against SLICOT's plain Lyapunov solver."""

import numpy as np
import pytest
import scipy.linalg
from factor_cases import random_model, seeds
from numpy.testing import assert_allclose

from control_descriptor.linalg import dense, slicot
from control_descriptor.linalg.gramians import StateMatrix, complex_hammarling, gramian

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("discrete", [0, 1])]


@pytest.mark.parametrize("outputs", [1, 3])
def test_complex_steps_solve_the_equation(outputs, discrete):
    A, _, C, _, _ = random_model(0, 7, outputs, 1, discrete, stable=True)
    T, C = dense.schur(A)[0], C * (np.arange(7) > 1)
    R = complex_hammarling(T, C, discrete)
    assert_allclose(R.T @ R, slicot.lyapunov(T, C.T @ C, discrete), atol=1e-13)


def test_lyapunov_equation_with_poles_slower_than_rounding(discrete):
    slow, _, C, _, _ = random_model(0, 4, 2, 1, discrete, stable=True)
    A = scipy.linalg.block_diag(slow, 0 if discrete else -1e20)
    X = gramian(A, scipy.linalg.block_diag(C.T @ C, 1), bool(discrete))
    assert_allclose(X[:4, :4], slicot.lyapunov(slow, C.T @ C, discrete), atol=1e-12)


def test_double_poles_that_rounding_has_made_complex(discrete):
    for seed in seeds(40):
        A, B, _, _, _ = random_model(seed, 6, 1, 2, discrete, stable=True)
        order = np.random.default_rng(seed).permutation(12)
        A, B = np.kron(np.eye(2), A)[np.ix_(order, order)], np.vstack([B, B])[order]
        form = StateMatrix.of(A, bool(discrete))
        L = form.back @ form.controllability(form.forth @ B)
        wanted = slicot.lyapunov(A.T, B @ B.T, discrete)
        assert_allclose(L @ L.T, wanted, atol=1e-11 * np.abs(wanted).max())
