"""Construction, the standard form, names and conversions of DescriptorStateSpace."""

import control as ct
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
from interface_cases import (
    assert_values,
    plain,
    value,
    with_algebraic_states,
    with_derivative,
    with_mass,
)
from numpy.testing import assert_allclose, assert_array_equal

import control_descriptor as cd

s = ct.tf("s")
A2 = [[-1, 2], [0, -3]]


@pytest.mark.parametrize(
    "matrices",
    [
        (-1, 2, 3, 4),
        (A2, [1, 2], [3, 4], 0),
        (A2, np.eye(2), [3, 4], [5, 6]),
        (A2, np.eye(2), np.eye(2), 0),
        (-1, [1, 2], [3, 4, 5], 0),
        ([], [], [], [[1, 2], [3, 4]]),
        ([], [], [], [1, 2]),
        ([], [], [], 0),
        ([], [], [], []),
        (np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((3, 0)), 0),
    ],
)
def test_matrices_are_read_as_control_reads_them(matrices):
    G, want = cd.dss(*matrices), ct.ss(*matrices)
    assert isinstance(G, ct.StateSpace)
    assert (G.shape, G.nstates, G.dt) == (want.shape, want.nstates, want.dt)
    for name in "ABCD":
        assert_array_equal(getattr(G, name), getattr(want, name), strict=True)
    assert_array_equal(G.descriptor.E, np.eye(want.nstates))


def test_arguments_by_position_and_keyword():
    E = [[2, 0], [0, 0]]
    first = cd.DescriptorStateSpace(A2, [1, 2], [3, 4], 0, E, 0.1)
    second = cd.dss(A=A2, B=[1, 2], C=[3, 4], D=0, E=scipy.sparse.csr_array(E), dt=0.1)
    assert first.dt == second.dt == 0.1
    assert cd.dssdata(first)._fields == ("A", "B", "C", "D", "E")
    for got, want in zip(first.descriptor, second.descriptor, strict=True):
        assert_array_equal(got, want)


def test_default_timebase_is_that_of_control(monkeypatch):
    assert [cd.dss(2).dt, cd.dss(2, dt=0.5).dt, cd.dss([], [], [], 1, dt=0).dt] == [None, 0.5, 0]
    monkeypatch.setitem(ct.config.defaults, "control.default_dt", True)
    assert cd.dss(0.5, 1, 1, 0).dt is True


def test_timebase_can_be_assigned():
    G = cd.dss(-1e3, 1, 1, 0, E=2)
    assert_allclose(G.dcgain(), 1e-3)
    G.dt = 0.1
    assert (G.dt, (G * G).dt, G.to_ss().dt) == (0.1, 0.1, 0.1)
    assert_allclose(G.dcgain(), 1 / 1002)


def test_useless_states_go_on_request():
    matrices = [[-1, 0], [0, 0]], [1, 0], [1, 1], 0
    want = ct.ss(*matrices, remove_useless_states=True)
    assert_array_equal(cd.dss(*matrices, remove_useless_states=True).A, want.A)


def test_matrices_are_private_and_read_only():
    A = np.array(A2, dtype=float)
    G = cd.dss(A, [1, 2], [3, 4], 0)
    A[0, 0] = 7
    assert G.descriptor.A[0, 0] == G.A[0, 0] == -1
    assert not any(M.flags.writeable for M in (*G.descriptor, G.A, G.B, G.C, G.D))
    with pytest.raises(AttributeError, match="to_ss"):
        G.A = A
    G.to_ss().A[0, 0] = 7
    assert G.A[0, 0] == -1


def test_there_is_no_attribute_e():
    G = cd.dss(-1, 1, 1, 0, E=2)
    assert not hasattr(G, "E")
    with pytest.raises(AttributeError, match=r"sys\.descriptor\.E"):
        _ = G.E


def test_invertible_e_keeps_coordinates_and_state_names():
    P = plain(0, 3, 2, 2)
    G = with_mass(P, states=["a", "b", "c"])
    for name in "ABCD":
        assert_allclose(getattr(G, name), getattr(P, name), atol=1e-13)
    assert G.state_labels == G.to_ss().state_labels == ["a", "b", "c"]
    assert G.A is G.A


