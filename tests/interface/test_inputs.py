"""What every operation does with its data: it leaves them alone, and `tol` allows for noise."""

import numpy as np
import pytest
from factor_cases import assert_inner, model, models, random_model, seeds
from numpy.linalg import norm

import control_descriptor as cd
from benchmarks.cases import make_case, seeded

pytestmark = pytest.mark.filterwarnings("error")

OPERATIONS = [
    cd.range_factorization,
    cd.coimage_factorization,
    cd.innerouter,
    cd.outerinner,
    cd.nrcf,
    cd.nlcf,
    cd.pinv,
    cd.special_kronecker_form,
    cd.left_nullspace,
    cd.right_nullspace,
    cd.spectral_factor,
    cd.ncfsyn,
]
NOISE, TOL = 1e-6, 1e-4


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("mass", [[1, 1, 1, 1], [1, 2, 3, 4], [1, 2, 3, 0]])
def test_arguments_are_unchanged(mass, order):
    plant = random_model(0, 4, 3, 2)._replace(E=np.diag(np.array(mass, float)))
    given = [np.array(M, order=order) for M in plant]
    G = cd.dss(*given)
    for operation in OPERATIONS:
        operation(G)
        assert all(map(np.array_equal, G.descriptor, plant)), operation.__name__
    assert all(map(np.array_equal, given, plant))
    assert all(M.flags.writeable for M in given)


def test_list_of_poles_is_unchanged():
    poles = np.array([-3, -1 + 1j, -2, -1 - 1j])
    cd.dss(*random_model(0, 4, 3, 2)).range_basis(poles=poles)
    assert poles.tolist() == [-3, -1 + 1j, -2, -1 - 1j]


def noisy_product(seed):
    """Return a product of rank 2 and six states, and its system with noise in A, B, C and D."""
    case, normal = make_case("products", 6 * seed), seeded("noise", seed).standard_normal
    noisy = [M + NOISE * np.abs(M).max() * normal(M.shape) for M in case.model[:4]]
    return case, cd.dss(*noisy, dt=case.dt)


@pytest.mark.parametrize("seed", seeds(10))
def test_tol_recovers_the_rank_and_degrees_under_noise(seed):
    case, G = noisy_product(seed)
    assert G.normal_rank() >= min(*G.shape, 3)
    assert G.normal_rank(tol=TOL) == 2
    found = G.structure(tol=TOL)
    assert sum(found.left_indices) == case.expected.left_index_sum
    assert sum(found.right_indices) == case.expected.right_index_sum
    for region, factors in [
        ("none", G.range_factorization(tol=TOL)),
        ("unstable", G.innerouter(tol=TOL)),
    ]:
        R, X = models(factors)
        assert (R.D.shape[1], R.order) == (2, case.expected.basis_degree(region, case.dt))
        assert case.distance([R(x) @ X(x) for x in case.points]) <= 100 * TOL
    assert_inner(R, case.dt)


@pytest.mark.parametrize("seed", seeds(10))
def test_tol_keeps_noise_out_of_the_pseudo_inverse_and_the_null_space(seed):
    case, G = noisy_product(seed)
    inverse, N = model(G.pinv(tol=TOL)), model(G.left_nullspace(tol=TOL))
    assert (len(N.D), N.order) == (G.noutputs - 2, case.expected.left_index_sum)
    for x, g in zip(case.points, case.values, strict=True):
        wanted = np.linalg.pinv(g, 1e-10)
        assert norm(inverse(x) - wanted) <= 100 * TOL * norm(g) * norm(wanted) ** 2
        assert norm(N(x) @ g) <= 100 * TOL * norm(N(x)) * norm(g)
