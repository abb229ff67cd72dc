"""Equal blades on a disc: a gain that fades both ways around, except at crowded resonances."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

RESONANCES = 1j * np.linspace(31.94, 32.06, 7)


def ring(count, coupling, forces, sensors):
    """Return the model, and its values from the two waves that run around it."""
    I = np.eye(count)
    neighbours = coupling * (np.roll(I, 1, 0) + np.roll(I, -1, 0))
    A = np.kron(I, [[0, 1], [-1024, -0.125]]) + np.kron(neighbours, [[0, 0], [1, 0]])
    distances = np.abs(np.subtract.outer(sensors, forces))

    def value(s):
        half = (s * s + 0.125 * s + 1024) / (2 * coupling) + 0j
        r = 1 / max(half + np.sqrt(half**2 - 1) * np.array([1, -1]), key=abs)
        return (r**distances + r ** (count - distances)) / (coupling * (1 / r - r) * (1 - r**count))

    return cd.dss(A, np.kron(I[:, forces], [[0], [1]]), np.kron(I[sensors], [[1, 0]]), 0), value


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize("coupling", [0.2, 1, 8])
@pytest.mark.parametrize("count", [22, 30, 74])
def test_each_value_is_right(count, coupling, copies):
    G, value = ring(count, coupling, [count // 7, 4 * count // 5], [count // 4, count // 3])
    points = 1j * np.array([0, 1e-6, 7, 30, 32, 40, 100])
    wanted = np.dstack([value(s) for s in points])
    assert_allclose(G(np.repeat(points, copies))[..., ::copies], wanted, rtol=1e-7)


def test_a_minimal_realization_is_right_at_the_resonances():
    G, value = ring(20, 2, [3, 15], [16, 9, 2])
    least = G.minreal()
    assert least.nstates == 38
    assert_allclose(least(RESONANCES), np.dstack([value(s) for s in RESONANCES]), atol=1e-8)


def test_a_null_space_is_right_at_the_resonances():
    G, value = ring(20, 2, [16, 19], [2, 0, 13])
    L = G.left_nullspace()
    for s in RESONANCES:
        assert np.linalg.norm(L(s) @ value(s)) < 1e-7 * np.linalg.norm(L(s) @ np.abs(value(s)))


def test_a_smaller_error_is_no_reason_to_keep_a_hidden_mode():
    # Forces on opposite blades drive only the modes that are symmetric about their axis, and the
    # sensors all lie on nodes of one of these seven.
    assert ring(12, 4, [10, 4], [7, 11, 9])[0].minreal().nstates == 12


@pytest.mark.parametrize("speed", [20, 35, 60, 100])
def test_a_solution_has_no_cluster_of_poles_that_cancel(speed):
    G = ring(30, 16, [26, 17], [6, 24])[0]
    X = G.solve(G * (cd.dss([], [], [], [[1], [2]]) * cd.dss(ct.tf(speed, [1, speed]))))
    assert_allclose(X.poles(), [-speed])
