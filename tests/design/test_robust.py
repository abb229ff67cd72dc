"""The ν-gap, the coprime margin and loop shaping, against formulas and dense sweeps."""

import control as ct
import numpy as np
import pytest
from factor_cases import (
    boundary,
    known,
    loop_poles,
    model,
    random_model,
    sample,
    seeds,
    series,
    sweep_margin,
)
from scipy.linalg import svdvals

import control_descriptor as cd
from benchmarks.cases import seeded
from benchmarks.model import Model, is_unstable

pytestmark = pytest.mark.filterwarnings("error")
both_time_bases = pytest.mark.parametrize("dt", [0, 1])

s, z = ct.tf("s"), ct.tf("z")
SHAPES = [(1, 1), (2, 2), (3, 2), (1, 3)]


def plant_for(seed, dt):
    return random_model(seed, 4, *SHAPES[seed % 4], dt, feedthrough=seed % 3 > 0)


def perturbed(G, seed, size):
    normal = seeded("perturbation", seed).standard_normal
    return Model(*(M + size * normal(M.shape) for M in G[:4]), G.E)


def tustin(G):
    return ct.ss(*G[:4]).sample(0.7, "tustin")


def chordal_distance(a, b):
    """Return the sine of the largest angle between the graphs of two matrices."""
    P, Q = (np.linalg.qr(np.vstack([g, np.eye(g.shape[1])]))[0] for g in (a, b))
    return svdvals(P - Q @ (Q.conj().T @ P))[0]


def gamma_min_by_care(G):
    """Use Glover and McFarlane's two Riccati equations."""
    solutions = []
    for A, B, C, D, _ in (G, G.T):
        R = np.eye(B.shape[1]) + D.T @ D
        Q = C.T @ np.linalg.solve(np.eye(len(C)) + D @ D.T, C)
        solutions.append(ct.care(A - B @ np.linalg.solve(R, D.T @ C), B, (Q + Q.T) / 2, R)[0])
    return np.sqrt(1 + np.linalg.eigvals(solutions[0] @ solutions[1]).real.max())


@pytest.mark.parametrize(
    ("first", "second", "gap", "error"),
    [
        (100 / (2 * s + 1), 100 / (2 * s - 1), 200 / 10001, 1e-9),
        (100 / (2 * s + 1), 100 / (s + 1) ** 2, 0.89877, 5e-6),
        (0.5 / (s + 1), 0.5 / (s - 1), 1, 0),
        (s, 2 * s, 1 / 3, 1e-9),
        (z, 2 * z, 1 / np.sqrt(10), 1e-9),
        (1 / s, -1 / s, 1, 0),
        (s, 1 / (s + 1), 1, 0),
    ],
)
def test_known_gaps(first, second, gap, error):
    assert abs(cd.nugap(first, second) - gap) <= error
    assert abs(cd.nugap(second, first) - gap) <= error


@pytest.mark.parametrize(
    ("G", "K", "margin"),
    [
        (1 / s, 1, np.sqrt(0.5)),
        (s, 1, np.sqrt(0.5)),
        (1 / s, -1, 0),
        (1 / s**2, 1, 0),
        (1 / (s - 1), (s - 1) / (s + 1), 0),
        (1 / s, s / (s + 1), 0),
        (1 / (z - 1), (z - 1) / z / 2, 0),
        ((s + 2) / (s + 1), -1, 0),
    ],
)
def test_known_margins(G, K, margin):
    assert cd.ncfmargin(G, K) == pytest.approx(margin, rel=1e-9, abs=0)


def test_known_optimal_levels():
    assert cd.ncfsyn(1 / s**2).gamma_min == pytest.approx(np.sqrt(4 + 2 * np.sqrt(2)), rel=1e-10)
    design = cd.ncfsyn(200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), (s + 2) / s)
    assert design.gamma_min == pytest.approx(2.338767, abs=5e-7)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(8))
def test_gap_is_a_metric(seed, dt):
    size = [0.02, 0.1, 0.4][seed % 3]
    a, b, c = (cd.dss(*perturbed(plant_for(seed, dt), k, size), dt=dt) for k in range(3))
    ab, bc, ac = cd.nugap(a, b), cd.nugap(b, c), cd.nugap(a, c)
    assert cd.nugap(a, a) < 1e-9 < ab <= 1
    assert cd.nugap(b, a) == pytest.approx(ab, rel=1e-7)
    assert 2 * max(ab, bc, ac) <= ab + bc + ac + 1e-9


