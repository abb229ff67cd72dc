"""H∞ and H2 synthesis, against closed forms, SLICOT, and loops that are closed here."""

import pickle
import re
from itertools import product

import control as ct
import numpy as np
import pytest
import scipy.linalg
import slycot
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks import synthesis_cases as cases
from benchmarks.exact_arithmetic import eigenvalues, value
from benchmarks.model import Model, random_rotation
from benchmarks.synthesis import our_verdict, regular_plant
from control_descriptor.design.synthesis import designs, loop
from control_descriptor.design.synthesis.plant import Plant
from control_descriptor.interface.display import watching
from control_descriptor.linalg.accurate import Accurate
from control_descriptor.model.realization import Realization

pytestmark = pytest.mark.filterwarnings("error")
both_time_bases = pytest.mark.parametrize("dt", [0, 1])

s, z = ct.tf("s"), ct.tf("z")
KINDS = "regular", "no weight on u", "no noise", "neither", "integrator"
# γ_min = 1: an unstable pole, a disturbance at the input, and a sensor without noise.
SINGULAR = ct.ss(1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])


def matrices(system):
    return Model(*cd.dss(system).descriptor)


def plant(kind, dt=0, seed=0, n=4):
    """Return a plant with three w and three z, one u and two y."""
    normal = np.random.default_rng([seed, KINDS.index(kind)]).standard_normal
    A, B, C, D = normal((n, n)) / (1 + dt), normal((n, 4)), normal((5, n)), normal((5, 4))
    if kind in ("no weight on u", "neither"):
        D[:3, 3:] = 0
    if kind in ("no noise", "neither"):
        D[3:, :3] = 0
    if kind == "integrator":
        A[:, 0], C[:3, 0] = dt * np.eye(n)[0], 0
    return Model(A, B, C, D, np.eye(n))


def strictly_proper(P):
    return P._replace(D=P.D * np.pad(np.zeros((3, 3)), ((0, 2), (0, 1)), constant_values=1))


def stable_loop(P, K, dt):
    """Close the loop by a dense solve, and return it with its poles, which must be stable."""
    A, B, C, D, E = cases.closed(P, matrices(K))
    x, v = np.flatnonzero(E.any(axis=1)), np.flatnonzero(~E.any(axis=1))
    S, k = np.block([[A, B], [C, D]]), len(x)
    rows, columns = (np.append(x, np.arange(len(A), size)) for size in S.shape)
    S = S[rows][:, columns] - S[rows][:, v] @ np.linalg.solve(A[v][:, v], S[v][:, columns])
    poles = np.linalg.eigvals(S[:k, :k])
    assert np.all(np.abs(poles) < 1 if dt else poles.real < 0)
    return Model(S[:k, :k], S[:k, k:], S[k:, :k], S[k:, k:], np.eye(k)), poles


def peak(P, K, dt=0):
    T, poles = stable_loop(P, K, dt)
    return max(np.linalg.norm(T(x), 2) for x in cases.sweep(poles, dt, 25))


def energy(P, K, dt=0):
    (A, B, C, D, _), _ = stable_loop(P, K, dt)
    if dt:
        return np.sqrt(
            np.vdot(C, C @ scipy.linalg.solve_discrete_lyapunov(A, B @ B.T)) + np.vdot(D, D)
        )
    assert np.abs(D).max() < 1e-9
    return np.sqrt(np.vdot(C, C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)))


def assert_kept(design, attained, factor=1.01):
    assert design.gamma / 1.005 <= attained <= design.gamma * 1.0001
    assert design.gamma_min <= design.gamma <= factor * design.gamma_min * (1 + 1e-6)


def mixed_peak(G, weights, K):
    """Return the peak gain of a mixed-sensitivity design, whose loop must be stable."""
    weights = [None if w is None else w * (z if G.dt else s) ** 0 for w in (*weights, None, None)]
    return cases.attained(cases.Problem(cases.realize(G), weights[:3], G.dt, 0), matrices(K))


# Known infima


