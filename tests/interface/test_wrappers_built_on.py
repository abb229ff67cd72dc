"""The public calls that are built on the factorizations: sides, names, weights and errors."""

import pickle

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value, with_derivative
from numpy.testing import assert_allclose

import control_descriptor as cd

INPUTS, OUTPUTS = ["a", "b"], ["p", "q", "r"]
G = with_derivative(plain(0, 2, 3, 2), inputs=INPUTS, outputs=OUTPUTS)
PLANT = ct.ss(plain(1, 3, 3, 2), inputs=INPUTS, outputs=OUTPUTS)
MODELS = [(cd.dss, cd.DescriptorStateSpace), (cd.DescriptorStateSpace.to_tf, ct.TransferFunction)]


def gram(sys):
    return value(sys, 2j).conj().T @ value(sys, 2j)


@pytest.mark.parametrize(("convert", "kind"), MODELS)
def test_null_spaces(convert, kind):
    left, right = cd.left_nullspace(convert(G)), cd.right_nullspace(convert(G.T), inner=True)
    assert type(left) is type(right) is kind
    assert left.input_labels == right.output_labels == OUTPUTS
    assert_allclose(value(left, 2j) @ value(G, 2j), np.zeros((1, 2)), atol=1e-8)
    assert_allclose(value(G, 2j).T @ value(right, 2j), np.zeros((2, 1)), atol=1e-8)
    assert_allclose(gram(right), [[1]])
    assert cd.right_nullspace(convert(G)).shape == (2, 0)


@pytest.mark.parametrize(("convert", "kind"), MODELS)
def test_solve(convert, kind):
    want = plain(2, 2, 2, 1)
    X = cd.solve(convert(G), cd.dss(G * want, inputs="w"))
    assert (type(X), X.input_labels, X.output_labels) == (kind, ["w"], INPUTS)
    assert_values(X, want, 1e-8)


@pytest.mark.parametrize(("convert", "kind"), MODELS)
def test_spectral_factors(convert, kind):
    right, left = cd.spectral_factor(convert(G)), cd.spectral_factor(convert(G), "left")
    assert type(left) is type(right) is kind
    assert (right.input_labels, left.output_labels) == (INPUTS, OUTPUTS)
    assert_allclose(gram(right), gram(G), atol=1e-8)
    assert_allclose(gram(cd.dss(left).T), gram(G.T), atol=1e-8)


@pytest.mark.parametrize(("convert", "kind"), MODELS)
def test_tuples_of_factors(convert, kind):
    calls = cd.rcf, cd.lcf, cd.doubly_coprime, cd.split
    right, left, both, parts = results = [call(convert(G)) for call in calls]
    for result in results:
        assert {type(item) for item in result} == {kind}
        assert result.accuracy.error < 1e-8
        assert pickle.loads(pickle.dumps(result)).accuracy == result.accuracy
    assert right.N.output_labels == left.M.input_labels == both.Y.input_labels == OUTPUTS
    assert right.M.output_labels == left.N.input_labels == both.Yl.output_labels == INPUTS
    assert (parts.rest.output_labels, parts.chosen.input_labels) == (OUTPUTS, INPUTS)


@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (0, 0), (2, 3)])
def test_zero_gains_of_any_shape(shape):
    zero, (p, m) = cd.dss(np.zeros(shape)), shape
    assert (zero.rcf().M.shape, zero.lcf(-1).M.shape) == ((m, m), (p, p))
    assert zero.doubly_coprime().Y.shape == (m, p)
    assert zero.split().rest.shape == shape
    assert zero.left_nullspace(simple=True, poles=[]).shape == (p, p)
    assert cd.factor_spectrum(np.zeros((p, p))).shape == (0, p)


def test_number_as_controller_acts_on_every_channel():
    assert_allclose(cd.ncfmargin(ct.tf(1, [1, 0]) * np.eye(2), 1), 1 / np.sqrt(2))


def test_gap_between_gains_is_their_chordal_distance():
    assert_allclose(cd.nugap(1, 2), 1 / np.sqrt(10))


@pytest.mark.parametrize(("convert", "kind"), MODELS)
def test_scalar_weights_act_on_every_channel(convert, kind):
    W1 = ct.tf([1, 2], [1, 0])
    design = cd.ncfsyn(convert(cd.dss(PLANT)), W1, 3, factor=1.2)
    assert type(design.controller) is type(design.shaped_controller) is kind
    assert (design.controller.input_labels, design.controller.output_labels) == (OUTPUTS, INPUTS)
    assert_values(design.controller, lambda x: 3 * W1(x) * value(design.shaped_controller, x), 1e-7)
    assert_allclose(design.gamma, 1.2 * design.gamma_min)
    assert_allclose(design.gamma_min, cd.ncfsyn(3 * PLANT * W1).gamma_min)


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, "F must have as many outputs", lambda: G.solve(1)),
        (ValueError, "timebases", lambda: G.solve(plain(0, 1, 3, 1, 0.1))),
        (ValueError, "side must be one of", lambda: G.spectral_factor("up")),
        (ValueError, "lists 9 poles", lambda: G.rcf([-1] * 9)),
        (ValueError, "this basis has", lambda: G.left_nullspace(poles=[-1] * 9)),
        (ValueError, "must be stable", lambda: G.lcf(1)),
        (ValueError, "without its conjugate", lambda: G.rcf(-1 + 1j)),
        (TypeError, "poles must be", lambda: G.rcf(None)),
        (ValueError, "inner=True fixes", lambda: G.rcf(-1, inner=True)),
        (ValueError, "boundary, at infinity", lambda: G.rcf(inner=True)),
        (ValueError, "boundary, at 0", lambda: cd.lcf(ct.tf(1, [1, 0]), inner=True)),
        (ValueError, "poles must be one of", lambda: G.split("unstable")),
        (ValueError, "conjugate", lambda: cd.split(ct.tf(1, [1, 1, 1]), lambda p: p.imag > 0)),
        (ValueError, "a spectrum is square", lambda: G.factor_spectrum()),
        (ValueError, "simple or inner", lambda: G.left_nullspace(simple=True, inner=True)),
        (TypeError, "least_order must be", lambda: G.solve(G, least_order="yes")),
        (ValueError, "G1 and G2 must have one shape", lambda: cd.nugap(G, G.T)),
        (ValueError, "K must be 2×3", lambda: cd.ncfmargin(G, 1)),
        (ValueError, "factor must exceed 1", lambda: cd.ncfsyn(PLANT, factor=1)),
        (ValueError, "W1 must have 2 outputs", lambda: cd.ncfsyn(PLANT, np.eye(3))),
        (ValueError, "W2 must have 3 inputs", lambda: cd.ncfsyn(PLANT, W2=np.eye(2))),
        (cd.ImproperSystemError, "needs a proper shaped plant", lambda: cd.ncfsyn(G)),
        (TypeError, "G2 is frequency response data", lambda: cd.nugap(1, ct.frd([1, 2], [1, 2]))),
    ],
)
def test_errors(error, message, call):
    with pytest.raises(error, match=message):
        call()
