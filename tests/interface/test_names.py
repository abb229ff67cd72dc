"""Names last through algebra, and name the right states."""

import io
import pickle

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, with_algebraic_states
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

STATES = ["q1", "q2", "v1", "v2", "link"]
M, D, K = np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0])
NAMES = {"name": "rig", "inputs": "u", "outputs": "y", "states": STATES}
rig = cd.second_order(M, D, K, [0, 1], [1, 0], constraints=[1, -1], **NAMES)
motor = ct.ss(-5, 1, 5, 0, name="motor", inputs="volts", outputs="u", states="i")
lag, t = ct.tf(1, [1, 1]), np.linspace(0, 2, 21)


@pytest.mark.parametrize(
    ("G", "outputs", "inputs", "states"),
    [
        (rig["y", "u"], "y", "u", STATES),
        (2 * rig, "y", "u", STATES),
        (rig * np.eye(1) / 3, "y", "u", STATES),
        (-rig, "y", "u", STATES),
        (1 - rig, "y", "u", STATES),
        (rig**1, "y", "u", STATES),
        (rig.feedback(2), "y", "u", STATES),
        (ct.feedback(rig, motor), "y", "u", [*STATES, "i"]),
        (rig + lag, "y", "u", [*STATES, "x[5]"]),
        (rig - motor, "y[0]", "u[0]", [*STATES, "i"]),
        (rig * motor, "y", "volts", ["i", *STATES]),
        (ct.series(motor, rig), "y", "volts", ["i", *STATES]),
        (rig * lag, "y", "u[0]", ["x[0]", *STATES]),
        (np.ones((2, 1)) * rig, "y[0] y[1]", "u", STATES),
        (1 / rig, "u", "y", [*STATES, "x[5]"]),
        (rig.append(motor), "y u", "u volts", [*STATES, "i"]),
        (rig.append(motor).lft(lag, 1, 1), "y", "u", [*STATES, "i", "x[6]"]),
        (cd.vstack([rig, 1, lag]), "y y[1] y[2]", "u", [*STATES, "x[5]"]),
        (cd.hstack([lag, rig]), "y", "u[0] u", ["x[0]", *STATES]),
        (cd.dss([[lag, 0], [rig, 2]]), "y[0] y", "u u[1]", ["x[0]", *STATES]),
    ],
)
def test_names_last(G, outputs, inputs, states):
    file = io.BytesIO()
    cd.savemat(file, G)
    for H in (G, pickle.loads(pickle.dumps(G)), cd.loadmat(file)):
        assert (H.output_labels, H.input_labels) == (outputs.split(), inputs.split())
        assert H.descriptor_labels == states


def test_names_are_on_the_right_states():
    alone = cd.step_response(motor, t)
    for G in (rig * motor, cd.dss([[rig], [motor]]), rig + motor, cd.dss(motor) - rig):
        assert_allclose(G.step_response(t).states["i"].ravel(), alone.states["i"], atol=1e-12)
    loop = rig.feedback(2).step_response(t)
    assert_allclose(loop.states["q1"], loop.outputs, atol=1e-12)


def test_names_that_occur_twice():
    G, twin = cd.dss(motor), cd.dss(motor, name="twin")
    assert (G - twin).descriptor_labels == ["motor_i", "twin_i"]
    assert (G**2).descriptor_labels == (G * np.eye(2)).descriptor_labels == ["i_1", "i_2"]
    assert cd.vstack([G + G, 2 * G, -G]).descriptor_labels == ["i_1", "i_2", "i_3", "i_4"]
    assert cd.vstack([G, G]).output_labels == ["y[0]", "y[1]"]


def test_list_of_names_is_the_callers_own():
    rig.descriptor_labels.clear()
    assert rig.descriptor_labels == STATES


def test_methods_simulate_as_the_functions_do():
    start = {"q1": 1}
    got, want = rig.initial_response(t, start), cd.initial_response(rig, t, start)
    assert got.state_labels == STATES and np.array_equal(got.states, want.states)
    assert_allclose(rig.forced_response(t, 0, X0=start).outputs, want.outputs)
    G = cd.dss(ct.tf("s") + lag)
    with pytest.warns(UserWarning, match="impulse"):
        assert_allclose(G.step_response(t).outputs, 1 - np.exp(-t), atol=1e-12)
        assert_allclose(G.impulse_response(t).outputs, np.exp(-t))
    # A start for the states of rig.A still works.
    want = ct.initial_response(rig.to_ss(), t, [1, 2]).outputs
    assert_allclose(rig.initial_response(t, [1, 2]).outputs, want)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_response_at_one_time(dt):
    response = cd.forced_response(cd.dss(-0.5, 1, 1, 2, dt=dt), [0], [1], 3)
    assert (response.time.tolist(), response.outputs.tolist()) == ([0], [5])
    assert cd.forced_response(rig, [1.5], [3]).states.shape == (5, 1)