@pytest.mark.parametrize(
    ("G", "weights", "least"),
    [
        ((2 - s) / ((s + 1) * (s + 2)), [(s + 1) / (2 * s)], 0.75),
        ((4 - s) / ((s - 1) * (s + 4)), [1], 5 / 3),
        (1 / (s - 1), [None, 1], 2),
        (1 / (s - 1), [None, None, (s + 2) / 4], 0.75),
        (1 / (z - 2), [1], 2),
        # A delay T before a pole p costs exp(p·T).
        (ct.tf(*ct.pade(0.5, 6)) / (s - 1), [1], np.exp(0.5)),
        # S = 1 at infinity, and at the zeros that Tustin's map puts at z = −1.
        (1 / (s + 1) ** 4, [(s / 2 + 1) / s], 0.5),
        ((1 / (s * (s + 1))).sample(0.1, "tustin"), [0.5], 0.5),
        # K·S = 1/G at s = 0, where the gain of w1 is 1e13 times the infimum.
        (2 + 0 * s, [1 / (s + 1e-6) ** 2, 0.1], 0.05),
    ],
)
def test_known_infimum(G, weights, least):
    design = cd.mixsyn(cd.dss(G), *weights)
    assert design.gamma_min == pytest.approx(least, rel=1e-3)
    assert_kept(design, mixed_peak(G, weights, design.controller))


@pytest.mark.parametrize(("family", "form"), list(product(cases.FAMILIES, cases.FORMS)))
def test_generated_problem(family, form):
    assert our_verdict(cases.problem(family, form, 100))[0] == "right"


@pytest.mark.parametrize("n", [4, 30])
def test_regular_plant_has_the_infimum_of_slicot(n):
    P = regular_plant(n)
    design = cd.hinfsyn(cd.dss(*P), 3, 3)
    wanted = slycot.sb10ad(n, 9, 9, 3, 3, 1e3, *P[:4], job=1, gtol=1e-5)[0]
    assert design.gamma_min == pytest.approx(wanted, rel=1e-3)
    assert_kept(design, peak(P, design.controller))


@pytest.mark.parametrize("seed", range(3))
def test_feedthrough_in_every_block(seed):
    P = plant("regular", seed=seed)
    wanted = cases.regular_infimum(P, 2, 1)
    for given, dt in ((P, 0), (cases.tustin(P, 0.3), 0.3)):
        design = cd.hinfsyn(cd.dss(*given, dt), 2, 1)
        assert design.gamma_min == pytest.approx(wanted, rel=1e-3)
        assert_kept(design, peak(given, design.controller, dt))


def test_high_gain_beside_an_undamped_mode():
    G = 1 / (s * (s + 7) * (3 * s + 1) * (0.7 * s**2 + 1))
    weights = ((s / 1.4 + 0.4) / (s + 0.004)) ** 2, None, (s + 2) / (s / 100 + 4)
    design = cd.mixsyn(cd.dss(G), *weights)
    assert_kept(design, mixed_peak(G, weights, design.controller))


def test_infimum_that_a_slow_weight_sets_at_zero_frequency():
    # One input cannot hold two outputs, so S has the gain 1 at s = 0.
    G = cd.vstack([1 / (s * (s + 1)), 1 / ((s + 2) * (s**2 + 1))])
    design = cd.mixsyn(G, (s / 2 + 0.1) / (s + 1e-4), 0.1 + s / 10, 0.5)
    assert design.gamma_min == pytest.approx(1000, rel=1e-4)


def test_h2_optimum_that_needs_an_infinite_gain_around_d22():
    # With y = w + u and z = w + v + u, the optimum u = −w leaves y = 0.
    P = Model(np.zeros((0, 0)), np.zeros((0, 3)), np.zeros((2, 0)), np.eye(2, 3), np.eye(0))
    P.D[:] = [[1, 1, 1], [1, 0, 1]]
    K = cd.h2syn(cd.dss(*P, 1), 1, 1)
    gain = K.D.item() / (1 - K.D.item())
    assert abs(K.D.item()) < 1e3 and 1 < np.hypot(1 + gain, 1) <= 1.01


def test_loop_that_is_far_from_normal():
    A, B = [[1, 0, 1], [0, -1, 1], [-2, 1, 0]], [[1, -1, 0], [0, 1, 2], [0, -2, -1]]
    P = matrices(ct.ss(A, B, [[-2, -1, -2], [0, -1, -1], [-2, 0, 0]], 0))
    design = cd.hinfsyn(cd.dss(*P), 2, 1)
    T = cases.closed(P, matrices(design.controller))
    poles = eigenvalues(T.A, T.E)
    assert len(poles) == 6 and poles.real.max() < 0
    assert_kept(design, max(np.linalg.norm(value(T, x)) for x in cases.sweep(poles, 0, 8)))


