"""States that carry one signal become one, and no others do."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_descriptor.model.lumping import lumped
from control_descriptor.model.realization import Realization


def value(sys, point):
    return sys.C @ np.linalg.solve(point * sys.E - sys.A, sys.B) + sys.D


def rod(count, heated, offset=0.0):
    A, I = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count), np.eye(count)
    A[0, 0] -= offset
    return Realization.standard(A, I[:, [heated]], I[[1]], np.zeros((1, 1)), 0)


def test_half_of_a_symmetric_rod_stays_as_it_was_written():
    half = lumped(G := rod(41, 20))
    assert half.order == 21 and np.array_equal(half.A[:20], G.A[:20, :21])
    assert_allclose(value(half, 30j), value(G, 30j), rtol=1e-13)


def test_a_small_asymmetry_counts():
    assert lumped(G := rod(9, 4, 1e-11)) is G


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("dual", [False, True])
def test_copies_of_a_block_may_differ_by_gains_and_masses(dual, dt):
    rng = np.random.default_rng(0)
    block = ct.ss(*(rng.standard_normal(shape) for shape in [(4, 4), (4, 2), (1, 4)]), 0, dt)
    both = ct.append(block, ct.ss(0.3, 1, 1, 0, dt) * block) * np.vstack([np.eye(2), np.eye(2) / 3])
    masses = rng.uniform(1, 2, (9, 1))
    G = Realization(masses * both.A, masses * both.B, both.C, both.D, np.diag(masses[:, 0]), dt)
    G = G.T if dual else G
    assert lumped(G).order == 5
    assert_allclose(value(lumped(G), 2j), value(G, 2j), rtol=1e-12)
