"""Models from block lists, MATLAB's habits, roots, SymPy and pyMOR."""

import subprocess
import sys
import types
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
import sympy
from interface_cases import assert_values, plain, value, with_derivative
from numpy.testing import assert_allclose, assert_array_equal
from sympy.physics import control as symbolic

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
S, Z, k = sympy.symbols("s z k")
LAG = symbolic.StateSpace(*(sympy.Matrix([x]) for x in (-1, 2, 3, 0)))
LEAD = symbolic.TransferFunction(S + 1, S + 2, S)
I = np.eye(2)


@pytest.mark.parametrize("D", [0, [0], [[0]], np.zeros((1, 1), np.uint8), [], np.zeros((0, 0))])
@pytest.mark.parametrize("E", [None, [], np.zeros((0, 0)), scipy.sparse.csr_array((0, 0))])
def test_habits_of_matlab(D, E):
    G = cd.dss(-I, np.ones((2, 3)), I, D, E, 0.1)
    assert_array_equal(G.descriptor.D, np.zeros((2, 3)), strict=True)
    assert_array_equal(G.descriptor.E, I)
    assert cd.dss([], np.zeros((0, 3)), np.zeros((2, 0)), D, E).shape == (2, 3)


def test_descriptor():
    G = with_derivative(plain(0, 2, 2, 1, 0.1))
    H = cd.dss(G.descriptor, dt=G.dt)
    assert str(H).partition("\n")[2] == str(G).partition("\n")[2]
    assert (cd.dss(G.descriptor).dt, cd.dss(cd.dssdata(2)).dt) == (0, None)


@pytest.mark.parametrize(
    ("model", "order", "expected"),
    [
        ([[s, 1], [0, 1 / s]], 3, lambda x: [[x, 1], [0, 1 / x]]),
        ([s, 2], 2, lambda x: [[x, 2]]),
        (np.array([[s], [2]], dtype=object), 2, lambda x: [[x], [2]]),
        ([[1 / (s + 2)] * 2] * 2, 1, lambda x: np.ones((2, 2)) / (x + 2)),
        ([[1 / s, 1 / S, scipy.signal.lti([], [0], 2)]], 1, lambda x: np.array([[1, 1, 2]]) / x),
        ([[1 / S, 1], [0.5, S]], 3, lambda x: [[1 / x, 1], [0.5, x]]),
        ([[cd.dss(s), cd.dss(s)]], 4, lambda x: [[x, x]]),
    ],
)
def test_nested_lists(model, order, expected):
    G = cd.dss(model)
    assert (len(G.descriptor.A), G.dt) == (order, 0)
    assert_values(G, expected)


def test_blocks_of_any_size():
    P, K = plain(0, 2, 2, 3, 0.1), with_derivative(plain(1, 2, 1, 2, True))
    G = cd.dss([[P, I], [0, K]])
    assert G.dt == 0.1
    assert_values(G, lambda x: np.block([[P(x), I], [np.zeros((1, 3)), value(K, x)]]))


def test_blocks_keep_the_names_that_they_agree_on():
    first, second = cd.dss(s, inputs="p", outputs="a"), ct.tf(1, [1, 1], inputs="q", outputs="b")
    G, H = cd.dss([[first, 1 / s], [0, second]]), cd.dss([[first, second]])
    assert (G.output_labels, G.input_labels) == (["a", "b"], ["p", "q"])
    assert (H.output_labels, H.input_labels) == (["y[0]"], ["p", "q"])


def test_roots_are_not_expanded():
    zeros, poles, gain = scipy.signal.butter(6, [5, 30], "bandpass", fs=1200, output="zpk")
    G = cd.dss(scipy.signal.ZerosPolesGain(zeros, poles, gain, dt=1 / 1200))
    assert_allclose(np.sort(np.abs(G.poles())), np.sort(np.abs(poles)), rtol=1e-8)
    x = np.exp(2j * np.pi * 12 / 1200)
    assert_allclose(G(x), gain * np.prod(x - zeros) / np.prod(x - poles))


def test_roots_of_several_outputs():
    G = cd.dss(scipy.signal.ZerosPolesGain([[1], [2]], [-1, -2], [1, 3]))
    assert G.nstates == 2
    assert_values(G, lambda x: np.array([[x - 1], [3 * (x - 2)]]) / (x + 1) / (x + 2))


