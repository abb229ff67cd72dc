"""A long series connection is taken factor by factor, at any order."""

from collections import Counter

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def no_extended_precision_for_the_whole(monkeypatch):
    monkeypatch.setattr("control_descriptor.strategy.BEARABLE", 0.1)


def cell(a):
    return ct.ss(-a, 1, 2 * a, -1)


def lead(zero, pole, dt=0):
    return ct.ss(pole, 1, pole - zero, 1, dt)


SENSORS = ct.ss(np.diag([-1.0, -3]), [[1], [1]], np.eye(2), 0)
CELLS = 3.5 + np.arange(40) / 16


def line(rates=CELLS):
    return ct.series(*map(cell, rates))


def assert_inner_outer(G, degree, points):
    Gi, Go = G.innerouter()
    assert Gi.nstates == degree
    for x in points:
        inner = Gi(x, squeeze=False)
        assert_allclose(inner @ Go(x, squeeze=False), G(x, squeeze=False), rtol=1e-8, atol=1e-11)
        assert_allclose(inner.conj().T @ inner, np.eye(Gi.ninputs), atol=1e-9)
    return Gi, Go


@pytest.mark.parametrize("transposed", [False, True])
def test_zeros_behind_two_sensors(transposed):
    rates = 3.5 + np.arange(130) / 16
    G = cd.dss(SENSORS * line(rates))
    found = (G.T if transposed else G).structure()
    assert_allclose(found.zeros, rates, rtol=1e-12)
    assert_allclose(np.sort(-found.poles.real), [1, 3, *rates], rtol=1e-12)
    assert found.left_indices + found.right_indices == [1] and found.infinite_zeros == [1]


@pytest.mark.parametrize("rates", [CELLS, np.full(200, 8.0)], ids=["unlike", "equal"])
def test_delay_goes_into_the_inner_factor(rates):
    G = cd.dss(SENSORS * line(rates))
    Go = assert_inner_outer(G, len(rates) + 1, [0.1j, 2j, 30j])[1]
    # |Go|² = 1/(1 + ω²) + 1/(9 + ω²), so Go = √2·(s + √5)/((s + 1)(s + 3)).
    assert_allclose(Go(1.0), np.sqrt(2) * (1 + np.sqrt(5)) / 8, rtol=1e-9)


def test_what_follows_from_the_range():
    G, X = cd.dss(SENSORS * line()), ct.ss(-0.5, 1, 2, 0)
    assert G.range_basis().nstates == 1
    N = G.left_nullspace()
    assert N.nstates == 1 and abs(N(2j) @ SENSORS(2j)).max() < 1e-13
    assert_allclose(G.pinv()(2j), np.linalg.pinv(G(2j)), rtol=1e-9)
    found = G.solve(G * X)
    assert found.nstates == 1 and found(1j) == pytest.approx(X(1j), rel=1e-10)
    S = G.spectral_factor()
    assert S.nstates == 2 and abs(S(1.0)) == pytest.approx(np.sqrt(2) * (1 + np.sqrt(5)) / 8)
    whole = G.innerouter(square=True).inner
    assert whole.nstates == 41
    assert_allclose(whole(3j).conj().T @ whole(3j), np.eye(2), atol=1e-9)


def test_zeros_of_one_block_cancel_poles_of_others():
    zeros = np.round(np.geomspace(0.32, 3.1, 60), 3)
    zeros[[40, 50, 5]] = 2 * zeros[10], 2 * zeros[15], 3
    G = cd.dss(SENSORS * ct.series(*(lead(-w, -2 * w) for w in zeros)))
    left = sorted((Counter(zeros) - Counter([*2 * zeros, 3])).elements())
    found, least = G.structure(), G.minreal()
    assert len(left) < 58 and found.mcmillan_degree == least.nstates == 2 + len(left)
    assert_allclose(np.sort(-found.zeros.real), left, rtol=1e-9)
    assert_allclose(least(9j), SENSORS(9j) * np.prod((9j + zeros) / (9j + 2 * zeros)), rtol=1e-9)
    assert_allclose(np.sort(-G.zeros().real), np.sort(zeros), rtol=1e-9)


def test_zeros_on_the_boundary_stay_in_the_outer_factor():
    blocks = [lead(-1, 0.3, 1), lead(1, 0.1, 1), lead(-1.7, 0.2, 1), ct.ss(0, 1, 1, 0, 1)]
    others = [lead(0.05 * k + 0.01, 0.05 * k, 1) for k in range(-17, 17)]
    G = cd.dss(
        ct.ss(np.diag([0.93, 0.97]), [[1], [1]], np.eye(2), 0, 1) * ct.series(*blocks, *others)
    )
    assert {-1, 1} <= set(G.zeros())
    # One left index, two delays and the zero −1.7.
    assert_inner_outer(G, 4, np.exp(1j * np.array([0.2, 1.1, 2.9])))


def test_a_long_filter_before_two_sensors():
    taps = np.cos(np.arange(71)) * 0.95 ** np.arange(71)
    fir = ct.ss(np.eye(70, k=-1), np.eye(70, 1), taps[1:], taps[0], 1)
    G, zeros = cd.dss(ct.ss(np.diag([0.5, 0.9]), [[1], [1]], np.eye(2), 0, 1) * fir), np.roots(taps)
    assert np.abs(G.structure().zeros[:, None] - zeros).min(axis=0).max() < 1e-9
    assert_inner_outer(G, 2 + np.count_nonzero(np.abs(zeros) > 1), np.exp([0.3j, 2j]))


