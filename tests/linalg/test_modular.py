"""Residues, against Python's integers and fractions."""

from fractions import Fraction

import numpy as np
import pytest

from control_descriptor.linalg.modular import PRIME, product, rank, residues, solve


def drawn(seed, *shape):
    return np.random.default_rng(seed).integers(PRIME, size=shape)


def exact_product(A, B):
    return (A.astype(object) @ B.astype(object) % PRIME).astype(np.int64)


def test_residues_are_those_of_the_fractions():
    values = np.array([0.0, 1.0, -0.1, 3e-310, -1.7e308, 2.0**-31, np.pi])
    wanted = [x.numerator * pow(x.denominator, -1, PRIME) % PRIME for x in map(Fraction, values)]
    assert residues(values).tolist() == wanted


@pytest.mark.parametrize("n", [0, 1, 63, 64, 2047, 2048, 10_000])
def test_long_sums_of_the_largest_residues_are_exact(n):
    A, B = PRIME - 1 - drawn(0, 2, n) % 2, PRIME - 1 - drawn(1, n, 3) % 2**9
    assert np.array_equal(product(A, B), exact_product(A, B))


@pytest.mark.parametrize("count", [0, 1, 31, 32, 33, 70])
def test_rank_of_a_product(count):
    assert rank(exact_product(drawn(0, 70, count), drawn(1, count, 75))) == count


def test_a_solve_needs_no_pivots_on_the_diagonal():
    M, B = np.triu(drawn(0, 40, 40))[::-1], drawn(1, 40, 2)
    assert np.array_equal(exact_product(M, solve(M, B)), B)
    M[7] = 2 * M[9] % PRIME
    assert solve(M, B) is None
