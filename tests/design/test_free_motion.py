"""A drive in its angles has a free motion that its speed does not show, and no call may see it."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

s = ct.tf("s")

# Inertias, springs, dampers, friction and the first gear's ratio. Most sums of these are rounded.
DRIVES = [
    ([1, 1], [1e4], [0.5], 0.125, 1),
    ([0.01, 0.5], [1e4], [0.1], 0.1, 1),
    ([1e-3, 1], [1e6], [1], 0.1, 1),
    ([0.0012, 0.0022, 3.3], [68e4, 3300], [0.68, 0.012], 0.33, 7.5),
    ([8.9, 0.019, 1.4, 3], [3700, 5600, 3100], [0.039, 0.18, 0.48], 0.033, 1),
]


def drive(J, k, c, friction, ratio):
    """Return the way from torque to load speed, in angles and in twists."""
    n, J = len(J), np.array(J, float)
    T, I = np.eye(n - 1, n) - np.eye(n - 1, n, 1), np.eye(2 * n - 1)
    T[0, 0] /= ratio
    D = T.T * c @ T + friction * np.diag(I[0, :n])
    angles = cd.second_order(np.diag(J), D, T.T * k @ T, I[0, :n], None, Cv=I[-1, -n:])
    A = np.block([[np.zeros((n - 1, n - 1)), T], [-T.T * k / J[:, None], -D / J[:, None]]])
    return angles, cd.dss(A, I[n - 1] / J[0], I[-1], 0)


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("period", [0, 1e-2, 1e-4])
@pytest.mark.parametrize("data", DRIVES)
def test_hidden_common_angle_changes_no_figure(data, period, dual):
    G, H = (sys.T if dual else sys for sys in drive(*data))
    if period:
        G, H = G.sample(period), H.sample(period)
    friction, ratio = data[3:]
    assert G.structure().mcmillan_degree == G.minreal().nstates == G.nstates - 1
    assert G.dcgain() == pytest.approx(1 / friction / ratio, rel=1e-6)
    assert G.peak_gain().gain == pytest.approx(H.peak_gain().gain, rel=1e-6)
    assert G.innerouter().inner.nstates == H.innerouter().inner.nstates
    assert cd.nugap(G, H) < 1e-6
    assert cd.ncfmargin(G, friction / 3) == pytest.approx(cd.ncfmargin(H, friction / 3), rel=1e-5)


def test_sampled_divider_keeps_its_gain():
    big, small = 1e-3, 3.3e-9
    G = cd.dss([[-0.1, 0], [0, 0]], [0.1, 0], [0, 1], 0, [[big, -big], [-big, big + small]])
    G = G.sample(0.01)
    assert_allclose([G.dcgain(), G.peak_gain().gain], big / (big + small), rtol=1e-9)


@pytest.mark.parametrize("method", ["zoh", "foh"])
def test_sampling_in_extended_precision_is_the_usual_one(method):
    G = ct.ss([[-300, 2, 0], [1, -1, 4], [0, -5, 0]], [[1, 0], [0, 2], [1, 1]], [[1, 0, 1]], 0)
    ours, theirs = cd.dss(G).sample(0.1, method), G.sample(0.1, method)
    for name in "ABCD":
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-10, atol=1e-15)


SHAFT = np.array([[1.0, -1], [-1, 1]])


def test_visible_free_motion_has_an_infinite_peak():
    G = cd.second_order(np.diag([1e-3, 1]), SHAFT, 1e6 * SHAFT, [1, 0], [0, 1])
    assert tuple(G.sample(1e-4).peak_gain()) == (np.inf, 0)


def test_gap_between_two_realizations_with_an_integrator():
    G = cd.second_order(np.diag([0.1, 2]), SHAFT + np.diag([0.5, 0]), 1e5 * SHAFT, [1, 0], [0, 1])
    H = cd.dss(1 / s) * drive([0.1, 2], [1e5], [1], 0.5, 1)[1]
    assert cd.gap(G.sample(1e-4), H.sample(1e-4)) < 1e-7


def test_no_regulator_or_observer_for_a_free_motion_out_of_reach():
    G = cd.second_order(np.diag([1, 2]), 0.1 * SHAFT, 100 * SHAFT, [1, -1], [1, 0])
    with pytest.raises(np.linalg.LinAlgError, match="free motion"):
        cd.lqr(G, np.eye(4), 1)
    with pytest.raises(np.linalg.LinAlgError, match="free motion"):
        cd.lqe(drive([0.05, 1, 0.0005], [1e5, 200], [0.5, 0.05], 0.02, 1)[0], 1, 1)


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize(("count", "period"), [(17, 0), (17, 1e-3), (45, 1e-3)])
def test_long_shaft_loses_its_common_angle_too(count, period, dual):
    rng = np.random.default_rng(0)
    J, k, c = rng.uniform(0.5, 1, count), *rng.uniform([[3e4], [5]], [[6e4], [9]], (2, count - 1))
    G, H = (sys.T if dual else sys for sys in drive(J, k, c, 0.3, 7.5))
    if period:
        G, H = G.sample(period), H.sample(period)
    assert G.minreal().nstates == H.nstates
    assert G.dcgain() == pytest.approx(1 / 0.3 / 7.5, rel=1e-6)
    assert G.peak_gain().gain == pytest.approx(H.peak_gain().gain, rel=1e-6)
