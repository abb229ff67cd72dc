"""The bounded response, straight inputs and inputs by name."""

import control as ct
import numpy as np
import pytest
from factor_cases import random_model

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")
s, z = ct.tf("s"), ct.tf("z")


def bounded(G, *args, **keywords):
    return cd.forced_response(G, *args, causal=False, **keywords)


def rotated(G, seed=0):
    G = ct.ss(G)
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal(G.A.shape))[0]
    return ct.ss(Q @ G.A @ Q.T, Q @ G.B, G.C @ Q.T, G.D, G.dt)


def test_unstable_pole_answers_before_the_pulse():
    y = bounded(1 / (z - 2), inputs=np.eye(9)[5]).outputs
    assert y == pytest.approx([-(2.0 ** (k - 6)) for k in range(6)] + [0] * 3, abs=1e-16)


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_response_is_the_inverse_fourier_transform(seed, dt):
    """The record is short beside the slowest mode, so its ends count."""
    stable = cd.dss(*random_model(seed, 4, 2, 2, dt, stable=True), dt=dt)
    G = stable + cd.dss(*random_model(seed + 5, 3, 2, 2, dt, stable=True), dt=dt).conjugate()
    t = 0.02 * np.arange(-4096, 4096)
    u, offset = np.exp(-(np.outer([1, 1.5], t) ** 2)), np.array([[1.0], [-2.0]])
    w = 2j * np.pi * np.fft.rfftfreq(len(t), 0.02)
    values = G.horner(np.exp(w * dt) if dt else w)
    wanted = np.fft.irfft(np.einsum("ijk,jk->ik", values, np.fft.rfft(u)))
    wanted, part = wanted + values[..., 0].real @ offset, abs(t) < 6
    found = bounded(G, t[part], u[:, part] + offset).outputs
    assert found == pytest.approx(wanted[:, part], abs=1e-10 if dt else 1e-3)


