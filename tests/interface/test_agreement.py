"""Where a descriptor system must do as a plain `StateSpace` does, or better."""

import operator
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import control as ct
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
import sympy
from interface_cases import assert_values, plain, value, with_algebraic_states, with_derivative
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
OMEGA = [0.5, 1, 2]
POINTWISE = {
    operator.add: operator.add,
    operator.sub: operator.sub,
    operator.mul: operator.matmul,
    operator.truediv: lambda a, b: a @ np.linalg.inv(b),
}
USELESS = [[-1, 0], [0, 0]], [1, 0], [1, 1], 0


def circuit(**keywords):
    return cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]], **keywords)


def test_positive_feedback_with_frequency_data():
    loop = ct.feedback(cd.dss(-1, 1, 1, 0), ct.frd(ct.tf(0.5, [1, 2]), OMEGA), +1)
    assert_allclose(loop.frdata[0, 0, 1], 1 / (1 + 1j - 0.5 / (2 + 1j)))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("sign", [-1, 1])
def test_loop_of_any_shape_with_frequency_data(sign, dt):
    G, K = with_derivative(plain(0, 3, 3, 2, dt)), plain(1, 2, 2, 3, dt)
    loop, x = G.feedback(ct.frd(K, OMEGA), sign), np.exp(2j * dt) if dt else 2j
    g = value(G, x)
    assert_allclose(loop.frdata[:, :, 2], np.linalg.solve(np.eye(3) - sign * g @ K(x), g))
    assert loop.dt == dt


@pytest.mark.parametrize("op", POINTWISE)
def test_operators_with_frequency_data(op):
    G, K = with_derivative(plain(0, 3, 2, 2, 0.1)), plain(1, 2, 2, 2, 0.1)
    omega = np.array([2.0, 1.0])
    points = np.exp(0.1j * omega)
    data = ct.frd(K(points), omega, dt=0.1)
    result = op(G, data)
    for k, x in enumerate(points):
        assert_allclose(result.frdata[:, :, k], POINTWISE[op](value(G, x), K(x)))
    assert result.dt == 0.1 and data.omega.tolist() == result.omega.tolist() == [2, 1]


@pytest.mark.parametrize("op", [*POINTWISE, ct.feedback, ct.append])
def test_timebases_and_shapes_are_compared_with_foreign_operands(op):
    G = cd.dss(plain(0, 2, 2, 2))
    with pytest.raises(ValueError, match="timebases"):
        op(G, ct.frd(plain(1, 2, 2, 2, 0.1), OMEGA))
    if op is not ct.append:
        with pytest.raises(ValueError, match="shapes are incompatible"):
            op(G, ct.frd(plain(1, 2, 3, 3), OMEGA))
    if op not in (ct.append, operator.truediv):
        with pytest.raises(ValueError, match="timebases"):
            op(G, ct.nlsys(None, lambda t, x, u, params: u, inputs=2, outputs=2, dt=0.1))


@pytest.mark.parametrize("reflected", [False, True])
@pytest.mark.parametrize("op", POINTWISE)
def test_operators_with_nonlinear_systems(op, reflected):
    P, T = plain(0, 2, dt=1), np.arange(6)
    limit = ct.nlsys(None, lambda t, x, u, params: np.tanh(u), inputs=1, outputs=1, dt=1)
    G, order = with_algebraic_states(P), -1 if reflected else 1
    if op is operator.truediv and not reflected:
        with pytest.raises(TypeError, match="unsupported operand"):
            G / limit
        return
    got, want = (ct.input_output_response(op(*(H, limit)[::order]), T, np.sin(T)) for H in (G, P))
    assert_allclose(got.outputs, want.outputs, atol=1e-10)


@pytest.mark.parametrize("op", POINTWISE)
@pytest.mark.parametrize(
    "kind",
    [
        lambda X: X.tolist(),
        lambda X: X.astype(np.uint8),
        scipy.sparse.csr_array,
        sympy.Matrix,
        lambda X: scipy.signal.StateSpace(-1, [[0, 0]], [[0], [0]], X),
    ],
)
def test_operators_with_foreign_gains(kind, op):
    G, X = with_derivative(plain(0, 2, 2, 2)), np.array([[1.0, 2], [3, 5]])
    assert_values(op(G, kind(X)), lambda x: POINTWISE[op](value(G, x), X))
    assert_values(op(kind(X), G), lambda x: POINTWISE[op](X, value(G, x)))


def test_open_timebase_is_fixed_where_it_was_needed():
    G = cd.dss((s - 2) / (s + 0.5), dt=None)
    Gi = G.innerouter().inner
    assert abs(ct.step_response(Gi, np.linspace(0, 20, 21)).outputs[-1]) == pytest.approx(1)
    column = cd.vstack([G, 1])
    computed = [Gi, *G.nlcf(), G.conjugate(), G.spectral_factor("left"), column.pinv()]
    computed += [column.left_nullspace(), cd.ncfsyn(G).controller, cd.nrcf(G.to_tf()).N]
    computed += [*(1 / G).rcf(), (1 / G).split().rest, G.reduce_order(1).system]
    assert [H.dt for H in computed] == [0] * len(computed)
    for H in (G, G.T, G.inv(), G * G, G.minreal(), *cd.dss(2).nrcf(), cd.dss(2).conjugate()):
        assert H.dt is None


