"""Sums and products to 32 digits, against exact fractions."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from control_descriptor.linalg.accurate import Accurate, exponential, refined, residual

exact = np.vectorize(Fraction, otypes=[object])


def parts(M):
    """Return the real and the imaginary part as fractions."""
    terms = (M.value, M.low) if isinstance(M, Accurate) else (M,)
    return [sum(exact(part(X)) for X in terms) for part in (np.real, np.imag)]


def error(found, A, B, times):
    (a, b), (c, d), (x, y) = parts(A), parts(B), parts(found)
    return abs(times(a, c) - times(b, d) - x) + abs(times(a, d) + times(b, c) - y)


def draw(rng, shape, kind, decades=0):
    M = rng.standard_normal(shape) * 10.0 ** rng.uniform(-decades, decades, shape)
    return M + 1j * draw(rng, shape, float, decades) if kind is complex else M


@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (complex, complex)])
@pytest.mark.parametrize("inner, decades", [(1, 0), (7, 0), (7, 8), (600, 0)])
def test_each_entry_of_a_product_in_any_units(kinds, inner, decades):
    rng = np.random.default_rng(inner)
    units = 10.0 ** rng.uniform(-60, 60, inner)
    A = draw(rng, (3, inner), kinds[0], decades) * units * [[1e-70], [1], [1e70]]
    B = draw(rng, (inner, 2), kinds[1], decades) / units[:, None] * [1e-50, 1e9]
    assert np.all(error(Accurate(A) @ B, A, B, np.matmul) <= 1e-30 * (abs(A) @ abs(B)))


def test_long_sums_of_one_sign_do_not_overflow_a_slice():
    A = 1 - np.random.default_rng(0).uniform(0, 1e-3, (1, 2047))
    assert error(Accurate(A) @ A.T, A, A.T, np.matmul) < 1e-30 * 2047


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("times", [np.matmul, np.multiply])
def test_operands_keep_their_low_parts(kind, times):
    rng = np.random.default_rng(1)
    A, B = (Accurate(draw(rng, (2, 4, 4), kind)) + 1e-17 * draw(rng, (4, 4), kind) for _ in "AB")
    found = A @ B if times is np.matmul else A * B
    assert np.all(error(found, A, B, times) <= 1e-30 * times(abs(A.value), abs(B.value)))


def test_refinement_solves_a_hilbert_system_to_the_last_digit():
    A = 232792560 / (np.arange(10) + np.arange(1, 11)[:, None])
    b = A.sum(axis=1)
    x = np.linalg.solve(A, b)
    assert abs(x - 1).max() > 1e-8
    for _ in range(6):
        x += np.linalg.solve(A, residual(A, x, b))
    assert abs(x - 1).max() < 1e-15


@pytest.mark.parametrize("shape", [(0, 2, 3), (2, 0, 3), (2, 3, 0), (2, 2, 2)])
def test_empty_and_zero_operands(shape):
    product = np.zeros(shape[:2]) @ Accurate(np.ones(shape[1:]))
    assert np.array_equal(product.value, np.zeros(shape[::2]))


def test_refined_solution_has_twice_the_digits():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(6, 6)), rng.normal(size=(6, 2))
    X = refined(A, np.linalg.inv(A) * (1 + 1e-5), B)
    assert np.all(abs(exact(A) @ parts(X)[0] - exact(B)) < 1e-29)


@pytest.mark.parametrize("speed", [0.01, 3, 1e8])
def test_each_entry_of_the_exponential_of_a_chain(speed):
    M = speed * (np.eye(12, k=1) + np.eye(12, k=-1) - np.diag([1] + [2] * 10 + [1]))
    found = exponential(M)
    with mpmath.workdps(60):
        wanted = np.array(mpmath.expm(mpmath.matrix(M.tolist())).tolist())
        assert np.all(abs((wanted - found.value - found.low) / wanted) < 1e-20)
