"""Perturbed copies tell a small number from what only the errors of the data leave."""

import numpy as np
import pytest

from control_descriptor.extended.algebra import kernel
from control_descriptor.extended.double import Double
from control_descriptor.extended.matrix import Precision
from control_descriptor.extended.perturbed import block
from control_descriptor.extended.pivoting import pivots


def nullity(M):
    return kernel(*Precision().lift(np.array(M))).basis.shape[1]


def test_small_entry_counts():
    assert nullity([[1.0, 1.0], [0.0, 1e-40]]) == 0


def test_what_cancels_to_round_off_does_not():
    assert nullity([[0.1, 0.3], [0.1 * 7, 2.1]]) == 1


def test_copies_keep_equal_numbers_equal():
    (M,) = Precision().lift(np.array([[0.1, -0.1, 0.4, 0.3]]))
    assert (M[:, :1] + M[:, 1:2]).is_round_off() and (M[:, :1] * 4.0 - M[:, 2:3]).is_round_off()
    assert not (M[:, :1] * 3.0 - M[:, 3:]).is_round_off()


def test_round_off_among_equal_numbers_does_not_count():
    assert nullity([[1.0, -1.0, 0.0], [0.0, 1.0, -1.0], [1.0, 2e-17, -1.0]]) == 1


ARITHMETICS = {"double": lambda M: Double.of(M, 3e-14), "precise": lambda M: Precision().lift(M)[0]}
both = pytest.mark.parametrize("lift", ARITHMETICS.values(), ids=ARITHMETICS)


@both
@pytest.mark.parametrize("rank", [0, 1, 4, 6])
def test_the_rank_does_not_depend_on_units(lift, rank):
    rng = np.random.default_rng(rank)
    M = rng.standard_normal((6, rank)) @ rng.standard_normal((rank, 7))
    units = np.outer(10 ** rng.uniform(-9, 9, 6), 10 ** rng.uniform(-9, 9, 7))
    rows, columns, _ = pivots(lift(M * units), np.ones(M.shape))
    assert len(rows) == len(columns) == rank
    assert not rank or np.linalg.matrix_rank(M[np.ix_(rows, columns)]) == rank


@both
def test_operations_agree_with_numpy(lift):
    X = np.random.default_rng(0).standard_normal((4, 4))
    M, exact = lift(X), np.eye(4)
    got = block([[M.solve(M.T @ M - exact)[:, [0, 2]], exact], [-M[:1, :2], (M + exact)[:1]]])
    solved = np.linalg.solve(X, X.T @ X - exact)
    want = np.block([[solved[:, [0, 2]], exact], [-X[:1, :2], (X + exact)[:1]]])
    np.testing.assert_allclose(got.value, want, rtol=1e-12)


def test_a_pivot_with_more_decades_than_digits_keeps_its_row():
    (M,) = Precision().lift(np.array([[3e200, 6e200]]))
    np.testing.assert_allclose(kernel(M).basis.value, [[1], [-0.5]])
