"""Each shortcut agrees with the general path, and declines where it would be wrong."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from factor_cases import (
    BOUND,
    assert_inner,
    assert_irreducible,
    assert_product,
    boundary,
    model,
    models,
    random_model,
    replace_everywhere,
    seeds,
)
from numpy.linalg import norm

import control_descriptor as cd
from benchmarks import speed_plants
from benchmarks.cases import seeded
from benchmarks.model import Model
from control_descriptor.extended.matrix import Precision
from control_descriptor.factors.division import divide_out
from control_descriptor.factors.normalized import (
    by_doubling,
    by_eigenvectors,
    inner_graphs,
    normalized_graph,
)
from control_descriptor.factors.range import range_factors
from control_descriptor.linalg.rank import Policy
from control_descriptor.reduction.elimination.graph import minimal_graph
from control_descriptor.reduction.orthogonal.backend import Orthogonal
from control_descriptor.reduction.orthogonal.entrywise import shows_every_mode
from control_descriptor.reduction.orthogonal.feedback import poles_to_move
from control_descriptor.reduction.orthogonal.shortcut import generic_basis

pytestmark = pytest.mark.filterwarnings("error")

GENERAL = Policy(shortcuts=False)
PLANTS = {
    "square": lambda n, dt: random_model(0, n, 3, 3, dt),
    "tall": lambda n, dt: random_model(0, n, 4, 2, dt),
    "wide": lambda n, dt: random_model(0, n, 2, 4, dt),
    "strictly proper": lambda n, dt: random_model(0, n, 3, 3, dt, feedthrough=False),
    "mass": lambda n, dt: random_model(0, n, 4, 2, dt).transformed(
        np.eye(n) + np.eye(n, k=1) / 2, np.eye(n)
    ),
    "algebraic": lambda n, dt: speed_plants.singular(n),
}


def graph(factors):
    N, M = models(factors)
    assert np.array_equal(N.A, M.A) and np.array_equal(N.B, M.B)
    return N._replace(C=np.vstack([N.C, M.C]), D=np.vstack([N.D, M.D]))


def assert_same(first, second, dt):
    for F, H in zip(map(as_model, first), map(as_model, second), strict=True):
        assert F.order == H.order
        for x in boundary(dt):
            assert norm(F(x) - H(x)) <= BOUND * norm(H(x))


def as_model(realization):
    return Model(*realization.matrices)


def plant_of(name, n, dt):
    return cd.dss(*PLANTS[name](n, dt), dt=dt)._realization


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [3, 6])
@pytest.mark.parametrize("name", ["square", "tall", "wide", "strictly proper"])
def test_coprime_factors_by_eigenvectors_are_the_general_ones(name, n, dt):
    G = plant_of(name, n, dt)
    assert_same([by_eigenvectors(G).value], [next(inner_graphs(Orthogonal(G, GENERAL)))], dt)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize("name", PLANTS)
def test_coprime_factors_by_doubling_are_the_general_ones(name, n, dt):
    G = plant_of(name, n, dt)
    # With many unstable poles, doubling may decline or fail its check.
    quick = next(by_doubling(G)) if n == 6 else normalized_graph(G).value
    assert_same([quick], [next(inner_graphs(Orthogonal(G, GENERAL)))], dt)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize("name", PLANTS)
def test_inner_and_outer_factors_with_shortcuts_are_the_general_ones(name, n, dt, monkeypatch):
    G, taken = plant_of(name, n, dt), []

    def watched(*arguments):
        taken.append(found := generic_basis(*arguments))
        return found

    replace_everywhere(monkeypatch, generic_basis, watched)
    general = next(range_factors(Orthogonal(G, GENERAL), "unstable", None, True))
    assert not taken
    quick = next(range_factors(Orthogonal(G, Policy()), "unstable", None, True))
    assert any(taken) or name in ("wide", "strictly proper") or (name, n) == ("algebraic", 40)
    assert_same(quick, general, dt)


@pytest.mark.parametrize("dt", [0, 1])
def test_unstable_poles_by_eigenvectors_are_the_general_ones(dt):
    G = plant_of("tall", 40, dt)
    G = replace(G, A=1.3 * G.A if dt else G.A + 0.4 * G.E)
    (poles, Y), (wanted, Z) = (
        poles_to_move(G, np.zeros(0), True, 1.0, policy) for policy in (Policy(), GENERAL)
    )
    assert len(poles) > 1 and np.allclose(np.sort(poles), np.sort(wanted))
    assert norm(Y @ Y.T - Z @ Z.T) <= BOUND


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("name", ["square", "strictly proper"])
def test_factors_by_division_are_the_general_ones(name, dt):
    G = plant_of(name if not dt else "square", 8, dt).T
    general = next(range_factors(Orthogonal(G, GENERAL), "unstable", None, True))
    poles = np.linalg.eigvals(general[0].A).astype(complex)
    assert poles.size
    assert_same(divide_out(G, 1 / poles if dt else -poles), general, dt)


def hidden_block(kind, dt):
    turn = np.array([[0, 0.8], [-0.8, 0]])
    block = {
        "unstable": np.array([[0.7]]),
        "barely unstable": np.array([[1e-4]]),
        "integrator": np.zeros((1, 1)),
        "double integrator": np.eye(2, k=1),
        "oscillator": turn,
    }[kind]
    return scipy.linalg.expm(block) if dt else block


def with_unobservable(G, block, rng):
    k, (p, m) = len(block), G.D.shape
    A = np.block([[G.A, np.zeros((G.order, k))], [rng.standard_normal((k, G.order)) / 3, block]])
    B, C = np.vstack([G.B, rng.standard_normal((k, m))]), np.hstack([G.C, np.zeros((p, k))])
    return Model(A, B, C, G.D, np.eye(len(A)))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("unobservable", [True, False])
@pytest.mark.parametrize(
    "kind", ["unstable", "barely unstable", "integrator", "double integrator", "oscillator"]
)
@pytest.mark.parametrize(("n", "p"), [(4, 2), (4, 3), (40, 2)])
@pytest.mark.parametrize("seed", [*seeds(1), 5])
def test_hidden_modes_that_are_not_stable_stay_out_of_the_factors(
    seed, n, p, kind, unobservable, dt
):
    plant, rng = random_model(seed, n, p, 2, dt), seeded("hidden", seed)
    padded = with_unobservable(plant if unobservable else plant.T, hidden_block(kind, dt), rng)
    padded = padded if unobservable else padded.T
    G = cd.dss(*(padded.rotated(rng) if seed % 2 else padded), dt=dt)

    factors = G.nrcf()
    # A mode that stayed would be a common zero of N and M.
    assert graph(factors).order == n
    assert_inner(graph(factors), dt)
    assert_product(model(factors.N), plant, model(factors.M), boundary(dt))

    inner, outer = models(G.innerouter())
    zeros = np.linalg.eigvals(plant.A - plant.B @ np.linalg.pinv(plant.D) @ plant.C)
    assert inner.order == (n if p > 2 else np.sum(np.abs(zeros) > 1 if dt else zeros.real > 0))
    assert_inner(inner, dt)
    assert_irreducible(inner)
    assert_product(plant, inner, outer, boundary(dt))


@pytest.mark.parametrize("hidden", ["nothing", "a pole on a zero", "a twin", "a rounded zero"])
def test_hautus_test_agrees_with_the_staircase(hidden, monkeypatch):
    zero = {"a pole on a zero": 3.0, "a rounded zero": 3.0000000000000004}.get(hidden, 2.5)
    lead = cd.dss(-7, 1, zero - 7, 1)
    lags = cd.dss(-3, 1, 1, 0) * cd.dss(-3, 1, 1, 0) + cd.dss(
        -3 if hidden == "a twin" else -4, 1, 1, 0
    )
    G = (lead * lags)._realization
    assert shows_every_mode(G) == (hidden == "nothing")
    quick = minimal_graph(G, Precision()).system.order
    replace_everywhere(monkeypatch, shows_every_mode, lambda *_: False)
    assert minimal_graph(replace(G), Precision()).system.order == quick == 4 - (hidden != "nothing")
