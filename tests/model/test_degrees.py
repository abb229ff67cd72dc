"""Degrees in exact arithmetic, of systems whose structure is known from their making."""

import control as ct
import numpy as np
import pytest

import control_descriptor as cd
from control_descriptor.model.degrees import Degrees, exact_degrees


def degrees(G, kind="matrix"):
    return exact_degrees(cd.dss(G)._realization, kind)


def integer_model(seed, n, p, m):
    rng = np.random.default_rng(seed)
    return ct.ss(*(rng.integers(-99, 100, shape) for shape in ((n, n), (n, m), (p, n), (p, m))))


@pytest.mark.parametrize("n", [1, 7, 45])
def test_a_product_has_the_indices_of_its_factors(n):
    left, middle, right = (
        integer_model(*one) for one in ((0, n, 4, 2), (1, 3, 2, 2), (2, 5, 2, 3))
    )
    assert degrees(left * middle * right) == (2, n + 8, n, 5)


def test_hidden_modes_count_in_the_pencil_alone():
    column = integer_model(0, 4, 2, 1)
    G = ct.append(column, column) * np.ones((2, 1))
    assert degrees(G) == (1, 4, 4, 0) and degrees(G, "pencil") == (1, 0, 8, 0)
    assert degrees(G, "order").degree == 4


def test_poles_at_infinity_count():
    # [s²; 1], with one equation more than it needs.
    G = cd.dss(np.eye(4), -np.eye(4, 1, -2), np.eye(4)[[0, 2]], 0, np.diag([1.0, 1, 0], 1))
    assert degrees(G) == (1, 2, 2, 0)


def test_rounded_products_of_gains_part_no_zero():
    leads = [ct.ss(-a, 1, 0.7 * a, 1.1 + a) for a in (0.3, 0.7, 1.3, 2.9, 4.1)]
    lags = ct.ss(np.diag([-1.0, -2.0]), [[0.1], [0.37]], np.eye(2), 0)
    assert degrees(lags * ct.series(*leads)) == (1, 7, 1, 0)


def test_indices_compare_only_at_one_rank():
    most = Degrees(2, 9, 4, 0)
    assert Degrees(2, 9, 5, 0).exceeds(most) and Degrees(1, 10, 0, 0).exceeds(most)
    assert not Degrees(1, 9, 5, 3).exceeds(most) and not most.exceeds(most)
