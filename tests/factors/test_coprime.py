"""Stable coprime factors, the Bézout identity and additive parts."""

import control as ct
import numpy as np
import pytest
from factor_cases import assert_inner, assert_roots, boundary, known, model, random_model, sample
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks.coprime_checks import checks_for
from benchmarks.judge import BOUND

pytestmark = pytest.mark.filterwarnings("error")
s, z = ct.tf("s"), ct.tf([1, 0], 1, 1)
# Roots over nine decades: a double integrator, a slow stable pole and a fast unstable one.
STIFF = (s + 1e-2) * (s - 30) / (s**2 * (s + 1e-4) * (s - 2e3) * (s + 1e5))
STIFF_POINTS = 1j * np.geomspace(1e-5, 1e6, 12)


@pytest.mark.parametrize("name", sample(12))
def test_every_call_meets_its_contract_on_systems_of_known_structure(name):
    case, G = known(name)
    for what, check in checks_for(case).items():
        assert check(case, G) <= BOUND, what


@pytest.mark.parametrize(
    ("G", "poles", "zeros", "wanted"),
    [
        ((s + 3) / ((s - 1) * (s + 2)), "stable", [1], [-1]),
        (1 / (s**2 - 2 * s + 5), "stable", [1 + 2j, 1 - 2j], [-1 + 2j, -1 - 2j]),
        (1 / (s**2 + 4) / s, -3, [0, 2j, -2j], [-3, -3, -3]),
        (1 / (s - 1) / (s - 2), [-1 + 1j, -1 - 1j], [1, 2], [-1 + 1j, -1 - 1j]),
        (s**2 / (s - 1), [-2 + 1j, -2 - 1j], [1], [-2 + 1j, -2 - 1j]),
        (z**2 / (z - 2), "stable", [2], [0.5, 0]),
        (1 / (z - 1) / (z + 1) / (z - 0.5), 0, [1, -1], [0, 0]),
    ],
)
@pytest.mark.parametrize("call", [cd.rcf, cd.lcf])
def test_scalar_denominator(call, G, poles, zeros, wanted):
    N, M = call(cd.dss(G), poles)
    assert_roots(M.zeros(), zeros)
    assert_roots(M.poles(), wanted)
    for x in boundary(G.dt):
        assert N(x) / M(x) == pytest.approx(G(x), rel=BOUND)


@pytest.mark.parametrize("dt", [0, 1])
def test_many_unstable_poles_are_mirrored_through_few_inputs(dt):
    plant = random_model(0, 70, 2, 2, dt)
    plant = plant._replace(A=1.6 * plant.A if dt else plant.A + 0.8 * np.eye(70))
    poles = np.linalg.eigvals(plant.A)
    N, M = map(model, cd.dss(*plant, dt=dt).rcf(inner=True))
    assert M.order == np.count_nonzero(np.abs(poles) > 1 if dt else poles.real > 0) > 25
    assert_inner(M, dt)
    for x in boundary(dt):
        assert_allclose(N(x), plant(x) @ M(x), atol=BOUND * np.abs(plant(x)).max())


def test_hidden_unstable_modes_do_not_move():
    G = cd.dss(np.diag([1.0, 2, 3, -1]), [[1], [0], [1], [1]], [[1, 1, 0, 1]], 0)
    assert_roots(G.rcf().M.zeros(), [1])
    assert_roots(G.split().rest.poles(), [1])


def test_model_over_many_decades():
    G = cd.dss(STIFF)
    (N, M), (chosen, rest), both = G.rcf(), G.split(), G.doubly_coprime()
    assert (M.nstates, rest.nstates) == (3, 3)
    assert_allclose(np.sort(chosen.poles().real), [-1e5, -1e-4], rtol=1e-9)
    for x in STIFF_POINTS:
        assert N(x) / M(x) == pytest.approx(STIFF(x), rel=1e-7, abs=0)
        assert abs(chosen(x) + rest(x) - STIFF(x)) <= BOUND * (abs(chosen(x)) + abs(rest(x)))
        assert both.X(x) * both.M(x) + both.Y(x) * both.N(x) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("improper", [False, True])
def test_bezout_identity_and_its_stabilizing_controller(dt, improper):
    G = cd.dss(*random_model(1, 4, 3, 2, dt), dt=dt)
    G = G + cd.dss(z if dt else s) * np.eye(3, 2) if improper else G
    factors = G.doubly_coprime()
    for x in boundary(dt):
        N, M, X, Y, Nl, Ml, Xl, Yl = (factor(x) for factor in factors)
        product = np.block([[X, Y], [-Nl, Ml]]) @ np.block([[M, -Yl], [N, Xl]])
        assert_allclose(product, np.eye(5), atol=BOUND)
    assert cd.ncfmargin(G, factors.X.inv() * factors.Y) > 0


@pytest.mark.parametrize(
    ("poles", "chosen"),
    [
        ("stable", 2 + 1 / (s + 1)),
        ("finite", 2 + 1 / (s + 1) + 1 / s + 3 / (s - 4)),
        (lambda pole: abs(pole) > 2, 2 + 3 / (s - 4) + s**2),
    ],
)
def test_split_gives_the_partial_fractions(poles, chosen):
    G = 2 + 1 / (s + 1) + 1 / s + 3 / (s - 4) + s**2
    parts = cd.split(G, poles)
    for x in boundary(0):
        assert_allclose([part(x) for part in parts], [chosen(x), G(x) - chosen(x)], rtol=BOUND)


def test_factors_of_an_improper_matrix_give_it_back_in_double_precision():
    case, G = known("exact:30067")
    assert checks_for(case)["rcf"](case, G) < 1e-6
