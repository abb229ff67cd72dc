"""Evaluation at few and at many points, and limits at poles of the realization."""

import control as ct
import numpy as np
import pytest
from interface_cases import plain, rotated, value, with_algebraic_states, with_derivative, with_mass
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import control_descriptor as cd
from control_descriptor.model import evaluation

s = ct.tf("s")


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 2)])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", [cd.dss, with_mass, with_algebraic_states, with_derivative])
def test_many_points_need_no_factorization_each(kind, dt, shape, monkeypatch):
    G = kind(plain(0, 40, *shape, dt))
    omega = np.geomspace(1e-3, 30, 60)
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    counts, eliminate = [], evaluation.solved_values_at
    monkeypatch.setattr(
        evaluation,
        "solved_values_at",
        lambda sys, x, c: counts.append(len(x)) or eliminate(sys, x, c),
    )
    got = G.frequency_response(omega).frdata
    assert_allclose(got, np.dstack([value(G, x) for x in points]), rtol=1e-10)
    assert sum(counts) == 0


@pytest.mark.parametrize("n", [30, 120])
def test_chain_keeps_relative_accuracy_far_down_its_roll_off(n):
    rates = np.geomspace(1, 10, n)
    G = cd.dss(np.diag(-rates) + np.diag(rates[1:], -1), np.eye(n)[0], np.eye(n)[-1], 0)
    points = 1j * np.geomspace(1e-2, 1e2, 50)
    assert_allclose(G(points), np.prod(rates / (points[:, None] + rates), axis=1), rtol=1e-9)


def test_stiff_and_badly_scaled_model():
    rng = np.random.default_rng(0)
    rates, residues = np.geomspace(1e-6, 1e9, 40), rng.uniform(1, 2, 40)
    rows, columns = 10 ** rng.uniform(-6, 6, (2, 40))
    mix = np.eye(40) + np.diag(rng.uniform(-0.5, 0.5, 39), -1)
    left = rows[:, None] * mix
    G = cd.dss(left * -rates * columns, left @ rates, residues * columns, 0, left * columns)
    points = 1j * np.geomspace(1e-8, 1e11, 100)
    assert_allclose(G(points), rates / (points[:, None] + rates) @ residues, rtol=1e-9)


def test_polynomial_part_at_high_frequency():
    P = plain(0, 30)
    G = cd.dss(s**4 + 2) + P
    points = 1j * np.geomspace(1e-3, 1e8, 80)
    assert_allclose(G(points), points**4 + 2 + P(points), rtol=1e-10)


@pytest.mark.parametrize("squeeze", [None, True, False])
@pytest.mark.parametrize("x", [1j, [1j], [1j, 2], []])
@pytest.mark.parametrize("shape", [(1, 1), (2, 1)])
def test_shapes_are_those_of_control(shape, x, squeeze):
    P = plain(0, 3, *shape)
    assert_allclose(with_mass(P)(x, squeeze), P(x, squeeze), strict=True)


def test_only_entries_with_the_pole_are_infinite():
    G = cd.dss(ct.combine_tf([[1 / s, 1 / (s + 2)], [s + 3, 1 / s**2]]))
    for H in (G, rotated(*G.descriptor)):
        assert_allclose(H.dcgain(), [[np.inf, 0.5], [3, np.inf]])
    with pytest.warns(RuntimeWarning, match="singular"):
        assert np.isinf(G(0)[0, 0])


@pytest.mark.parametrize("dt", [0, 1])
def test_hidden_integrator_does_not_spoil_the_dc_gain(dt):
    x = ct.tf([1, -dt], 1, dt)
    G = cd.dss(1 / x) * (3 * x / (x + 2))
    for H in (G, rotated(*G.descriptor, dt)):
        assert_allclose(H.dcgain(), 1.5)


def test_slow_pole_is_not_an_integrator():
    assert_allclose(cd.dss(np.diag([-1e-18, -1]), [1, 1], [1, 1], 0).dcgain(), 1e18)


def test_limit_at_infinity():
    G = cd.dss(ct.combine_tf([[s, (2 * s + 1) / (s + 3), 1 / s]]))
    assert_allclose(G(np.inf, warn_infinite=False).real, [[np.inf, 2, 0]])


def test_pole_among_many_points():
    G = cd.dss(np.diag(-np.arange(1.0, 31)), np.ones(30), np.ones(30), 0)
    points = -np.arange(40) - 0.5
    points[7] = -7
    assert_array_equal(np.isfinite(G(points, warn_infinite=False)), points != -7)


