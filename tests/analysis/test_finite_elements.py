"""Structures whose gains sink far below the rounding of a Schur form, but not of their entries."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh

import control_descriptor as cd
from control_descriptor.checks.probes import probe_points
from control_descriptor.model.realization import Realization

pytestmark = pytest.mark.filterwarnings("error")


def beam_matrices(count, free):
    """Euler-Bernoulli elements of length 1, with a consistent mass matrix."""
    stiffness = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    K, M = np.zeros((2, 2 * count + 2, 2 * count + 2))
    for k in range(0, 2 * count, 2):
        K[k : k + 4, k : k + 4] += 4096 * np.array(stiffness)
        M[k : k + 4, k : k + 4] += np.array(mass) / 512
    return (K, M) if free else (K[2:, 2:], M[2:, 2:])


def beam(count, free, damping=2.0**-14):
    """From the torque at the root to the position of the tip."""
    K, M = beam_matrices(count, free)
    n, I = len(K), np.eye(2 * len(K))
    A = np.block([[0 * K, np.eye(n)], [-K, -damping * K]])
    return cd.dss(A, I[:, [n + 1]], I[[n - 2]], 0, block_diag(np.eye(n), M))


def test_zeros_of_a_long_cantilever():
    K, M = (np.delete(np.delete(X, 1, 0), -2, 1) for X in beam_matrices(20, False))
    found = beam(20, False).structure()
    assert (len(found.zeros), found.infinite_zeros) == (78, [2])
    # They are those of det(s²M + (1 + βs)K), without the actuator's row and the sensor's column.
    for s in (3e2j, 1e4j, 2e5 + 1e5j):
        sign, modulus = np.linalg.slogdet(s * s * M + (1 + s / 2**14) * K)
        sign, modulus = sign / np.linalg.slogdet(M)[0], modulus - np.linalg.slogdet(M)[1]
        assert np.exp(np.log(s - found.zeros).sum() - modulus) == pytest.approx(sign, abs=1e-7)


@pytest.mark.parametrize("count", [9, 12])
def test_free_beam_hides_one_of_its_two_rigid_motions(count):
    G, (K, M) = beam(count, True), beam_matrices(count, True)
    assert G.structure().mcmillan_degree == 2 * len(K) - 2
    Gi, Go = G.innerouter()
    assert Gi.nstates == 2 * count and np.array_equal(Go.descriptor.E, np.eye(Go.nstates))
    for s in (7j, 3e2j, 3e3j, 1e4j):
        wanted = np.linalg.inv(s * s * M + (1 + s / 2**14) * K)[-2, 1]
        assert_allclose([Gi(s) * Go(s), abs(Gi(s))], [wanted, 1], rtol=1e-7)


def test_determinant_that_cancels_in_its_terms():
    """A rod ties the ends of a chain together. Each damper on the way round is a zero."""
    n, rng = 14, np.random.default_rng(3)
    links, tie, I = (
        np.eye(n) - np.eye(n, k=-1),
        np.eye(1, n) - np.eye(1, n, n - 1),
        np.eye(2 * n + 1),
    )
    K = links.T @ np.diag(np.round(10 ** rng.uniform(1, 4, n))) @ links
    A = np.block(
        [
            [0 * K, np.eye(n), 0 * tie.T],
            [-K, -K / 256 - np.eye(n) / 4, -tie.T],
            [tie, 0 * tie, np.zeros((1, 1))],
        ]
    )
    E = np.diag([*np.ones(n), *np.round(10 ** rng.uniform(-1, 1.5, n), 2), 0])
    G = cd.dss(A, I[:, [n + 1, 2 * n]], I[[n - 2, 2 * n]], 0, E)
    assert np.count_nonzero(np.isclose(G.structure().zeros, -256)) == n - 3
    assert G.innerouter()[0].nstates == 0


def test_dampers_crowd_the_zeros_of_two_sensors_but_do_not_join_them():
    A, B, _, _, E = beam(9, False, 2.0**-7).descriptor
    G = cd.dss(A, B, np.eye(36)[[16, 26]], 0, E)
    # The speed sensor has the one zero at infinity.
    assert G.range_basis().nstates == G.left_nullspace().nstates == 35


def test_free_beam_whose_modes_span_more_decades_than_extended_precision_has_digits():
    A, B, _, _, E = beam(6, True, 2.0**-4).descriptor
    found = cd.dss(64 * A, B, np.eye(28)[[12, 20]], 0, E).structure()
    assert (found.mcmillan_degree, found.left_indices, found.zeros.size) == (26, [25], 0)


def test_crowded_zeros_of_one_sensor_do_not_fail_the_check():
    A, B, _, _, E = beam(12, True, 2.0**-4).descriptor
    G = cd.dss(64 * A, B, np.eye(52)[[24, 38]], 0, E)
    factors = G.range_factorization()
    assert (factors[0].nstates, factors.accuracy.route) == (49, "entrywise")


def test_check_reaches_below_the_slowest_mode_of_a_long_free_beam():
    K, M = beam_matrices(20, True)
    slowest = np.sqrt(eigh(K, M, eigvals_only=True)[2])
    assert np.abs(probe_points(Realization(*beam(20, True, 2.0**-4).descriptor, 0))).min() < slowest


def test_zeros_that_a_schur_form_takes_for_one_multiple_zero():
    K, M = beam_matrices(20, False)
    I, damping = np.eye(80), M / 16 + K / 2**10
    A = np.block([[0 * K, I[:40, :40]], [-K, -damping]])
    G = cd.dss(A, I[:, [41]], I[[38]], 0, block_diag(np.eye(40), M))
    assert G.split().accuracy.route != "extended"
    zeros, minors = G.zeros(), [np.delete(np.delete(X, 1, 0), 38, 1) for X in (M, damping, K)]
    for s in (3e2j, 1e4j):
        wanted = np.linalg.slogdet(s * s * minors[0] + s * minors[1] + minors[2])[1]
        assert np.log(np.abs(s - zeros)).sum() == pytest.approx(
            wanted - np.linalg.slogdet(minors[0])[1], abs=1e-7
        )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_two_sensors_that_block_a_constant_have_their_zeros_at_the_origin(seed, order):
    rng, w = np.random.default_rng(seed), np.geomspace(5, 3e3, 12).round()
    A = np.block([[np.zeros((12, 12)), np.eye(12)], [-np.diag(w * w), -np.diag(w / 100)]])
    B, C = rng.standard_normal((2, 24, 2)).round(2) * np.repeat([[0, 1], [1, 0]], 12, 1)[..., None]
    washouts = ct.append(*(ct.ss(-a, 1, -a, 1) for a in rng.uniform(0.01, 1, 2).round(3)))
    lags = ct.append(*(ct.ss(-a, 1, a, 0) for a in (2e4, 7e4)))
    sensors = ct.append(*(ct.ss(ct.tf(a * a, [1, 1.4 * a, a * a])) for a in (2e3, 6e3)))
    G = cd.dss(ct.series(*[washouts] * order) * sensors * ct.ss(A, B, C.T, 0) * lags)
    assert np.count_nonzero(G.zeros() == 0) == 2 * order
    assert_allclose(G.solve(G * (np.ones((2, 1)) * cd.dss(-40, 1, 40, 0))).poles(), [-40])


def test_two_sensors_on_a_long_cantilever_share_no_zero():
    one, I = beam(20, False, 2.0**-11), np.eye(80)
    A, _, _, _, E = one.descriptor
    G = cd.dss(A, I[:, [40]], I[[38, 20]], 0, E)
    assert G.structure().left_indices == [78]
    Gi, Go = factors = G.innerouter()
    assert Gi.nstates == 78 and factors.accuracy.route != "extended"
    for s in 1j * np.geomspace(1, 1e4, 9):
        wanted = np.linalg.solve(s * E - A, I[40])[[38, 20]]
        assert np.linalg.norm(Gi(s)[:, 0] * Go(s) - wanted) < 1e-7 * np.linalg.norm(wanted)
        assert np.linalg.norm(Gi(s)) == pytest.approx(1, abs=1e-7)
