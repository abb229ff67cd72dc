"""`inv` measures its result."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.analysis import inverse

s = ct.tf("s")


@pytest.mark.parametrize("states", [3, 70])
@pytest.mark.parametrize(("feedthrough", "route"), [(True, "direct"), (False, "descriptor")])
def test_inverse_has_a_measured_error(states, feedthrough, route):
    P = plain(0, states, 2, 2, feedthrough=feedthrough)
    H = cd.dss(P).inv()
    assert_values(H, lambda x: np.linalg.inv(value(P, x)))
    assert H.accuracy.route == route and 0 < H.accuracy.error < 1e-9


def test_poor_inverse_warns_with_its_error(monkeypatch):
    def spoilt(sys, right=inverse.inverse):
        return replace(right(sys), C=1.001 * right(sys).C)

    monkeypatch.setattr(inverse, "inverse", spoilt)
    monkeypatch.setattr(inverse, "compact_inverse", spoilt)
    with pytest.warns(cd.AccuracyWarning, match="inverse: .* error of 1.0e-03") as caught:
        H = cd.dss(-1, 1, 1, 0).inv()
    assert H.accuracy.error == pytest.approx(1e-3, rel=1e-3) and caught[0].filename == __file__


def test_inverse_has_the_poles_that_only_the_coefficients_hold():
    H = cd.dss((s + 1e-5) ** 2 * (s - 1e-4) / ((s + 1) * (s + 100) * (s + 1000))).inv()
    assert_allclose(np.sort(H.poles()), [-1e-5, -1e-5, 1e-4], rtol=1e-7)


def test_open_time_base_stays_open():
    H = cd.dss(-1, 1, 1, 2, dt=None).inv()
    assert H.dt is None and H.accuracy.error < 1e-12
