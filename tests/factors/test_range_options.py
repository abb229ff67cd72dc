"""The options of the range routine and of its dual: `zeros`, `poles`, `inner` and `square`."""

import control as ct
import numpy as np
import pytest
from factor_cases import (
    BOUND,
    DISGUISED_ZERO,
    REGIONS,
    assert_has_zeros,
    assert_inner,
    assert_irreducible,
    assert_product,
    assert_roots,
    boundary,
    chosen_zeros,
    is_stable,
    known,
    model,
    models,
    off_boundary,
    random_model,
    sample,
    seeds,
    thiran,
)

import control_descriptor as cd
from benchmarks.judge import range_error
from benchmarks.model import is_unstable

pytestmark = pytest.mark.filterwarnings("error")
both_sides = pytest.mark.parametrize("dual", [False, True], ids=["range", "coimage"])


def factorize(name, dual, *args, **options):
    """Return a case with its R and X; for the dual, all three transposed."""
    case, G = known(name)
    if not dual:
        return case, *models(G.range_factorization(*args, **options))
    X, R = models(G.coimage_factorization(*args, **options))
    return case.T, R.T, X.T


def product_error(case, R, X):
    return case.distance([R(x) @ X(x) for x in case.points])


@both_sides
@pytest.mark.parametrize("name", sample(12))
def test_basis_holds_the_zeros_of_each_region(name, dual):
    for region in REGIONS:
        case, R, X = factorize(name, dual, region)
        assert range_error(case, R, X, region=region) <= BOUND
        assert_has_zeros(R, chosen_zeros(case, region), case.frequency)


@both_sides
@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize("name", sample(12))
def test_predicate_chooses_the_zeros(name, outside, dual):
    radius = 1.2345 * known(name)[0].frequency
    case, R, X = factorize(name, dual, lambda z: (abs(z) > radius) == outside)
    zeros = case.expected.zeros[(np.abs(case.expected.zeros) > radius) == outside]
    infinite = outside * sum(case.expected.infinite_zeros)
    assert R.order == case.expected.left_index_sum + len(zeros) + infinite
    assert is_stable(R, case.dt) and product_error(case, R, X) <= BOUND
    assert_has_zeros(R, zeros, case.frequency)
    assert_irreducible(R)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_predicate_and_poles_are_in_the_time_unit_of_the_plant(unit):
    zeros, poles = unit * np.array([1, -3, -2 + 5j, -2 - 5j]), -unit * np.array([2, 4, 6, 7, 9])
    plant = ct.zpk(zeros, poles, 1)
    wanted = unit * np.array([-1 + 1j, -1 - 1j, -5])
    factors = cd.dss(plant).range_factorization(lambda z: z.real < -1.5 * unit, poles=wanted)
    R, X = models(factors)
    assert_has_zeros(R, zeros[1:], unit)
    assert_roots(np.linalg.eigvals(R.A), wanted, unit)
    assert_product(lambda x: plant(x, squeeze=False), R, X, unit * boundary(0))


@both_sides
@pytest.mark.parametrize("region", ["none", "unstable"])
@pytest.mark.parametrize("name", sample(12))
def test_only_poles_that_are_not_stable_are_moved(name, region, dual):
    case, R, X = factorize(name, dual, region, poles=None)
    assert R.is_standard and R.order == case.expected.basis_degree(region, case.dt)
    assert product_error(case, R, X) <= BOUND
    assert_irreducible(R)
    poles = np.linalg.eigvals(R.A) / case.frequency
    moved = np.linalg.eigvals(factorize(name, dual, region)[1].A) / case.frequency
    # Multiple poles scatter, also one that arises when a pole is moved onto another.
    for pole in poles[np.abs(poles) < 0.95 if case.dt else poles.real < -0.05]:
        multiplicity = max(np.count_nonzero(np.abs(p - pole) < 0.05) for p in (poles, moved))
        assert np.abs(moved - pole).min() <= BOUND ** (1 / multiplicity) * max(abs(pole), 1)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", seeds(4))
def test_a_plant_that_is_its_own_basis_keeps_its_poles(seed, dt):
    plant = random_model(seed, 8, 3, 2, dt)
    G, poles = cd.dss(*plant, dt=dt), np.linalg.eigvals(plant.A)
    assert_roots(np.linalg.eigvals(G.range_basis(poles=None).A), poles)
    R = model(G.range_basis())
    assert is_stable(R, dt)
    for pole in poles[~is_unstable(poles, dt)]:
        assert np.abs(np.linalg.eigvals(R.A) - pole).min() <= BOUND


