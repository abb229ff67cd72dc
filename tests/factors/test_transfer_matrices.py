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


# Each entry has a gain, a zero, poles and a delay.
DEAD_TIMES = {
    "close poles": [
        (1.387e-05, -1.75, [0.93016, 0.98551, 0.99263], 23),
        (4.607e-08, -0.71, [0.98728, 0.99485, 0.99494], 19),
        (0.007433, -1.66, [0.95142], 1),
        (2.09e-05, -1.60, [0.93782, 0.94111, 0.97726], 5),
        (6.259e-06, -2.21, [0.96831, 0.986, 0.98955], 6),
        (0.08206, -2.58, [0.66232], 21),
    ],
    "nearly shared zeros": [
        (0.01393, -0.32, [0.79932, 0.85556, 0.91065], 5),
        (6.084e-07, 0.41, [0.97463, 0.97736, 0.99037], 10),
        (0.0008911, -1.69, [0.70822, 0.97006], 20),
        (0.2883, 0.46, [0.72542, 0.73418], 28),
        (1.982e-05, -2.35, [0.85214, 0.96841, 0.98955], 7),
        (0.01459, -1.72, [0.90765], 19),
    ],
    "faint corner": [
        (0.0001427, -0.69, [0.9861, 0.99228], 1),
        (0.6498, 0.17, [0.9296], 12),
        (0.241, -1.29, [0.9498], 29),
        (5.159e-06, -0.44, [0.83444, 0.97219, 0.99469], 9),
        (4.331e-07, -1.12, [0.97941, 0.98866, 0.99443], 24),
        (0.007029, -1.26, [0.97307], 25),
    ],
}


@pytest.mark.parametrize(
    "name, degree", [("close poles", 43), ("nearly shared zeros", 32), ("faint corner", 52)]
)
def test_dead_times_need_no_extended_precision(name, degree):
    entries = [
        ct.tf([gain, -gain * zero], np.poly([*poles, *[0] * delay]), 1)
        for gain, zero, poles, delay in DEAD_TIMES[name]
    ]
    model = ct.combine_tf([entries[:2], entries[2:4], entries[4:]])
    G = cd.dss(model)
    N, factors = G.left_nullspace(), G.range_factorization()
    assert N.nstates == factors[0].nstates == degree
    assert "extended" not in (N.accuracy.route, factors.accuracy.route)
    assert_annihilates(N, model, np.exp([1e-3j, 0.02j, 0.3j, 3j]))
    found = G.structure().poles
    wanted = sorted(pole for entry in DEAD_TIMES[name] for pole in entry[2])
    np.testing.assert_allclose(np.sort(found[found != 0].real), wanted, atol=1e-7)
