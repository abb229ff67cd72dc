"""The fast paths agree with the general one, and decline where they would be wrong."""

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
    seeds,
)
from numpy.linalg import norm

import control_descriptor as cd
from benchmarks import speed_plants
from benchmarks.cases import seeded
from benchmarks.model import Model
from control_descriptor.checks.acceptance import Route
from control_descriptor.linalg.rank import Policy

pytestmark = pytest.mark.filterwarnings("error")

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


def unique_parts(G):
    """Return the orders of the factors, and values that no choice of factor changes."""
    R, both, inverse = model(G.range_basis()), graph(G.nrcf()), model(G.pinv())
    inner, outer = models(G.innerouter())
    values = []
    for x in boundary(G.dt):
        values += [R(x) @ np.linalg.pinv(R(x)), outer(x).conj().T @ outer(x), inverse(x)]
        values += [F(x) @ F(y).conj().T for F in (inner, both) for y in (x, x.conjugate())]
    return [F.order for F in (R, inner, both, inverse)], values


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize("name", PLANTS)
def test_fast_and_general_paths_agree(name, n, dt):
    results = []
    for policy in (Policy(), Policy(shortcuts=False)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                "control_descriptor.strategy._routes",
                lambda sys, tol, route, *_, only=policy: [Route("only", lambda: route(only))],
            )
            results.append(unique_parts(cd.dss(*PLANTS[name](n, dt), dt=dt)))
    (fast_orders, fast), (general_orders, general) = results
    assert fast_orders == general_orders
    for a, b in zip(fast, general, strict=True):
        assert norm(a - b) <= BOUND * norm(b)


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
