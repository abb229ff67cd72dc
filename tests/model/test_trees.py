"""Columns of products, against the products of the values of their factors."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from control_descriptor.model.evaluation import values_at
from control_descriptor.model.realization import Realization
from control_descriptor.model.trees import as_tree, in_powers

REAL, PAIRS = [[-0.5], [-0.25], [0.75], [-0.125]], [[0.5j, -0.5j], [-0.25 + 0.5j, -0.25 - 0.5j]]


def factor(zeros, poles, gain, dt):
    S = ct.ss(ct.zpk(zeros, poles, gain), method="scipy")
    return Realization.standard(S.A, S.B, S.C, S.D, dt)


def drawn(rng):
    """Return the zeros and poles of a proper section, from so few that most are shared."""
    choices = [*REAL, *PAIRS, REAL[0] * 2]
    poles = choices[rng.integers(len(choices))]
    fitting = [[], *(roots for roots in choices if len(roots) <= len(poles) and roots != poles)]
    return fitting[rng.integers(len(fitting))], poles


@pytest.mark.parametrize("seed", range(60))
def test_tree_has_the_values_of_the_column_and_for_two_entries_its_degree(seed):
    rng, dt, rows = np.random.default_rng(seed), seed % 2, 2 + seed % 3
    roots = [[drawn(rng) for _ in range(rng.integers(1, 6))] for _ in range(rows)]
    column = [[factor(*pair, rng.uniform(0.5, 2), dt) for pair in entry] for entry in roots]
    tree, points = as_tree(in_powers(column), dt), np.array([0.1 + 0.3j, 2j, 1e4j])
    wanted = np.hstack([np.prod([values_at(S, points) for S in entry], 0) for entry in column])
    assert_allclose(values_at(tree, points, careful=True), wanted, rtol=1e-10)
    if rows == 2:
        powers = [
            [0, *(sum(p.count(x) - z.count(x) for z, p in entry) for entry in roots)]
            for x in sum(REAL + PAIRS, [])
        ]
        assert tree.order == sum(map(max, powers))


def test_an_entry_may_be_zero_or_constant():
    gains = [[Realization.static(np.array([[gain]]), 0)] for gain in (0.0, 3.0)]
    tree = as_tree(in_powers([*gains, [factor([], [-1], 2, 0)]]), 0)
    assert_allclose(values_at(tree, np.array([1j]))[0, :, 0], [0, 3, 2 / (1 + 1j)])
