"""Wilson's iteration, alone and within `factor_spectrum`."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from factor_cases import boundary
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.factors.wilson import refined_factors


def assert_factor(S, G, floor, points):
    """Compare S~S with G~G + floor·I by dense solves."""
    for x in points:
        g, factor = (C @ np.linalg.solve(x * E - A, B) + D for A, B, C, D, E in (G, S))
        wanted = g.conj().T @ g + floor * np.eye(g.shape[1])
        assert np.abs(factor.conj().T @ factor - wanted).max() < 1e-8 * np.abs(wanted).max()


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("error", [1e-6, 1e-2])
def test_a_spoilt_factor_is_mended(dt, error):
    rng = np.random.default_rng(dt)
    A = 0.2 * rng.standard_normal((8, 8)) - (not dt) * np.eye(8)
    G = cd.dss(A, rng.standard_normal((8, 2)), rng.standard_normal((3, 8)), 0, dt=dt)
    Phi = G.conjugate() * G + np.eye(2)
    S = Phi.factor_spectrum()._realization
    spoilt = S.with_outputs(S.outputs * (1 + error * rng.standard_normal((2, 10))))
    (found,) = refined_factors(Phi._realization, spoilt)
    assert_factor(found.matrices, G.descriptor, 1, boundary(dt))


def test_a_constant_start_leads_to_the_factor_without_unstable_zeros():
    G = cd.dss(-1, 1, -3, 1)
    start = G._realization.with_outputs(np.array([[0.0, 1.0]]))
    (S,) = refined_factors((G.conjugate() * G)._realization, start)
    # (s − 2)/(s + 1) has the factor (s + 2)/(s + 1).
    assert_allclose(S.A - S.B @ S.C / S.D, [[-2]], rtol=1e-10)


def cells():
    return ct.series(*[ct.ss(-a, 1, 2 * a, -1) for a in np.linspace(2, 20, 60)], ct.ss(-1, 1, 1, 0))


def sections():
    sos = scipy.signal.butter(10, [0.08, 0.12], "bandpass", output="sos")
    sos[:, :3] *= np.append(1 / sos[0, 0], np.full(9, sos[0, 0] ** (1 / 9)))[:, None]
    return ct.series(*(ct.ss(*scipy.signal.tf2ss(row[:3], row[3:]), 1) for row in sos))


def free_shaft():
    rng, I = np.random.default_rng(1), np.eye(12)
    twist = np.diff(I, axis=0)
    K = (
        twist.T
        * np.round(10 ** rng.uniform(3, 6, 11))
        @ twist
        / 2.0 ** rng.integers(-5, 3, (12, 1))
    )
    A = np.block([[0 * I, I], [-K, -K / 2**14 - I / 32]])
    return ct.ss(A, np.eye(24)[:, [12]], np.eye(24)[[11]], 0)


@pytest.mark.parametrize("model", [cells, sections, free_shaft])
def test_spectra_that_need_no_extended_precision(model):
    G = cd.dss(model())
    S = (G.conjugate() * G + 0.01).factor_spectrum()
    assert S.accuracy.route != "extended"
    points = np.exp(1j * np.linspace(0.1, 0.5, 9)) if G.dt else 1j * np.geomspace(0.1, 1e3, 9)
    assert_factor(S.descriptor, G.descriptor, 0.01, points)
    zeros = np.linalg.eigvals(S.A - S.B @ S.C / S.D)
    assert np.all(np.abs(zeros) < 1 if G.dt else zeros.real < 0)


def test_the_spectrum_behind_sixty_cells():
    G = cd.dss(cells())
    S = (G.conjugate() * G + 0.01).factor_spectrum()
    for s in 1j * np.geomspace(0.1, 100, 5):
        assert_allclose(abs(S(s)), 0.1 * abs((s + 101**0.5) / (s + 1)), rtol=1e-8)


def test_a_spectrum_at_many_points_keeps_its_pass_band():
    G, points = cd.dss(sections()) * 1e14, np.exp(1j * np.linspace(0.2, 0.45, 60))
    wanted = np.array([abs(G(z)) ** 2 + 1e26 for z in points])
    assert_allclose((G.conjugate() * G + 1e26)(points), wanted, rtol=1e-7)
