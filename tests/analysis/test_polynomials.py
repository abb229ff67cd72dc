"""to_tf: lowest terms, exact degrees and exact roots at the origin."""

import control as ct
import mpmath
import numpy as np
import pytest
import scipy.signal
from interface_cases import assert_values, plain, rotated, with_derivative
from numpy.testing import assert_allclose

import control_descriptor as cd

FRACTIONS = [
    ([2], [1, 3, 2]),
    ([1, 0], [1, 2, 3]),
    ([3, 0, 0], [1, 3, 3, 1]),
    ([1, 2], [1, 4, 0, 0]),
    ([5], [1, 0, 0, 0]),
    ([2, 1, 0], [1]),
    ([1, 0, 4, 1], [1, 5]),
    ([-7], [1]),
]


def assert_entry(H, i, j, num, den):
    for got, want in ((H.num_array[i, j], num), (H.den_array[i, j], den)):
        assert len(got) == len(want)
        assert len(np.trim_zeros(got, "b")) == len(np.trim_zeros(want, "b"))
        assert_allclose(got, want, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("num", "den"), FRACTIONS)
def test_round_trip_in_any_coordinates(num, den, dt):
    G = cd.dss(ct.tf(num, den, dt))
    for H in (G, *(rotated(*G.descriptor, dt, seed) for seed in range(3))):
        assert_entry(H.to_tf(), 0, 0, num, den)


def test_each_entry_is_in_lowest_terms():
    entries = [FRACTIONS[:3], [FRACTIONS[3], ([0], [1]), FRACTIONS[5]]]
    G = cd.dss(ct.combine_tf([[ct.tf(*entry, 0) for entry in row] for row in entries]))
    for H in (G.to_tf(), rotated(*G.descriptor).to_tf()):
        for i, j in np.ndindex(2, 3):
            assert_entry(H, i, j, *entries[i][j])


def test_entry_that_is_small_by_its_units_is_kept():
    H = cd.dss(np.diag([-1, -2]), [[1, 1], [0, 1e18]], np.eye(2), 0).to_tf()
    assert_entry(H, 0, 1, [1], [1, 1])
    assert_entry(H, 1, 0, [0], [1])


def test_slow_pole_is_not_moved_to_the_origin():
    H = cd.dss(ct.tf(1, [1, 1e3, 1e-6])).to_tf()
    assert_allclose(H.den_array[0, 0], [1, 1e3, 1e-6], rtol=1e-6)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_random_improper_system(dt):
    G = with_derivative(plain(0, 6, 2, 3, dt))
    assert_values(G.to_tf(), G)


def test_product_with_the_inverse_is_the_identity():
    G = cd.dss(plain(0, 3, 2, 2))
    H = (G * G.inv()).to_tf()
    for i, j in np.ndindex(2, 2):
        assert_allclose(H.num_array[i, j], [i == j], atol=1e-12)
        assert_allclose(H.den_array[i, j], [1])


def test_polynomials_that_cannot_hold_the_system_are_not_passed_off():
    poles = np.linspace(0.9, 0.999, 30)
    with pytest.warns(cd.AccuracyWarning, match="relative error"):
        cd.dss(np.diag(poles), np.ones(30), np.ones(30), 0, dt=1).to_tf()
    with pytest.raises(np.linalg.LinAlgError, match="overflow"):
        cd.dss(np.diag(-1e12 * np.arange(1, 31)), np.ones(30), np.ones(30), 0).to_tf()


@pytest.mark.parametrize("delay", [0.00217, 0.93, 68.5])
def test_poles_of_a_long_pade_approximation_are_those_of_its_coefficients(delay):
    num, den = ct.pade(delay, 20)
    den = np.convolve(den, [1, 1 / (31 * delay)])
    with mpmath.workdps(60):
        wanted = np.array(mpmath.polyroots(den.tolist(), maxsteps=400, extraprec=400), complex)
    poles = cd.dss(ct.tf(num, den)).poles()
    assert np.all(np.abs(poles[:, None] / wanted - 1).min(axis=0) < 1e-7)


def test_a_coefficient_that_cancels_over_the_common_denominator_is_zero():
    low, pair = [16, -40, 17, -2], [2, -2, 1]
    middle = np.convolve(low, pair)
    num = [[[-3], [2], [1]], [[-9, -9], [6, 6], [3, 3]]]
    den = [[middle, np.convolve(middle, pair), middle], [low, middle, low]]
    found = cd.dss(ct.tf(num, den, 1)).structure()
    assert (found.normal_rank, found.mcmillan_degree) == (1, 7)


@pytest.mark.parametrize("cutoff", [0.138, 0.334])
def test_a_last_tap_of_1e_19_still_needs_its_delay(cutoff):
    taps = scipy.signal.firwin(30, cutoff, window="blackman")
    assert taps[-1] and cd.dss(ct.tf(taps, np.eye(1, 30)[0], 1)).minreal().nstates == 29


def test_coefficients_that_miss_the_resonances_come_with_a_warning():
    rng, n = np.random.default_rng(4), 28
    w, (b, c) = 10 ** rng.uniform(0.5, 2, n), np.round(rng.standard_normal((2, n)), 2)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-np.diag(w * w), -np.diag(0.002 * w)]])
    with pytest.warns(cd.AccuracyWarning, match="differs from the system"):
        cd.dss(A, np.r_[0 * b, b][:, None], np.r_[c, 0 * c][None], 0).to_tf()


@pytest.mark.filterwarnings("error")
def test_the_taps_of_a_long_filter_come_back():
    taps = np.round(np.random.default_rng(0).standard_normal(80), 3)
    G = cd.dss(np.eye(80, k=-1), np.eye(80, 1), taps[None], 0, dt=1).to_tf()
    assert_allclose(G.num_array[0, 0], taps, atol=1e-11)


@pytest.mark.filterwarnings("error")
def test_a_high_pass_whose_samples_round_to_zero_has_coefficients():
    G = cd.dss(ct.series(*[ct.ss(-1, 1, -1, 1)] * 12) * ct.ss(-1 / 64, 1, -1 / 64, 1)).to_tf()
    assert_allclose(G.num_array[0, 0], np.eye(1, 14)[0], atol=1e-12)