@pytest.mark.parametrize("outputs", [2, 3])
def test_each_input_has_a_delay_of_its_own(outputs):
    C = np.array([[1, 1, 0], [0, 1, 2], [1, 0, 1]])[:outputs]
    plant = ct.ss(np.diag([-1.0, -2, -5]), [[1, 0], [0, 1], [1, 1]], C, 0)
    G, own = cd.dss(plant * ct.append(line([8] * 20), line([6] * 18))), cd.dss(plant).structure()
    found = G.structure()
    assert_allclose(np.sort(found.zeros), np.sort([*own.zeros, *[6] * 18, *[8] * 20]), rtol=1e-9)
    assert (found.left_indices, found.infinite_zeros) == (own.left_indices, own.infinite_zeros)
    assert_inner_outer(G, 38 + sum(own.left_indices), [0.1j, 2j, 30j])
    assert_allclose(G.pinv()(2j), np.linalg.pinv(G(2j)), rtol=1e-8)


def test_orders_at_infinity_of_two_channels_with_lags():
    lags = [ct.ss(-a, 1, a, 0) for a in (1.0, 2.0, 3.0, 1.5)]
    front = ct.append(ct.series(line(CELLS[:20]), *lags[:3]), lags[3] * line(CELLS[20:]))
    found = cd.dss(ct.ss([], [], [], [[1, 2], [3, 1], [1, 1]]) * front).structure()
    assert sorted(found.infinite_zeros) == [1, 3]
    assert_allclose(found.zeros, CELLS, rtol=1e-12)


def test_one_signal_between_two_inputs_and_two_outputs():
    actuators = ct.ss(np.diag([-0.2, -0.7, -9]), [[1, 0], [0, 1], [1, 1]], [[1, 1, 1]], 0)
    G = cd.dss(SENSORS * line() * actuators)
    found = G.structure()
    assert (found.normal_rank, found.left_indices, found.right_indices) == (1, [1], [2])
    assert_inner_outer(G, 41, [0.1j, 2j])
    assert_allclose(G.pinv()(2j), np.linalg.pinv(G(2j), rcond=1e-10), rtol=1e-8)


def test_an_unstable_pole_behind_a_long_delay_is_not_dropped():
    G = cd.dss(
        ct.ss(np.diag([0.648, -3]), [[1], [1]], np.eye(2), 0) * line(np.geomspace(0.5, 2, 36))
    )
    N, M = G.nrcf()
    assert M.nstates == G.structure().mcmillan_degree == 38
    # M cancels the unstable pole, and [N; M] is inner.
    assert abs(M(0.648)) < 1e-9
    assert abs(M(1j)) ** 2 * (1 + np.linalg.norm(G(1j)) ** 2) == pytest.approx(1, rel=1e-9)
    assert_allclose(N(1j), G(1j) * M(1j), rtol=1e-9)


def test_time_constants_may_stand_in_the_mass_matrix():
    plain, masses = SENSORS * line(), np.diag(np.linspace(0.3, 7, 42))
    G = cd.dss(masses @ plain.A, masses @ plain.B, plain.C, plain.D, masses)
    assert_allclose(G.structure().zeros, CELLS, rtol=1e-12)
    assert_inner_outer(G, 41, [0.1j, 2j])
    assert np.array_equal(G.minreal().descriptor.E, np.eye(42))


def test_no_moved_pole_cancels_the_zero_of_another_block(monkeypatch):
    monkeypatch.setattr("control_descriptor.strategy.QUICK", 0.0)
    G = cd.dss(ct.series(lead(-5, 1), lead(-1, -9), line(CELLS[:2])))
    R = G.range_basis("all")
    assert R.poles().real.max() < 0
    assert abs(R(-1.0)) < 1e-8 * abs(R(-0.5))


def test_close_zeros_of_a_short_cascade_stay_apart():
    zeros = np.array([3.03, 2.53, 2.02, 1.95, 1.42, 1.33, 1.19, 1.14, 0.913, 0.842, 0.792, 0.727])
    zeros = np.append(zeros, [0.652, 0.581, 0.465, 0.462, 0.333, 0.33])
    G = cd.dss(SENSORS * ct.series(*(lead(-w, -2 * w) for w in zeros)))
    assert_allclose(G.structure().zeros, -zeros, rtol=1e-12)


def test_a_cancelled_zero_is_not_asked_for():
    zeros = [1.41, 3.09, 0.705, 2.68, 0.343, 1.07]
    found = cd.dss(SENSORS * ct.series(*(lead(-w, -2 * w) for w in zeros))).structure()
    assert_allclose(-found.zeros, [3.09, 2.68, 1.07, 0.705, 0.343], rtol=1e-12)


def test_the_gains_of_a_basis_do_not_build_up_along_a_cascade():
    G = cd.dss(SENSORS.sample(1) * ct.series(*[ct.ss(0, 1, 0.5, 0.5, 1)] * 90))
    R, X = G.range_factorization("stable")
    assert R.nstates == 91 and 1e-40 < abs(X(1j**0.1)) < 1e40
    assert_allclose(R(1j**0.1) * X(1j**0.1), G(1j**0.1), rtol=1e-8)
