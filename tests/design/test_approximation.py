"""Hankel values, order reduction and Nehari's problem."""

import pickle

import control as ct
import numpy as np
import pytest
from factor_cases import boundary, known, model, random_model, sample, seeds
from numpy.testing import assert_allclose
from scipy.linalg import svdvals

import control_descriptor as cd
from benchmarks.design_checks import checks_for
from benchmarks.judge import BOUND
from benchmarks.model import is_unstable

pytestmark = pytest.mark.filterwarnings("error")
both_time_bases = pytest.mark.parametrize("dt", [0, 1])

s, z = ct.tf("s"), ct.tf("z")
SHAPES = [(1, 1), (2, 2), (3, 2), (1, 3)]


def plant_for(seed, dt, stable=False):
    return random_model(seed, 6, *SHAPES[seed % 4], dt, seed % 3 > 0, stable)


def fourier_hankel_values(G, dt, side):
    """Return those of the stable (`side` = 1) or the mirrored unstable part, from values alone."""
    circle = np.exp(2j * np.pi * (np.arange(1024) + 0.5) / 1024)
    values = np.array([G(x if dt else (x - 1) / (x + 1)) for x in circle])
    terms = np.tensordot(circle ** (side * np.arange(1, 240))[:, None], values, 1).real / 1024
    return svdvals(np.block([[terms[i + j] for j in range(120)] for i in range(120)]))


def separated(seed, dt):
    """Return a sum of a stable and an unstable plant, whose poles are far from the boundary."""
    stable, other = (cd.dss(*plant_for(seed + k, dt, True), dt=dt) for k in (0, 4))
    return stable + other.T.conjugate()


@pytest.mark.parametrize(
    ("G", "values"),
    [
        (3, []),
        (1 / (s - 1) + s, []),
        (1 / (s + 1) + 1 / s**2 + s, [0.5]),
        ((s - 1) * (s - 2) / (s + 1) / (s + 2), [1, 1]),
        (1 / z**3, [1, 1, 1]),
        (z + 1 / (z - 0.5), [4 / 3]),
    ],
)
def test_known_hankel_values(G, values):
    assert cd.hankel_values(G).tolist() == pytest.approx(values, rel=1e-12)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(2))
def test_hankel_values_and_nehari_error_from_fourier_coefficients(seed, dt):
    G = separated(seed, dt)
    assert_allclose(G.hankel_values(), fourier_hankel_values(model(G), dt, 1)[:6], atol=1e-9)
    X, error = G.nehari()
    assert error == pytest.approx(fourier_hankel_values(model(G), dt, -1)[0], rel=1e-9)
    assert not is_unstable(np.linalg.eigvals(X.descriptor.A), dt).any()
    assert (G - X).peak_gain().gain == pytest.approx(error, rel=1e-8)


@pytest.mark.parametrize("seed", seeds(4))
def test_agrees_with_hsvd_and_balred(seed):
    G = ct.ss(*plant_for(seed, 0, stable=True)[:4])
    values = cd.hankel_values(G)
    assert_allclose(values, ct.hsvd(G).real, atol=1e-7 * values[0])
    assert_allclose(cd.reduce_order(G, 3).system(0.7j), ct.balred(G, 3)(0.7j), rtol=1e-8)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(6))
def test_error_lies_between_the_first_value_dropped_and_the_bound(seed, dt):
    plant = plant_for(seed, dt)
    G = cd.dss(*plant, dt=dt)
    values = G.hankel_values()
    for k in range(len(values)):
        reduced, bound = G.reduce_order(6 - len(values) + k)
        error = max(svdvals(plant(x) - model(reduced)(x))[0] for x in boundary(dt, 150))
        assert reduced.nstates == 6 - len(values) + k
        assert values[k] * 0.99 <= error <= bound * (1 + 1e-7)
        assert bound == pytest.approx(2 * values[k:].sum(), rel=1e-6)
        assert G.reduce_order(error=1.001 * bound).system.nstates == reduced.nstates