@pytest.mark.parametrize("seed", range(10))
def test_eliminating_algebraic_states_leaves_no_round_off(seed):
    P = plain(seed, 4, 2, 3, feedthrough=False)
    G = with_algebraic_states(P, seed)
    assert (G.nstates, len(G.descriptor.A), G.is_proper()) == (4, 6, True)
    assert not G.D.any()
    assert_allclose(ct.norm(G, 2), ct.norm(P, 2))


def test_state_names_with_singular_e():
    G = with_algebraic_states(plain(0, 2), states=["a", "b", "c"])
    assert G.state_labels == ["x[0]", "x[1]"]
    with pytest.warns(UserWarning, match="2 states of the standard realization"):
        G.update_names(states=["p", "q"])
    for copy in (G, cd.dss(G)):
        assert copy.state_labels == ["p", "q"] and copy.find_state("q") == 1
        assert "['a', 'b', 'c']" in str(copy)


def test_standard_form_is_not_computed_until_needed(monkeypatch):
    monkeypatch.setattr("control_descriptor.interface.system.base.standard_form", None)
    G = with_algebraic_states(plain(0))
    H = (G * G + 1).T[0, 0].copy()
    assert str(H) and repr(H) and H._repr_html_()
    assert_allclose(H(1j), value(G, 1j).item() ** 2 + 1)


def test_improper_system_has_no_standard_form():
    G = with_derivative(plain(0))
    assert not G.is_proper() and G.nstates == len(G.state_labels) == 5
    for name in "ABCD":
        with pytest.raises(cd.ImproperSystemError, match=r"descriptor.*to_tf\(\)"):
            getattr(G, name)


@pytest.mark.parametrize("make", [ct.ss, ct.tf, cd.dss])
def test_conversions_keep_timebase_and_names(make):
    P = plain(1, 3, 2, 1, dt=0.2)
    G = cd.dss(make(P, name="plant", inputs="f", outputs=["p", "v"]))
    assert G.name == G.to_ss().name == "plant" and G.nstates == 3
    assert (type(G.to_ss()), type(G.to_tf())) == (ct.StateSpace, ct.TransferFunction)
    for H in (G, G.to_ss(), G.to_tf(), G.minreal()):
        assert (H.dt, H.input_labels, H.output_labels) == (0.2, ["f"], ["p", "v"])
        assert_values(H, P)
    assert cd.dss(G, input="g").input_labels == G.to_tf(inputs="g").input_labels == ["g"]


@pytest.mark.parametrize(
    ("model", "dt", "expected"),
    [
        (scipy.signal.lti([1, 2], [1, 3]), 0, lambda x: (x + 2) / (x + 3)),
        (scipy.signal.lti([[1, 2], [0, 1]], [1, 3]), 0, lambda x: np.c_[[x + 2, 1]] / (x + 3)),
        (scipy.signal.lti([1j, -1j], [-3], 2), 0, lambda x: 2 * (x * x + 1) / (x + 3)),
        (scipy.signal.dlti(0.5, 1, 2, 0, dt=0.1), 0.1, lambda x: 2 / (x - 0.5)),
        (scipy.signal.dlti([1], [1, 0]), True, lambda x: 1 / x),
        (np.float32(2), None, lambda x: 2),
        ([[1, 2]], None, lambda x: [[1, 2]]),
        (scipy.sparse.eye_array(2), None, lambda x: np.eye(2)),
    ],
)
def test_other_models(model, dt, expected):
    G = cd.dss(model)
    assert G.dt == dt
    assert_values(G, expected)


@pytest.mark.parametrize("shape", [(1, 0), (0, 1), (3, 0), (0, 2), (0, 0)])
def test_empty_shapes_are_kept(shape):
    G = cd.dss(np.zeros(shape))
    for H in (G, G.to_ss(), G.to_tf(), cd.dss(G.to_ss()), cd.dss(G.to_tf()), -G, 2 * G, G.T.T):
        assert H.shape == H(1j).shape == shape
    assert G.D.shape == G.to_ss().D.shape == shape


def test_poles_and_zeros_are_those_of_the_realization():
    G = cd.dss((s + 1) * (s + 4) / (s + 2)) * (1 / (s + 1))
    assert_allclose(np.sort(G.poles()), [-2, -1])
    assert_allclose(np.sort(G.zeros()), [-4, -1])
    assert_allclose([G.minreal().poles(), G.structure().poles], [[-2], [-2]])