def pole_pattern(pattern, count, dt):
    """Return poles that keep clear of the generators' unstable zeros."""
    centre, radius = (0.1, 0.6) if dt else (-1.7, 1.1)
    pairs = centre + radius * np.exp(1j * np.pi * (np.arange(count // 2) + 0.5) / (count // 2 or 1))
    return {
        "complex": np.concatenate([pairs, pairs.conj(), [centre] * (count % 2)]),
        "repeated": np.full(count, centre),
        "repeated pairs": [centre + radius * 1j, centre - radius * 1j] * (count // 2)
        + [centre] * (count % 2),
        "deadbeat": np.zeros(count),
    }[pattern]


@both_sides
@pytest.mark.parametrize("pattern", ["complex", "repeated", "repeated pairs", "deadbeat"])
@pytest.mark.parametrize("name", [*sample(12)[8:], "exact_12", "exact_42", "units_102"])
def test_assigned_poles(name, pattern, dual):
    case = known(name)[0].T if dual else known(name)[0]
    count = case.expected.basis_degree("unstable", case.dt)
    poles = case.frequency * np.array(pole_pattern(pattern, count, case.dt))
    case, R, X = factorize(name, dual, "unstable", poles=poles)
    assert R.is_standard and product_error(case, R, X) <= BOUND
    assert_roots(np.linalg.eigvals(R.A), poles, case.frequency)
    assert_has_zeros(R, case.unstable_zeros, case.frequency)


@both_sides
@pytest.mark.parametrize("region", ["none", "unstable"])
@pytest.mark.parametrize("name", [*sample(12), DISGUISED_ZERO])
def test_inner_basis(name, region, dual):
    case, R, X = factorize(name, dual, region, inner=True)
    assert range_error(case, R, X, region=region) <= BOUND
    assert_inner(R, case.dt, case.points)
    assert_has_zeros(R, chosen_zeros(case, region), case.frequency)


@pytest.mark.parametrize("name", sample(12))
def test_basis_alone_is_that_of_the_factorization(name):
    case, G = known(name)
    x = off_boundary(case)[0]
    for basis, factors in [
        (G.range_basis("unstable"), G.range_factorization("unstable")),
        (G.coimage_basis("unstable"), G.coimage_factorization("unstable")),
    ]:
        np.testing.assert_allclose(model(basis)(x), model(factors.R)(x), rtol=BOUND, atol=1e-12)


def square_factors(G, dual):
    """Return the completed inner factor and the outer one, transposed for the dual."""
    if not dual:
        return models(G.innerouter(square=True))
    outer, inner = models(G.outerinner(square=True))
    return inner.T, outer.T


@both_sides
@pytest.mark.parametrize("name", [*sample(12), "exact_18"])
def test_square_inner_factor(name, dual):
    case, G = known(name)
    case, (inner, outer) = case.T if dual else case, square_factors(G, dual)
    p, m = case.values[0].shape
    assert (inner.D.shape, outer.D.shape) == ((p, p), (case.rank, m))
    assert inner.order == case.expected.basis_degree("unstable", case.dt)
    assert_inner(inner, case.dt, case.points)
    assert product_error(case, lambda x: inner(x)[:, : case.rank], outer) <= BOUND


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("feedthrough", [True, False])
@pytest.mark.parametrize(("n", "p", "m"), [(30, 2, 1), (60, 3, 2), (100, 2, 1), (100, 4, 1)])
@pytest.mark.parametrize("seed", seeds(1))
def test_square_inner_factor_of_a_long_tall_plant(seed, n, p, m, feedthrough, dt):
    plant = random_model(seed, n, p, m, dt, feedthrough)
    G = cd.dss(*plant, dt=dt)
    inner, outer = square_factors(G, False)
    assert inner.D.shape == (p, p)
    assert inner.order == G.innerouter().inner.nstates == (n if feedthrough or dt else n - m)
    assert_inner(inner, dt)
    assert_product(plant, lambda x: inner(x)[:, :m], outer, boundary(dt))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("feedthrough", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (2, 4)])
def test_full_row_rank_gives_the_identity_and_the_plant_exactly(shape, feedthrough, dt):
    plant = random_model(0, 6, *shape, dt, feedthrough)
    R, X = models(cd.dss(*plant, dt=dt).range_factorization())
    X_dual, R_dual = models(cd.dss(*plant.T, dt=dt).coimage_factorization())
    for basis, rest in [(R, X), (R_dual.T, X_dual.T)]:
        assert basis.order == 0 and np.array_equal(basis.D, np.eye(shape[0]))
        assert all(map(np.array_equal, rest, plant))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("angle", [0, 1.1])
@pytest.mark.parametrize("offset", [1e-6, 0, -1e-6])
def test_simple_zero_next_to_the_boundary(offset, angle, dt):
    zero = (1 + offset) * np.exp(1j * angle) if dt else offset + 1j * angle
    zeros = [zero, zero.conjugate()] if angle else [zero]
    poles = [0.5, -0.3] if dt else [-1, -2]
    plant = ct.zpk(zeros, poles[: len(zeros)], 1, dt)
    inner, outer = models(cd.dss(plant).innerouter())
    assert inner.order == (len(zeros) if offset > 0 else 0)
    for pole in np.linalg.eigvals(inner.A):
        assert (1 - abs(pole) if dt else -pole.real) == pytest.approx(offset, rel=1e-4)
    assert_inner(inner, dt)
    assert_product(lambda x: plant(x, squeeze=False), inner, outer, boundary(dt))


def test_far_zeros_are_not_taken_for_infinite_ones():
    def entry(delay, pole):
        return ct.ss(pole, 1, 1, 0, 1) * thiran(delay)

    rows = [(23.4, 0.5), (9.7, 0.9)], [(15.2, 0.7), (9.3, 0.6)]
    G = cd.vstack([cd.hstack([entry(*pair) for pair in row]) for row in rows])
    assert G.range_basis("infinite").nstates == 2
