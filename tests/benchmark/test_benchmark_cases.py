"""The generated cases have the structure that they claim, by means that avoid the package."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import slycot
from scipy.linalg import svdvals

from benchmarks import slicot
from benchmarks.cases import FAMILIES, make_case
from benchmarks.disguises import DISGUISES
from benchmarks.model import Model
from benchmarks.plants import plant_case, read_plant
from benchmarks.rational import VARIABLE as x
from benchmarks.rational import RationalMatrix


def test_oracle_on_the_first_published_example():
    G = RationalMatrix(
        [
            [(x - 1) / (x + 2), x / (x + 2), 1 / (x + 2)],
            [0, (x - 2) / (x + 1) ** 2, (x - 2) / (x + 1) ** 2],
            [
                (x - 1) / (x + 2),
                (x**2 + 2 * x - 2) / (x + 1) / (x + 2),
                (2 * x - 1) / (x + 1) / (x + 2),
            ],
        ]
    )
    known = G.structure
    assert (known.rank, known.infinite_poles, known.infinite_zeros) == (2, [], [1])
    assert sorted(known.poles.real) == [-2, -2, -1, -1]
    assert sorted(known.zeros.real) == [1, 2]
    assert [known.basis_degree(region, 0) for region in ("none", "unstable")] == [1, 3]


def test_oracle_on_the_second_published_example():
    G = RationalMatrix(
        [
            [x**2 + x + 1, 4 * x**2 + 3 * x + 2, 2 * x**2 - 2],
            [x, 4 * x - 1, 2 * x - 2],
            [x**2, 4 * x**2 - x, 2 * x**2 - 2 * x],
        ]
    )
    known = G.structure
    assert (known.rank, known.degree, known.infinite_poles) == (2, 2, [2])
    assert list(known.zeros) == [1]
    assert known.basis_degree("unstable", 1) == 1
    # The paper quotes order 4, but with D left free one chain of three states is enough.
    B, C = (
        -np.array([[0, 0, 0], [1, 3, 0], [1, 4, 2]]),
        np.array([[1, 0, 0], [0, 1, 0], [1, -1, 0]]),
    )
    least = Model(np.eye(3), B, C, G(0) + C @ B, np.eye(3, k=1))
    assert least.order == known.minimal_order
    for point in (0.7, -2, 3):
        np.testing.assert_allclose(least(point), G(point), atol=1e-13)
    np.testing.assert_allclose(G.realize()(0.7), G(0.7), atol=1e-13)


def test_oracle_sees_a_pole_and_a_zero_at_one_place():
    known = RationalMatrix([[1, 1 / (x - 1)], [0, 1]]).structure
    assert (list(known.poles), list(known.zeros)) == ([1], [1])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(6))
def test_case_is_consistent(family, seed):
    case = make_case(family, seed)
    known = case.expected
    zeros = len(known.zeros) + sum(known.infinite_zeros)
    assert known.degree == zeros + known.left_index_sum + known.right_index_sum
    assert case.data_error() < 1e-10
    if case.irreducible:
        assert known.minimal_order <= case.model.order
    else:
        assert known.minimal_order + 2 <= case.model.order


@pytest.mark.parametrize("family", FAMILIES)
def test_seed_fixes_the_case(family):
    first, again, other = (make_case(family, seed).model for seed in (0, 0, 6))
    assert all(map(np.array_equal, first, again))
    assert not all(map(np.array_equal, first, other))


@pytest.mark.parametrize("family", ["products", "repeated-poles"])
@pytest.mark.parametrize("seed", range(0, 60, 6))
def test_small_products_agree_with_slicot(family, seed):
    case = make_case(family, seed)
    model, known = case.model, case.expected
    # SLICOT's default tolerance is too tight even here.
    (p, m), n = model.D.shape, model.order
    zeros, rank, _, nright, nleft, _, right, left, *_ = slycot.ab08nd(
        n, m, p, *model[:4], tol=1e-9, ldwork=1000
    )
    assert (rank, zeros) == (known.rank, len(known.zeros))
    assert (sum(left[:nleft]), sum(right[:nright])) == (known.left_index_sum, known.right_index_sum)
    np.testing.assert_allclose(np.poly(model.A), np.poly(known.poles), atol=1e-9)
    for zero in known.zeros:
        assert (
            svdvals(np.block([[model.A - zero * model.E, model.B], [model.C, model.D]]))[-1] < 1e-9
        )


@pytest.mark.parametrize("seed", range(10))
def test_near_boundary_zero_is_1e_6_outside(seed):
    case = make_case("near-boundary", seed)
    zeros = case.unstable_zeros
    distances = abs(zeros) - 1 if case.dt else zeros.real / np.where(zeros.imag, abs(zeros), 1)
    assert distances.min() == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("seed", range(8))
def test_disguise_changes_the_matrices_and_keeps_g(disguise, seed):
    plain = make_case("products", 6 * seed)
    case = DISGUISES[disguise](plain, np.random.default_rng(seed))
    assert not np.array_equal(case.model.B, plain.model.B)
    assert case.data_error() < 1e-10


def test_slicot_score_tells_right_from_wrong():
    lag, lead = (RationalMatrix([[f]]).as_case("", 0) for f in (1 / (x + 1), x**2 / (x + 1)))
    assert slicot.is_right(lag) and slicot.is_right(lead)
    assert not slicot.is_right(lag.with_model(lead.model, "swapped"))
    assert not slicot.is_right(lead.with_model(lag.model, "swapped"))


def test_plant_file_may_be_sparse_integer_and_short_of_d_and_e(tmp_path):
    A = scipy.sparse.csc_matrix([[-1.0, 0], [0, -2]])
    scipy.io.savemat(tmp_path / "p.mat", {"A": A, "B": np.ones((2, 1), "uint8"), "C": [[-2, 3]]})
    case = plant_case("p", *read_plant(tmp_path / "p.mat"))
    assert (case.dt, case.rank) == (0, 1)
    np.testing.assert_allclose(case.evaluate(2), [[1 / 12]])
    np.testing.assert_allclose(case.unstable_zeros, [1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"A": 1, "B": 1}, "no matrix C"),
        ({"A": 1j, "B": 1, "C": 1}, "A is complex"),
        ({"A": 1, "B": 1, "C": [[1, 2]]}, "C has shape"),
    ],
)
def test_bad_plant_file_is_refused(tmp_path, data, message):
    scipy.io.savemat(tmp_path / "p.mat", data)
    with pytest.raises(ValueError, match=message):
        read_plant(tmp_path / "p.mat")
