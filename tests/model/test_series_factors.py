"""The factors of a series connection are found again in the matrices of their product."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_descriptor.linalg.pattern import diagonal_blocks, upstream_first
from control_descriptor.model.evaluation import values_at
from control_descriptor.model.realization import Realization
from control_descriptor.model.series import product, series_factors


def drawn(rng, n, p, m):
    A, B, C, D = (rng.standard_normal(shape) for shape in [(n, n), (n, m), (p, n), (p, m)])
    return Realization.standard(A, B, C, D * rng.integers(2), 0)


@pytest.mark.parametrize("seed", range(12))
def test_factors_of_a_shuffled_product(seed):
    rng = np.random.default_rng(seed)
    r, orders = 1 + seed % 2, rng.integers(3, 6, 5)
    sizes = [r + rng.integers(2), r, r, r, r, r + rng.integers(2)]
    G = product([drawn(rng, n, p, m) for n, p, m in zip(orders, sizes, sizes[1:], strict=False)])
    k = rng.permutation(G.order)
    found = series_factors(Realization.standard(G.A[k][:, k], G.B[k], G.C[:, k], G.D, 0))
    assert [one.order for one in found] == list(orders)
    points = np.array([0.3j, 2 + 1j])
    assert_allclose(values_at(product(found), points), values_at(G, points), rtol=1e-9)


def test_a_small_bypass_is_no_series_connection():
    rng = np.random.default_rng(0)
    G = product([drawn(rng, 3, 1, 1), drawn(rng, 3, 1, 1)])
    G.C[0, 0] += 1e-11
    assert len(series_factors(G)) == 1


def test_a_factor_ends_even_if_its_last_state_drives_no_other():
    rng = np.random.default_rng(0)
    back, front = drawn(rng, 2, 1, 1), drawn(rng, 2, 1, 2)
    front.C[:, -1] = front.D[:] = 0
    assert len(series_factors(product([back, front]))) == 2


def test_blocks_come_in_the_order_of_their_links():
    rng = np.random.default_rng(0)
    for _ in range(100):
        M, places = rng.random((12, 12)) < 0.12, np.zeros(12, int)
        for k, block in enumerate(upstream_first(M)):
            places[block] = k
        driven, driving = np.nonzero(M)
        assert np.all(places[driven] >= places[driving])
        assert np.all(diagonal_blocks(M)[driven] >= diagonal_blocks(M)[driving])
