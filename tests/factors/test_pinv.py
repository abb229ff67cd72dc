"""The Penrose conditions, as identities between rational matrices."""

import control as ct
import numpy as np
import pytest
from factor_cases import BOUND, known, mirror, model, off_boundary, random_model, sample
from numpy.linalg import norm

import control_descriptor as cd
from control_descriptor.model.evaluation import exact_values_at

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", sample(24))
def test_penrose_conditions_on_and_off_the_boundary(name):
    case, G = known(name)
    inverse = model(G.pinv())
    for x in [*case.points, *off_boundary(case)]:
        y = mirror(x, case.dt)
        g, h, g_mirror, h_mirror = case.evaluate(x), inverse(x), case.evaluate(y), inverse(y)
        bound = BOUND * max(norm(g) * norm(h), norm(g_mirror) * norm(h_mirror))
        assert norm(g @ h @ g - g) <= bound * norm(g)
        assert norm(h @ g @ h - h) <= bound * norm(h)
        assert norm((g_mirror @ h_mirror).T - g @ h) <= bound
        assert norm((h_mirror @ g_mirror).T - h @ g) <= bound


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("feedthrough", [True, False])
def test_pinv_of_an_invertible_system_is_its_inverse(dt, feedthrough):
    plant = random_model(0, 5, 2, 2, dt, feedthrough)
    inverse = cd.dss(*plant, dt=dt).pinv()
    assert inverse.is_proper() == feedthrough
    assert inverse.structure().mcmillan_degree == 5
    np.testing.assert_allclose(model(inverse)(0.4 + 2j) @ plant(0.4 + 2j), np.eye(2), atol=BOUND)


def weighted_structure(frequencies, b, c):
    """A free body with modes under two weights, beside a penalty on its input."""
    s, w = ct.tf("s"), np.append(0, frequencies)
    A = np.block([[0 * np.diag(w), np.eye(len(w))], [-np.diag(w * w), -np.diag(w / 100)]])
    G = cd.dss(A, np.append(0 * w, b)[:, None], [np.append(c, 0 * w)], 0)
    weights = (0.5 * s + 0.182) / (s + 0.000182), (s + 1.82) / (0.01 * s + 18.2)
    return cd.vstack([*(cd.dss(ct.ss(W)) * G for W in weights), 0.1 + 0 * G])


@pytest.mark.parametrize("frequency", [23.1, 37.7, 50.50505, 61.9, 84.3])
def test_a_tiny_gain_of_the_inverse_does_not_rest_on_lucky_rounding(frequency):
    G, points = weighted_structure([frequency], [-0.51, -0.298], [-0.527, 0.57]), np.array([2e-5j])
    found, wanted = exact_values_at(G.pinv()._realization, points)[0], np.linalg.pinv(G(points[0]))
    assert norm(found - wanted) < 1e-6 * norm(wanted)


def test_a_large_inverse_keeps_its_equations_before_it_takes_many_digits(monkeypatch):
    monkeypatch.setattr("control_descriptor.extended.matrix.Precision.lift", None)
    shapes = (-1.0) ** np.arange(18) * np.linspace(0.3, 1.1, 18)
    G = weighted_structure(np.geomspace(4, 300, 17).round(1), np.ones(18), shapes)
    for s in (1e-4j, 0.3j, 70j):
        assert norm(G.pinv()(s) @ G(s) - 1) < 1e-8
