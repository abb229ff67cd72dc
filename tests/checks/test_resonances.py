"""An error that is small at the usual points is sought at the resonances too."""

import numpy as np
import pytest
from factor_cases import known

import control_descriptor as cd
from control_descriptor.checks.identities import difference_error
from control_descriptor.model.realization import Realization


def oscillator(stiffness):
    A = np.array([[0, 1], [-stiffness, -2e-4]])
    return Realization.standard(A, np.eye(2, 1, -1), np.eye(1, 2), np.zeros((1, 1)), 0)


def test_a_resonance_that_is_slightly_off_shows_at_its_peak():
    # Within its bandwidth, G moves by the change of the stiffness over the damping.
    assert difference_error(oscillator(1), oscillator(1 + 1e-8)) == pytest.approx(5e-5, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_rounded_copy_of_infinity_is_no_resonance():
    G = known("units:30018")[1]
    assert (G.conjugate() * G).factor_spectrum().accuracy.error < 1e-8


@pytest.mark.filterwarnings("error")
def test_a_rounded_double_integrator_is_no_resonance():
    L, I = 2 * np.eye(4) - np.roll(np.eye(4), 1, 0) - np.roll(np.eye(4), -1, 0), np.eye(8)
    A = np.block([[0 * L, np.eye(4)], [-(2.0**23) * L, -L / 64]])
    assert cd.dss(A, I[:, [4]], I[[2]], 0).minreal().nstates == 6