def test_stiff_lag_and_an_idle_integrator():
    """One input and one output meet in an integrator that neither w nor z touches."""
    P = plant("regular")
    A = scipy.linalg.block_diag(P.A, 0, -1e7)
    A[:4, 5] = P.B[:, 3]
    B = scipy.linalg.block_diag(P.B[:, :3], [[0, 1e-6], [1e7, 0]])
    C = scipy.linalg.block_diag(P.C, [[1e6, 0]])
    C[:5, 5] = P.D[:, 3]
    given = Model(A, B, C, np.pad(P.D[:, :3], ((0, 1), (0, 2))), np.eye(6))
    design = cd.hinfsyn(cd.dss(*given), 3, 2)
    assert design.gamma_min == pytest.approx(cases.regular_infimum(P, 2, 1), rel=1e-3)
    assert_kept(design, peak(given, design.controller))


# Properties


@both_time_bases
@pytest.mark.parametrize("kind", KINDS)
def test_transpose_has_the_same_infimum(kind, dt):
    P = plant(kind, dt)
    design, dual = cd.hinfsyn(cd.dss(*P, dt), 2, 1), cd.hinfsyn(cd.dss(*P.T, dt), 1, 2)
    assert dual.gamma_min == pytest.approx(design.gamma_min, rel=1e-3)
    assert_kept(design, peak(P, design.controller, dt))
    assert_kept(dual, peak(P.T, dual.controller, dt))


@both_time_bases
@pytest.mark.parametrize("kind", KINDS)
def test_units_and_coordinates_do_not_move_the_infimum(kind, dt):
    P, rng = plant(kind, dt, 1), np.random.default_rng(2)
    least = cd.hinfsyn(cd.dss(*P, dt), 2, 1).gamma_min
    inputs, outputs = np.array([1e3, 1e3, 1e3, 1e-6]), np.array([[1e-5] * 3 + [1e6, 1e-4]]).T
    T, speed = random_rotation(rng, 4) * [1e-5, 1, 1e2, 1e6], 1.0 if dt else 1e5
    A, B, C, D, _ = P.transformed(np.linalg.inv(T), T)
    other = Model(speed * A, speed * B * inputs, outputs * C, outputs * D * inputs, P.E)
    for given in (other, cases.with_algebraic_signals(other)):
        design = cd.hinfsyn(cd.dss(*given, dt), 2, 1)
        assert design.gamma_min == pytest.approx(1e-2 * least, rel=1e-3)
        K = matrices(design.controller)
        K = Model(
            K.A / speed, K.B / speed * outputs[3:].T, K.C * 1e-6, K.D * 1e-6 * outputs[3:].T, K.E
        )
        assert_kept(design, 1e-2 * peak(P, cd.dss(*K, dt), dt))


def lqg_plant(A, B, C, dt):
    """Return the plant with unit weights on x and u, and unit noises in x and y."""
    (n, m), p, diagonal = B.shape, len(C), scipy.linalg.block_diag
    D = np.block([[np.zeros((n + m, n + p)), np.eye(n + m, m, -n)], [np.eye(p, n + p + m, n)]])
    inputs, outputs = diagonal(np.eye(n), np.zeros((0, p))), diagonal(np.eye(n), np.zeros((m, 0)))
    return cd.dss(A, np.hstack([inputs, B]), np.vstack([outputs, C]), D, dt=dt)


@both_time_bases
def test_h2syn_of_an_lqg_problem_is_lqr_with_lqe(dt):
    A, B, C, *_ = plant("regular", dt)
    B, C, I = B[:, :2], C[:3], np.eye(4)
    G = cd.dss(A, B, C, 0, dt=dt)
    F = cd.lqr(G, I, np.eye(2))[0]
    L = cd.lqe(cd.dss(A, I, C, 0, dt=dt), I, np.eye(3))[0]
    # In discrete time the present y corrects the prediction first.
    N = F @ np.linalg.solve(A, L) * dt
    wanted = Model(A - B @ (F - N @ C) - L @ C, L - B @ N, N @ C - F, -N, I)
    K = cd.h2syn(lqg_plant(A, B, C, dt), 3, 2)
    for x in (0.3j, 2 + 1j):
        assert_allclose(K(x), wanted(x), rtol=1e-7)


@both_time_bases
@pytest.mark.parametrize("seed", range(2))
def test_loop_shaping_as_four_blocks(seed, dt):
    A, B, C, D, _ = plant("integrator", dt, seed)
    G, I = cd.dss(A, B[:, :2], C[3:], D[3:, :2], dt=dt), np.eye(2)
    y = cd.hstack([I, G * np.hstack([I, I])])
    P = cd.vstack([I, np.zeros((2, 2)), I]) * y + np.kron([[0, 0, 0], [0, 0, 1], [0, 0, 0]], I)
    assert cd.hinfsyn(P, 2, 2).gamma_min == pytest.approx(cd.ncfsyn(G).gamma_min, rel=1e-3)


