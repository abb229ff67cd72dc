"""Inputs from bug reports against other tools; the answers come from exact arithmetic."""

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from interface_cases import assert_values
from numpy.testing import assert_allclose

import control_descriptor as cd

s = ct.tf("s")


def assert_fraction(G, num, den, entry=(0, 0)):
    H = G.to_tf()
    for got, want in ((H.num_array[entry], num), (H.den_array[entry], den)):
        assert_allclose(got, np.divide(want, den[0]), rtol=1e-9, strict=True)


def test_tiny_improper_term_is_real():
    den = [2e8, 1.000004e12]
    G = cd.dss(ct.tf([[[1e12]], [[1e-3, 55.00002, 1]]], [[den], [den]]))
    found = G.structure()
    assert not G.is_proper() and list(found.infinite_poles) == [1]
    assert_allclose(found.poles, [-5000.02])
    x = 1j * np.array([1, 1e4, 1e9])
    assert_allclose(G(x)[1, 0], 5e-12 * x + 2.5e-7 - 1.25e-3 / (x + 5000.02), rtol=1e-8)
    assert_fraction(G, [1e-3, 55.00002, 1], den, (1, 0))


def test_badly_scaled_transfer_function():
    num = [
        9.94004350e-13, 2.67602795e-11, 2.31058712e-10, 1.15119493e-9, 5.04635153e-9,
        1.34066064e-8, 2.11938725e-8, 2.39940325e-8, 2.05897777e-8, 1.17092854e-8, 4.71236875e-9,
        1.19497537e-9, 1.90815347e-10, 1.00655454e-11, 1.47388887e-13, 8.40314881e-16,
        1.67195685e-18,
    ]  # fmt: skip
    den = [
        9.43513863e-11, 6.05312352e-8, 7.92752628e-7, 5.23764693e-6, 1.82502556e-5, 1.24355899e-5,
        8.68206174e-6, 2.73818482e-6, 4.29133144e-7, 3.85554417e-8, 1.62631575e-9, 8.41098151e-12,
        9.85278302e-15, 4.07646645e-18, 5.55496497e-22, 3.06560494e-26, 5.98908988e-31,
    ]  # fmt: skip
    G = cd.dss(ct.tf(num, den))
    assert G.nstates == 16
    assert_allclose(G.poles().real.max(), -6.2531432e-5, rtol=1e-7)
    assert_allclose(G.dcgain(), 2.791670994e12, rtol=1e-9)


def test_no_invented_zeros_in_the_transfer_function():
    G = cd.dss([[0, 1, 0], [0, 0, 1e4], [0, -1, -1000]], [0, 0, 1000], [1, 0, 0], 0)
    assert_fraction(G, [1e7], [1, 1000, 1e4, 0])


def test_repeated_poles():
    column = ct.combine_tf([[s**k / (s - 1) ** 4] for k in range(-1, 4)])
    G = cd.dss(column)
    assert G.structure().mcmillan_degree == G.nstates == 5


def test_poles_are_not_counted_per_entry():
    G = cd.dss(ct.combine_tf([[1 / (s + 2)] * 2] * 2))
    assert_allclose(G.poles(), [-2])
    assert G.normal_rank() == 1


def test_no_zeros_from_a_loose_tolerance():
    A = [[-1.47243, -3.92884, 1.53573], [3.92884, -12.6166, 14.2942], [1.53573, -14.2942, -16.7218]]
    B = [
        [-1.08736, 0.361156, -6.65462],
        [1.233, -0.408808, 7.54593],
        [0.581335, -0.191548, 3.55777],
    ]
    G = cd.dss(A, B, [-6.75254, -7.65692, 3.61004], 0)
    assert len(G.zeros()) == len(G.structure().zeros) == 0


def test_inverse_with_singular_feedthrough():
    G = cd.dss(ct.combine_tf([[(s + 1) / (s + 5), 1], [1, 1]]))
    assert_values(G.inv(), lambda x: np.array([[-x - 5, x + 5], [x + 5, -x - 1]]) / 4)
    assert_fraction(G.inv(), [-1, -1], [4], (1, 1))
    assert len(G.zeros()) == 0 and list(G.structure().infinite_zeros) == [1]


def test_feedthrough_in_both_blocks():
    closed = cd.dss(-1, 1, 2, 0.5).feedback(cd.dss(-3, 1, 1, 0.5))
    assert_fraction(closed, [2, 16, 30], [5, 26, 37])


def test_multiplying_by_z():
    G, z = cd.dss(0.5, 1, 1, 0, dt=1), ct.tf("z")
    for product in (G * z, z * G, cd.dss(z) * G):
        assert product.dt == 1 and product.dt is not True
        assert_fraction(cd.dss(product), [1, 0], [1, -0.5])


@pytest.mark.parametrize("T", [1e-6, 0.1, 50])
def test_tustin_of_an_improper_model(T):
    G = cd.dss(s).sample(T, "tustin")
    assert (G.dt, G.nstates) == (T, 1)
    assert_fraction(G, [2 / T, -2 / T], [1, 1])


def test_dc_gain_of_zero_over_zero():
    num = [5.3998, 10.7161216, 27.6062153, 8.4159075, 0]
    den = [5.684, 22.079728, 55.8912172, 74.7874022, 44.4380303, 8.4159075, 0]
    for model in (ct.tf(num, den), ct.ss(ct.tf(num, den), method="scipy")):
        assert_allclose(cd.dss(model).dcgain(), 1)


def test_matrices_from_a_mat_file(tmp_path):
    matrices = {
        "A": scipy.sparse.csc_matrix([[0.5, 1], [0, 0.25]]),
        "B": np.array([[200], [100]], np.uint8),
        "C": np.array([[3, 250]], np.uint8),
        "D": np.array([[-32768]], np.int16),
        "E": np.array([[1, 0], [0, 2]], np.uint8),
    }
    scipy.io.savemat(tmp_path / "plant.mat", matrices | {"dt": 0.1})
    data = scipy.io.loadmat(tmp_path / "plant.mat")
    G = cd.dss(*(data[name] for name in "ABCDE"), dt=data["dt"])
    want = ct.ss([[0.5, 1], [0, 0.125]], [200, 50], [3, 250], -32768, 0.1)
    assert G.dt == 0.1 and type(G.dt) is float
    assert_values(-G, -want)
    assert_values(G - data["B"][:1], want - 200)