def test_poles_that_are_not_stable_stay():
    G = cd.dss(s**2 + 1 / s + 1 / (s - 2) + 1 / (s + 1) + 0.01 / (s + 7))
    found = G.reduce_order(5).system.structure()
    assert (found.mcmillan_degree, found.infinite_poles) == (5, [2])
    assert_allclose(np.sort(found.poles.real)[1:], [0, 2], atol=1e-10)
    with pytest.raises(ValueError, match="at least 4"):
        G.reduce_order(3)


def test_nothing_to_drop_leaves_the_system():
    G = cd.dss(*plant_for(1, 0))
    for reduced, bound in (G.reduce_order(9), G.reduce_order(error=0)):
        assert bound == 0 and np.array_equal(reduced.A, G.A)
    assert (G + G).reduce_order(12).system.nstates == 6


@pytest.mark.parametrize("G", [(s - 1) * (s - 2) * (s - 3) / (s + 1) / (s + 2) / (s + 3), z**-3])
@pytest.mark.parametrize("order", [1, 2])
def test_cut_between_equal_values_is_stable(G, order):
    reduced, bound = cd.dss(G).reduce_order(order)
    assert reduced.nstates <= order and len(reduced.hankel_values()) == reduced.nstates
    assert (reduced - G).peak_gain().gain <= bound * (1 + 1e-9)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(4))
def test_coprime_bound_limits_the_gap(seed, dt):
    G = cd.dss(*plant_for(seed, dt), dt=dt)
    reduced, bound = G.reduce_order(4, coprime=True)
    values = cd.vstack(list(G.nrcf())).hankel_values()
    assert reduced.nstates == 4 and bound == pytest.approx(2 * values[4:].sum(), rel=1e-6)
    assert values[4] * (1 - 1e-6) <= cd.gap(G, reduced) <= bound * 1.001


def test_coprime_reduction_keeps_a_pole_at_infinity():
    reduced, bound = cd.dss(s + 1 / (s + 1)).reduce_order(1, coprime=True)
    assert reduced.structure().infinite_poles == [1] and 0 < bound < 0.3


@pytest.mark.parametrize(
    ("G", "error"),
    [
        (1 / (s - 1), 0.5),
        (1 / (s + 1), 0),
        ((s + 1) * (s + 2) / (s - 1) / (s - 2), 1),
        (z**2 + 1 / z, 1),
        (1 / (z - 2), 1 / 3),
        (ct.append(ct.ss(1 / (s - 1)), ct.ss(3 / (s - 3)), ct.ss(1 / (s - 5))), 0.5),
    ],
)
def test_known_nehari_errors(G, error):
    X, found = cd.dss(G).nehari()
    assert found == pytest.approx(error, rel=1e-10) and len(X.hankel_values()) == X.nstates
    assert (X - G).peak_gain().gain == pytest.approx(error, abs=1e-9)


@pytest.mark.parametrize("G", [1 / s, s, 1 / (s**2 + 1) / (s - 1), 1 / (z + 1)])
def test_nehari_refuses_a_pole_on_the_boundary(G):
    with pytest.raises(ValueError, match="pole on the stability boundary"):
        cd.nehari(G)


@pytest.mark.parametrize("name", sample(12))
def test_any_rational_matrix(name):
    case, G = known(name)
    errors = {name: check(case, G) for name, check in checks_for(case).items()}
    assert max(errors.values()) <= BOUND, errors