# The contract


def test_results_unpack_as_those_of_python_control():
    G, w1 = ct.ss(1 / (s + 1) / (s + 2)), (s / 2 + 1) / (s + 0.01)
    K, T, (gamma, least) = cd.mixsyn(G, w1, 0.1, 0.5)
    P = cases.generalized(matrices(G), [w1, ct.tf(0.1, 1), ct.tf(0.5, 1)])
    assert least == pytest.approx(ct.hinfsyn(ct.ss(*P[:4]), 1, 1)[2], rel=1e-3)
    S = 1 / (1 + G(2j) * K(2j))
    assert_allclose(T(2j)[:, 0], [w1(2j) * S, 0.1 * K(2j) * S, 0.5 * (1 - S)])
    K, T, same, _ = cd.hinfsyn(cd.dss(*P), 1, 1)
    assert_allclose(T(2j), ct.ss(*P[:4]).lft(K)(2j))
    assert same == pytest.approx(gamma, rel=1e-3) == ct.linfnorm(T)[0]


def test_level_and_factor_are_kept_and_more_room_gives_less_gain():
    P, gains = matrices(SINGULAR), []
    for options, level in (({"factor": 1.001}, 1.001), ({}, 1.01), ({"gamma": 3}, 3)):
        design = cd.hinfsyn(SINGULAR, 1, 1, **options)
        assert_kept(design, peak(P, design.controller), level)
        assert design.gamma_min == pytest.approx(1, rel=1e-3)
        gains.append(np.abs(design.controller.poles()).max())
    assert gains == sorted(gains, reverse=True) and gains[1] < 1e4


def test_level_that_cannot_be_had():
    with pytest.raises(ValueError, match=r"gamma_min is 1\b.*larger gamma, or leave it out"):
        cd.hinfsyn(SINGULAR, 1, 1, gamma=0.9)
    assert cd.hinfsyn(SINGULAR, 1, 1, gamma=1.1).gamma <= 1.1
    with pytest.raises(ValueError, match="gamma_min is 2"):
        cd.mixsyn(1 / (s - 1), w2=1, gamma=1.5)


def test_infimum_of_zero_asks_for_a_level():
    G = 1 / (s + 1)
    with pytest.raises(ValueError, match="infimum of the norm is 0.*gamma="):
        cd.mixsyn(G, G)
    design = cd.mixsyn(G, G, gamma=1e-3)
    assert design.gamma_min == 0 and mixed_peak(G, [G], design.controller) <= 1e-3


def test_infimum_of_zero_that_is_attained():
    P = ct.tf([[[1], [1, 2]], [[1], [0]]], [[[1, 1], [1, 3]], [[1], [1]]])
    design = cd.hinfsyn(cd.dss(P), 1, 1)
    assert design.gamma_min == 0 and design.gamma < 1e-12
    for K in (design.controller, cd.h2syn(P, 1, 1)):
        assert_allclose(K(1j), -P[0, 0](1j) / P[0, 1](1j))


@pytest.mark.parametrize(
    ("B", "C", "D"),
    [
        # The least gain that decouples is infinite around D22.
        ([[1, 1, -1]], [[1], [0]], [[0, 0, 0], [-1, 0, 2]]),
        # One combination of the inputs does nothing.
        ([[-1, -2, -1]], [[1], [1], [-1]], [[0, 0, 0], [2, 0, 0], [2, 2, 1]]),
    ],
)
def test_decoupling_with_a_spare_input_has_a_modest_gain(B, C, D):
    P = matrices(ct.ss(-2, B, C, D))
    for given, counts in ((P, (len(C) - 1, 2)), (P.T, (2, len(C) - 1))):
        K = cd.h2syn(cd.dss(*given), *counts)
        assert peak(given, K) < 1e-12 and max(np.abs(M).max() for M in K.descriptor) < 1e3


def test_decoupling_leaves_no_pole_at_the_origin():
    B, C = [[-2, -1, -1], [-2, -1, -2]], [[-1, 0], [0, -1], [-2, -2]]
    P = ct.ss(np.diag([1, -1]), B, C, [[0, -1, 0], [0, 0, 0], [0, 0, 2]])
    K = cd.hinfsyn(P, 2, 2).controller
    assert stable_loop(matrices(P), K, 0)[1].real.max() < -0.1 and peak(matrices(P), K) < 1e-12


