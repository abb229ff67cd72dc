"""Each form of a change of variable, against values of G by a dense solve."""

import numpy as np
import pytest
import scipy.linalg

from control_descriptor.extended.algebra import solve_each
from control_descriptor.extended.matrix import Precision
from control_descriptor.linalg.moebius import TO_HALF_PLANE, Moebius, to_disc
from control_descriptor.model import moebius
from control_descriptor.model.realization import Realization

CHANGES = [TO_HALF_PLANE, to_disc(3.0), Moebius(1, 0.3, 0.3, 1), Moebius(0, 1, 1, 0)]


def plant(masses):
    rng = np.random.default_rng(0)
    A, B, C, D = (rng.standard_normal(shape) for shape in [(4, 4), (4, 2), (3, 4), (3, 2)])
    return Realization(A - 4 * np.eye(4), B, C, D, np.diag(masses), 0)


def value(sys, point):
    return sys.C @ np.linalg.solve(point * sys.E - sys.A, sys.B) + sys.D


def precisely(sys, change, dt):
    found = change.system(*Precision().lift(*sys.matrices), solve=solve_each)
    return Realization.standard(*(M.rounded() for M in found), dt)


@pytest.mark.parametrize("form", [moebius.substitute, moebius.substitute_descriptor, precisely])
@pytest.mark.parametrize("change", CHANGES)
def test_values(form, change):
    G, (a, b, c, d), point = plant([1.0, 2.0, 0.5, 0.0]), change, 0.3 + 0.8j
    want = value(G, (a * point + b) / (c * point + d))
    np.testing.assert_allclose(value(form(G, change, 0), point), want, rtol=1e-12)


def test_the_gramian_is_kept():
    G = plant(np.ones(4))
    H = moebius.from_half_plane(G, True)
    want = scipy.linalg.solve_continuous_lyapunov(G.A, -G.B @ G.B.T)
    np.testing.assert_allclose(scipy.linalg.solve_discrete_lyapunov(H.A, H.B @ H.B.T), want)


def test_a_pole_next_to_one_keeps_its_digits():
    one, gap = np.ones((1, 1)), 2.0**-45
    G = moebius.to_half_plane(Realization.standard(one - gap, one, one, one, True))
    assert G.A[0, 0] == pytest.approx(-gap / (2 - gap), rel=1e-15, abs=0)
