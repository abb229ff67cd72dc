"""Blocks in series keep their own roots, although independent errors would scatter them."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


def cell(a):
    return ct.ss(-a, 1, 2 * a, -1)


def lag(a):
    return ct.ss(-a, 1, a, 0)


def test_long_delay_line_leaves_no_unstable_zero_in_the_outer_factor():
    G = cd.dss(ct.series(lag(1), lag(5), *map(cell, 2 + np.arange(36) / 2)))
    Gi, Go = G.innerouter()
    assert Gi.nstates == G.range_basis("unstable").nstates == 36
    assert_allclose(np.abs([Go(2), G.spectral_factor()(2)]), 5 / 21, rtol=1e-8)
    X, error = G.model_matching(lag(0.05))
    assert error == pytest.approx(0.12452, abs=1e-5) and X.poles().real.max() < 0


def test_zeros_that_two_sensors_share():
    L = cd.dss(ct.series(*[cell(2)] * 16))
    G = cd.vstack([1, L]) * L * lag(0.1)
    assert_allclose(G.zeros(), [2] * 16)
    assert G.range_basis().nstates == 16


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("count", [8, 40])
def test_close_zeros_stay_apart(count, transposed):
    zeros, plant = 2 + np.arange(count) / 16, ct.ss(np.diag([-1.0, -3]), [[1], [1]], np.eye(2), 0)
    G = cd.dss(ct.series(*map(cell, zeros), lag(5), plant))
    assert_allclose(np.sort((G.T if transposed else G).zeros()), zeros, rtol=1e-12)


def test_long_delay_keeps_its_zero():
    z = ct.tf("z")
    G = cd.dss((z + 0.3) / ((z - 0.9) * z**40))
    assert G.nstates == G.minreal().nstates == 41
    assert_allclose(G.zeros(), [-0.3])


def test_spectrum_of_a_long_filter():
    taps = np.cos(np.arange(50)) * 0.9 ** np.arange(50)
    G = cd.dss(ct.tf(taps, np.eye(1, 50)[0], 1))
    S = (G.conjugate() * G + 0.01).factor_spectrum()
    points = np.exp(1j * np.linspace(0, np.pi, 9))
    assert_allclose(np.abs(S(points)) ** 2, np.abs(np.polyval(taps, points)) ** 2 + 0.01, rtol=1e-8)
    assert np.abs(S.zeros()).max() < 1


@pytest.mark.parametrize("delays", [[[12, 6], [11, 9]], [[9, 14, 8], [12, 10, 3]]])
def test_spectrum_of_a_matrix_of_lags_with_dead_times(delays):
    poles = np.array([[0.09, 0.97, 0.7], [0.64, 0.1, 0.8]])[:, : len(delays[0])]
    den = [
        [np.pad([1, -pole], (0, k)) for pole, k in zip(*row, strict=True)]
        for row in zip(poles, delays, strict=True)
    ]
    G = cd.dss(ct.tf((1 - poles)[..., None].tolist(), den, 1))
    S = (G.conjugate() * G + 0.01 * np.eye(G.ninputs)).factor_spectrum()
    for z in np.exp(1j * np.array([0.01, 0.4, 1.7, 3.0])):
        g = (1 - poles) / (z - poles) / z ** np.array(delays)
        assert_allclose(S(z).conj().T @ S(z), g.conj().T @ g + 0.01 * np.eye(len(g.T)), atol=1e-7)
    assert np.abs(np.linalg.eigvals(S.A - S.B @ np.linalg.solve(S.D, S.C))).max() < 1


def test_dead_times_make_no_finite_zeros():
    delays, poles = np.array([[6, 7], [4, 12]]), np.array([[0.5, 0.9], [0.7, 0.8]])
    den = [
        [np.pad([1, -pole], (0, k)) for pole, k in zip(*row, strict=True)]
        for row in zip(poles, delays, strict=True)
    ]
    G = cd.dss(ct.tf(np.ones((2, 2, 1)).tolist(), den, 1))
    # det G = 0 where (z − 0.9)(z − 0.7) = z⁷·(z − 0.5)(z − 0.8).
    roots = np.roots(np.polysub(np.pad(np.poly([0.5, 0.8]), (0, 7)), np.poly([0.9, 0.7])))
    zeros = G.zeros()
    assert len(zeros) == G.structure().zeros.size
    assert_allclose(np.poly(zeros[np.abs(zeros) > 1e-3]), np.poly(roots), atol=1e-9)


def test_zeros_of_a_cascade_survive_the_cancellation_of_one_of_them():
    zeros = np.round(np.geomspace(0.32, 3.1, 34), 3)
    zeros[20] = 2 * zeros[10]
    leads = ct.series(*(ct.ss(-2 * w, 1, -w, 1) for w in zeros))
    found = cd.dss(ct.ss(np.diag([-0.11, -7.0]), [[1], [1]], np.eye(2), 0) * leads).structure()
    left = np.setdiff1d(zeros, 2 * zeros)
    assert found.mcmillan_degree == 2 + len(left)
    assert_allclose(np.sort(-found.zeros.real), left, rtol=1e-9)


def test_entries_with_dead_times_share_their_delay_line():
    delays = [[10, 13, 9], [11, 12, 4]]
    poles = [[0.61, 0.92, 0.77], [0.98, 0.93, 0.96]]
    den = [
        [np.pad([1, -pole], (0, k)) for pole, k in zip(*row, strict=True)]
        for row in zip(poles, delays, strict=True)
    ]
    G, z = cd.dss(ct.tf(np.ones((2, 3, 1)).tolist(), den, 1)), np.exp(0.3j)
    assert G.nstates == 6 + 13 + 11
    assert_allclose(G(z), 1 / (z - np.array(poles)) / z ** np.array(delays), rtol=1e-9)


def test_products_of_small_feedthroughs_are_no_round_off():
    gains = np.round(np.linspace(0.05, 0.6, 24), 3) * (-1) ** np.arange(24)
    cells = ct.series(*(ct.ss(-a, 1, 1 - a * a, a, 1) for a in gains))
    zeros = cd.dss(ct.ss(0.9, 1, 0.1, 0, 1) * cells).zeros()
    assert_allclose(np.sort(zeros), np.sort(-1 / gains), rtol=1e-9)


def test_long_chain_of_tanks_has_rank_one():
    lags = np.geomspace(1, 30, 80)
    A, states = (np.eye(80, k=-1) - np.eye(80)) / lags[:, None], np.eye(80)
    G = cd.dss(A, states[:, [0, 26]], states[-1:], 0)
    X = G.solve(G[:, 0])
    assert_allclose(G(0.01j) @ X(0.01j), G(0.01j)[:, :1], rtol=1e-9)


def tapped_line(count):
    line = ct.series(*[ct.ss(-2, 1, 4, -1)] * count)
    return cd.vstack([1, line]) * line * ct.ss(-0.1, 1, 0.1, 0)


def test_shared_zeros_of_a_hundred_cells():
    assert_allclose(tapped_line(52).zeros(), np.full(52, 2.0))


def test_a_long_all_pass_has_no_stop_band():
    G = cd.dss(ct.series(*[ct.ss(-4, 1, 8, -1)] * 150, ct.ss(-1, 1, 1, 0)))
    assert_allclose(G.zeros(), np.full(150, 4.0))


def test_factors_of_a_cascade_beyond_extended_precision_need_no_warning(monkeypatch):
    monkeypatch.setattr("control_descriptor.strategy.BEARABLE", 0.0)
    cells = ct.series(*(ct.ss(-a, 1, 2 * a, -1) for a in np.linspace(2, 20, 70)))
    G = cd.dss(ct.ss(np.diag([-1, -3]), [[1], [1]], np.eye(2), 0) * cells)
    assert G.range_basis().nstates == 1 and G.innerouter().inner.nstates == 71
    assert_allclose(G.pinv()(2j), np.linalg.pinv(G(2j)), rtol=1e-7)
