"""Kinds of model on which a normwise, absolute or unchecked step goes wrong."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from frozen_cases import NAMES, frozen

import control_descriptor as cd
from benchmarks.judge import judge

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

s = ct.tf("s")
# A cart with an inverted pendulum: force to position and angle.
CART = ct.ss(
    [[0, 1, 0, 0], [0, -0.2, 2.7, 0], [0, 0, 0, 1], [0, -0.5, 31, 0]],
    [[0], [1.8], [0], [4.5]],
    [[1, 0, 0, 0], [0, 0, 1, 0]],
    0,
)


def butterworth(order, cutoff):
    return ct.tf(*scipy.signal.butter(order, cutoff, analog=True))


def mass_chain(masses, damping):
    """Force to velocity at the free end."""
    K = 5e3 * (2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1))
    K[-1, -1] /= 2
    A = np.block([[0 * K, np.eye(masses)], [-K, -damping * K]])
    B = np.eye(2 * masses)[:, -1:]
    return ct.ss(A, B / 2, B.T, 0)


@pytest.mark.parametrize("name", NAMES)
def test_stored_case_that_needs_a_safeguard(name):
    assert judge(frozen(name)) == {}


def test_no_stored_case_is_missing():
    assert len(NAMES) >= 28


@pytest.mark.parametrize(
    ("poles", "zeros"),
    [
        ([-1e-3] * 3 + [-1e3] * 3, []),
        ([-22 + 479j, -22 - 479j, 141, -0.5, -0.01 + 0.02j, -0.01 - 0.02j, -4e-3], [-478, -2e-3]),
        ([-1e-3, -2e-2, -5, -900], [3e-3, 40]),
    ],
)
def test_stiff_transfer_function_keeps_its_slow_and_fast_roots(poles, zeros):
    G = cd.dss(ct.zpk(zeros, poles, 1))
    found = G.structure()
    np.testing.assert_allclose(found.poles, np.sort_complex(poles), rtol=1e-6)
    np.testing.assert_allclose(found.zeros, np.sort_complex(zeros), rtol=1e-6)
    assert G.innerouter().inner.nstates == sum(zero > 0 for zero in zeros)


@pytest.mark.parametrize("as_transfer_function", [False, True])
def test_fast_sampling_keeps_the_unstable_zero_apart(as_transfer_function):
    plant, dt = CART[0, 0], 1e-3
    G = cd.dss(ct.c2d(ct.tf(plant) if as_transfer_function else plant, dt))
    inner, outer = G.innerouter()
    zero = np.exp(dt * plant.zeros().real.max())
    assert np.abs(inner.zeros() - zero).min() < 1e-6
    z = np.exp(1.1j * dt)
    assert inner(z) * outer(z) == pytest.approx(G(z), rel=1e-9)


@pytest.mark.parametrize("delay", [0, 50])
def test_difference_of_a_sampled_plant_and_itself_is_zero(delay):
    G = cd.dss(ct.c2d(CART, 1e-3)) * ct.tf(1, [1] + [0] * delay, 1e-3)
    assert (G - G).minreal().nstates == 0
    assert (G - G).structure().normal_rank == 0


def test_polynomials_that_cannot_hold_a_fast_sampled_plant_come_with_a_warning():
    with pytest.warns(cd.AccuracyWarning, match="transfer function differs") as caught:
        cd.dss(ct.c2d(CART, 1e-5)).to_tf()
    assert caught[0].filename == __file__


def test_filter_of_high_order_cancels_against_itself():
    G = cd.dss(butterworth(12, 1))
    assert (G / G).minreal().nstates == 0
    X = cd.dss(butterworth(18, 1)).solve(butterworth(18, 1))
    assert X.nstates == 0
    assert X.D.item() == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    "G",
    [
        butterworth(8, 100),
        butterworth(20, 6283),
        mass_chain(30, 0),
        mass_chain(20, 1e-4),
        3e9 / (s**3 + 1.5e6 * s**2 + 8.6e7 * s),
    ],
    ids=["filter", "fast filter", "undamped chain", "damped chain", "motor"],
)
def test_nugap_of_a_gain_change(G):
    # With k = 1.02, the chordal distance peaks at (k − 1)/(k + 1), where |G|² = 1/k.
    assert cd.nugap(G, G) < 1e-9
    assert cd.nugap(G, 1.02 * G) == pytest.approx(0.02 / 2.02, abs=1e-8)


def test_loop_shaping_does_not_depend_on_the_unit_of_time():
    slow, fast = (cd.ncfsyn(3 * butterworth(12, cutoff)).gamma_min for cutoff in (1, 6283))
    assert fast == pytest.approx(slow, rel=1e-9)


def test_differential_states_of_an_index_one_model_keep_their_order():
    A = [[-1, 0, 1], [0, -2, 1], [1, 1, -4]]
    G = cd.dss(A, [1, 0, 0], np.eye(2, 3), 0, E=np.diag([2, 3, 0]))
    np.testing.assert_allclose(G.C, np.eye(2))
    np.testing.assert_allclose(G.A, [[-0.75 / 2, 0.25 / 2], [0.25 / 3, -1.75 / 3]])


def test_hold_sampling_of_an_improper_system_points_to_tustin():
    with pytest.raises(cd.ImproperSystemError, match="tustin"):
        cd.dss(1 + 1 / s + s).sample(0.1)


def test_coprime_factors_of_a_long_integrator_chain_keep_their_digits():
    n = 21
    N, M = cd.dss(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(n)[:1], 0).nrcf()
    # N is the Butterworth filter of that order.
    omega = np.geomspace(0.05, 20, 40)
    assert np.abs(np.abs(N(1j * omega)) ** 2 * (1 + omega ** (2 * n)) - 1).max() < 1e-9


@pytest.mark.parametrize("seed", [20, 36])
def test_outputs_twelve_decades_apart_need_no_extended_precision(seed):
    rng = np.random.default_rng(seed)
    A, B, C = (rng.standard_normal(shape) for shape in [(20, 20), (20, 2), (3, 20)])
    G = cd.dss(A / 4, B, C * [[1e-6], [1], [1e6]], 0)
    Gi, Go = factors = G.innerouter()
    assert factors.accuracy.route == "orthogonal"
    assert np.linalg.norm(Gi(1j) @ Go(1j) - G(1j)) < 1e-8 * np.linalg.norm(G(1j))
    assert np.linalg.norm(Gi(1j).conj().T @ Gi(1j) - np.eye(2)) < 1e-8


@pytest.mark.filterwarnings("error")
def test_the_outer_factor_of_coupled_lines_keeps_a_roll_off_whose_gain_overflows():
    """In seconds, the leading coefficient of this factor is beyond the range of floats."""
    n, cells = 32, np.eye(16)
    D, R, G, I = np.eye(n) - np.eye(n, k=-2), np.full(n, 0.125), np.zeros(n), np.eye(2 * n)
    R[:2], G[-2:] = 50, 1 / 64
    L, C = np.array([[1, 0.25], [0.25, 1]]) * 2.0**-27, np.array([[8, -1], [-1, 8]]) * 2.0**-41
    A, E = np.block([[-np.diag(R), -D], [D.T, -np.diag(G)]]), 0 * I
    E[:n, :n], E[n:, n:] = np.kron(cells, L), np.kron(cells, C)
    lines = cd.dss(A, I[:, :1], I[-2:], 0, E)
    outer = lines.innerouter().outer
    for s in (1e9j, 4e10j, 3e11j):
        assert abs(outer(s)) == pytest.approx(np.linalg.norm(lines(s)), rel=1e-6, abs=0)


def test_a_factor_from_extended_precision_is_completed_in_floats():
    lags = [ct.ss(-a, a, 1, 0) for a in (1e-3, 1.0, 1e3, 1e6)]
    G = cd.vstack([ct.series(*lags[:2]), ct.series(*lags[2:]) * 1e-2])
    found = G.innerouter(square=True)
    assert found.accuracy.route == "extended"
    assert np.allclose(np.linalg.svd(found.inner(3j))[1], 1, rtol=0, atol=1e-10)
