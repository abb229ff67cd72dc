"""Operators and interconnections, against the same operations on the values at points."""

import operator

import control as ct
import numpy as np
import pytest
import scipy.linalg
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

s = ct.tf("s")
KINDS = [cd.dss, with_mass, with_algebraic_states, with_derivative]
OPERATORS = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.matmul,
    operator.truediv: lambda a, b: a @ np.linalg.inv(b),
}
OPERANDS = {
    "descriptor": with_derivative(plain(1, 2, 2, 2)),
    "state space": plain(2, 2, 2, 2),
    "strictly proper": plain(3, 3, 2, 2, feedthrough=False),
    "transfer function": ct.combine_tf([[s, 1 / (s + 1)], [2, 1 / (s + 3)]]),
    "array": np.array([[1, 2], [3, 5]]),
    "siso state space": plain(4),
    "siso transfer function": (s + 1) / (s + 2),
    "number": 3,
    "numpy number": np.float64(0.5),
}


def pointwise(op, left, right):
    def broadcast(M):
        pattern = np.ones((2, 2)) if op in (operator.add, operator.sub) else np.eye(2)
        return M * pattern if M.shape == (1, 1) else M

    return lambda x: OPERATORS[op](broadcast(value(left, x)), broadcast(value(right, x)))


@pytest.mark.parametrize("name", OPERANDS)
@pytest.mark.parametrize("op", OPERATORS)
@pytest.mark.parametrize("kind", KINDS)
def test_operators_on_either_side(kind, op, name):
    G, other = kind(plain(0, 3, 2, 2)), OPERANDS[name]
    # A transfer function on the left runs python-control's code; that is tested below.
    orders = [(G, other), (cd.dss(other) if "transfer" in name else other, G)]
    for left, right in orders:
        result = op(left, right)
        assert type(result) is cd.DescriptorStateSpace and result.dt == 0
        assert_values(result, pointwise(op, left, right))


@pytest.mark.parametrize("op", OPERATORS)
def test_transfer_function_on_the_left(op):
    H, G = 1 / (s + 1), with_algebraic_states(plain(0))
    assert_values(op(H, G), lambda x: op(H(x), value(G, x)))
    with pytest.raises(cd.ImproperSystemError, match="wrap the other operand in dss"):
        op(H, with_derivative(plain(0)))


@pytest.mark.parametrize("op", OPERATORS)
def test_siso_descriptor_system_is_broadcast(op):
    g, other = with_derivative(plain(0)), plain(1, 2, 2, 2)
    assert_values(op(g, other), pointwise(op, g, other))
    assert_values(op(other, g), pointwise(op, other, g))


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("op", OPERATORS)
def test_frequency_data_on_either_side(op, size):
    omega = np.array([0.5, 1, 2, 3])
    G, H = with_derivative(plain(0, 3, size, size)), plain(1)
    for left, right in ((G, H), (H, G)):
        result = op(*(ct.frd(H, omega) if sys is H else G for sys in (left, right)))
        assert isinstance(result, ct.FrequencyResponseData)
        want = pointwise(op, left, right)
        assert_allclose(result.frdata[:, :, 2], want(2j)[:size, :size])


def test_feedback_and_append_with_frequency_data():
    G, K = with_derivative(plain(0)), plain(1)
    data, g = ct.frd(K, [0.5, 1, 2, 3]), value(G, 2j).item()
    assert_allclose(G.feedback(data).frdata[0, 0, 2], g / (1 + g * K(2j)))
    assert_allclose(G.append(data).frdata[:, :, 2], np.diag([g, K(2j)]))


def test_nonlinear_operand_gives_an_interconnection():
    P, T = plain(0, feedthrough=False), np.linspace(0, 2, 21)
    limit = ct.nlsys(None, lambda t, x, u, params: np.tanh(u), inputs=1, outputs=1)
    for join in (operator.mul, lambda G, f: f * G, ct.feedback):
        got, want = (ct.input_output_response(join(G, limit), T, 1) for G in (with_mass(P), P))
        assert_allclose(got.outputs, want.outputs, atol=1e-8)


def test_ordinary_operands_give_the_matrices_of_control():
    P, K = plain(0, 3, 2, 2), plain(1, 2, 2, 2)
    for op in (*OPERATORS, ct.feedback, ct.append, lambda a, b: a.lft(b, 1, 1), lambda a, b: a**-1):
        got, want = op(cd.dss(P), K).descriptor, op(P, K)
        assert np.array_equal(got.E, np.eye(want.nstates))
        for name in "ABCD":
            assert_allclose(getattr(got, name), getattr(want, name), atol=1e-11)


@pytest.mark.parametrize(
    ("first", "second", "dt"),
    [(None, 0.1, 0.1), (True, 0.1, 0.1), (0, None, 0), (True, None, True)],
)
def test_timebases_combine(first, second, dt):
    G, H = cd.dss(0.5, 1, 1, 1, dt=first), ct.ss(0.2, 1, 1, 2, second)
    results = [G * H, H * G, G + H, H / G, G.feedback(H), G.append(H), cd.vstack([G, H])]
    assert [repr(result.dt) for result in results] == [repr(dt)] * len(results)
    assert G.dt is first and H.dt is second