@pytest.mark.parametrize(
    "G",
    [
        (2 - s) / (s + 1) ** 3,
        (s**2 - 3 * s + 9) * (s + 4) / ((s + 1) ** 2 * (s + 2) * (1e-5 * s + 1)),
        rotated((2 - s) * s**2 / (s + 1) ** 4),
        ct.combine_tf([[(3 - s) / (s + 1) ** 2, (3 - s) / (s + 2) / (s + 1)]]),
        ct.sample_system((2 - s) / (s + 1) ** 3, 0.005),
    ],
)
def test_reference_comes_back_through_the_inverse_and_the_plant(G):
    t = np.linspace(0, 24, 4801)
    reference = np.exp(-((t - 14) ** 2))
    u = bounded(cd.dss(G).pinv(), t, reference).outputs
    assert np.abs(u).max() < 50
    assert np.ravel(cd.forced_response(G, t, np.squeeze(u)).outputs) == pytest.approx(
        reference, abs=2e-4
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_boundary_poles_start_from_rest_and_the_others_are_steady(order):
    t, marginal = np.linspace(0, 3, 31), 1 / s**order + 1 / (s**2 + 4)
    G = rotated(ct.ss(marginal) + ct.ss(1 / (s + 2)) + ct.ss(1 / (s - 5)), order)
    wanted = ct.forced_response(marginal, t, np.ones(31)).outputs + 1 / 2 - 1 / 5
    assert bounded(G, t, 1).outputs == pytest.approx(wanted, abs=1e-9)


def test_fast_unstable_pole_does_not_overflow():
    t = np.linspace(0, 1, 11)
    y = bounded(1e6 / (1e6 - s) + 1e-4 / (s + 1e-4), t, 1 + 0 * t).outputs
    assert y == pytest.approx(2, rel=1e-9)
    assert bounded(1e6 / (1e6 - s), t, t).outputs[:-1] == pytest.approx(t[:-1] + 1e-6, abs=1e-12)


def test_bounded_states_obey_the_descriptor_equations():
    G = cd.dss([[2, 1], [1, -4]], [1, 1], [1, 1], 0, np.diag([1, 0]), dt=1, states=["a", "b"])
    u = np.sin(np.arange(20.0))
    response = G.forced_response(None, u, causal=False)
    (A, B, _, _, E), x = G.descriptor, np.asarray(response.states)
    assert E @ x[:, 1:] == pytest.approx((A @ x + B * u)[:, :-1], abs=1e-13)
    assert response.state_labels == ["a", "b"] and np.abs(x).max() < 2


@pytest.mark.parametrize("G", [2, s, 1 / (s - 1), 1 / (z - 3), z])
def test_one_time_point_gives_the_dc_gain(G):
    assert np.ravel(bounded(G, [0], 1).outputs) == pytest.approx(cd.dss(G).dcgain())


def test_ramp_does_not_ring():
    t = np.linspace(0, 1, 101)
    ramp = np.clip((t - 0.3) / 0.2, 0, 1)
    slope = 5.0 * ((t > 0.295) & (t < 0.495))
    assert cd.forced_response(s, t, ramp, hold="linear").outputs == pytest.approx(slope, abs=1e-11)
    assert cd.forced_response(s, t, ramp).outputs == pytest.approx(slope, abs=1e-11)
    wanted = slope + ct.forced_response(1 / (s + 1), t, ramp).outputs
    found = cd.forced_response(s + 1 / (s + 1), t, ramp, hold="linear").outputs
    assert found == pytest.approx(wanted, abs=1e-11)


def test_impulses_at_corners_are_warned_of():
    t = np.linspace(0, 1, 11)
    with pytest.warns(UserWarning, match="corners.*leave out hold"):
        bounded(s**2, t, t**2, hold="linear")
    assert bounded(s**2, t, t**2).outputs == pytest.approx(2)
    assert bounded(s**2, t, t, hold="linear").outputs == pytest.approx(0)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_inputs_by_name(dt):
    G, t = cd.dss(-0.5, [[1, 2, 3]], 1, 0, dt=dt, inputs=["a", "b", "c"]), np.arange(6) / 10
    wanted = ct.forced_response(G, t, [2 + 0 * t, 0 * t, t]).outputs
    assert cd.forced_response(G, t, {"c": t, "a": 2}).outputs == pytest.approx(wanted)
    assert G.forced_response(None if dt else t, {"a": 2, "c": t}).outputs == pytest.approx(wanted)
    assert not cd.forced_response(G, t, {}).outputs.any()


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"inputs": {"v": 1}}, ValueError, "no input 'v'"),
        ({"inputs": {"u[0]": [1, 2]}}, ValueError, "3 samples"),
        ({"hold": "zero"}, ValueError, "hold must be"),
        ({"causal": "no"}, TypeError, "True or False"),
        ({"causal": False, "initial_state": [1]}, ValueError, "leave out initial_state"),
    ],
)
def test_bad_arguments(options, error, text):
    with pytest.raises(error, match=text):
        cd.forced_response(cd.dss(-1, 1, 1, 0), [0, 1, 2], **options)


def test_delays_of_an_improper_system_are_no_slow_modes():
    num = [
        [[-16, 48, -78, 55, -36, 12, -2], [4, -8, 8, -4, 1]],
        [[-48, 144, -222, 183, -108, 36, -6], [12, -24, 24, -12, 3]],
        [[22, -33, 93, -46, 36, -12, 2], [-4, 8, -8, 4, -1]],
        [[-16, 36, -84, 73, -36, 12, -2], [4, -8, 8, -4, 1]],
    ]
    den = [
        [[2, 3, 0, 0, 0], [1, 0, 0, 0]],
        [[2, 3, 0, 0, 0], [1, 0, 0, 0]],
        [[2, 5, 7, 6, 0, 0, 0], [1, 1, 2, 0, 0, 0]],
        [[4, 4, -3, 0, 0, 0], [2, -1, 0, 0, 0]],
    ]
    G = ct.tf(num, den, 1)
    delayed = ct.step_response(G[0, 0] / z**2, np.arange(6)).outputs
    assert cd.step_response(G, np.arange(4)).outputs[0, 0] == pytest.approx(delayed[2:])
    steady = bounded(G, np.arange(3), np.ones((2, 3))).outputs
    assert steady[:, 0] == pytest.approx(G(1).real.sum(axis=1))
