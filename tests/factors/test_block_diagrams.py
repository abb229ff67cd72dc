"""Loops and branches as python-control connects them: a block that is used twice is copied."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


def blocks(*fractions, dt=0):
    return ct.series(*(ct.ss(ct.tf(*pair, dt), method="scipy") for pair in fractions))


def test_the_axles_of_a_truck_meet_one_road():
    positions = np.linspace(2, -2, 5)
    stretch, I = np.c_[np.ones(5), positions, -np.eye(5)], np.eye(7)
    K = stretch.T @ np.diag([31e3, 78e3, 12e3, 56e3, 93e3]) @ stretch + np.diag([0, 0, *[3e5] * 5])
    D = stretch.T @ np.diag([1500, 3100, 2200, 1100, 3700]) @ stretch
    masses = np.c_[[1000, 2000, *[64] * 5]]
    A, B = np.block([[0 * I, I], [-K / masses, -D / masses]]), np.eye(14, 5, -9) * 3e5 / 64
    truck, cell = ct.ss(A, B, A[[7]], 0), ([-1, 17.3], [1, 17.3])
    roads = ct.append(ct.ss([], [], [], 1), *(blocks(*[cell] * (12 * k)) for k in range(1, 5)))
    G = cd.dss(truck * roads * np.ones((5, 1)))
    (N, M), (stable, rest) = G.rcf(), G.split()
    assert (G.nstates, N.nstates, M.nstates, rest.nstates) == (134, 62, 0, 0)
    for s in 1j * np.geomspace(1, 300, 7):
        wanted = truck(s)[0] @ ((17.3 - s) / (17.3 + s)) ** (12 * np.arange(5))
        assert_allclose([N(s), stable(s)], wanted, rtol=1e-9)


@pytest.mark.parametrize("speed", [0.99409, 1.3, 2.71])
def test_two_loops_share_the_zero_of_their_integrators(speed):
    lags, leads = [([speed], [1, speed])] * 2, [([7.7, 8.6], [1, 8.6]), ([7.7, 4.9], [1, 4.9])]
    L, F = blocks(([0.37], [1, 0]), *lags, *leads) * 0.5, blocks(([2.4], [1, 0]))
    G = cd.vstack([ct.feedback(L, F), ct.feedback(1, L)])
    assert list(G.zeros()) == [0] and G.range_basis().nstates == 10


def test_the_poles_of_a_controller_are_zeros_beside_their_hidden_copies():
    P = blocks(*(([0.01, 0.005], [1, -a, 0.96]) for a in (1.465, 1.469, 1.034)), dt=1)
    K = blocks(*[([1], [1, 0])] * 3, ([1, -0.325], [1, -0.12]), dt=1) * 0.25
    S = ct.feedback(1, P * K)
    found = cd.hstack([P * S, S]).structure()
    assert (found.mcmillan_degree, found.right_indices) == (10, [6])
    assert_allclose(found.zeros, [0, 0, 0, 0.12], atol=1e-12)


def test_an_internal_model_cancels_the_delay_of_its_plant():
    lag, step = ([0.137], [1, -0.863]), ([1], [1, 0])
    plant, model = blocks(lag, *[step] * 40, dt=1), blocks(lag, *[step] * 39, dt=1) * 0.93
    K = ct.feedback(blocks(([0.05, -0.04], [1, -0.71]), dt=1), model, 1)
    # The poles of the model are zeros of K, and cancel all of the plant but one step.
    assert (found := cd.dss(plant * K).structure()).mcmillan_degree == K.nstates + 1
    assert_allclose(found.zeros, [0.8])


def test_a_smith_predictor_leaves_the_loop_without_its_delay():
    slow = np.poly([0.98521, 0.9857, 0.99099])
    P = blocks((np.poly([-0.74, -0.68]) * 1e-6, slow), ([0.28752], [1, -0.71248]), dt=1)
    G, K = P * blocks(*[([1], [1, 0])] * 3, dt=1), blocks(([0.1, -0.049], [1, -1]), dt=1)
    found = cd.dss(ct.feedback(G * ct.feedback(K, P - G))).structure()
    wanted = np.append(ct.feedback(P * K).poles(), [0, 0, 0])
    assert_allclose(found.poles, np.sort_complex(wanted), atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_filter_in_a_loop_and_again_behind_it(seed):
    rng, z = np.random.default_rng(seed), np.exp(0.9j)
    taps = rng.uniform(0.1, 1, 19).round(3) / 18, np.eye(19)[0]
    G = blocks(([0.3], [1, -0.7]), taps, *[([1], [1, 0])] * 9, dt=1)
    K, F = blocks(([0.05, -0.03], [1, -1]), dt=1), blocks(([1, -0.6], [1, -0.22]), dt=1)
    W = blocks(([0.2], [1, -0.6]), dt=1)
    R = cd.dss((W - G * F) * ct.feedback(1, G * K)).minreal()
    assert R.nstates == 31 and R.accuracy.route != "extended"
    assert R(z) == pytest.approx((W(z) - G(z) * F(z)) / (1 + G(z) * K(z)), rel=1e-9)


def test_a_channel_that_is_tiny_at_the_zeros_of_a_delay_does_not_share_them():
    lags = [([w], [1, w]) for w in [0.185] * 3 + [1.128] * 7]
    column = cd.vstack(
        [blocks(*lags, ([67.6], [1, 0.329, 67.6])), blocks(*[([-1, 60], [1, 60])] * 6)]
    )
    row = cd.hstack([blocks(*[([0.15], [1, 0.15])] * 8), blocks(([7.7, 0.908], [1, 0.908]))])
    assert (column * row).range_basis().nstates == 18


@pytest.mark.parametrize("gain", [1e-11, 2e-11, 4e-11])
def test_two_copies_of_an_unstable_loop_need_one_denominator(gain):
    lags = ([1, 2.7], np.poly([0.9887, 0.9754])), ([1, 2.4], np.poly([0.9791, 0.9905, 0.9941]))
    L = blocks(([gain, -0.32 * gain], [1, -1]), *[([1], [1, 0])] * 12, *lags, dt=1)
    G = cd.hstack([ct.feedback(L), blocks(([0.473], [1, -0.527]), dt=1) * ct.feedback(1, L)])
    assert G.rcf()[1].nstates == np.count_nonzero(np.abs(ct.feedback(L).poles()) > 1) == 2


def test_states_that_have_died_out_leave_the_feedthrough_and_no_warning():
    delay = ct.ss(ct.tf(*ct.pade(0.01, 2)), method="scipy")
    delay.C[0, 1] = 0
    G = cd.vstack([delay, ct.ss(-0.01, 0.01, 1, 0) * delay])
    outputs = cd.step_response(G, np.linspace(0, 500, 21)).outputs
    assert_allclose(outputs[0, 0], 1)


def test_loops_around_one_delay_only_nearly_share_its_zeros():
    """The degrees are from exact arithmetic. Beside the poles of the loops, G dips to rounding."""
    slow, slower = ([1.59 / 18.4], [1, 1 / 18.4]), ([1.42 / 18.9], [1, 1 / 18.9])
    a, e, d = blocks(*[slow] * 5), blocks(*[slower] * 5), blocks(*[ct.pade(0.198, 3)] * 2)
    c = blocks(([1, 15.3], [1, 5.5386]))
    rows = [
        [a * c, ct.feedback(d, 1.58 * c)],
        [ct.feedback(c, 0.337 * d), ct.feedback(d, 0.318 * c)],
        [e + 0.953 * e, a * a],
    ]
    entries = ct.append(*(entry for row in rows for entry in row))
    G = cd.dss(np.kron(np.eye(3), np.ones((1, 2))) * entries * np.tile(np.eye(2), (3, 1)))
    found = G.structure()
    assert (found.mcmillan_degree, len(found.zeros), found.left_indices) == (42, 0, [42])


def smith_loop(delays, lags, gain, reset, lags_first=False):
    """Return the closed loop, and its poles: those of the delay, and of the loop without it."""
    delay = cd.dss(blocks(*(([-T / 2, 1], [T / 2, 1]) for T in delays)))
    den, num = np.polymul([lags[0], 1], [lags[1], 1]), [gain * reset, gain]
    plant, law = cd.dss(blocks(([1], den))), cd.dss(blocks((num, [reset, 0])))
    if lags_first:
        loop = delay * plant * law.feedback((1 - delay) * plant)
    else:
        loop = plant * delay * law.feedback(plant * (1 - delay))
    own = np.roots(np.polyadd(np.polymul(den, [reset, 0]), num))
    return loop.feedback(1), np.sort(np.append(own, -2 / np.array(delays)))


@pytest.mark.parametrize(
    ("delays", "rest"),
    [
        ("892 139 888 205 265 673 257 354 107 567 345 214", ((15.2, 0.201), 0.284, 4.31)),
        ("194 401 599 520 823 725 828 106 274 305 116 101", ((17.6, 0.962), 0.609, 6.54)),
        (
            "100 165 233 100 156 979 612 132 168 585 826 226 611 140 348 395",
            ((15.3, 0.19), 0.259, 7.52),
        ),
    ],
)
def test_a_smith_predictor_leaves_the_roots_of_its_delay_alone(delays, rest):
    delays = np.array(delays.split(), float) / 1000
    G, poles = smith_loop(delays, *rest)
    found = G.structure()
    assert_allclose(found.zeros, np.sort(np.append(2 / delays, -1 / rest[2])), rtol=1e-6)
    assert_allclose(found.poles, poles, rtol=1e-6)


def test_poles_that_rounding_has_spread_on_a_ring_are_warned_of():
    G = smith_loop([0.199] * 20, (16.6, 0.124), 0.398, 16.9, lags_first=True)[0]
    with pytest.warns(cd.AccuracyWarning, match="can move some roots"):
        poles = G.poles()
    # The other twenty copies are exact for the rounded entries.
    assert np.count_nonzero(np.isclose(poles, -2 / 0.199, rtol=1e-9)) >= 20
