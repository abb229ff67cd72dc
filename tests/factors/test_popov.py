"""Spectra that are sums of squares, as users build them, against dense solves."""

import control as ct
import numpy as np
import pytest
from factor_cases import boundary
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.factors.popov import popov_factors
from control_descriptor.strategy import first_backend

pytestmark = pytest.mark.filterwarnings("error")
I = np.eye(2)
SPECTRA = {
    "square": lambda G, H: G.conjugate() * G,
    "floor": lambda G, H: 3 * (G.conjugate() * G) + I,
    "ceiling": lambda G, H: 1e4 * I - G.conjugate() * G,
    "sum": lambda G, H: G.conjugate() * G + H.conjugate() * H * 0.5,
    "left": lambda G, H: (G * G.conjugate() + I).T,
    "left ceiling": lambda G, H: (1e4 * I - G * G.conjugate()).T,
}


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("name", SPECTRA)
def test_first_result_is_the_factor(name, dt):
    rng, poles = np.random.default_rng(0), np.diag([-0.5, -0.3, 1.5])
    G, H = (
        cd.dss(poles, rng.standard_normal((3, 2)), rng.standard_normal((2, 3)), I, dt=dt)
        for _ in "GH"
    )
    Phi = SPECTRA[name](G, H)
    S = next(popov_factors(first_backend(Phi._realization)))
    for x in boundary(dt):
        value = S.C @ np.linalg.solve(x * S.E - S.A, S.B) + S.D
        assert_allclose(value.conj().T @ value, Phi(x), rtol=1e-9)
    roots = np.linalg.eigvals([S.A, S.A - S.B @ np.linalg.solve(S.D, S.C)])
    assert np.all(np.abs(roots) < 1 if dt else roots.real < 0)


def test_another_realization_is_declined():
    Phi = cd.dss(ct.tf([1, 0, -4], [1, 0, -1]))
    assert not list(popov_factors(first_backend(Phi._realization)))


def test_unstable_pole_behind_sixty_cells():
    G = cd.dss(ct.series(*[ct.ss(-90, 1, 180, -1)] * 60, ct.ss(2, 1, 1, 0)))
    S = (G.conjugate() * G + 0.01).factor_spectrum()
    for s in 1j * np.geomspace(0.1, 100, 5):
        assert_allclose(abs(S(s)), 0.1 * abs((s + 104**0.5) / (s + 2)), rtol=1e-8)


def test_gain_margin_behind_sixty_cells():
    G = cd.dss(ct.series(*[ct.ss(-a, 1, 2 * a, -1) for a in range(2, 62)], ct.ss(-1, 1, 1, 0)))
    S = (4 - G.conjugate() * G).factor_spectrum()
    for s in 1j * np.geomspace(0.1, 100, 5):
        assert_allclose(abs(S(s)), 2 * abs((s + 0.75**0.5) / (s + 1)), rtol=1e-8)
