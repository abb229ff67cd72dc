"""The peak gain, against closed forms and SLICOT."""

import copy
import pickle

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from factor_cases import random_model, seeds

import control_descriptor as cd
from benchmarks.cases import seeded
from benchmarks.model import Model
from control_descriptor.analysis import peak

pytestmark = pytest.mark.filterwarnings("error")

s, z = ct.tf("s"), ct.tf("z")


def rotated(G):
    G = ct.ss(G)
    model = Model(G.A, G.B, G.C, G.D, np.eye(G.nstates)).rotated(seeded("peak", 0))
    return cd.dss(*model, dt=G.dt)


@pytest.mark.parametrize(
    ("G", "gain", "frequency"),
    [
        ([[3, 0], [0, -4]], 4, 0),
        (np.zeros((0, 2)), 0, 0),
        (1 / (s - 2), 0.5, 0),
        (s / (s + 1), 1, np.inf),
        ((s - 1) / (s + 1), 1, 0),
        (s / (s**2 + 1e-7 * s + 4), 1e7, 2),
        (ct.tf(1, [1, 0.9], 0.1), 10, np.pi / 0.1),
        (z**2 + 1 / (z - 0.5), 3, 0),
        (z - 1 / z, 2, np.pi / 2),
        (1 / s, np.inf, 0),
        (1 / (s**2 + 2), np.inf, np.sqrt(2)),
        (s + 1, np.inf, np.inf),
        (1 / (z - 1) / (z - 0.3), np.inf, 0),
        (1 / (z + 1) / (z - 0.3), np.inf, np.pi),
    ],
)
def test_known_peaks(G, gain, frequency):
    found = cd.peak_gain(G)
    assert found.gain == pytest.approx(gain, rel=1e-9)
    assert found.frequency == pytest.approx(frequency, rel=1e-6)


@pytest.mark.parametrize("damping", [0.707, 0.7, 0.3, 1e-3, 1e-6])
@pytest.mark.parametrize("rate", [1e-6, 1, 1e9])
def test_resonance(damping, rate):
    gain, frequency = cd.peak_gain(ct.tf(rate**2, [1, 2 * damping * rate, rate**2]))
    assert gain == pytest.approx(0.5 / damping / np.sqrt(1 - damping**2), rel=1e-9)
    assert frequency == pytest.approx(rate * np.sqrt(1 - 2 * damping**2), rel=1e-3)


def test_peak_between_poles_that_are_decades_apart():
    assert cd.peak_gain(s / (s + 1) / (s / 1e8 + 1)).gain == pytest.approx(1 - 1e-8, rel=1e-12)


@pytest.mark.parametrize(
    ("G", "frequency"),
    [(1 / s**k / (s + 1), 0) for k in (1, 2, 3)] + [(1 / (s**2 + 2) ** 2 / (s + 1), np.sqrt(2))],
)
def test_boundary_pole_that_rounding_has_moved(G, frequency):
    assert rotated(G).peak_gain() == pytest.approx((np.inf, frequency))


@pytest.mark.parametrize("disguise", [cd.dss, rotated])
def test_hidden_boundary_mode_does_not_count(disguise):
    assert disguise(ct.ss(1 / s) * ct.ss(s / (s + 1))).peak_gain().gain == pytest.approx(1)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", seeds(12))
def test_agrees_with_linfnorm(seed, dt):
    plant = random_model(seed, 2 + 5 * seed, 1 + seed % 3, 1 + seed % 2, dt, seed % 4, seed % 5)
    G = ct.ss(*plant[:4], dt)
    gain, frequency = cd.peak_gain(G)
    assert gain == pytest.approx(ct.linfnorm(G)[0], rel=1e-9)
    point = np.exp(1j * frequency * dt) if dt else 1j * min(frequency, 1e15)
    assert np.linalg.norm(plant(point), 2) == pytest.approx(gain, rel=1e-10)


def test_highest_of_many_ripples():
    taps = scipy.signal.remez(61, [0, 0.2, 0.25, 0.5], [1, 0])
    G = cd.dss(np.eye(61, k=-1), np.eye(61, 1), [taps], 0, dt=True)
    swept = np.abs(np.fft.rfft(taps, 2**18)).max()
    assert swept * (1 - 1e-12) <= G.peak_gain().gain <= swept * (1 + 1e-7)


def test_difference_of_equal_systems_is_rounding():
    G = cd.dss(*random_model(0, 6, 2, 2, stable=True))
    assert (G - G).peak_gain().gain < 1e-13


def test_result_keeps_its_accuracy():
    found = cd.peak_gain(1 / (s + 1))
    for other in (found, copy.copy(found), pickle.loads(pickle.dumps(found))):
        assert other == (1, 0) and other.accuracy.error < 1e-12
        assert "frequency" in repr(other)


def test_zero_system_with_a_hidden_integrator_has_no_gain():
    assert cd.dss(np.zeros((2, 2)), np.eye(2), np.eye(2), 0)[0, 1].peak_gain().gain == 0


def many_channels(seed):
    """Sharp and flat peaks over five decades, some at an end of the axis, in both time bases."""
    rng, turn = np.random.default_rng(seed), np.array([[0, 1], [-1, 0]])
    rates, dampings = 10 ** rng.uniform(-2.5, 2.5, 6), 10 ** rng.uniform(-3 * (seed % 3 > 0), 0, 6)
    A = scipy.linalg.block_diag(
        *(w * (turn - d * np.eye(2)) for w, d in zip(rates, dampings, strict=True))
    )
    B = np.repeat(rates * dampings, 2)[:, None] * rng.normal(size=(12, 9))
    G = ct.ss(A, B, rng.normal(size=(8, 12)), rng.normal(size=(8, 9)) * [0, 1, 30, 3][seed % 4])
    return G.sample(1, "bilinear") if seed % 5 < 2 else G


@pytest.mark.parametrize("seed", range(20))
def test_many_channels_take_few_samples(seed, monkeypatch):
    G, counts, gains = many_channels(seed), [], peak.gains
    monkeypatch.setattr(peak, "gains", lambda values: counts.append(len(values)) or gains(values))
    found, few = cd.dss(G).peak_gain().gain, sum(counts)
    assert found == pytest.approx(ct.linfnorm(G, 1e-12)[0], rel=1e-8)
    monkeypatch.setattr(peak, "SMALL", np.inf)
    assert found == pytest.approx(cd.dss(G).peak_gain().gain, rel=1e-9)
    assert seed % 4 or few < sum(counts) - few


def test_all_pass_with_many_channels():
    G = ct.append(*(ct.ss(-a, 1, 2 * a, -1) for a in range(1, 10)))
    assert cd.dss(G).peak_gain().gain == pytest.approx(1, rel=1e-12)


def test_wrong_peak_is_warned_of(monkeypatch):
    summit = peak._summit
    monkeypatch.setattr(peak, "_summit", lambda *given: summit(*given) * np.array([1.002, 1]))
    with pytest.warns(cd.AccuracyWarning, match="peak gain.* 2.0e-03"):
        cd.dss(1 / (s**2 + s + 4)).peak_gain()
