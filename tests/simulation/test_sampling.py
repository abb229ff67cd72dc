"""Discretization, against python-control and against the substitution itself."""

import control as ct
import numpy as np
import pytest
from interface_cases import (
    assert_values,
    plain,
    value,
    with_algebraic_states,
    with_derivative,
    with_mass,
)
from numpy.testing import assert_allclose

import control_descriptor as cd

s, z = ct.tf("s"), ct.tf([1, 0], [1], 0.1)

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


@pytest.mark.parametrize(
    "G", [(s + 3) / (s**2 + s + 4), (1 - s) / (s - 2), (s + 1) ** 2, 1 / (s + 1) ** 4]
)
def test_matched_is_that_of_control(G):
    sampled = ct.c2d(cd.dss(G, inputs="f"), 0.1, "matched")
    assert_values(sampled, ct.c2d(G, 0.1, "matched"))
    assert (sampled.dt, sampled.input_labels) == (0.1, ["f"]) and sampled.accuracy.error < 1e-9


@pytest.mark.parametrize(
    ("G", "expected"),
    [
        (5 / s**2, lambda z: 0.05 / (z - 1) ** 2),
        (s / (s + 1), lambda z: (z - 1) / 0.1 * (1 - np.exp(-0.1)) / (z - np.exp(-0.1))),
        ((1 - 1e-5 * s) / s, lambda z: 0.1 / (z - 1)),
        (1e5 / (s + 1e5), lambda z: 1 / z),
        ([[1 / s, 0], [2, s]], lambda z: [[0.1 / (z - 1), 0], [2, (z - 1) / 0.1]]),
        (3, lambda z: 3),
    ],
)
def test_matched_keeps_the_gain_at_low_frequencies(G, expected):
    assert_values(cd.dss(G).sample(0.1, "matched"), expected)


def test_matched_without_an_answer():
    with pytest.raises(ValueError, match="multiple of the sampling frequency"):
        cd.dss(1 / (s**2 + (20 * np.pi) ** 2)).sample(0.1, "matched")
    with pytest.raises(np.linalg.LinAlgError, match="overflow"):
        cd.dss(1 / (s - 1e5)).sample(0.1, "matched")


@pytest.mark.parametrize("method", ["zoh", "tustin"])
@pytest.mark.parametrize("period", [0.3, 1e-3])
@pytest.mark.parametrize(
    "P",
    [
        plain(0, 6, 2, 3),
        plain(1, 4, 2, 2, feedthrough=False),
        ct.ss([[0, 1], [0, 0]], [0, 1], [1, 0], 0),
        ct.ss([[0, 1e6], [-4e-6, -0.01]], [0, 1e-9], [1, 0], 0),
    ],
)
def test_way_back_gives_the_matrices_and_names(P, period, method):
    names = {"inputs": [f"f{i}" for i in range(P.ninputs)], "states": list("abcdef")[: P.nstates]}
    G = cd.dss(ct.ss(P, **names).sample(period, method)).to_continuous(method)
    for name in "ABCD":
        assert_allclose(getattr(G, name), getattr(P, name), rtol=1e-8)
    assert (G.dt, G.input_labels, G.state_labels) == (0, *names.values())
    assert G.accuracy.error < 1e-9


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_way_back_with_singular_e_and_without_states(method):
    P = plain(0, 3, 2, 2)
    assert_values(with_algebraic_states(P.sample(0.1, method)).to_continuous(method), P)
    for dt in (None, True, 0.1):
        G = cd.dss([[1, 2]], dt=dt).to_continuous(method)
        assert G.dt == 0 and G.D.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "G", [(z - 1) / (z + 1), (z - 0.9) ** 3 / (z + 1) ** 3 / (z - 0.2), z, z**2 / (z - 0.5), 1 / z]
)
def test_tustin_is_a_substitution(G):
    assert_values(cd.dss(G).to_continuous("tustin"), lambda s: G((20 + s) / (20 - s)))


