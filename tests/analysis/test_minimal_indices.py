"""Individual minimal indices, on matrices that are built to have them."""

import control as ct
import numpy as np
import pytest
from factor_cases import seeds

import control_descriptor as cd
from benchmarks.cases import seeded
from benchmarks.rational import VARIABLE as x
from benchmarks.rational import RationalMatrix

pytestmark = pytest.mark.filterwarnings("error")

INDICES = [([1], [0]), ([0, 2], [1, 1]), ([1, 3], [0, 4]), ([2, 2], [1, 3]), ([0, 1, 2], [3])]


def mixing(rng, n):
    """Return an integer matrix of determinant 1."""
    lower, upper = np.tril(rng.integers(-1, 2, (n, n)), -1), np.triu(rng.integers(-1, 2, (n, n)), 1)
    return ((np.eye(n, dtype=int) + lower) @ (np.eye(n, dtype=int) + upper)).astype(object)


def with_left_indices(rng, indices, rank):
    """Return a polynomial matrix of full column rank: a column [1; λᵏ] has the left index k."""
    M = np.eye(rank + len(indices), rank, dtype=int).astype(object)
    for column, k in enumerate(indices):
        M[rank + column, column] = x**k
    return mixing(rng, len(M)) @ M


@pytest.mark.parametrize("proper", [False, True])
@pytest.mark.parametrize(("left", "right"), INDICES)
@pytest.mark.parametrize("seed", seeds(2))
def test_indices_of_a_product_are_those_of_its_outer_factors(seed, left, right, proper):
    rng, rank = seeded("indices", seed), max(len(left), len(right))
    middle = mixing(rng, rank) * (x - 2) / (2 * x + 1) ** (1 + proper * (max(left) + max(right)))
    G = with_left_indices(rng, left, rank) @ middle @ with_left_indices(rng, right, rank).T
    G = cd.dss(ct.tf(*RationalMatrix(G.tolist()).coefficients, seed % 2))
    found = G.structure()
    assert (sorted(found.left_indices), sorted(found.right_indices)) == (left, right)
    assert (G.left_nullspace().nstates, G.right_nullspace().nstates) == (sum(left), sum(right))
