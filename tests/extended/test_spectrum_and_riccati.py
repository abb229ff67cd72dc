"""Invariant subspaces and Riccati equations in extended precision, against SciPy."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_descriptor.extended.matrix import Precision
from control_descriptor.extended.riccati import inner_law, quick_inner_law
from control_descriptor.extended.roots import PreciseSpectrum


@pytest.mark.parametrize("seed", range(6))
def test_subspace_of_some_eigenvalues_of_a_block_triangular_matrix(seed):
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(5), [1, 3, 2, 1, 2])
    rng.shuffle(labels)
    A = rng.standard_normal((9, 9)) * (labels[:, None] >= labels)
    spectrum = PreciseSpectrum(*Precision().lift(A), False)
    assert_allclose(np.poly(spectrum.values), np.poly(A), atol=1e-10)
    marks = spectrum.values.real > rng.choice(spectrum.values.real)
    V, pivots = spectrum.subspace(marks)
    T = A[pivots] @ V.value
    assert_allclose(A @ V.value, V.value @ T, atol=1e-9 * np.abs(V.value).max(initial=0))
    assert_allclose(np.poly(np.linalg.eigvals(T)), np.poly(spectrum.values[marks]), atol=1e-8)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("method", [inner_law, quick_inner_law])
def test_inner_law_is_the_optimal_one(method, discrete):
    rng = np.random.default_rng(0)
    A, B, C, D = (rng.standard_normal(shape) for shape in [(5, 5), (5, 2), (3, 5), (3, 2)])
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    X = solve(A, B, C.T @ C, D.T @ D, s=C.T @ D)
    R, S = D.T @ D + discrete * B.T @ X @ B, D.T @ C + B.T @ X @ (A if discrete else np.eye(5))
    F, root = method(*Precision().lift(A, B, C, D), discrete)
    assert_allclose(F.value, -np.linalg.solve(R, S), rtol=1e-8)
    assert_allclose(root.value.T @ root.value, R, rtol=1e-8)


def test_a_root_with_many_eigenvectors():
    """Each agent in a ring has the pole −1/4 of its own controller."""
    I = np.eye(16)
    L = I - np.roll(I, 1, 0)
    A = np.block([[0 * I, I], [-L / 2, -2 * L - I / 4]])
    spectrum = PreciseSpectrum(*Precision(digits=160).lift(A), False)
    marks = np.abs(spectrum.values + 0.25) < 1e-14
    V = spectrum.subspace(marks).basis.value
    assert np.linalg.matrix_rank(V) == np.count_nonzero(marks) == 16
    assert_allclose(A @ V, -V / 4, atol=1e-12)


def test_crowded_poles_beside_scattered_delays_stay_apart():
    """A rotation scatters ten poles at 0, and their terms are larger than those near z = 1."""
    poles, A = 1 - np.geomspace(0.002, 0.03, 12), np.eye(22, k=-1)
    A[10:, 10:] = np.diag(poles)
    A[10, 9], Q = 0, np.linalg.qr(np.random.default_rng(0).standard_normal((22, 22)))[0]
    found = PreciseSpectrum(Precision().lift(Q @ A @ Q.T)[0], True).values
    assert_allclose(found, np.sort([*[0] * 10, *poles]), atol=1e-10)