def test_pole_at_the_nyquist_frequency():
    A = np.diag([-0.5, 0.5, 0, 0, -1]) - np.diag([0, 1, 0, 0], 1) - np.diag([0, 0, 0, 1], -1)
    B = [[0, -1, 0], [0, -2, 1], [1, 2, 1], [0, -2, 1], [0, -2, 0]]
    P = matrices(ct.ss(A, B, [[0, -2, -2, 0, -1], [2, 0, -1, 1, 1]], [[0, 0, 0], [1, 0, 0]], 1))
    designs = [cd.hinfsyn(cd.dss(*given, 1), 1, 1) for given in (P, P.T)]
    assert designs[0].gamma_min == pytest.approx(designs[1].gamma_min, rel=1e-3)
    assert_kept(designs[0], peak(P, designs[0].controller, 1))


def test_h2_infimum_of_zero_asks_for_a_weight_and_noise():
    with pytest.raises(ValueError, match="infimum of the norm is 0.*weight on u, and noise to y"):
        cd.h2syn(ct.ss(1, [[1, 1]], [[1], [1]], 0), 1, 1)
    K = cd.h2syn(lqg_plant(*np.ones((3, 1, 1)), 0), 1, 1)
    assert_allclose(K(0), -((1 + 2**0.5) ** 2) / (1 + 2 * 2**0.5))


@both_time_bases
def test_h2syn_of_a_regular_plant_is_optimal(dt):
    P = strictly_proper(plant("regular", dt))
    if dt:
        # Slycot has no discrete routine, so no small change of K may lower the norm.
        K, rng = matrices(cd.h2syn(cd.dss(*P, dt), 2, 1)), np.random.default_rng(0)
        step = [1e-4 * rng.standard_normal(M.shape) for M in K[:4]]
        norms = [
            energy(P, cd.dss(*(M + k * d for M, d in zip(K, step, strict=False)), dt=dt), dt)
            for k in (-1, 0, 1)
        ]
        assert norms[1] < min(norms[::2]) and K.D.any()
    else:
        K, wanted = cd.h2syn(cd.dss(*P), 2, 1), ct.h2syn(ct.ss(*P[:4]), 2, 1)
        assert_allclose(K(1j), wanted(1j), rtol=1e-7)


@pytest.mark.parametrize("factor", [1.01, 1.2])
def test_h2syn_approaches_an_infimum_that_needs_infinite_gain(factor):
    # z = w/(s + 2) + G·u and y = w. The zero of G at s = 1 leaves √2 times the value 1/3 there.
    P = cd.vstack([cd.hstack([1 / (s + 2), (1 - s) / (s + 1) ** 3]), [[1, 0]]])
    P, least = matrices(P), 2**0.5 / 3
    assert least < energy(P, cd.h2syn(cd.dss(*P), 1, 1, factor=factor)) <= factor * least


def test_h2syn_finds_the_optimum_of_a_singular_problem():
    # y = x has no noise, so the optimum is the state feedback.
    assert_allclose(cd.h2syn(SINGULAR, 1, 1)(3j), -1 - 2**0.5)


def test_h2syn_cancels_a_feedthrough_or_refuses_it():
    P = plant("regular")
    with pytest.raises(ValueError, match="2-norm is infinite.*strictly proper, or use hinfsyn"):
        cd.h2syn(cd.dss(*P), 2, 1)
    assert np.isfinite(cd.hinfsyn(cd.dss(*P), 2, 1).gamma)
    P = strictly_proper(P)
    assert np.isfinite(energy(P, cd.h2syn(cd.dss(*P), 2, 1)))
    P.D[:3, :3] = P.D[:3, 3:] @ [[1, 2]] @ P.D[3:, :3]
    assert np.isfinite(energy(P, cd.h2syn(cd.dss(*P), 2, 1)))


def test_hidden_modes_do_not_count():
    A, B, C, D, _ = matrices(SINGULAR)
    A, B, C = np.diag([1, 2, 0]), np.vstack([B, 0 * B, B]), np.hstack([C, C, 0 * C])
    design = cd.hinfsyn(ct.ss(A, B, C, D), 1, 1)
    assert design.controller.nstates == 1
    assert_kept(design, peak(matrices(SINGULAR), design.controller))


