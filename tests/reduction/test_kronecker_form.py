"""The block structure of the special Kronecker-like form."""

import numpy as np
import pytest
from factor_cases import (
    BOUND,
    REGIONS,
    assert_has_zeros,
    chosen_zeros,
    known,
    model,
    off_boundary,
    sample,
)
from numpy.linalg import norm
from scipy.linalg import svdvals

from benchmarks.model import Model

pytestmark = pytest.mark.filterwarnings("error")


def has_full_rank(M):
    return not M.size or svdvals(M)[-1] > 1e-13 * norm(M)


def middle_block(case, form):
    """Check all that does not depend on the choice of zeros, and return the range basis."""
    realization, U, Z, rows, columns = form
    A, B, C, D, E = G = model(realization)
    n, m = B.shape
    assert case.distance([G(x) for x in case.points]) <= BOUND
    assert (sum(rows), sum(columns)) == (n, n + m)
    assert columns[1:] == (rows[1], case.rank, rows[2])
    np.testing.assert_allclose(U.T @ U, np.eye(n), atol=1e-13)
    np.testing.assert_allclose(Z.T @ Z, np.eye(n + m), atol=1e-13)

    top, mass, bottom = U @ np.hstack([A, B]) @ Z, U @ E @ Z[:n], np.hstack([C, D]) @ Z
    (a, b, _), (c, d, e, _) = np.cumsum(rows), np.cumsum(columns)
    for whole, blocks in [
        (top, [top[a:, :c], top[b:, :e]]),
        (mass, [mass[a:, :c], mass[a:, d:e], mass[b:]]),
        (bottom, [bottom[:, :c]]),
    ]:
        assert max(map(norm, blocks)) <= BOUND * norm(whole)
    R = Model(top[a:b, c:d], top[a:b, d:e], bottom[:, c:d], bottom[:, d:e], mass[a:b, c:d])
    assert has_full_rank(R.E) and has_full_rank(top[b:, e:])
    for x in off_boundary(case):
        assert has_full_rank((top - x * mass)[:a, :c]) and has_full_rank(R(x))
        basis, g = np.linalg.qr(R(x))[0], case.evaluate(x)
        assert norm(g - basis @ (basis.conj().T @ g)) <= BOUND * norm(g)
    return R


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("name", sample(12))
def test_blocks_for_a_named_region(name, region):
    case, G = known(name)
    R = middle_block(case, G.special_kronecker_form(region))
    assert R.order == case.expected.basis_degree(region, case.dt)
    assert_has_zeros(R, chosen_zeros(case, region), case.frequency)


@pytest.mark.parametrize("name", sample(12))
def test_blocks_for_a_predicate(name):
    case, G = known(name)
    radius, zeros = 1.2345 * case.frequency, case.expected.zeros
    inside = zeros[np.abs(zeros) < radius]
    R = middle_block(case, G.special_kronecker_form(lambda z: abs(z) < radius))
    assert R.order == case.expected.left_index_sum + len(inside)
    assert_has_zeros(R, inside, case.frequency)
