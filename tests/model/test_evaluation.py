"""Each quick way to evaluate a system against one dense solve a point."""

from dataclasses import replace

import numpy as np
import pytest
from factor_cases import random_model
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.analysis.boundary import by_modes, by_substitution, points
from control_descriptor.limits import LARGE, MANY, SMALL
from control_descriptor.model.evaluation import (
    bounded_values_at,
    exact_values_at,
    values_at,
    values_of_all,
)
from control_descriptor.model.realization import Realization


def solved(sys, places):
    A, B, C, D, E = sys.matrices
    return np.array([C @ np.linalg.solve(x * E - A, B) + D for x in places])


def plant(order, shape=(2, 3), dt=0):
    return cd.dss(*random_model(0, order, *shape, dt), dt=dt)._realization


@pytest.mark.parametrize("count", [MANY, MANY + 1])
@pytest.mark.parametrize("order", [MANY, MANY + 1, SMALL, SMALL + 1])
@pytest.mark.parametrize("banded", [False, True])
def test_values_on_both_sides_of_each_limit(count, order, banded):
    sys, places = plant(order), 1j * np.geomspace(0.01, 100, count)
    sys = replace(sys, A=np.triu(np.tril(sys.A, 1), -1)) if banded else sys
    plain, careful = (values_at(sys, places, careful) for careful in (False, True))
    for got in (plain, careful, bounded_values_at(sys, places)[0]):
        assert_allclose(got, solved(sys, places), rtol=1e-9)


@pytest.mark.parametrize("kind", ["full", "in series", "stiff", "on a pole"])
def test_values_of_large_systems_in_real_arithmetic(kind):
    sys, places = plant(LARGE + 2), np.array([1e-4j, 0.3j, 0.2 + 2j, 50j, 7])
    A = sys.A.copy()
    if kind == "in series":
        A[:70, 70:] = 0
    elif kind == "stiff":
        A *= np.geomspace(1e-6, 1, len(A))[:, None]
    elif kind == "on a pole":
        A[:, 0] = 7 * np.eye(len(A))[0]
    sys, finite = replace(sys, A=A), slice(4 if kind == "on a pole" else 5)
    values = values_at(sys, places)
    assert_allclose(values[finite], solved(sys, places[finite]), rtol=1e-10)
    assert np.isnan(values[4]).all() == (kind == "on a pole")


def test_values_of_a_sparse_system_with_a_full_block():
    sys, places = plant(200), 1j * np.geomspace(0.01, 100, 5)
    A = np.triu(np.tril(sys.A, 1), -1)
    A[50:110, 50:110] = sys.A[50:110, 50:110]
    sys = replace(sys, A=A)
    for got in (values_at(sys, places), bounded_values_at(sys, places)[0]):
        assert_allclose(got, solved(sys, places), rtol=1e-10)


def test_systems_that_share_their_states():
    first, places = plant(SMALL + 1), np.array([0.3j, 2j])
    systems = [first, plant(3), replace(first, C=first.C[:1] ** 2, D=first.D[:1] + 1)]
    for sys, got in zip(systems, values_of_all(systems, places), strict=True):
        assert_allclose(got, solved(sys, places), rtol=1e-10)


@pytest.mark.parametrize("method", [by_modes, by_substitution])
@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
@pytest.mark.parametrize("dt", [0, 1])
def test_samplers_of_the_boundary(method, shape, dt):
    sys, frequencies = plant(MANY + 1, shape, dt), np.array([0, 0.1, 1, 30, np.inf])
    got = method(sys).values(frequencies)
    assert_allclose(got[:-1], solved(sys, points(frequencies[:-1], bool(dt))), rtol=1e-9)
    assert_allclose(got[-1], solved(sys, [-1])[0] if dt else sys.D, rtol=1e-9)


@pytest.mark.parametrize("order", [3, 200])
def test_exact_values_resolve_a_gain_below_rounding_at_any_order(order):
    # s²/(s + 1)² as 1 − 2/(s + 1) + 1/(s + 1)², beside modes that no output sees.
    A, B, C = -np.diag(np.arange(order) + 0.0), np.eye(order, 1), np.zeros((1, order))
    A[0, 0], A[1, 0], B[2:], C[0, :2] = -1, 1, 1, (-2, 1)
    system, points = Realization.standard(A, B, C, np.ones((1, 1)), 0), np.array([1e-9j, -1])
    near, on = exact_values_at(system, points).ravel()
    assert abs(near / (points[0] / (points[0] + 1)) ** 2 - 1) < 1e-11 and np.isnan(on)