@pytest.mark.parametrize("poles", [s, s**2, s**2 + 4])
def test_boundary_poles_of_a_weight_are_cancelled(poles):
    G, w1 = 1 / (s + 1), (s + 1) ** (len(poles.num[0][0]) - 1) / poles
    design = cd.mixsyn(cd.dss(G), w1, 0.1)
    assert design.closed_loop.poles().real.max() < -1e-3
    assert np.abs(design.controller.poles()[:, None] - w1.poles()).min(axis=0).max() < 1e-6
    assert_kept(design, mixed_peak(G, [w1, 0.1], design.controller))


@pytest.mark.parametrize(
    ("G", "weights"),
    [
        (s + 1, [(s / 2 + 1) / (s + 0.01), 0.1]),
        (1 + 1 / s + s, [(s / 2 + 1) / (s + 0.01), 0.1, 0.3]),
        (1 / (s + 1), [(s / 2 + 1) / s, s / 10, s**3 / 1000]),
        (1 / (z - 0.5), [1 / (z - 0.9), 0.1 * z]),
    ],
)
def test_improper_plant_or_weight_gets_a_proper_controller(G, weights):
    design = cd.mixsyn(cd.dss(G), *weights)
    K, dt = ct.tf(design.controller), G.dt
    degree = sum(cd.dss(g).structure().mcmillan_degree for g in (G, *weights))
    assert matrices(design.controller).is_standard and design.controller.nstates <= degree
    poles = ct.feedback(G, K).poles()
    assert np.all(np.abs(poles) < 1 if dt else poles.real < 0)
    x = cases.sweep(poles, dt, 25)
    parts = [(w * G**0)(x) * M for w, M in zip(weights, (1, K(x), G(x) * K(x)), strict=False)]
    assert_kept(design, (np.linalg.norm(parts, axis=0) / np.abs(1 + G(x) * K(x))).max())


def test_mechanism_of_index_three():
    K, ends = np.array([[2.0, -1], [-1, 1]]), np.eye(2)
    linked = cd.second_order(
        np.diag([1, 2]), K / 10, K, ends[:, :1], ends[1:], constraints=[[1, -1]]
    )
    G, weights = 1 / (3 * s**2 + s / 10 + 1), [(s / 2 + 1) / s, 0.1]
    design = cd.mixsyn(linked, *weights)
    assert linked.dae_index() == 3 and design.controller.nstates == 3
    assert design.gamma_min == pytest.approx(cd.mixsyn(G, *weights).gamma_min, rel=1e-3)
    assert_kept(design, mixed_peak(G, weights, design.controller))


def test_scalar_weight_serves_every_channel():
    turn, w1 = random_rotation(np.random.default_rng(0), 2), (s + 1) / (2 * s)
    G = turn * cd.dss(ct.append(*(ct.ss((a - s) / (s + 1) ** 2) for a in (2, 4)))) * turn
    for weight in (w1, ct.append(ct.ss(w1), ct.ss(w1))):
        assert cd.mixsyn(G, weight).gamma_min == pytest.approx(0.75, rel=1e-3)


def test_names_time_base_and_kind_are_kept():
    P = cd.dss(*plant("regular", 1), 0.1, inputs=[*"abcu"], outputs=[*"defpq"])
    K, T, *_ = cd.hinfsyn(P, 2, 1)
    for system in (K, cd.h2syn(P, 2, 1)):
        assert (system.input_labels, system.output_labels, system.dt) == (["p", "q"], ["u"], 0.1)
    assert (T.input_labels, T.output_labels, T.dt) == ([*"abc"], [*"def"], 0.1)
    G = ct.tf(1, [1, 0, 0], inputs="force", outputs="x")
    K, T, _ = cd.mixsyn(G, (s / 2 + 1) / (s + 1e-3), 0.1)
    assert isinstance(K, ct.TransferFunction) and isinstance(T, ct.TransferFunction)
    assert (K.input_labels, K.output_labels) == (["x"], ["force"])
    assert_allclose(T(1j)[1, 0], 0.1 * K(1j) / (1 + G(1j) * K(1j)))


def test_loop_that_polynomials_cannot_hold():
    G, w1 = (1 / s / (s + 1)).sample(0.002), ((s / 2 + 1) / (s + 1e-3)).sample(0.002, "tustin")
    with pytest.warns(cd.AccuracyWarning, match=r"closed_loop has a .* dss\(...\)"):
        cd.mixsyn(G, w1, 0.1, 0.3)
    design = cd.mixsyn(cd.dss(G), w1, 0.1, 0.3)
    assert_kept(design, mixed_peak(G, [w1, 0.1, 0.3], design.controller))


# Calls that cannot succeed