@both_time_bases
@pytest.mark.parametrize("seed", seeds(4))
def test_gap_between_neighbours_is_the_peak_chordal_distance(seed, dt):
    first = plant_for(seed, dt)
    second = perturbed(first, seed, 1e-4)
    peak = max(chordal_distance(first(x), second(x)) for x in boundary(dt, 800))
    gap = cd.nugap(cd.dss(*first, dt=dt), cd.dss(*second, dt=dt))
    assert peak * (1 - 1e-7) <= gap <= 1.01 * peak


def test_gap_finds_a_peak_that_a_grid_would_miss():
    damping = 1e-7
    resonance = 2 * damping * 1.7 * s / (s**2 + 2 * damping * 1.7 * s + 1.7**2)
    assert cd.nugap(0, resonance) == pytest.approx(np.sqrt(0.5), rel=1e-6)


@pytest.mark.parametrize("name", sample(12))
def test_gap_to_a_multiple_for_any_rational_matrix(name):
    """G and k·G are at most (k − 1)/(k + 1) apart, which they are where G has gain 1/√k."""
    case, G = known(name)
    gap = cd.nugap(G, 1.5 * G)
    assert max(chordal_distance(g, 1.5 * g) for g in case.values) - 1e-8 <= gap <= 0.2 + 1e-8


@pytest.mark.parametrize("seed", seeds(8))
def test_tustin_map_changes_neither_gap_nor_margin_nor_level(seed):
    G = plant_for(seed, 0)
    other, design = perturbed(G, seed, 0.1), cd.ncfsyn(cd.dss(*G))
    gap = cd.nugap(cd.dss(*G), cd.dss(*other))
    assert cd.nugap(tustin(G), tustin(other)) == pytest.approx(gap, rel=1e-7)
    margin = cd.ncfmargin(cd.dss(*G), design.controller)
    sampled = tustin(model(design.controller))
    assert cd.ncfmargin(tustin(G), sampled) == pytest.approx(margin, rel=1e-7)
    assert cd.ncfsyn(tustin(G)).gamma_min == pytest.approx(gamma_min_by_care(G), rel=1e-7)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(8))
def test_margin_falls_by_at_most_the_gap(seed, dt):
    plant = plant_for(seed, dt)
    G = cd.dss(*plant, dt=dt)
    K = cd.ncfsyn(G).controller
    margin = cd.ncfmargin(G, K)
    for size in (0.003, 0.05, 0.5):
        other = perturbed(plant, seed, size)
        H = cd.dss(*other, dt=dt)
        left = cd.ncfmargin(H, K)
        assert np.arcsin(left) >= np.arcsin(margin) - np.arcsin(cd.nugap(G, H)) - 1e-9
        assert (left == 0) == is_unstable(loop_poles(other, model(K)), dt).any()


@both_time_bases
@pytest.mark.parametrize("factor", [1.01, 3])
@pytest.mark.parametrize("seed", seeds(4))
def test_loop_shaping_meets_its_level(seed, factor, dt):
    plant = plant_for(seed, dt)
    G = ct.ss(*plant[:4], dt)
    K, shaped, gamma, gamma_min = cd.ncfsyn(G, factor=factor)
    assert gamma == pytest.approx(factor * gamma_min)
    if not dt:
        assert gamma_min == pytest.approx(gamma_min_by_care(plant), rel=1e-8)
    assert not is_unstable(ct.feedback(G, K.to_ss()).poles(), dt).any()
    margin, swept = cd.ncfmargin(G, shaped), sweep_margin(plant, model(K), dt)
    assert 1 / gamma <= margin * (1 + 1e-8) and margin <= 1 / gamma_min
    assert margin * (1 - 1e-7) <= swept <= 1.01 * margin


