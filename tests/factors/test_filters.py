"""Filters in sections, combs and predictors, whose roots are known by their design."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


def sections(sos, dt):
    """Connect companion forms; SciPy's conversion would drop the tiny gain of the first."""
    blocks = [
        ct.ss([-row[4:], [1, 0]], [[1], [0]], [row[1:3] - row[0] * row[4:]], row[0], dt)
        for row in sos
    ]
    return ct.series(*blocks)


def delay(n):
    return ct.ss(np.eye(n, k=-1), np.eye(n, 1), np.eye(n)[-1:], 0, 1)


def lag(pole, gain=1.0):
    return ct.ss(pole, 1, gain * (1 - pole), 0, 1)


def test_a_narrow_pass_band_outlasts_a_sum():
    sos = signal.bessel(16, [0.0213, 0.0268], "bandpass", output="sos")
    G, omega = cd.dss(sections(sos, 1)), np.pi * np.linspace(0.02, 0.028, 9)
    factor = (G.conjugate() * G + 1e-4).factor_spectrum()
    wanted = np.abs(signal.sosfreqz(sos, omega)[1]) ** 2 + 1e-4
    assert_allclose(np.abs(factor(np.exp(1j * omega))) ** 2, wanted, rtol=1e-6)


def test_the_inner_factor_of_a_notch_in_a_stop_band_is_stable():
    low = sections(signal.butter(10, 0.01, output="sos"), 1)
    notches = sections(signal.cheby2(4, 40, 0.6, output="sos"), 1)
    Gi = cd.vstack([low, notches]).innerouter()[0]
    assert Gi.nstates == 14 and np.abs(np.linalg.eigvals(Gi.A)).max() < 1 - 1e-14


def test_two_combs_share_their_zeros_at_the_origin():
    numerators, denominators = zip(
        *((np.eye(1, n + 1)[0], np.r_[1, np.zeros(n - 1), g]) for n, g in [(50, -0.8), (26, 0.8)]),
        strict=True,
    )
    G = cd.dss(ct.tf([[x] for x in numerators], [[x] for x in denominators], 1))
    assert G.range_basis().nstates == G.innerouter()[0].nstates == 50


@pytest.mark.parametrize("n", [12, 25, 40])
def test_a_smith_predictor_keeps_the_delay_out_of_its_poles(n):
    model, control = lag(0.405) * lag(0.539), ct.ss(1, 1, 0.025, 0.25, 1)
    predictor = ct.feedback(control, model * (1 - delay(n)))
    G = cd.dss(ct.feedback(model * delay(n), predictor))
    wanted = [*[0] * 2 * n, 0.405, 0.539, *ct.feedback(model * control).poles()]
    assert_allclose(np.sort_complex(G.poles()), np.sort_complex(wanted), atol=1e-9)


def test_delays_on_all_signals_of_a_wide_plant():
    rng = np.random.default_rng(2)
    A, B, C = (np.round(rng.standard_normal(shape), 2) for shape in [(16, 16), (16, 3), (2, 16)])
    plant = ct.c2d(ct.ss(A - 2.8 * np.eye(16), B, C, 0), 0.03)
    plant.dt = 1
    G = cd.dss(ct.append(*map(delay, [11, 24])) * plant * ct.append(*map(delay, [9, 28, 22])))
    Gi, Go = factors = G.innerouter()
    assert factors.accuracy.route == "series"
    # Each output has its own delay, and the two quickest inputs add theirs and one sample each.
    assert Gi.nstates == 11 + 24 + 9 + 22 + 2
    for z in np.exp(1j * np.array([0.1, 1.3, 2.9])):
        assert_allclose(Gi(z) @ Go(z), G(z), rtol=1e-9)
        assert_allclose(Gi(z).conj().T @ Gi(z), np.eye(2), atol=1e-10)


def test_zeros_that_a_loop_has_spread_come_with_a_warning():
    """The sums in the closed loop are rounded, and no longer hold the real zeros of the cells."""
    cells = ct.series(*[ct.ss(-a, 1, 2 * a, -1) for a in np.linspace(2, 6, 30)])
    loop = cd.dss(ct.feedback(cells * ct.ss(-0.37, 1, 0.41, 0.13), 0.73))
    for call in (loop.zeros, loop.structure):
        with pytest.warns(cd.AccuracyWarning, match="can move some roots"):
            call()
    assert_allclose(loop.peak_gain()[0], abs(loop(1j * loop.peak_gain()[1])))


@pytest.mark.parametrize("order", [9, 12])
def test_a_bank_of_high_passes_has_a_minimal_realization(order):
    filters = [signal.cheby1(order, 1, w, "high", analog=True) for w in (7.3, 16.8)]
    G, s = cd.dss(ct.combine_tf([[ct.tf(*one)] for one in filters])), 0.2j
    wanted = [[np.polyval(num, s) / np.polyval(den, s)] for num, den in filters]
    for same in (G.minreal(), G.rcf().N, G.split()[0]):
        assert same.nstates == 2 * order
        assert_allclose(same(s), wanted, rtol=1e-9)
