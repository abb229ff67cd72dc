"""What the public calls add to the algorithms: duals, names, time bases and result types."""

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value, with_derivative
from numpy.testing import assert_allclose

import control_descriptor as cd

INPUTS, OUTPUTS = ["a", "b"], ["p", "q", "r"]
# For each call: the fields of its result, with the output and input names of each.
NAMES = {
    "range_basis": {None: (OUTPUTS, None)},
    "range_factorization": {"R": (OUTPUTS, None), "X": (None, INPUTS)},
    "coimage_basis": {None: (None, INPUTS)},
    "coimage_factorization": {"X": (OUTPUTS, None), "R": (None, INPUTS)},
    "innerouter": {"inner": (OUTPUTS, None), "outer": (None, INPUTS)},
    "outerinner": {"outer": (OUTPUTS, None), "inner": (None, INPUTS)},
    "nrcf": {"N": (OUTPUTS, None), "M": (INPUTS, None)},
    "nlcf": {"N": (None, INPUTS), "M": (None, OUTPUTS)},
    "pinv": {None: (INPUTS, OUTPUTS)},
}
PRODUCTS = ["range_factorization", "coimage_factorization", "innerouter", "outerinner"]


def system(dt=0):
    return with_derivative(plain(0, 2, 3, 2, dt), inputs=INPUTS, outputs=OUTPUTS)


def parts(result):
    return result._asdict() if isinstance(result, tuple) else {None: result}


@pytest.mark.parametrize("dt", [0, 0.1, True, None])
@pytest.mark.parametrize("call", NAMES)
def test_names_timebase_and_types(call, dt):
    G = system(dt)
    for result, kind in (
        (getattr(G, call)(), cd.DescriptorStateSpace),
        (getattr(cd, call)(G), cd.DescriptorStateSpace),
        (getattr(cd, call)(G.to_tf()), ct.TransferFunction),
    ):
        assert list(parts(result)) == list(NAMES[call])
        for part, (outputs, inputs) in zip(
            parts(result).values(), NAMES[call].values(), strict=True
        ):
            # An open time base is factorized as continuous, and the result says so.
            static = dt is None and not cd.dssdata(part).A.size
            assert type(part) is kind and repr(part.dt) == repr(dt if static else dt or 0)
            assert part.output_labels == (outputs or [f"y[{i}]" for i in range(part.noutputs)])
            assert part.input_labels == (inputs or [f"u[{i}]" for i in range(part.ninputs)])


@pytest.mark.parametrize("convert", [cd.dss, cd.DescriptorStateSpace.to_tf])
@pytest.mark.parametrize("call", PRODUCTS)
def test_factors_come_in_the_order_of_their_product(call, convert):
    left, right = getattr(cd, call)(convert(system()))
    assert_values(system(), lambda x: value(left, x) @ value(right, x), 1e-8)


def test_duals_are_normalized_on_their_own_side():
    G = system().T
    N, M = G.nlcf()
    assert_values(G, lambda x: np.linalg.solve(value(M, x), value(N, x)))
    square = G.outerinner(square=True).inner
    assert square.shape == (3, 3)
    for H in (cd.hstack([N, M]), G.outerinner().inner, square, G.coimage_basis(inner=True)):
        assert_allclose(value(H, 2j) @ value(H, 2j).conj().T, np.eye(H.noutputs), atol=1e-9)


def test_poles_need_be_conjugate_only_to_rounding():
    poles = 2 * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3)
    R = cd.coimage_basis(plain(0, 3, 1, 2), poles=poles)
    assert_allclose(np.poly(R.poles()), [1, 4, 8, 8], atol=1e-9)


@pytest.mark.parametrize("zero", [np.zeros((1, 2)), ct.tf([[[0], [0]]], [[[1], [1]]])])
@pytest.mark.parametrize("call", PRODUCTS)
def test_rank_zero_keeps_empty_shapes(call, zero):
    left, right = getattr(cd, call)(zero)
    assert (left.shape, right.shape) == ((1, 0), (0, 2))
    assert isinstance(left, ct.TransferFunction) == isinstance(zero, ct.TransferFunction)
    assert_values(left * right, lambda x: np.zeros((1, 2)))


def test_special_kronecker_form_keeps_its_realization():
    form = cd.special_kronecker_form(system().to_tf())
    assert form._fields == ("realization", "U", "Z", "rows", "columns")
    assert form.realization.input_labels == INPUTS
    assert sum(form.rows) == len(form.U) == len(form.realization.descriptor.A)
