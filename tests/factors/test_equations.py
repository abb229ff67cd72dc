"""Null spaces, linear equations and spectral factors."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from factor_cases import (
    BOUND,
    assert_inner,
    assert_irreducible,
    assert_product,
    assert_roots,
    boundary,
    is_stable,
    known,
    model,
    off_boundary,
    random_model,
    sample,
    seeds,
    series,
)
from numpy.linalg import norm
from scipy.linalg import svdvals

import control_descriptor as cd
from benchmarks.cases import seeded

pytestmark = pytest.mark.filterwarnings("error")
both_sides = pytest.mark.parametrize("side", ["left", "right"])


@both_sides
@pytest.mark.parametrize("inner", [False, True])
@pytest.mark.parametrize("name", sample(12))
def test_null_space_basis_is_stable_and_of_least_degree(name, inner, side):
    case, G = known(name)
    N = model(getattr(G, f"{side}_nullspace")(inner=inner))
    case, N = (case, N) if side == "left" else (case.T, N.T)
    p = len(case.values[0])
    assert (N.D.shape, N.order) == ((p - case.rank, p), case.expected.left_index_sum)
    assert is_stable(N, case.dt)
    for x in [*case.points, *off_boundary(case)]:
        rows, g = np.linalg.qr(N(x).T)[0].T, case.evaluate(x)
        assert np.all(svdvals(N(x)) > 1e-10 * norm(N(x)))
        assert norm(rows @ g) <= BOUND * norm(g)
    if inner:
        assert_inner(N.T, case.dt, case.points)


@pytest.mark.parametrize("name", sample(12))
def test_solution_is_stable_proper_and_minimal_if_one_is(name):
    case, G = known(name)
    m = G.ninputs
    given = random_model(0, 2, m, 2, case.dt, stable=True)
    given = given._replace(A=case.frequency * given.A, B=case.frequency * given.B)
    X = model(G.solve(cd.dss(*series(case.model, given), dt=case.dt)))
    assert X.D.shape == (m, 2) and is_stable(X, case.dt)
    assert_irreducible(X)
    assert_product(lambda x: case.evaluate(x) @ given(x), case.evaluate, X, case.points)
    if case.rank == m:
        assert X.order == given.order


@pytest.mark.parametrize("name", sample(12))
def test_equation_is_solvable_just_if_the_range_holds_its_right_side(name):
    case, G = known(name)
    F = seeded("right side", 0).standard_normal((G.noutputs, 1))
    if case.rank < G.noutputs:
        with pytest.raises(ValueError, match="range of G"):
            G.solve(F)
        return
    X = model(G.solve(F))
    for x, g in zip(case.points, case.values, strict=True):
        assert norm(g @ X(x) - F) <= BOUND * norm(g) * norm(X(x))


@pytest.mark.parametrize("dt", [0, 1])
def test_unique_solution_may_be_improper_and_unstable(dt):
    x = ct.tf([1, 0], 1, dt)
    G, wanted = ct.combine_tf([[(x - 2) / (x + 3) ** 3], [1 / (x + 3) ** 3]]), x**3 / (x - 2)
    X = cd.dss(G).solve(G * wanted)
    found = X.structure()
    assert (found.infinite_poles, X.nstates) == ([2], 4)
    assert_roots(found.poles, [2])
    for point in boundary(dt):
        assert model(X)(point).item() == pytest.approx(wanted(point), rel=BOUND)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", seeds(5))
def test_wide_plant_without_zeros_has_a_stable_right_inverse(seed, dt):
    plant = random_model(seed, 8, 2, 3, dt)
    X = model(cd.dss(*plant, dt=dt).solve(np.eye(2)))
    assert is_stable(X, dt)
    assert_product(lambda x: np.eye(2), plant, X, boundary(dt))


@pytest.mark.parametrize("least_order", [False, True])
@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_high_order_filter_cancels_completely(convert, least_order):
    G, lag = convert(ct.tf(*scipy.signal.butter(20, 1, analog=True))), ct.tf(1, [1, 3])
    X = cd.dss(G).solve(G, least_order=least_order)
    assert X.nstates == 0 and X.D.item() == pytest.approx(1)
    X = cd.dss(G).solve(G * convert(lag), least_order=least_order)
    assert X.nstates == 1 and X(2j) == pytest.approx(lag(2j), rel=1e-6)


def test_solution_of_least_order_may_be_unstable_or_improper():
    s = ct.tf("s")
    G = cd.hstack([(s - 1) / (s + 1), (s + 2) ** 3 / (s + 1) / (s + 3) ** 2])
    X = G.solve(1 / (s + 1), least_order=True)
    assert_roots(X.poles(), [1])
    assert G.solve(1 / (s + 1)).nstates > 1
    X = G.solve(s * (s - 1) / (s + 1), least_order=True)
    assert X.structure().infinite_poles == [1] and X.structure().mcmillan_degree == 1


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("poles", ["stable", -2, [-1 + 1j, -1 - 1j, -3, -4]])
def test_simple_basis_has_the_minimal_indices_as_degrees(poles, unit):
    s = ct.tf("s")
    entries = [1 / (s + 1) ** 2 / (s / unit + 2), 1 / (s - 3), 1, 2]
    G = cd.vstack(entries)
    N = G.left_nullspace(poles=poles, simple=True)
    assert [N[k, :].structure().mcmillan_degree for k in range(3)] == [0, 1, 3]
    assert norm(N(2j) @ G(2j)) <= BOUND * norm(N(2j)) and np.linalg.matrix_rank(N(2j)) == 3
    if poles != "stable":
        assert_roots(N.poles(), np.broadcast_to(poles, 4))


def clearly_unstable(roots, case):
    """Leave out the scatter of multiple roots on the boundary and at infinity."""
    roots = roots[np.abs(roots) < 30 * case.frequency]
    return roots[np.abs(roots) > 1.02 if case.dt else roots.real > 0.02 * case.frequency]


def unstable_zeros(S, case):
    """Return those zeros of a random square part of S at which all of S loses rank."""
    A, B, C, D, E = S
    mix = seeded("square part", 0).standard_normal(D.T.shape)
    pencil = np.block([[A, B @ mix], [C, D @ mix]]), scipy.linalg.block_diag(E, 0 * D @ mix)
    candidates = clearly_unstable(scipy.linalg.eigvals(*pencil), case)
    return [z for z in candidates if svdvals(S(z))[-1] < 1e-3 * svdvals(S(1.001 * z))[-1]]


@both_sides
@pytest.mark.parametrize("name", [*sample(12), "realization_126"])
def test_spectral_factor(name, side):
    case, G = known(name)
    S = model(G.spectral_factor(side))
    case, S = (case, S) if side == "right" else (case.T, S.T)
    assert S.D.shape == (case.rank, case.values[0].shape[1])
    for x, g, scale in zip(case.points, case.values, case.scales, strict=True):
        assert norm(S(x).conj().T @ S(x) - g.conj().T @ g) <= BOUND * scale**2
    assert not clearly_unstable(S.finite_eigenvalues(), case).size
    if case.rank:
        assert not unstable_zeros(S, case)
    if case.rank and case.dt:
        # Infinity is unstable too, so neither a pole nor a zero is there.
        assert S.is_standard and svdvals(S.D)[-1] > 1e-10 * norm(S.D)


@pytest.mark.parametrize("dt", [0, 1])
def test_spectral_factor_of_a_large_unstable_plant(dt):
    plant = random_model(0, 70, 3, 2, dt)
    S = model(cd.dss(*plant, dt=dt).spectral_factor())
    assert S.order == 70 and is_stable(S, dt)
    for x in boundary(dt):
        assert svdvals(S(x)) == pytest.approx(svdvals(plant(x)), rel=BOUND)


@pytest.mark.parametrize(
    ("dt", "zeros", "poles", "mirrored_zeros", "mirrored_poles"),
    [
        (0, [1, 0], [2, -3, 1j, -1j], [-1, 0], [-2, -3, 1j, -1j]),
        (0, [1, 2, -4], [3], [-1, -2, -4], [-3]),
        (0, [1], [-1, 2], [], [-2]),
        (1, [2, -1], [4, 1], [0.5, -1], [0.25, 1]),
        (1, [], [0.5, -2], [0, 0], [0.5, -0.5]),
        (1, [2, 4], [], [0.5, 0.25], [0, 0]),
    ],
)
def test_scalar_spectral_factor_mirrors_unstable_roots(
    dt, zeros, poles, mirrored_zeros, mirrored_poles
):
    S = cd.spectral_factor(ct.zpk(zeros, poles, 3, dt))
    assert_roots(S.zeros(), mirrored_zeros)
    assert_roots(S.poles(), mirrored_poles)
