"""The signals of a connection, against the blocks that it was built from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_descriptor.model.algebra import hstack, multiply
from control_descriptor.model.evaluation import bounded_values_at, values_at
from control_descriptor.model.realization import Realization
from control_descriptor.model.series import product, with_signals
from control_descriptor.reduction.orthogonal.entrywise import shows_every_mode

SPEEDS = 2 + np.arange(30) / 17


def lead(zero, pole, gain=1.0):
    return Realization.standard(*np.reshape([pole, 1, gain * (pole - zero), gain], (4, 1, 1)), 0)


def cells(speeds):
    return product([lead(a, -a, -0.9) for a in speeds])


def test_a_tiny_gain_keeps_its_digits():
    point = np.array([2.5 + 0.1j])
    wanted = np.prod(-0.9 * (point - SPEEDS) / (point + SPEEDS))
    value, bound = bounded_values_at(with_signals(cells(SPEEDS)), point)
    assert abs(value.item() / wanted - 1) < 1e-12 and bound.item() < 1e-11 * abs(wanted) < 1e-40


@pytest.mark.parametrize("seed", range(4))
def test_branches_that_meet_again_keep_their_values(seed):
    rng = np.random.default_rng(seed)
    shapes = (2, 2), (2, 3), (2, 2), (2, 3)
    plant = Realization.standard(*(rng.standard_normal(shape) for shape in shapes), 0)
    spread = Realization.static(rng.standard_normal((3, 2)), 0)
    lines = [
        multiply(Realization.static(e[:, None], 0), cells(rng.uniform(1, 9, 8))) for e in np.eye(3)
    ]
    G, points = product([plant, hstack(lines), spread]), np.array([0.3j, 1 + 4j])
    assert_allclose(values_at(with_signals(G), points), values_at(G, points), rtol=1e-11)
    assert np.count_nonzero(with_signals(G).A) < 7 * G.order


def test_a_model_without_feedthroughs_needs_no_signals():
    G = Realization.standard(
        np.eye(9, k=-1) - np.eye(9), np.eye(9, 1), np.eye(9)[-1:], np.zeros((1, 1)), 0
    )
    assert with_signals(G) is G


@pytest.mark.parametrize("zero", [-7.0, -7.001])
def test_the_hautus_test_sees_through_cascades_that_meet(zero):
    """Only an exact cancellation at the far end hides the first mode."""
    first = product([lead(zero, -9), cells(SPEEDS), lead(-1, -7)])
    G = multiply(lead(-0.3, -0.1), hstack([first, cells(SPEEDS + 0.01)]))
    assert shows_every_mode(G) == (zero != -7) and shows_every_mode(G.T)


def test_blocks_that_a_mass_matrix_couples_get_no_signals():
    A, B, C, D, E = cells(SPEEDS[:8]).matrices
    G = Realization(A, B, C, D, E + np.eye(8, k=1) / 2, 0)
    assert with_signals(G) is G