@pytest.mark.parametrize("call", [cd.nehari, lambda G: cd.reduce_order(G, 2)])
def test_types_names_and_accuracy(call):
    G = ct.tf([1, 2], np.poly([0.5, 0.2, 3]), 0.1, inputs="u", outputs="y")
    for given, kind in ((G, ct.TransferFunction), (ct.ss(G), cd.DescriptorStateSpace)):
        result = call(given)
        assert type(result[0]) is kind and type(result[1]) is float
        assert (result[0].input_labels, result[0].output_labels, result[0].dt) == (
            ["u"],
            ["y"],
            0.1,
        )
        assert result.accuracy.error < 1e-10
    assert pickle.loads(pickle.dumps(result))[1] == result[1]


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({}, ValueError, "either order"),
        ({"order": 1, "error": 0.1}, ValueError, "either order"),
        ({"order": 0.01}, TypeError, "error="),
        ({"order": -1}, ValueError, "negative"),
        ({"error": -1}, ValueError, "negative"),
        ({"order": 1, "coprime": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_options(options, error, text):
    with pytest.raises(error, match=text):
        cd.reduce_order(1 / (s + 1), **options)


def test_truncated_coprime_factors_need_an_invertible_denominator():
    pid = cd.dss(ct.tf([1, 2, 1], [1, 0]))
    with pytest.raises(ValueError, match="singular.*higher order"):
        pid.reduce_order(0, coprime=True)
    reduced, bound = pid.reduce_order(error=1, coprime=True)
    assert cd.nugap(pid, reduced) <= bound <= 1


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("order", [0, 2, 4])
def test_singular_perturbation_keeps_the_dc_gain_and_the_bound(order, dt):
    G = cd.dss(*random_model(order, 6, 2, 3, dt, stable=True), dt=dt)
    x = ct.tf("z" if dt else "s")
    whole = G + cd.dss(np.ones((2, 3))) * cd.dss(x + 1 / (x - dt))
    reduced, bound = whole.reduce_order(order + 2, match_dc=True)
    stable = reduced.split().chosen
    assert stable.dcgain() == pytest.approx(G.dcgain(), abs=1e-10) and stable.nstates == order
    assert (G - stable).norm("inf") <= bound == pytest.approx(whole.reduce_order(order + 2).bound)
    if order and not dt:
        wanted = ct.balred(G.to_ss(), order, "matchdc")
        assert stable(1j) == pytest.approx(wanted(1j), rel=1e-8)


def test_small_dc_gain_beside_a_resonance_is_kept():
    s = ct.tf("s")
    G = cd.dss(1e-6 / (s + 2) + 1e3 * s / (s**2 + 0.01 * s + 1) + 30 * s / (s + 5) / (s + 9))
    assert G.reduce_order(2, match_dc=True).system.dcgain() == pytest.approx(5e-7, rel=1e-6)


def test_singular_perturbation_between_equal_values_and_of_coprime_factors():
    s = ct.tf("s")
    reduced, bound = cd.reduce_order((s**2 - s + 4) / (s**2 + s + 4), 1, match_dc=True)
    assert (reduced(0), bound) == pytest.approx((1, 4))
    for G in (1 / (s - 1) + 1 / (s + 1) ** 4, s + 1 / (s + 1) ** 4):
        reduced, bound = cd.reduce_order(G, 3, coprime=True, match_dc=True)
        assert reduced(0) == pytest.approx(G(0), abs=1e-10) and cd.nugap(G, reduced) <= bound
    with pytest.raises(ValueError, match="higher order"):
        cd.reduce_order(1 / s, 0, coprime=True, match_dc=True)


@pytest.mark.filterwarnings("error")
def test_equal_converters_on_a_bus_reduce_to_one():
    unit = np.array([[-32, 0, 2**12, -(2**11)], [-1024, 0, 0, 0], [0, 0, -1, 1], [-64, 16, 0, -16]])
    A = np.pad(np.kron(np.eye(12), unit * [[1], [1], [2**14], [2**14]]), (0, 1))
    A[:-1:4, -1], A[-1, :-1:4], A[-1, -1] = -(2**11), 2**11, -256
    G = cd.dss(A, np.eye(49, 1, -1), np.eye(49)[-1:], 0)
    assert G.reduce_order(error=1e-12)[0].nstates == 5


@pytest.mark.parametrize("seed", range(4))
def test_matching_a_huge_dc_gain_keeps_the_bound_elsewhere(seed):
    """Compartments with a tiny leak: rounding their rates moves the DC gain beyond the bound."""
    rng, n = np.random.default_rng(seed), 8
    up, down = 10 ** rng.uniform(-1, 3, (2, n - 1))
    A = np.diag(up, 1) + np.diag(down, -1)
    A -= np.diag(A.sum(axis=0) + 1e-8)
    G = cd.dss(A, np.eye(n, 1), np.eye(n)[[0, -1]], 0)
    reduced, bound = G.reduce_order(3, match_dc=True)
    x = 1j * np.geomspace(1, 1e5, 12)
    assert np.linalg.norm(reduced(x) - G(x), axis=0).max() <= bound
