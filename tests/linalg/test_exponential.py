"""The exponential of large and of stiff matrices, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest

from control_descriptor.extended.matrix import Precision, decimals
from control_descriptor.linalg.exponential import exponential


@pytest.mark.parametrize("step", [1e-9, 0.02, 0.07, 0.1, 0.3, 1.0, 40.0])
@pytest.mark.parametrize("extra_terms", [0, None])
def test_a_large_matrix_of_known_modes(step, extra_terms):
    rng = np.random.default_rng(0)
    Q, rates = np.linalg.qr(rng.standard_normal((210, 210)))[0], step * rng.uniform(-1, 0.1, 210)
    want = Q * np.exp(rates) @ Q.T
    assert (
        np.abs(exponential(Q * rates @ Q.T, extra_terms) - want).max() < 1e-13 * np.abs(want).max()
    )


@pytest.mark.parametrize("step", [0.29, 0.31, 0.59, 0.61, 1.19, 1.21, 5.0])
def test_a_long_chain_whose_powers_grow_as_fast_as_its_norm(step):
    want = sum(np.eye(210, k=k) * (step**k / math.factorial(k)) for k in range(60))
    assert np.abs(exponential(step * np.eye(210, k=1), 0) - want).max() < 1e-15 * want.max()


def test_a_slow_mode_beside_a_fast_one():
    slow, fast = 1e-3, 1e12
    found = exponential(np.array([[-slow, 0], [fast, -fast]]))
    want = math.exp(-slow) * np.array([[1, 0], [fast / (fast - slow), 0]])
    assert np.abs(found - want).max() < 1e-15


@pytest.mark.parametrize("step", [1e-3, 0.5, 7.0])
def test_each_entry_of_a_chain_of_lags(step):
    want = sum(np.eye(40, k=k) * (step**k / math.factorial(k)) for k in range(40)) / math.exp(step)
    found = exponential(step * (np.eye(40, k=1) - np.eye(40)))
    np.testing.assert_allclose(found, want, rtol=1e-13)


def test_in_decimals():
    (M,) = Precision(digits=60).lift(np.array([[0.0, 3.0], [-3.0, 0.0]]))
    found = M.apply(lambda X: exponential(X, 12, decimals)).copies[0][0, 0]
    cosine = sum(Fraction(-9) ** k / math.factorial(2 * k) for k in range(40))
    assert abs(Fraction(found) - cosine) < 1e-30