def test_diagram_keeps_its_parameters():
    blocks = [ct.ss(motor, name="motor", params={"R": 2}), rig]
    for keywords in ({}, {"params": {"m": 1}}):
        got, want = (
            connect(blocks, inputs="volts", outputs="y", **keywords).params
            for connect in (cd.interconnect, ct.interconnect)
        )
        assert got == want != {}


@pytest.mark.parametrize("method", ["zoh", "euler"])
@pytest.mark.parametrize(
    "G", [rig, with_algebraic_states(plain(1, 3, 2, 2), states=list("abcde")), cd.dss(motor)]
)
def test_sampling_keeps_the_states(G, method):
    sampled = G.sample(0.1, method, keep_states=True)
    assert sampled.descriptor_labels == G.descriptor_labels and sampled.dt == 0.1
    assert_values(sampled, G.to_ss().sample(0.1, method))
    A, B, _, _, E = G.descriptor
    states = cd.dss(A, B, np.eye(len(A)), 0, E).to_ss().sample(0.1, method)
    A, B, _, _, E = sampled.descriptor
    assert_values(cd.dss(A, B, np.eye(len(A)), 0, E, 0.1), states)


def test_sampled_states_follow_the_continuous_ones_and_can_be_weighed():
    sampled, start = rig.sample(0.1, keep_states=True), [1, 0, 0, 2, 5]
    got, want = (cd.step_response(G, t, start).states for G in (sampled, rig))
    assert_allclose(got, want, atol=1e-12)
    mass = ct.ss([[0, 1], [-1, -0.2]], [0, 1 / 3], [1, 0], 0).sample(0.1)
    poles = cd.lqr(sampled, {"q1": 16}, 1)[2]
    assert_allclose(np.poly(poles), np.poly(ct.lqr(mass, np.diag([16, 0]), 1)[2]))


def test_states_that_sampling_cannot_keep():
    # A source across a capacitor: the current follows u′, though the output does not.
    G = cd.dss([[0, 1], [-1, 0]], [0, 1], [1, 0], 0, np.diag([1, 0]), states=["v", "i"])
    with pytest.raises(ValueError, match="'i', which follows a derivative.*lag in front"):
        G.sample(0.1, keep_states=True)
    response = (G * lag).sample(0.1, keep_states=True).step_response(t)
    assert_allclose(response.states["i"], np.exp(-t))
    with pytest.raises(ValueError, match="'zoh' or 'euler'"):
        rig.sample(0.1, "tustin", keep_states=True)


def test_regulators_take_bare_matrices():
    P, Q, R = plain(2, 3, 2, 2), np.diag([1, 2, 3]), np.diag([1, 4])
    for name, args, keywords in [
        ("lqr", (P.A, P.B, Q, R), {}),
        ("lqr", (P.A.tolist(), P.B.tolist(), Q, R, np.full((3, 2), 0.1)), {}),
        ("lqr", (P.A, P.B, np.eye(4), R), {"integral_action": P.C[:1]}),
        ("lqr", (1, 1, 1, 1), {}),
        ("lqe", (P.A, np.eye(3), P.C, Q, R), {}),
    ]:
        got, want = (getattr(package, name)(*args, **keywords) for package in (cd, ct))
        assert_allclose(got[0], want[0], rtol=1e-7)
        assert_allclose(got[1], want[1], rtol=1e-7)
    with pytest.raises(TypeError, match=r"lqe\(A, G, C, QN, RN\)"):
        cd.lqe(P.A, P.C, Q, R)


def test_weights_by_name():
    want = cd.lqr(rig, np.diag([16, 0, 0, 2, 0]), 3)[0]
    assert_allclose(cd.lqr(rig, {"v2": 2, "q1": 16}, {"u": 3})[0], want)
    C = rig.descriptor.C
    want = cd.lqr(rig, np.diag([0, 0, 0, 0, 0, 7]), 1, integral_action=C)[0]
    assert_allclose(cd.lqr(rig, {"integral[0]": 7}, 1, integral_action=C)[0], want)
    assert_allclose(cd.lqe(rig, {"u": 16}, {"y": 1})[0], cd.lqe(rig, 16, 1)[0])
    with pytest.raises(ValueError, match="Q names 'q3', which is none of 'q1'"):
        cd.lqr(rig, {"q3": 1}, 1)
