"""The triangular logarithm, against the exponential and a closed form."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_descriptor.linalg.logarithm import triangular_logarithm


@pytest.mark.parametrize("size", [1e-3, 1, 10])
def test_it_undoes_the_exponential(size):
    rng = np.random.default_rng(0)
    L = size * np.triu(rng.normal(size=(7, 7))) + 1j * np.diag(rng.uniform(-3, 3, 7))
    T = np.triu(scipy.linalg.expm(L))
    assert_allclose(triangular_logarithm(T, np.zeros(7, bool)), L, atol=1e-9 * size)


def test_pair_astride_the_negative_axis():
    T = np.array([[-2 + 1e-9j, 1], [0, -2 - 1e-9j]])
    want = (np.log(2) + np.pi * 1j) * np.eye(2) - np.eye(2, k=1) / 2
    assert_allclose(triangular_logarithm(T, np.ones(2, bool)), want, atol=1e-9)