def with_mode(pole, moved, seen, dt=0):
    """Return a plant with a second mode, which w excites and z shows."""
    B, C = [[1, 0, 1], [1, 0, moved]], [[0, 1], [0, 0], [1, seen]]
    return ct.ss(np.diag([-0.5, pole]), B, C, [[0, 0, 0], [0, 0, 1], [0, 1, 0]], dt)


@pytest.mark.parametrize("call", [cd.hinfsyn, cd.h2syn])
@pytest.mark.parametrize(
    ("pole", "dt", "moved", "seen", "message"),
    [
        (2, 0, 0, 1, "s = 2 is not stable and cannot be moved by u"),
        (0, 0, 1, 0, "s = 0 is not stable and cannot be seen in y"),
        (1, 1, 0, 1, "z = 1 is not stable and cannot be moved by u"),
    ],
)
def test_mode_out_of_reach_is_named(call, pole, dt, moved, seen, message):
    with pytest.raises(ValueError, match=f"{message}.*infinite gain.*make it stable"):
        call(with_mode(pole, moved, seen, dt), 1, 1)
    P = with_mode(-0.1, moved, seen, dt)
    K = call(P, 1, 1)
    assert np.isfinite(peak(matrices(P), K.controller if call is cd.hinfsyn else K, dt))


def test_integrator_of_a_weight_on_a_zero_of_the_plant():
    G = s / (s + 1) ** 2
    with pytest.raises(
        ValueError, match="s = 0 .* neither moved by u nor seen.*make that pole stable"
    ):
        cd.mixsyn(G, 1 / s)
    assert cd.mixsyn(G, 1 / (s + 0.1)).gamma_min == pytest.approx(10, rel=1e-3)


def test_gain_beyond_double_precision_asks_for_more_room():
    G, w1 = 1 / (s + 1) ** 12, (s / 2 + 1) / s
    with pytest.raises(np.linalg.LinAlgError, match="double precision.*larger factor="):
        cd.mixsyn(cd.dss(G), w1)
    design = cd.mixsyn(cd.dss(G), w1, factor=2)
    assert design.gamma_min == pytest.approx(0.5) and 0.5 < design.gamma < 1


def test_infimum_of_zero_with_more_sensors_than_controls():
    A, B, C, *_ = plant("regular")
    P = ct.ss(A, B[:, [0, 1, 0, 1]], np.vstack([C[:4], C[:4]]), 0)
    for call in (cd.hinfsyn, cd.h2syn):
        with pytest.raises(ValueError, match="infimum of the norm is 0"):
            call(P, 4, 2)