@pytest.mark.parametrize("period", [0.1, 0.01])
def test_tustin_returns_an_ideal_derivative(period):
    for G in (
        cd.dss(2 + 1 / s + 0.5 * s),
        cd.dss(s**2 + 1 / (s + 1)),
        with_derivative(plain(2, 3, 2, 2)),
    ):
        H = G.sample(period, "tustin").to_continuous("tustin")
        assert_values(H, G)
        assert not H.is_proper() and len(H.poles()) == len(G.poles())


@pytest.mark.parametrize("count", [1, 2, 3])
def test_pole_on_the_negative_axis_becomes_a_pair(count):
    G = 1 / (z + 0.5) ** count / (z - 0.3)
    with pytest.warns(UserWarning, match=f"order grows by {count}"):
        H = cd.dss(G).to_continuous()
    assert_values(H.to_ss().sample(0.1), G)
    assert_allclose(np.sort(np.abs(H.poles().imag)), [0] + [10 * np.pi] * 2 * count, atol=1e-2)


def test_way_back_after_the_sampling_time_was_assigned():
    G = cd.dss(1, 1, 1, 0, E=2, dt=True)
    assert G.A == 0.5
    G.dt = 0.1
    assert_allclose(G.to_continuous().A, 10 * np.log(0.5))
    assert_allclose(G.to_continuous("tustin").A, -20 / 3)


def test_hidden_delay_is_no_obstacle():
    G = cd.dss(np.diag([0, np.exp(-1)]), [1, 1], [0, 1], 0, dt=0.5)
    assert_allclose(G.to_continuous().poles(), [-2])


def test_pole_that_rounding_has_blurred_is_reported():
    with pytest.warns(cd.AccuracyWarning, match="to_continuous"):
        cd.dss([[-143, 142], [142, -143]], [1, 0], [1, 0], 0).sample(0.1).to_continuous()


@pytest.mark.parametrize(
    ("G", "message"),
    [
        (1 / z, "pole at z = 0.*tustin"),
        (1 / (z * z * (z - 0.5)), "pole at z = 0"),
        (z, "improper.*tustin"),
        (1 / s, "only a discrete-time system"),
        (1 / (ct.tf("z") - 0.5), r"dt=True; give it one with dss\(sys, dt="),
    ],
)
def test_no_way_back(G, message):
    with pytest.raises(ValueError, match=message):
        cd.dss(G).to_continuous()


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize(
    ("zeros", "poles"),
    [([], [-1, -15]), ([], [-0.3, -16.9]), ([-4], [0, -1, -2, -21]), ([-1e5], [-1, -15])],
)
def test_way_back_from_a_fast_mode_adds_and_loses_no_zero(zeros, poles, rotated):
    G = cd.dss(ct.tf(np.poly(zeros), np.poly(poles)))
    if rotated:
        U = np.linalg.qr(np.random.default_rng(0).normal(size=G.A.shape))[0]
        G = cd.dss(U.T @ G.A @ U, U.T @ G.B, G.C @ U, 0)
    assert G.sample(1).to_continuous().zeros().tolist() == pytest.approx(zeros, rel=1e-4)


def test_way_back_keeps_the_relative_degree_of_each_channel():
    G = cd.dss(
        ct.combine_tf([[1 / (s + 1) / (s + 15), 1 / (s + 1)], [1 / (s + 2), 1 / (s + 14) / s]])
    )
    back = G.sample(1).to_continuous()
    for i, j in np.ndindex(2, 2):
        assert back[i, j].structure().infinite_zeros == G[i, j].structure().infinite_zeros


@pytest.mark.parametrize("n", [8, 80])
def test_insulated_rod_keeps_its_heat_however_stiff(n):
    A = 2.0**30 * (np.eye(n, k=1) + np.eye(n, k=-1) - np.diag([1] + [2] * (n - 2) + [1]))
    sampled = cd.dss(A, np.eye(n)[0], np.ones(n), 0).sample(0.1)
    assert_allclose(sampled.A, 1 / n, rtol=1e-14)
    assert sampled.B.sum() == pytest.approx(0.1, rel=1e-14)
