"""The Penrose conditions, as identities between rational matrices."""

import numpy as np
import pytest
from factor_cases import BOUND, known, mirror, model, off_boundary, random_model, sample
from numpy.linalg import norm

import control_descriptor as cd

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