@pytest.mark.parametrize("exponent", [-3, -1, 0, 1, 2, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_powers(kind, exponent):
    G = kind(plain(0, 3, 2, 2, feedthrough=False))
    assert_values(G**exponent, lambda x: np.linalg.matrix_power(value(G, x), exponent))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", KINDS)
def test_transpose_conjugate_and_inverse(kind, dt):
    G = kind(plain(0, 3, 2, 3, dt), inputs=["a", "b", "c"], outputs=["p", "q"])
    assert_values(G.T, lambda x: value(G, x).T)
    assert_values(G.conjugate(), lambda x: value(G, 1 / x if dt else -x).T)
    assert_values(G[:, :2].inv(), lambda x: np.linalg.inv(value(G, x)[:, :2]))
    for H in (G.T, G.conjugate(), G[:, :2].inv()):
        assert (H.dt, H.input_labels, H.output_labels[:2]) == (dt, ["p", "q"], ["a", "b"])


def test_conjugate_of_a_delay_is_an_advance():
    G = cd.dss(0, 1, 1, 0, dt=1).conjugate()
    assert not G.is_proper()
    assert_values(G, lambda z: z)


def test_inverse_with_small_feedthrough_keeps_the_slow_dynamics():
    P = plain(0, feedthrough=False) + 1e-13
    assert_values(cd.dss(P).inv(), lambda x: 1 / P(x), 1e-12)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("second", KINDS)
@pytest.mark.parametrize("first", KINDS)
def test_feedback(first, second, sign):
    G, K = first(plain(0, 3, 2, 3)), second(plain(1, 2, 3, 2))

    def closed(x):
        return np.linalg.solve(np.eye(2) - sign * value(G, x) @ value(K, x), value(G, x))

    assert_values(G.feedback(K, sign), closed)


@pytest.mark.parametrize("gain", [1, 49])
def test_feedback_that_is_singular_at_infinity(gain):
    closed = cd.dss(-1, 1, gain, -gain).feedback(1 / gain)
    assert not closed.is_proper()
    assert_values(closed, lambda x: -gain * x)


def test_number_in_feedback_is_a_multiple_of_the_identity():
    P = plain(0, 3, 2, 2)
    assert_values(ct.feedback(with_mass(P), 2), P.feedback(2 * np.eye(2)))


@pytest.mark.parametrize("counts", [(), (1, 2), (2, 1), (0, 0)])
def test_lft(counts):
    G, K = with_derivative(plain(0, 3, 4, 3)), with_derivative(plain(1, 2, 2, 3))
    nu, ny = counts or (2, 3)

    def star(x):
        g, k = value(G, x), value(K, x)
        p, m = 4 - ny, 3 - nu
        loop = np.block([[np.eye(ny), -g[p:, m:]], [-k[:nu, :ny], np.eye(nu)]])
        signals = np.linalg.solve(loop, scipy.linalg.block_diag(g[p:, :m], k[:nu, ny:]))
        through = scipy.linalg.block_diag(g[:p, m:], k[nu:, :ny])
        direct = scipy.linalg.block_diag(g[:p, :m], k[nu:, ny:])
        return direct + through @ np.vstack([signals[ny:], signals[:ny]])

    assert_values(G.lft(K, *counts), star)


def test_proper_result_of_improper_operands_can_be_simulated():
    controller, lag = 2 + 1 / s + s / 2, 1 / ((s + 1) * (s + 2))
    T = np.linspace(0, 5, 51)
    for got, want in (
        ((cd.dss(controller) * lag).feedback(), ct.feedback(controller * lag)),
        (cd.dss(controller).inv(), 1 / controller),
        (cd.dss(controller) - s / 2, 2 + 1 / s),
    ):
        assert_allclose(ct.step_response(got, T).y, ct.step_response(want, T).y, atol=1e-9)


def test_stacking():
    G = with_derivative(plain(0, 2, 2, 1), inputs="a", outputs=["p", "q"])
    H = ct.ss(plain(1, 2, 2, 2), inputs=["b", "c"], outputs=["p", "q"])
    row, column = cd.hstack([G, H]), cd.vstack([G, 1 / s, 3])
    assert_values(row, lambda x: np.hstack([value(G, x), H(x)]))
    assert_values(column, lambda x: np.vstack([value(G, x), 1 / x, 3]))
    assert_values(G.append(H), lambda x: scipy.linalg.block_diag(value(G, x), H(x)))
    assert (row.input_labels, row.output_labels) == (["a", "b", "c"], ["p", "q"])
    assert column.output_labels == ["p", "q", "y[2]", "y[3]"]


@pytest.mark.parametrize(
    ("key", "rows", "columns"),
    [
        (np.s_[0, 1], [0], [1]),
        (np.s_[-1, :], [1], [0, 1, 2]),
        (np.s_["q", ["c", "a"]], [1], [2, 0]),
        (np.s_[::-1, np.array([0, 2])], [1, 0], [0, 2]),
    ],
)
def test_indexing(key, rows, columns):
    G = with_derivative(plain(0, 2, 2, 3), name="G", inputs=list("abc"), outputs=list("pq"))
    part = G[key]
    assert_values(part, lambda x: value(G, x)[np.ix_(rows, columns)])
    assert part.name == "G$indexed"
    assert part.output_labels == ["pq"[i] for i in rows]
    assert part.input_labels == ["abc"[j] for j in columns]