def compartments(seed, n):
    """Return the A of a chain over many decades, in which some flows have no way back."""
    rng, A = np.random.default_rng(seed), np.zeros((n, n))
    for i in range(1, n):
        for start, end in [(i - 1, i), (i, i - 1)][: 1 + (rng.random() < 0.4)]:
            A[[start, end], start] += 2.0 ** rng.integers(-15, 15) * np.array([-1, 1])
    return A


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize("n", [35, 55, 100])
@pytest.mark.parametrize("seed", range(4))
def test_each_entry_of_a_chain_is_right_or_exactly_zero(seed, n, copies):
    A, I, places = compartments(seed, n), np.eye(n), [n // 5, n // 2, -3]
    points, wanted = 1j * np.geomspace(1e-4, 1e2, 7), []
    for x in points:
        # The recursion of Thomas exchanges no rows, and its terms do not cancel here.
        M, X = x * I - A, I[:, places] + 0j
        for i in range(1, n):
            factor = M[i, i - 1] / M[i - 1, i - 1]
            M[i], X[i] = M[i] - factor * M[i - 1], X[i] - factor * X[i - 1]
        for i in reversed(range(n)):
            X[i] = (X[i] - M[i, i + 1 : i + 2] @ X[i + 1 : i + 2]) / M[i, i]
        wanted.append(X[[1, n // 3, -1]])
    got = cd.dss(A, I[:, places], I[[1, n // 3, -1]], 0)(np.repeat(points, copies))
    assert_allclose(got[..., ::copies], np.dstack(wanted), rtol=1e-6, atol=1e-250)


@pytest.mark.parametrize("n", [150, 200])
def test_a_drift_whose_even_scales_would_overflow(n):
    A = np.eye(n, k=-1) - np.eye(n) + 2.0**-20 * np.eye(n, k=1)
    G = cd.dss(A, np.eye(n, 1), np.eye(n)[-1:], 0)
    assert_allclose(G(0.01j), np.linalg.inv(0.01j * np.eye(n) - A)[-1, 0], rtol=1e-10)


def test_zero_frequency_lends_its_zero_states_to_no_other_point():
    """At s = 0 every speed is zero by the pattern of A alone."""
    n, rng = 40, np.random.default_rng(0)
    stretch, I = np.eye(n) - np.eye(n, k=-1), np.eye(2 * n)
    K = stretch.T @ np.diag(10 ** rng.uniform(-2, 2, n)) @ stretch
    A = np.block([[0 * K, np.eye(n)], [-K, -K / 100]])
    G, points = cd.dss(A, I[:, [n]], I[[n, n + 1]], 0), 1j * np.array([0, 0.1, 3, 50, 1e3])
    wanted = [np.linalg.solve(x * I - A, I[n])[[n, n + 1]] for x in points]
    assert_allclose(G(points)[:, 0].T, wanted, rtol=1e-8, atol=1e-12)


STOP_BAND = 1j * np.geomspace(1e-3, 1e3, 31)


@pytest.mark.parametrize("order", [4, 8, 12])
def test_a_typed_high_pass_keeps_its_stop_band(order):
    num, den = signal.cheby1(order, 1, 7.3, "high", analog=True)
    wanted = np.polyval(num, STOP_BAND) / np.polyval(den, STOP_BAND)
    assert_allclose(cd.dss(ct.tf(num, den))(STOP_BAND), wanted, rtol=1e-8)


@pytest.mark.parametrize("count", [3, 8, 70])
@pytest.mark.parametrize("feedthrough", [False, True])
def test_washouts_in_series_keep_their_stop_band(count, feedthrough):
    speeds = np.linspace(1, 9, count).round(2)
    last = ct.ss(-30, 1, 30, 1.3 * feedthrough)
    G = cd.dss(ct.series(*(ct.ss(-a, 1, -a, 1) for a in speeds), last))
    wanted = np.prod(STOP_BAND[:, None] / (STOP_BAND[:, None] + speeds), axis=1) * last(STOP_BAND)
    assert_allclose(G(STOP_BAND), wanted, rtol=1e-8, atol=1e-280)


def test_the_tustin_image_of_a_cascade_keeps_its_roll_off():
    speeds, z = np.linspace(1, 3, 12), np.exp(1j * np.array([0.1, 1, 2, 3]))
    G = cd.dss(ct.series(*(ct.ss(-a, 1, a, 0) for a in speeds))).sample(0.05, "tustin")
    wanted = np.prod(speeds / (40 * (z - 1)[:, None] / (z + 1)[:, None] + speeds), axis=1)
    assert_allclose(G(z), wanted, rtol=1e-9)


def test_washouts_before_integrators_keep_their_gain_at_low_frequencies():
    washouts = [ct.ss(-a, 1, -a, 1) for a in (0.37, 1.3, 2.9)]
    G, x = cd.dss(ct.series(*washouts, *[ct.ss(0, 1, 1, 0)] * 3)), 1e-4j
    assert_allclose(G(x), 1 / ((x + 0.37) * (x + 1.3) * (x + 2.9)), rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_an_integrator_between_lags_makes_the_dc_gain_infinite(seed):
    a = np.random.default_rng(seed).uniform(0.1, 3, 8).round(2)
    A = [[-a[0], 0, 0, 0], [0, -a[1], 0, 0], [a[2], a[3], 0, 0], [a[4], a[5], a[6], -a[7]]]
    assert np.isinf(cd.dss(A, [[1], [1], [0], [0]], [[0, 0, 0, 1]], 0).dcgain())


def test_integrators_in_general_coordinates_make_the_dc_gain_infinite():
    # A minimal realization of one entry moves its integrator by more than rounding does.
    numerators = [
        [[1.9, 0.046], [0.93, 0.12], [2.6, 0.093]],
        [[5.2, 0.44, 0.012], [3.1, 1.3], [0.014, 3.3, 0.049]],
        [[0.94, 0.3, 5], [3, 3.7, 5.5], [0.23, 0.52, 1.4]],
    ]
    lags = [[0.58, 3.1, 0], [0, 9, 80], [0.13, 0.22, 0.48]]
    K = ct.tf(numerators, [[[lag, 1, 0] for lag in row] for row in lags])
    for seed in range(10):
        assert np.isinf(rotated(*cd.dss(K).descriptor[:5], seed=seed).dcgain()).all()


def test_a_slow_pole_beside_a_hidden_integrator_keeps_its_dc_gain():
    G = cd.dss(np.diag([0, -1e-9, -1]), [[0], [1e-9], [1]], [[1, 1, 1]], 0)
    assert_allclose(G.dcgain(), 2)
