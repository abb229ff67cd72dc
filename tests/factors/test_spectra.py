"""Factors of given spectra."""

import re

import control as ct
import numpy as np
import pytest
from factor_cases import boundary
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")
s, z = ct.tf("s"), ct.tf([1, 0], 1, 1)


@pytest.mark.parametrize(
    ("spectrum", "factor"),
    [
        ((4 - s**2) / (1 - s**2), (s + 2) / (s + 1)),
        (-(s**2) / (1 - s**2), s / (s + 1)),
        (1.25 + 0.5 * (z + 1 / z), 1 + 0.5 / z),
        (2 + z + 1 / z, 1 + 1 / z),
        (1 / (1 + s**4), 1 / (s**2 + 2**0.5 * s + 1)),
        ((s**2 + 4) ** 2 / (1 - s**2) ** 3, (s**2 + 4) / (s + 1) ** 3),
        (-1 / s**2, 1 / s),
        (9 - s**2, s + 3),
        ((1e-8 - s**2) / (1 - s**2) / (1e10 - s**2), (s + 1e-4) / (s + 1) / (s + 1e5)),
    ],
)
@pytest.mark.parametrize("side", ["right", "left"])
def test_known_factors(spectrum, factor, side):
    S = cd.factor_spectrum(spectrum, side)
    ratios = np.array([S(x) / factor(x) for x in boundary(spectrum.dt)])
    assert_allclose(ratios, np.sign(ratios[0].real), rtol=1e-8)
    assert len(S.poles()) == len(factor.poles())


def test_left_factor_of_a_spectrum_of_lower_rank():
    G = cd.vstack([(s - 1) / (s + 2), (s - 1) / (s + 3)])
    S = (G * G.conjugate()).factor_spectrum("left")
    assert_allclose(np.abs(S(2j) / G(2j)), np.ones((2, 1)))
    assert_allclose(S.structure().zeros, [-1])


@pytest.mark.parametrize(
    "system",
    [
        1 / (s + 1),
        -1 / (1 - s**2),
        (4 + s**2) / (1 - s**2),
        1 / (s**2 + 1),
        0.9 + 0.5 * (z + 1 / z),
        # Negative only between 0.999 and 1.001 rad/s.
        ((s**2 + 1) ** 2 - 4e-6) / (1 + s**4),
    ],
)
def test_what_is_no_spectrum_is_refused_with_a_frequency_that_shows_it(system):
    with pytest.raises(ValueError, match="not a spectrum") as refusal:
        cd.factor_spectrum(system)
    frequency = float(re.search(r"frequency (\S+)", str(refusal.value))[1])
    value = system(np.exp(1j * frequency) if system.dt else 1j * frequency)
    assert value.real < 0 or abs(value.imag) > 1e-6 * abs(value)


@pytest.mark.parametrize("as_matrices", [False, True])
def test_slow_zero_survives_the_product_that_squares_its_smallness(as_matrices):
    G = cd.dss(ct.zpk([-3e-5], [-1, -10, -100, -1e3, -1e4], 1))
    G = cd.dss(*G.descriptor) if as_matrices else G
    spectrum = G.conjugate() * G
    assert np.sort(spectrum.zeros().real) == pytest.approx([-3e-5, 3e-5], rel=1e-8)
    assert spectrum.factor_spectrum().zeros() == pytest.approx([-3e-5], rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e-12])
@pytest.mark.parametrize(
    "channel", [-1, 1 / (s + 1), (s + 2) / (s + 1), (1 + s**2) / (1 - s**2), 1 + s / (1 - s**2)]
)
def test_a_channel_in_small_units_must_be_a_spectrum_too(channel, unit):
    with pytest.raises(ValueError, match="not a spectrum"):
        cd.dss([[(4 - s**2) / (1 - s**2), 0], [0, unit * channel]]).factor_spectrum()


@pytest.mark.parametrize("seed", range(4))
def test_a_channel_of_mere_residue_is_not_held_against_a_spectrum(seed):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    A, B, C = (rng.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3)])
    G = cd.dss(A - 3 * np.eye(3), B, C, 0) * Q[:2]
    spectrum = cd.dss(*(cd.dss(Q) * (G.conjugate() * G) * Q.T).descriptor)
    value = spectrum.factor_spectrum()(1j)
    assert np.allclose(value.conj().T @ value, spectrum(1j), rtol=0, atol=1e-10)