@both_time_bases
@pytest.mark.parametrize("seed", seeds(4))
def test_loop_shaping_with_weights(seed, dt):
    plant = plant_for(seed, dt)
    (p, m), I = plant.D.shape, np.eye(plant.D.shape[1])
    W1 = Model(dt * I, 0.3 * I, I, I, I)
    W2 = random_model(seed + 1, 2, p, p, dt, stable=True)
    if m > p:
        # More integrators than outputs would be hidden modes of the shaped plant.
        W1 = W1._replace(A=W1.A - 0.1 * I)
    design = cd.ncfsyn(*(cd.dss(*part, dt=dt) for part in (plant, W1, W2)))
    K, shaped = model(design.controller), model(design.shaped_controller)
    np.testing.assert_allclose(K(2j), W1(2j) @ shaped(2j) @ W2(2j), rtol=1e-8)
    assert not is_unstable(loop_poles(plant, K), dt).any()
    target = series(W2, series(plant, W1))
    assert sweep_margin(target, shaped, dt) >= (1 - 1e-8) / design.gamma
    if not dt:
        assert design.gamma_min == pytest.approx(gamma_min_by_care(target), rel=1e-7)


def test_loop_shaping_of_a_static_gain_attains_the_margin_one():
    D = np.array([[1.0, 2.0], [0.0, 3.0], [1.0, -1.0]])
    design = cd.ncfsyn(D)
    assert design.gamma_min == 1
    np.testing.assert_allclose(design.controller.D, D.T, atol=1e-12)


@pytest.mark.parametrize(("G", "W"), [(s + 1, None), (z**2 / (z - 0.5), None), (1 / s, s**2 + 1)])
def test_improper_shaped_plant_is_refused(G, W):
    with pytest.raises(cd.ImproperSystemError, match="proper shaped plant"):
        cd.ncfsyn(G, W)


def test_weight_may_make_an_improper_plant_proper():
    G, W = s + 1, 1 / (s + 2) ** 2
    design = cd.ncfsyn(G, W)
    assert np.all(ct.feedback(G, design.controller).poles().real < 0)
    assert design.gamma_min == pytest.approx(gamma_min_by_care(model(G * W)))


@pytest.mark.parametrize("weight", ["W1", "W2"])
@pytest.mark.parametrize(
    ("G", "W"),
    [
        (s / (s + 1) ** 2, (s + 2) / s),
        ((z - 1) / (z - 0.5) ** 2, z / (z - 1)),
        ((s**2 + 4) / (s + 1) ** 3, 1 / (s**2 + 4)),
        (1 / (s - 1), (s - 1) / (s + 3)),
    ],
)
def test_weight_that_cancels_what_is_not_stable_is_refused(G, W, weight):
    with pytest.raises(ValueError, match="cancel"):
        cd.ncfsyn(G, **{weight: W})


def test_level_beyond_double_precision_is_reported():
    """An unstable pole next to an unstable zero leaves almost no margin."""
    with pytest.raises(np.linalg.LinAlgError, match="gamma_min.*too large"):
        cd.ncfsyn((s - 1) / (s - 1 - 1e-7) / (s + 1))


@pytest.mark.parametrize("seed", seeds(4))
def test_discrete_controller_has_the_least_entropy_of_its_level(seed):
    """That defines the central controller: it beats the image of the continuous one."""
    plant = plant_for(seed, 0)
    G, circle = tustin(plant), np.exp(1j * np.pi * (np.arange(400) + 0.5) / 400)
    design = cd.ncfsyn(G)

    def entropy(K):
        total = 0.0
        for g, k in zip(
            *(np.moveaxis(H(circle, squeeze=False), 2, 0) for H in (G, K)), strict=True
        ):
            I = np.eye(len(g))
            loop = np.vstack([I, k]) @ np.linalg.solve(I + g @ k, np.hstack([I, g]))
            total -= np.log(1 - (svdvals(loop) / design.gamma) ** 2).sum()
        return total

    K = design.controller.to_ss()
    assert entropy(K) < entropy(tustin(model(cd.ncfsyn(cd.dss(*plant)).controller)))
    for step in (-1e-4, 1e-4):
        assert entropy(K) < entropy(ct.ss(K.A, K.B, K.C, K.D + step, K.dt))


def test_discrete_controller_is_that_of_octave():
    """The values are from ncfsyn(G, [], [], 1.1) in Octave's control package 3.4."""
    K = cd.ncfsyn(ct.tf([1, 0.5, 0.2], [1, -1.7, 0.6], 1)).controller
    np.testing.assert_allclose([K(1), K(-1)], [0.927279245934, 1.75170612459], rtol=1e-9)