@pytest.mark.parametrize(
    ("model", "dt", "order", "expected"),
    [
        (S**2 + 1, 0, 3, lambda x: x * x + 1),
        (sympy.Poly(S + 3), 0, 2, lambda x: x + 3),
        (sympy.sqrt(2), None, 0, lambda x: np.sqrt(2)),
        (sympy.Matrix([[1, 2]]), None, 0, lambda x: [[1, 2]]),
        ((S + 0.1) * (S + 0.2) / (S**2 + 0.3 * S + 0.02), 0, 0, lambda x: 1),
        (sympy.pi / (k + sympy.sqrt(2)) ** 2, 0, 2, lambda x: np.pi / (x + np.sqrt(2)) ** 2),
        (Z / (Z - sympy.exp(-1)), True, 1, lambda x: x / (x - np.exp(-1))),
        (
            1 / sympy.prod(S - sympy.exp(sympy.I * sympy.pi * n / 3) for n in (2, 3, 4)),
            0,
            3,
            lambda x: 1 / ((x + 1) * (x * x + x + 1)),
        ),
        (
            1
            / (S + 1)
            / sympy.prod(S**2 + 2 * sympy.sin(n * sympy.pi / 14) * S + 1 for n in (1, 3, 5)),
            0,
            7,
            lambda x: 1 / np.prod(x - np.exp(1j * np.pi * np.arange(4, 11) / 7)),
        ),
        ((S + sympy.I) / (S**2 + (1 + sympy.I) * S + sympy.I), 0, 1, lambda x: 1 / (x + 1)),
        ((S**2 - 2) / (S - sympy.sqrt(2)) / S, 0, 1, lambda x: (x + np.sqrt(2)) / x),
        (1 / ((sympy.sin(1) ** 2 + sympy.cos(1) ** 2 - 1) * S**2 + S), 0, 1, lambda x: 1 / x),
        (symbolic.Series(LAG, LAG), 0, 2, lambda x: 36 / (x + 1) ** 2),
        (
            symbolic.Feedback(LAG, LAG),
            0,
            2,
            lambda x: 6 * (x + 1) / ((x + 1) ** 2 + 36),
        ),
        (sympy.ones(2, 2) / (S + 2), 0, 1, lambda x: np.ones((2, 2)) / (x + 2)),
        (
            sympy.Matrix([[S, 1], [0, S + 1]]).inv(),
            0,
            2,
            lambda x: np.linalg.inv([[x, 1], [0, x + 1]]),
        ),
        (LEAD * LEAD + LEAD, 0, 2, lambda x: (x + 1) * (2 * x + 3) / (x + 2) ** 2),
        (
            symbolic.TransferFunctionMatrix([[LEAD, -LEAD]]),
            0,
            1,
            lambda x: (x + 1) / (x + 2) * np.array([1, -1]),
        ),
        (
            LAG,
            0,
            1,
            lambda x: 6 / (x + 1),
        ),
    ],
)
def test_sympy(model, dt, order, expected):
    G = cd.dss(model)
    assert repr(G.dt) == repr(dt) and len(G.descriptor.A) == order
    assert_values(G, expected)


def test_exact_factors_are_not_rounded_as_coefficients():
    slow = sympy.prod(Z - 1 + sympy.Rational(n, 1000) for n in range(1, 8))
    for model in (1 / slow, sympy.Matrix([[1 / slow, 1]])):
        poles = cd.dss(model, dt=0.1).poles()
        assert_allclose(np.sort(1 - poles), np.arange(1, 8) / 1000, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (k / (S + 1), "one symbol, but has k, s.*subs"),
        (symbolic.TransferFunction(k, 1, S), "one symbol"),
        (sympy.exp(-S) / S, "rational function of s.*pade"),
        (sympy.I / (S + 1), "complex entries"),
        (1 / (S + sympy.I), "complex entries"),
        (scipy.signal.ZerosPolesGain([1j], [-1], 1), "zeros holds.*without its conjugate"),
        (scipy.signal.ZerosPolesGain([], [np.nan], 1), "poles must be.*finite"),
        ([[s], [1, 2]], "do not fit.*1×1; 1×1 1×1"),
        ([[s], 1], "mixes rows and entries"),
        ([[s, ct.tf("z")]], "timebases"),
        ([[cd.dss(s), ct.tf("z")]], "timebases"),
    ],
)
def test_models_that_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        cd.dss(model)


def test_pymor():
    models = pytest.importorskip("pymor.models.iosys", reason="pyMOR is no dependency")
    E = scipy.sparse.csc_matrix(np.diag([3.0, 0]))
    G = cd.dss(models.LTIModel.from_matrices(-I, I, I, E=E, sampling_time=0.1, name="rod"))
    assert (G.name, G.dt) == ("rod", 0.1)
    assert_values(G, lambda x: np.diag([1 / (3 * x + 1), 1]))
    G = cd.dss(models.SecondOrderModel.from_matrices(I, 2 * I, 3 * I, I, I))
    assert_values(G, lambda x: I / (x * x + 2 * x + 3))


def test_what_is_asked_of_a_pymor_model(monkeypatch):
    class LTIModel:
        name, order, parametric, sampling_time = "LTIModel", 2, False, 0.0

        def to_abcde_matrices(self):
            return scipy.sparse.csc_array(-I), I, I, None, None

    module = types.SimpleNamespace(LTIModel=LTIModel)
    monkeypatch.setitem(sys.modules, "pymor.models.iosys", module)
    assert_values(cd.dss(LTIModel()), lambda x: I / (x + 1))
    for name, wrong, message in (("order", 10**6, "limit"), ("parametric", True, "parameters")):
        monkeypatch.setattr(LTIModel, name, wrong)
        with pytest.raises(ValueError, match=message):
            cd.dss(LTIModel())


def test_neither_library_is_imported():
    code = (
        "import sys, control, control_descriptor as cd; cd.dss([[control.tf('s'), 1]]).nrcf();"
        "assert not {'sympy', 'pymor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(cd.__file__).parents[1])
