"""`interconnect` and `second_order`."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from interface_cases import assert_values, plain
from numpy.testing import assert_allclose, assert_array_equal
from variable_cases import NAMES, linked_masses

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
ERROR = ct.summing_junction(["r", "-y"], "e", name="sum")


def named(model, inputs, outputs, name):
    return cd.dss(model, inputs=inputs, outputs=outputs, name=name)


def test_ideal_pid_on_a_mechanism():
    pid = ct.tf([2, 5, 1], [1, 0], inputs="e", outputs="u", name="pid")
    plant = named(linked_masses(), "u", "y", "rig")
    loop = cd.interconnect([plant, pid, ERROR], inputs="r", outputs=["y", "u"], name="loop")
    T = ct.feedback(pid / (3 * s**2 + 0.6 * s + 3))
    assert_values(loop, lambda x: [[T(x)], [pid(x) * (1 - T(x))]])
    assert (loop.name, loop.input_labels, loop.output_labels) == ("loop", ["r"], ["y", "u"])
    assert loop[0, 0].is_proper() and not loop.is_proper()
    t = np.linspace(0, 5, 51)
    got = cd.step_response(loop, t, input="r", output="y")
    assert got.state_labels[:6] == [*("rig_" + name for name in NAMES), "pid_x[0]"]
    assert_allclose(got.states["rig_q2"], ct.step_response(T, t).outputs, atol=1e-12)


@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize(
    "wires",
    [
        {"connections": [["P.u", "C.y"], ["C.u", "-P.y"]], "inplist": "C.u", "outlist": "P"},
        {"connections": [[(0, 0), (1, 1, 2.5)]], "inplist": ["C", "P.u[1]"], "outlist": ["P.u"]},
        {
            "connections": False,
            "inplist": [["P.u[0]", "C.u[1]"]],
            "outlist": [["P.y[0]", "-C.y[1]"]],
        },
        {"connections": [["P.u", "C.y"]], "inplist": "C", "outlist": "P", "states": list("abcde")},
    ],
)
def test_agrees_with_python_control(wires, dt):
    P = ct.ss(plain(0, 3, 2, 2, dt, feedthrough=False), name="P")
    blocks, options = [P, ct.ss(plain(1, 2, 2, 2, dt), name="C")], {"check_unused": False}
    got, want = (m.interconnect(blocks, **wires, **options) for m in (cd, ct))
    assert type(got) is cd.DescriptorStateSpace
    for name in "ABCD":
        assert_allclose(getattr(got, name), getattr(want, name), atol=1e-8)
    for name in ("dt", "input_labels", "output_labels", "state_labels"):
        assert getattr(got, name) == getattr(want, name)


def test_algebraic_loops():
    def closed(L):
        return cd.interconnect([named(L, "e", "y", "L"), ERROR], inputs="r", outputs="y")

    assert_allclose(closed(3).D, 0.75)
    assert closed((s + 2) / (s + 1)).descriptor.A.shape == (1, 1)
    assert_values(closed((s + 2) / (s + 1)), (s + 2) / (2 * s + 3))
    # A direct gain of 1 around the loop leaves an improper system, with one signal as a state.
    assert_values(closed(-s / (s + 1)), -s)
    assert closed(-s / (s + 1)).descriptor_labels[0] == "L_x[0]"
    assert_values(closed(-(1 + 1e-9) * s / (s + 1)), -(1 + 1e-9) * s / (1 - 1e-9 * s), 1e-13)
    with pytest.raises(cd.SingularPencilError, match="ill posed"):
        closed(-1)


def test_gains_over_many_decades_leave_exact_zeros():
    gains = [named(k, a, b, b + "_gain") for k, a, b in [(3e7, "e", "a"), (1e-9 / 7, "a", "u")]]
    plant = named(ct.ss([[0, 1], [0, 0]], [0, 1], [1, 0], 0), "u", "y", "P")
    loop = cd.interconnect([plant, *gains, ERROR], inputs="r", outputs="y")
    assert_allclose(loop.A, [[0, 1], [-0.03 / 7, 0]], rtol=1e-14)
    assert_allclose([*loop.B[:, 0], *loop.D[0]], [0, 0.03 / 7, 0], rtol=1e-14)


def test_unused_and_repeated_blocks():
    lag, inputs = named(1 / (s + 1), "e", "y", "lag"), ["r"]
    other = named(s, "a", "b", "other")
    with pytest.warns(UserWarning, match="Unused"):
        cd.interconnect([lag, ERROR, other], inputs="r", outputs="y")
    G = cd.interconnect(
        [lag, ERROR, other], inplist=["r"], inputs=inputs, outputs="y", add_unused=True
    )
    assert (inputs, G.input_labels, G.output_labels) == (["r"], ["r", "a"], ["y", "b"])
    block = 1 / (s + 1)
    twice = cd.interconnect([block, block], [[(1, 0), (0, 0)]], [(0, 0)], [(1, 0)])
    assert_values(twice, block**2)


def test_bad_diagrams():
    with pytest.raises(TypeError, match="list of systems"):
        cd.interconnect(s)
    with pytest.raises(TypeError, match="nonlinear"):
        cd.interconnect([ct.nlsys(None, lambda t, x, u, p: u, inputs=1, outputs=1)])
    with pytest.raises(ValueError, match="timebases"):
        cd.interconnect([s, ct.tf(1, [1, 0], 0.1)])


def test_second_order_equations():
    rng = np.random.default_rng(0)
    (M, D, K), B, (C, Cv), J = (rng.normal(size=k) for k in [(3, 4, 4), (4, 2), (2, 3, 4), (2, 4)])
    N = np.linalg.svd(J)[2][2:].T

    def want(x):
        return (C + x * Cv) @ N @ np.linalg.solve(N.T @ (x * x * M + x * D + K) @ N, N.T @ B)

    G = cd.second_order(scipy.sparse.csr_array(M), D, K, B, C, Cv=Cv, constraints=J, name="arm")
    assert_values(G, want)
    assert (G.name, G.nstates, G.descriptor_labels[3::3]) == (
        "arm",
        4,
        ["q[3]", "v[2]", "lambda[1]"],
    )
    assert_array_equal(G.descriptor.A[4:8, 8:], J.T)


def test_second_order_short_forms():
    assert_values(cd.second_order(2, 3, 4, 1, 1), 1 / (2 * s**2 + 3 * s + 4))
    assert_values(cd.second_order(0, 3, 4, 1, 0, Cv=1), s / (3 * s + 4))
    G = cd.second_order(np.eye(2), None, 0, [1, 2], None, Cv=[1, 1], constraints=np.zeros((0, 2)))
    assert_values(G, 3 / s)
    assert G.state_labels == ["q[0]", "q[1]", "v[0]", "v[1]"]
    with pytest.raises(ValueError, match="K must be 2×2"):
        cd.second_order(np.eye(2), 0, 3, [1, 0], [1, 0])
    with pytest.raises(ValueError, match="B must have a row for each of the 2"):
        cd.second_order(np.eye(2), 0, 0, [1, 0, 0], [1, 0])
    with pytest.raises(cd.SingularPencilError, match="follows from the others"):
        cd.second_order(np.eye(2), 0, 0, [1, 0], [1, 0], constraints=[[1, -1], [2, -2]])
