"""Discretization, against python-control and against the substitution itself."""

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value, with_derivative, with_mass
from numpy.testing import assert_allclose

import control_descriptor as cd

BILINEAR = [("tustin", 0.5), ("euler", 0), ("backward_diff", 1), ("gbt", 0.3)]


@pytest.mark.parametrize(("method", "alpha"), [*BILINEAR, ("zoh", None), ("foh", None)])
def test_proper_system_gets_the_matrices_and_names_of_control(method, alpha):
    names = {"name": "G", "inputs": ["a", "b"], "outputs": "p", "states": ["x", "v", "w"]}
    P = ct.ss(plain(0, 3, 1, 2), **names)
    got, want = with_mass(P, **names).sample(0.2, method, alpha), P.sample(0.2, method, alpha)
    for name in "ABCD":
        assert_allclose(getattr(got, name), getattr(want, name), atol=1e-12)
    for name in ("dt", "name", "input_labels", "output_labels", "state_labels"):
        assert getattr(got, name) == getattr(want, name)


@pytest.mark.parametrize(("method", "alpha"), BILINEAR)
def test_improper_system(method, alpha):
    G = with_derivative(plain(0, 3, 2, 2))
    sampled = G.sample(0.2, method, alpha)
    assert_values(sampled, lambda z: value(G, (z - 1) / (0.2 * (alpha * z + 1 - alpha))))
    assert sampled.is_proper() == (alpha > 0)
    assert len(sampled.poles()) == 3 + (alpha > 0)


def test_pole_that_goes_to_infinity():
    sampled = cd.dss(20, 1, 1, 0).sample(0.1, "tustin")
    assert not sampled.is_proper()
    assert_values(sampled, lambda z: -(z + 1) / 40)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_system_without_inputs(method):
    sampled = cd.dss(-1, np.zeros((1, 0)), 1, 0).sample(1e-3, method)
    assert sampled.shape == (1, 0)
    assert_allclose(sampled.A, np.exp(-1e-3))


def test_prewarping():
    G = with_derivative(plain(0))
    sampled = ct.c2d(G, 0.2, "tustin", prewarp_frequency=7, name="D", inputs="e")
    assert_allclose(value(sampled, np.exp(1.4j)), value(G, 7j))
    assert (sampled.dt, sampled.name, sampled.input_labels) == (0.2, "D", ["e"])
    with pytest.warns(UserWarning, match="prewarp_frequency ignored"):
        G.sample(0.2, "euler", prewarp_frequency=7)