@pytest.mark.parametrize("damping", [1e-2, 1e-5, -1e-5, -1e-2])
@pytest.mark.parametrize("copies", [1, 2])
def test_margin_tells_the_side_of_closed_loop_poles_near_the_boundary(damping, copies):
    G = 1 / (s * (s + 2 * damping)) * np.eye(copies)
    assert cd.ncfmargin(G, 1.3) == pytest.approx(max(cd.ncfmargin(G[0, 0], 1.3), 0), rel=1e-6)
    assert (cd.ncfmargin(G, 1.3) > 0) == (damping > 0)


def test_small_margin_in_a_turning_direction():
    G = cd.dss(ct.combine_tf([[(s - 1) / (s - 1.0001) / (s + 1), 0], [1 / (s + 2), 1 / (s + 3)]]))
    design = cd.ncfsyn(G)
    assert not is_unstable(loop_poles(model(G), model(design.controller)), 0).any()
    assert 1 / design.gamma <= cd.ncfmargin(G, design.controller) <= 1 / design.gamma_min


@pytest.mark.parametrize(("order", "level"), [(17, r"3e\+07"), (19, r"2e\+08")])
def test_level_that_is_too_large_is_reported(order, level):
    # The closed form of the Riccati solutions gives 2.542e7 and 2.470e8.
    I = np.eye(order)
    with pytest.raises(np.linalg.LinAlgError, match=f"too large.*roughly {level}"):
        cd.ncfsyn(cd.dss(np.eye(order, k=1), I[-1], I[0], 0))


def test_gap_whose_riccati_solution_is_nearly_unbounded():
    A, B, C = [[-1, -4], [-4, 2]], [[-2, 2], [-1, 3]], [[3, -3], [0, -3]]
    first, second = cd.dss(A, B, C, 0), cd.dss(A, np.add(B, [[0.3, 0.2], [-0.2, 0.1]]), C, 0)
    assert cd.nugap(first, second) <= cd.gap(first, second) < 1
    assert cd.gap(first, second) == pytest.approx(cd.gap(second, first), rel=2e-3)


def test_tiny_gap_is_proportional_to_the_change():
    """Near its least level, the Riccati equation behind this gap has a very large solution."""
    A, C = [[2, -4, 2], [2, 3, -2], [0, 4, -1]], [[1, 2, 3], [2, 2, 1]]
    B, change = np.array([[-3, -3], [1, 2], [2, -2]]), np.array([[-1, 3], [-1, -2], [1, -3]])
    slopes = [cd.gap(cd.dss(A, B, C, 0), cd.dss(A, B + h * change, C, 0)) / h for h in (1e-6, 1e-4)]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)


@pytest.mark.parametrize("gain", [0.5, 0.63, 0.7])
def test_margin_beside_an_integrator_that_both_inputs_drive(gain):
    I, states = np.eye(4), np.eye(8)
    L = np.array([[-10, 6, 4, 0], [6, -12, 4, 2], [16, 16, -36, 4], [0, 2, 1, -3]]) / 4
    A = np.block([[0 * I, I], [L, -np.diag([0.944, 0.674, 0.897, 0.196])]])
    G = cd.dss(A, states[:, [4, 7]], states[[0, 2]], 0) * gain
    design = cd.ncfsyn(G)
    assert 1 / design.gamma <= cd.ncfmargin(G, design.controller) <= 1 / design.gamma_min


@pytest.mark.parametrize("level", [1e-4, 3e-5, 1e-5])
def test_nugap_at_a_resonance_of_the_graph_that_a_zero_makes_sharp(level):
    """The gains of a filter and of 1.2 times it are at most 1/11 apart, and reach that."""
    n, width = 18, 2.0**-6
    I, coupling = np.eye(n), np.diag(np.random.default_rng(0).uniform(0.5, 0.9, n - 1), 1)
    coupling[1, -2], ports = -0.125, np.vstack([0 * I, I])[:, [0, -1]]
    K = I + width * (coupling + coupling.T)
    A = np.block([[0 * I, I], [-K, 0 * I]]) - width * ports @ ports.T / 2
    G = cd.dss(A, ports[:, :1], width / level * ports[:, 1:].T, 0)
    assert cd.nugap(G, 1.2 * G) == pytest.approx(1 / 11, rel=1e-6)
