"""Both back ends, each on its own and unchecked, give one answer for one model."""

from functools import partial
from itertools import islice

import control as ct
import numpy as np
import pytest
from factor_cases import boundary, random_model
from numpy.linalg import norm
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks.model import Model
from control_descriptor.analysis.minimal import minimal_realizations
from control_descriptor.errors import Breakdown
from control_descriptor.factors.coprime import fractions
from control_descriptor.factors.density import stable_factors
from control_descriptor.factors.normalized import inner_graphs
from control_descriptor.factors.nullspace import left_bases
from control_descriptor.factors.range import range_factors
from control_descriptor.factors.spectral import spectral_factors
from control_descriptor.factors.split import parts
from control_descriptor.linalg.rank import NORMWISE
from control_descriptor.reduction.orthogonal.backend import Orthogonal
from control_descriptor.strategy import elimination


def plant(name, dt):
    x = ct.tf([1, 0], 1, dt)
    column = cd.vstack([(x - 2) / (x + 0.5), (x - 2) / (x - 3)])
    return {
        "square": lambda: cd.dss(*random_model(0, 5, 2, 2, dt), dt=dt),
        "tall": lambda: cd.dss(*random_model(1, 4, 3, 2, dt, feedthrough=False), dt=dt),
        "rank one": lambda: column * ((x + 0.25) / (x - 1.5)) * np.array([[1, 2]]),
        "improper": lambda: cd.dss([[x**2 - 3 * x, 1], [1 / (x - 4), x + 0.3], [2, 1 / (x + 0.4)]]),
        "hidden modes": lambda: cd.dss(
            np.diag([1.5, 2, 3, -0.5]), [[1], [0], [1], [1]], [[1, 1, 0, 1]], 0, dt=dt
        ),
    }[name]()


@pytest.fixture(autouse=True)
def as_within_a_public_call():
    with np.errstate(all="ignore"):
        yield


every_plant = pytest.mark.parametrize(
    ("name", "dt"),
    [(n, dt) for n in ("square", "tall", "rank one", "improper", "hidden modes") for dt in (0, 1)],
)
# The results that are unique, given the convention for inner bases.
UNIQUE = {
    "inner-outer": partial(range_factors, zeros="unstable", poles=None, inner=True),
    "inner basis": partial(range_factors, zeros="none", poles=None, inner=True),
    "normalized coprime": inner_graphs,
    "inner null space": partial(left_bases, inner=True, poles="stable", simple=False),
    "split": partial(parts, region="stable"),
    "spectral factor": spectral_factors,
    "minimal": minimal_realizations,
}


def both(G):
    return Orthogonal(G._realization, NORMWISE), elimination(G._realization)


def assert_agree(algorithm, G):
    """Later candidates are the more careful ones, so any of the first few may serve."""

    def values(result):
        systems = result if isinstance(result, tuple) else [result]
        return [Model(*sys.matrices)(x) for sys in systems for x in boundary(G.dt)]

    rotated, exact = (map(values, algorithm(backend)) for backend in both(G))
    exact = list(islice(exact, 3))
    assert any(
        all(norm(a - b) <= 1e-8 * norm(b) for a, b in zip(wanted, found, strict=True))
        for wanted in islice(rotated, 3)
        for found in exact
    )


@every_plant
@pytest.mark.parametrize("what", UNIQUE)
def test_unique_results_agree(what, name, dt):
    assert_agree(UNIQUE[what], plant(name, dt))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("name", ["rank one", "hidden modes"])
def test_coprime_factors_with_an_inner_denominator_agree(name, dt):
    assert_agree(partial(fractions, poles="stable", inner=True), plant(name, dt))


@pytest.mark.parametrize("dt", [0, 1])
def test_factors_of_a_spectrum_agree_but_for_their_sign(dt):
    G = plant("hidden modes", dt).minreal()
    first, second = (next(stable_factors(one, None)) for one in both(G.conjugate() * G))
    ratios = [Model(*first.matrices)(x) / Model(*second.matrices)(x) for x in boundary(dt)]
    assert first.order == second.order > 0
    assert_allclose(ratios, np.sign(ratios[0].real.item()), rtol=1e-8)


@every_plant
def test_structures_agree(name, dt):
    def structures(backend):
        graph = next(backend.minimal_graphs())
        return graph.poles(), graph.zeros(), backend.invariants()

    for first, second in zip(*map(structures, both(plant(name, dt))), strict=True):
        assert_allclose(np.poly(first.finite), np.poly(second.finite), atol=1e-8)
        assert first[2:5] == second[2:5]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("A", "B", "targets"),
    [
        ([[-1, 2, 0], [-2, -1, 1], [0.5, 0, -0.3]], [[1], [0], [2]], [-1 + 2j, -4, -1 - 2j]),
        ([[0, 1], [0, 0]], [[0], [1]], [-1e6, -1e6]),
        ([[-1, 0], [0, -2]], [[1, 0], [1, 1]], [-2, -1]),
    ],
)
def test_poles_go_to_their_targets(A, B, targets, exact):
    A, B = np.array(A, float), np.array(B, float)
    backend = both(cd.dss(A, B, B.T, 0))[exact]
    matrices = A / backend.frequency, B, B.T, B.T @ B
    system = backend.system(*map(backend.matrix, matrices))
    rows = backend.rounded(backend.place(system, np.array(targets, complex)).new_input)
    F = -np.linalg.solve(rows[:, len(A) :], rows[:, : len(A)])
    assert_allclose(np.poly(A + backend.frequency * B @ F), np.poly(targets))


@pytest.mark.parametrize("exact", [False, True])
def test_uncontrollable_pole_is_a_breakdown(exact):
    matrices = np.diag([1.0, 2.0]), np.eye(2, 1), np.ones((1, 2)), np.zeros((1, 1))
    backend = both(cd.dss(*matrices))[exact]
    with pytest.raises(Breakdown), np.errstate(all="ignore"):
        backend.place(backend.system(*map(backend.matrix, matrices)), np.array([-1, -2 + 0j]))


@pytest.mark.parametrize("sign", [1, -1])
def test_inner_factor_starts_with_a_positive_markov_parameter(sign):
    s, z = ct.tf("s"), ct.tf("z")
    assert_allclose(cd.dss(sign * (s - 1) / (s + 2) ** 2).innerouter().inner.D, 1)
    assert_allclose(cd.dss(sign / z**2 / (z - 0.5)).innerouter().inner(2), 1 / 8)
    assert_allclose(cd.dss(*random_model(0, 6, 2, 2)).innerouter().inner.D, np.eye(2), atol=1e-12)