def test_improper_path_is_named():
    with pytest.raises(ValueError, match="from w to z is improper.*more poles"):
        cd.mixsyn(1 / (s + 1), s + 1)
    assert cd.mixsyn(1 / (s + 1), (s + 1) / (s / 10 + 1)).gamma_min == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: cd.hinfsyn(SINGULAR, 0, 1), ValueError, "nmeas must be at least 1"),
        (lambda: cd.h2syn(SINGULAR, 1, 2), ValueError, "ncon must .* leave an input"),
        (lambda: cd.hinfsyn(SINGULAR, 1.0, 1), TypeError, "nmeas must be an integer"),
        (lambda: cd.hinfsyn(SINGULAR, 1, 1, factor=1), ValueError, "factor must exceed 1"),
        (lambda: cd.h2syn(SINGULAR, 1, 1, factor=np.nan), ValueError, "factor"),
        (lambda: cd.hinfsyn(SINGULAR, 1, 1, gamma="2"), TypeError, "gamma"),
        (lambda: cd.hinfsyn(SINGULAR, 1, 1, gamma=-1), ValueError, "gamma"),
        (lambda: cd.hinfsyn("P", 1, 1), TypeError, "P"),
        (lambda: cd.mixsyn(1 / s), ValueError, "at least one of the weights"),
        (lambda: cd.mixsyn(1 / s, np.eye(2)), ValueError, "w1 must have 1 inputs"),
        (lambda: cd.mixsyn(1 / s, 1 / z), ValueError, "time"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


# The check


def spoil(monkeypatch, gain):
    """Make every controller's output wrong by a factor."""
    central = designs.central

    def wrong(*arguments):
        K = central(*arguments)
        return K * np.append(np.ones(len(K.value) - 1), gain)[:, None]

    monkeypatch.setattr(designs, "central", wrong)


def test_check_finds_a_norm_that_is_too_large(monkeypatch):
    P = lqg_plant(*np.ones((3, 1, 1)), 0)
    spoil(monkeypatch, 0.99)
    with pytest.warns(cd.AccuracyWarning, match="misses its promise.*larger factor="):
        design = cd.hinfsyn(P, 1, 1)
    assert design.gamma > 1.01 * design.gamma_min and design.accuracy.error > 1e-3
    assert peak(matrices(P), design.controller) == pytest.approx(design.gamma, rel=1e-3)
    assert cd.hinfsyn(P, 1, 1, factor=2).accuracy.error < 1e-6
    with pytest.warns(cd.AccuracyWarning, match="H2 synthesis: .* misses its promise"):
        cd.h2syn(P, 1, 1, factor=1 + 1e-5)


def test_check_finds_an_unstable_loop(monkeypatch):
    spoil(monkeypatch, -1.0)
    with pytest.raises(np.linalg.LinAlgError, match="no controller .* gives a stable loop"):
        cd.hinfsyn(SINGULAR, 1, 1)


def test_check_finds_an_infimum_that_is_too_large(monkeypatch):
    monkeypatch.setattr(designs, "least_peak_gain", lambda *arguments: 20.0)
    with pytest.warns(cd.AccuracyWarning, match="misses its promise.*the infimum 20"):
        cd.hinfsyn(SINGULAR, 1, 1)


def test_check_finds_a_controller_that_is_not_that_of_the_loop():
    given, right = Plant(cd.dss(SINGULAR)._realization, 1, 1), ct.ss(-9, 9, -3, 0)
    found = loop.measured(Realization.standard(*ct.ssdata(SINGULAR.lft(right)), 0), True)
    errors = [
        loop.realized(given, Accurate(np.array([[-9, 9], [gain, 0.0]])), found, 0.0)[1]
        for gain in (-3, -3.01)
    ]
    assert errors[0] < 1e-12 and errors[1] > 1e-3


def test_check_does_not_excuse_a_loop_that_rounding_changes_everywhere():
    # I − K·D22 is 1e-15, so the loop has a gain of 1e15 that no digit of P fixes.
    given = Plant(Realization.static(np.array([[0.0, 1], [1, 1]]), 0), 1, 1)
    found = loop.measured(Realization.static(np.array([[5e14]]), 0), True)
    assert loop.realized(given, Accurate(np.array([[1 - 1e-15]])), found, 0.0)[1] > 0.1


def test_check_finds_an_unstable_cancellation():
    given = Plant(cd.dss(SINGULAR)._realization, 1, 1)
    for zero, stable in ((-1, True), (1, False)):
        assert loop.stabilizes(given, cd.dss(-9 * (s - zero) / (s + 2))._realization) is stable


# What the user sees


def test_result_prints_as_a_table():
    for design in (cd.hinfsyn(SINGULAR, 1, 1), cd.mixsyn(1 / (s - 1), w2=1)):
        rows = dict(re.split(r"  +", line.strip()) for line in str(design).splitlines()[1:])
        assert float(rows["gamma"]) == pytest.approx(design.gamma, rel=1e-4)
        assert float(rows["gamma_min"]) == pytest.approx(design.gamma_min, rel=1e-4)
        assert float(rows["fastest pole"]) == pytest.approx(design.controller.poles()[0], rel=1e-4)
        assert re.search(r"\b1 state|degree 1", rows["controller"])
        assert "fastest pole" in design._repr_html_()


def test_progress_shows_the_bracket(monkeypatch):
    steps = []
    monkeypatch.setattr(watching._Watch, "__call__", lambda _, text, *x: steps.append(text % x))
    least = cd.hinfsyn(cd.dss(*plant("regular")), 2, 1).gamma_min
    found = (re.fullmatch(r"γ_min is between (\S+) and (\S+)", step) for step in steps)
    low, high = np.array([match.groups() for match in found if match], float).T
    assert len(low) > 2 and np.all(np.diff(low) >= 0) and np.all(high[1:] <= high[:-1])
    assert low[-1] <= least * 1.00001 and least <= high[-1] * 1.00001 < 1.01 * least


def test_results_are_pickled_whole():
    for design in (cd.hinfsyn(SINGULAR, 1, 1), cd.mixsyn(1 / (s - 1), w2=1)):
        copy = pickle.loads(pickle.dumps(design))
        assert type(copy) is type(design) and str(copy) == str(design)
        assert (copy.gamma, copy.gamma_min) == (design.gamma, design.gamma_min)
        assert copy.controller(1j) == design.controller(1j) and copy.accuracy == design.accuracy