def test_threads_leave_the_warning_filters_alone():
    plants = [cd.dss(plain(seed, 4, 2, 2)) for seed in range(4)]
    before, serial = list(warnings.filters), [cd.nugap(G, plants[0].T) for G in plants]
    shared, interval = plants[0].T, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            gaps = list(pool.map(lambda G: cd.nugap(G, shared), 3 * plants))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before
    assert_allclose(gaps, 3 * serial, atol=1e-9)


def test_warning_that_is_shown_once_stays_shown():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        for seed in range(3):
            warnings.warn("once", stacklevel=1)
            G = with_algebraic_states(plain(seed, 4, 2, 2))
            G.innerouter(), G.pinv(), G.structure(), cd.nugap(G, G.T), cd.ncfsyn(G)
            G.sample(0.1).to_continuous(), G.to_tf(), G(1j)
    assert [str(warning.message) for warning in shown] == ["once"]


@pytest.mark.parametrize(
    "make",
    [
        lambda ss, G: ss(*USELESS, states=["a", "b"]),
        lambda ss, G: ss(G),
        lambda ss, G: G.to_ss() if ss is cd.dss else ss(G),
        lambda ss, G: G.to_ss(name="P") if ss is cd.dss else ss(G),
        lambda ss, G: ss(G, remove_useless_states=False),
        lambda ss, G: 2 * G + G,
        lambda ss, G: -G,
        lambda ss, G: G[0, 0],
        lambda ss, G: G.feedback(),
        lambda ss, G: G.append(G),
    ],
)
def test_useless_states_follow_the_configuration(make, monkeypatch):
    G, P = (ss(*USELESS, states=["a", "b"]) for ss in (cd.dss, ct.ss))
    monkeypatch.setitem(ct.config.defaults, "statesp.remove_useless_states", True)
    got, want = make(cd.dss, G), make(ct.ss, P)
    assert got.nstates == want.nstates
    assert got.state_labels == want.state_labels or want.state_labels[0].startswith("x[")
    assert_values(got, want)


def test_states_name_the_descriptor_states():
    G = circuit()
    G.update_names(states=["v", "i"])
    assert "['v', 'i']" in str(G)
    names = list("abcd")
    for join in (ct.series, ct.parallel, ct.append, ct.feedback):
        assert str(names) in str(join(G, G, states=names))
    for H in (G.sample(0.1, states=["a", "b"]), G.to_ss(states=["a", "b"])):
        assert H.state_labels == ["a"]
    with pytest.warns(UserWarning, match="mixtures"):
        H = with_algebraic_states(plain(0, 2)).sample(0.1, states=list("abc"))
    assert H.state_labels == ["x[0]", "x[1]"]
    with pytest.raises(ValueError, match="states must give 2"):
        G.update_names(states=names)


@pytest.mark.parametrize(
    "make", [circuit, lambda **k: cd.dss(circuit(), **k), lambda **k: ct.negate(circuit(), **k)]
)
def test_fewer_names_than_descriptor_states(make):
    with pytest.warns(UserWarning, match=r"\['q'\] names the 1 state.* 2 descriptor") as caught:
        G = make(states=["q"])
    assert G.state_labels == ["q"] and [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("shape", [(1, 0), (0, 1), (2, 0), (0, 0)])
@pytest.mark.parametrize("order", [0, 2])
def test_empty_systems_take_keywords(order, shape):
    p, m = shape
    G = cd.dss(-np.eye(order), np.ones((order, m)), np.ones((p, order)), np.zeros(shape))
    outputs = list("ab")[:p]
    for convert in (G.to_ss, G.to_tf):
        H = convert(name="N", outputs=outputs, inputs=m, dt=0.5)
        assert (H.name, H.shape, H.output_labels, H.dt) == ("N", shape, outputs, 0.5)
        with pytest.raises(ValueError, match="outputs must give"):
            convert(outputs=list("abc"))
    assert G.to_ss(name="N").B.shape == (order, m)


@pytest.mark.parametrize(
    "keywords",
    [
        {"params": {"k": 1}},
        {"input": "e", "state": "q"},
        {"inputs": 1, "input_prefix": "w"},
        {"repr_format": "info", "remove_useless_states": True},
        {"dt": True},
    ],
)
def test_keywords_of_sample(keywords):
    P = ct.ss(-1, 1, 1, 0, name="P", outputs="p")
    got, want = cd.dss(P).sample(0.1, **keywords), P.sample(0.1, **keywords)
    for name in (
        "name",
        "dt",
        "params",
        "repr_format",
        "input_labels",
        "output_labels",
        "state_labels",
    ):
        assert getattr(got, name) == getattr(want, name)


def test_results_are_the_callers_own():
    G = cd.dss((s + 1) / (s + 2) * s)
    for values in (G.poles(), G.zeros(), G.structure().poles, G.structure().infinite_poles):
        values[0] = 7
    assert 7 not in [*G.poles(), *G.zeros(), *G.structure().poles, *G.structure().infinite_poles]


def test_refusal_of_an_improper_system_points_to_our_functions():
    with pytest.raises(cd.ImproperSystemError, match=r"use control_descriptor\.step_response$"):
        ct.step_response(cd.dss(s))
