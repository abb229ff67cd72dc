"""Tall matrices of lags, with the degrees of their bases from exact arithmetic."""

from math import prod

import control as ct
import numpy as np
import pytest

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


def assert_annihilates(N, G, points):
    for point in points:
        n, g = N(point, squeeze=False), G(point)
        assert np.linalg.norm(n @ g) < 1e-6 * np.linalg.norm(n) * np.linalg.norm(g)


def test_leads_on_the_inputs_leave_the_range_alone():
    # Each entry has a gain and time constants, which span seven decades.
    rows = [
        [(-0.152, 0.0532, 0.759), (0.258, 0.0168, 2550.0), (-0.184, 0.0128, 8010.0, 39400.0)],
        [
            (3.6, 0.0372, 0.759, 17400.0),
            (-10.1, 0.0168, 0.0264, 2.59),
            (-13.5, 5910.0, 8010.0, 86000.0),
        ],
        [(-1.02, 0.759, 1080.0), (-0.235, 0.0168, 0.149, 3.45), (15.9, 33.8, 8010.0)],
        [(-18.5, 0.16, 0.759, 2.11), (-3.35, 0.0168, 0.0686), (-1.08, 0.0183, 46.9, 8010.0)],
    ]
    s, leads = ct.tf("s"), [1.33, 0.346, 0.157]
    model = ct.combine_tf(
        [
            [
                gain * (lead * s + 1) / prod(T * s + 1 for T in lags)
                for lead, (gain, *lags) in zip(leads, row, strict=True)
            ]
            for row in rows
        ]
    )
    G = cd.dss(model)
    N = G.left_nullspace()
    assert N.nstates == G.range_basis().nstates == G.innerouter()[0].nstates == 16
    assert_annihilates(N, model, [1e-5j, 1e-2j, 1j, 1e2j])
