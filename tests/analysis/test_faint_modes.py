"""Modes and ranks that the entries of a sparse model determine, far below its norm."""

import control as ct
import numpy as np
import pytest
import scipy.linalg

import control_descriptor as cd
from control_descriptor.checks.roots import eigenvalue_error, zero_error
from control_descriptor.model.realization import Realization


def chain(masses, springs):
    """A force on the last of some masses in a row; its position, and that of the middle one."""
    n, stretch = len(masses), np.eye(len(masses)) - np.eye(len(masses), k=-1)
    K, states = stretch.T @ np.diag(springs) @ stretch, np.eye(2 * n)
    A = np.block([[0 * K, np.eye(n)], [-K, -K / 4096 - np.eye(n) / 64]])
    E = scipy.linalg.block_diag(np.eye(n), np.diag(masses))
    return A, states[:, -1:], states[[n - 1, n // 2]], np.zeros((2, 1)), E


@pytest.mark.parametrize("seed", range(3))
def test_every_mode_of_a_chain_of_unlike_masses_counts(seed):
    rng = np.random.default_rng(seed)
    matrices = chain(10 ** rng.uniform(-1, 1, 13), np.round(10 ** rng.uniform(2, 5, 13)))
    found = cd.dss(*matrices).structure()
    assert (found.mcmillan_degree, len(found.zeros), found.left_indices) == (26, 0, [24])


@np.errstate(all="ignore")
def test_check_refutes_a_zero_of_one_mix_of_the_outputs():
    # [s + 3; s + 3 + 1e-3]/((s + 1)(s + 2)) has no zero, and with 0 for 1e-3 it has one.
    A, B, poles = np.array([[-3.0, -2], [1, 0]]), np.eye(2, 1), np.array([-2.0, -1])
    for offset, error in ((1e-3, 1.0), (0.0, 0.0)):
        C = np.array([[1, 3], [1, 3 + offset]])
        system = Realization.standard(A, B, C, np.zeros((2, 1)), 0)
        assert zero_error(system, 1, np.array([-3.0 + 0j]), poles) == error


@pytest.mark.parametrize("seed", range(2))
def test_a_free_gear_train_hides_only_its_angle(seed):
    # The far ends of a tridiagonal chain show every mode.
    rng, n = np.random.default_rng(seed), 20
    twist = np.eye(n - 1, n) / 2.0 ** rng.integers(0, 3, (n - 1, 1)) - np.eye(n - 1, n, 1)
    K, I = twist.T @ np.diag(np.round(10 ** rng.uniform(2, 6, n - 1))) @ twist, np.eye(2 * n)
    A, E = np.block([[0 * K, np.eye(n)], [-K, -K / 2**15]]), I.copy()
    E[n:, n:] = np.diag(10 ** rng.uniform(-3, 1, n))
    assert cd.dss(A, I[:, [n]], I[[n]], 0, E).minreal().nstates == 2 * n - 1


@pytest.mark.parametrize("seed", range(3))
def test_a_long_free_shaft_behind_a_lag_hides_only_its_angle(seed):
    rng, n = np.random.default_rng(seed), 80
    twist, I = np.diff(np.eye(n), axis=0), np.eye(2 * n)
    K = twist.T @ np.diag(rng.uniform(100, 300, n - 1)) @ twist / rng.uniform(0.5, 2, (n, 1))
    shaft = cd.dss(np.block([[0 * K, np.eye(n)], [-K, -K / 1000]]), I[:, [n]], I[[n]], 0)
    assert (shaft * cd.dss(-3, 3, 1, 0)).minreal().nstates == 2 * n


def test_a_loop_with_many_notches_keeps_the_modes_that_normwise_ranks_lose():
    def block(num, den):
        return ct.ss(ct.tf(num, den), method="scipy")

    rng = np.random.default_rng(2)
    speeds = np.sort(10 ** rng.uniform(4.2, 5.2, 44))
    modes = [block(1e8 * rng.uniform(-1, 1), [1, 0.03 * w, w * w]) for w in speeds]
    notches = [block([1, 0.05 * w, w * w], [1, w, w * w]) for w in speeds[:22]]
    control = ct.series(*notches, block(*ct.pade(1e-5, 2)), block([5, 1e4], [1, 4e4]))
    S = ct.feedback(block(1, 1), ct.parallel(block(1e8, [1, 0, 0]), *modes) * control)
    assert cd.dss(S).minreal().nstates == S.nstates


@pytest.mark.parametrize("spread", [0, 1e-5, 1e-4])
@np.errstate(all="ignore")
def test_check_tells_close_poles_of_a_cascade_from_a_multiple_one(spread):
    A = np.eye(5, k=-1) - np.diag(1 + spread * np.arange(-2, 3))
    lags = Realization.standard(A, A[:, :0], A[:0], A[:0, :0], 0)
    assert (eigenvalue_error(lags, np.full(5, -1 + 0j)) > 1e-6) == bool(spread)
