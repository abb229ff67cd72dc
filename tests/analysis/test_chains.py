"""Rods, ladders and chains of masses: roots and modes that only their exact zeros hold in place."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

import control_descriptor as cd


def assert_roots(found, wanted, bound=1e-9):
    errors = np.abs(found[:, None] / wanted - 1)
    assert len(found) == len(wanted) and errors[linear_sum_assignment(errors)].max() < bound


def laplacian(links):
    return np.diag(links[:-1] + links[1:]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)


@pytest.mark.parametrize("n", [60, 110])
def test_poles_of_a_rod_with_a_drift(n):
    A = 3.5 * np.eye(n, k=-1) - 4.1 * np.eye(n) + 0.6 * np.eye(n, k=1)
    wanted = -4.1 + 2 * np.sqrt(3.5 * 0.6) * np.cos(np.pi * np.arange(n, 0, -1) / (n + 1))
    poles = cd.dss(A, np.eye(n, 1), np.eye(n)[-1:], 0).poles()
    assert_allclose(np.sort_complex(poles), wanted, rtol=1e-10)


@pytest.mark.parametrize("n", [28, 60])
@pytest.mark.parametrize("dual", [False, True])
def test_a_mode_at_the_far_end_of_a_line_counts(n, dual):
    # With every link in place, the first state reaches and sees all others.
    A = 0.5 * (np.eye(n, k=1) - np.eye(n, k=-1)) - 0.01 * np.eye(n)
    A[0, 0], A[-1, -1] = -1, -7
    B, C = np.eye(n, 1), np.eye(n)[[0, -1]]
    found = (cd.dss(A.T, C.T, B.T, 0) if dual else cd.dss(A, B, C, 0)).structure()
    assert (found.mcmillan_degree, len(found.zeros)) == (n, 0)
    assert found.left_indices + found.right_indices == [n - 1]


@pytest.mark.parametrize("seed", range(6))
def test_a_ladder_has_no_zero_if_its_far_end_is_measured(seed):
    rng, n = np.random.default_rng(seed), 44
    A = -laplacian(10 ** rng.uniform(-0.5, 0.5, n + 1)) / 10 ** rng.uniform(-0.5, 0.5, (n, 1))
    G = cd.dss(A, np.eye(n, 1), np.eye(n)[[n // 2, -1]], 0)
    assert G.structure().mcmillan_degree == n and not G.zeros().size
    assert G.range_basis().nstates == n - n // 2 - 1


def test_every_damper_on_the_way_along_a_chain_is_a_zero():
    n, sensor = 90, 30
    K, I = 128 * laplacian(np.append(np.ones(n), 0)), np.eye(n)
    A, states = np.block([[0 * I, I], [-K, -K / 512 - I / 64]]), np.eye(2 * n)
    G = cd.dss(A, states[:, -1:], states[[sensor]], 0)
    # The others are the modes of the masses beyond the sensor, with that one held.
    springs = np.linalg.eigvalsh(K[:sensor, :sensor])
    held = np.concatenate([np.roots([1, k / 512 + 1 / 64, k]) for k in springs])
    assert_roots(G.structure().zeros, np.append(held, np.full(n - 1 - sensor, -512.0)))
    assert G.innerouter().inner.nstates == 0


def test_poles_of_a_hundred_unlike_tanks():
    rates = np.round(np.random.default_rng(0).permutation(np.geomspace(0.1, 3, 100)), 4)
    G = cd.dss(np.diag(rates[1:], -1) - np.diag(rates), np.eye(100, 1), np.eye(100)[-1:], 0)
    assert_allclose(G.structure().poles, np.sort(-rates), rtol=1e-12)


def test_slow_zeros_that_two_outputs_share():
    zeros = [-1e-5, -1e-5, 1e-4]
    G = cd.dss(scipy.signal.ZerosPolesGain([zeros, zeros], [-1, -100, -1000], [1, 2]))
    assert_allclose(G.structure().zeros, zeros, rtol=1e-5)


def delayed(gain, zero, poles, delay):
    return ct.tf(gain * np.array([1, -zero]), np.append(np.poly(poles), np.zeros(delay)), 1)


def test_a_zero_close_to_the_delays_does_not_cancel_one():
    # The determinant has six poles at the origin, and a zero some 3e-6 from them.
    G = ct.combine_tf(
        [
            [delayed(0.058, -2.5, [0.97], 1), delayed(1.6e-5, -0.32, [0.89, 0.988, 0.993], 3)],
            [delayed(0.0051, -2.8, [0.98], 3), delayed(0.038, -2.65, [0.74, 0.76, 0.87], 4)],
        ]
    )
    assert cd.dss(G).nstates == 14


def test_orders_at_infinity_of_a_wide_plant_with_long_delays():
    delays, poles = np.array([[25, 23, 28], [24, 14, 17]]), np.linspace(0.63, 0.994, 12)
    entries = [
        [
            delayed(0.01, -1.5 + 0.3 * i + 0.1 * j, poles[3 * i + j :: 6], delays[i, j])
            for j in range(3)
        ]
        for i in range(2)
    ]
    # The least relative degree is 15 among the entries, and 26 + 15 among the minors.
    assert cd.dss(ct.combine_tf(entries)).structure().infinite_zeros == [15, 26]


def test_poles_of_a_pade_approximation_are_refined_together():
    mpmath = pytest.importorskip("mpmath")
    G = ct.tf(*ct.pade(115.0, 20)) * ct.tf(1, [230, 1])
    den = G.den[0][0] / G.den[0][0][0]
    with mpmath.workdps(60):
        wanted = np.array(mpmath.polyroots(den.tolist(), maxsteps=500, extraprec=300), complex)
    assert_roots(cd.dss(ct.tf(1, den)).poles(), wanted, 1e-7)


def delay_lines(lengths):
    return ct.append(*(ct.ss(np.eye(k, k=-1), np.eye(k, 1), np.eye(k)[-1:], 0, 1) for k in lengths))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("inputs, outputs", [([18, 16, 19], [21, 2]), ([14, 16, 6], [20, 7])])
def test_delay_lines_on_both_sides_hold_samples_twice(inputs, outputs, transposed):
    B = [
        [86, -75, -5, 31, 43, -76],
        [48, -81, -97, -185, -99, 65],
        [-45, -34, -113, -18, -111, -13],
    ]
    C = [[-187, -42, 101, 98, 63, -24], [-184, 17, -18, 8, 154, 18]]
    A, B, C = (
        np.diag([0.602, 0.906, 0.573, 0.751, 0.567, 0.838]),
        np.array(B).T / 100,
        np.array(C) / 100,
    )
    if transposed:
        B, C, inputs, outputs = C.T, B.T, outputs, inputs
    plant = ct.ss(A, B, C, 0, 1)
    G = cd.dss(delay_lines(outputs) * plant * delay_lines(inputs))
    # The degree at z = 0 is the longest delay of a minor.
    delays = sum(sorted(inputs)[-2:]) + sum(sorted(outputs)[-2:])
    assert G.minreal().nstates == G.structure().mcmillan_degree == delays + 6
    assert np.count_nonzero(G.structure().poles == 0) == delays


@pytest.mark.parametrize("seed", [0, 13, 18, 35])
def test_each_entry_has_a_delay_line_behind_its_lags(seed):
    rng = np.random.default_rng(seed)
    delays, poles = rng.integers(1, 18, (3, 2)), rng.uniform(0.6, 0.995, (3, 2, 3))

    def entry(i, j):
        lags = ct.tf([1, 1 + i - j / 3], np.poly(poles[i, j]), 1) * np.prod(1 - poles[i, j])
        return cd.dss(delay_lines([delays[i, j]]) * ct.ss(lags, method="scipy"))

    G = cd.vstack([cd.hstack([entry(i, 0), entry(i, 1)]) for i in range(3)])
    longest = max(delays[i, 0] + delays[k, 1] for i in range(3) for k in range(3) if i != k)
    assert G.minreal().nstates == poles.size + longest


def springs(stiffnesses):
    """Return the stiffness matrix of a chain whose first spring is fixed to the ground."""
    return laplacian(np.append(stiffnesses, 0.0))


def test_a_mode_that_both_sensors_hardly_see_is_no_zero():
    """The ends are tied together. The degree is from exact arithmetic."""
    masses = [51, 213, 44.6, 103, 43.2, 155, 220, 84.2, 286, 212]
    masses += [68.9, 119, 179, 212, 271, 44.2, 176, 43.6, 255, 53.2]
    K = springs(
        [783, 345, 876, 514, 358, 326, 585, 367, 643, 224]
        + [300, 796, 580, 310, 220, 209, 299, 406, 619, 770]
    )
    I, J = np.eye(20), np.eye(41)
    tie = I[:1] - I[-1:]
    A = np.block([[0 * I, I, 0 * tie.T], [-K, -K / 256, tie.T], [tie, np.zeros((1, 21))]])
    G = cd.dss(A, J[:, [40]], J[[1, 40]], 0, np.diag([*[1] * 20, *np.divide(masses, 100), 0]))
    assert G.range_basis().nstates == G.left_nullspace().nstates == 40


@pytest.mark.filterwarnings("error")
def test_zeros_that_rest_on_sums_of_springs():
    """Ground motion reaches the upper floors only as a difference of large terms."""
    rng, n = np.random.default_rng(6), 30
    K, I = springs(256.0 * rng.integers(16, 72, n)), np.eye(n)
    A = np.block([[0 * I, I], [-K, -K / 512]])
    B = np.vstack([np.zeros((n, 2)), np.column_stack([-np.ones(n), I[-1]])])
    zeros = cd.dss(A, B, A[[n + n // 2, -1]], [[0, 0], [0, 1]]).zeros()
    # From exact arithmetic: each damper below the sensor gives a zero at −512.
    assert (len(zeros), np.sum(zeros == 0), np.sum(np.isclose(zeros, -512))) == (44, 2, 16)


@pytest.mark.filterwarnings("error")
def test_spectrum_of_a_rod_with_a_drift():
    I = np.eye(90)
    A = 41 * np.eye(90, k=-1) - 50.9 * I + 9.8 * np.eye(90, k=1) + 9.8 * np.diag(I[-1])
    G = cd.dss(A, 41 * I[:, :1], I[-1:], 0)
    S = (G.conjugate() * G + 1e-7).factor_spectrum()
    for s in (0.1j, 1j, 10j):
        assert_allclose(abs(S(s)) ** 2, abs(G(s)) ** 2 + 1e-7, rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_factors_of_a_long_heat_exchanger_keep_its_roll_off():
    """Each stream passes 60 cells, and so the outer factor falls as s⁻⁶⁰."""
    I, J = np.eye(60), np.eye(120)
    flow = np.eye(60, k=-1) - I
    A = np.block([[30 * flow - I, I], [I, 18 * flow - I]])
    G = cd.dss(A, 30 * J[:, :1], J[[59, 119]], 0)
    Gi, Go = factors = G.innerouter()
    assert Gi.nstates == 60 and factors.accuracy.route != "extended"
    for s in (1j, 30j, 3000j):
        value = J[[59, 119]] @ np.linalg.solve(s * J - A, 30 * J[:, :1])
        assert np.linalg.norm(Gi(s) * Go(s) - value) < 1e-8 * np.linalg.norm(value)


@pytest.mark.filterwarnings("error")
def test_half_of_a_symmetric_rod_keeps_its_roll_off():
    I = np.eye(201)
    A = np.eye(201, k=1) + np.eye(201, k=-1) - 2 * I
    least = cd.dss(A, I[:, [100]], I[:1], 0).minreal()
    assert least.nstates == 101 and least.accuracy.route != "extended"
    assert_allclose(least(9j), np.linalg.solve(9j * I - A, I[100])[0], rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_poles_of_opposed_flows_need_no_extended_precision(monkeypatch):
    """From one cell to the next, the determinant obeys a three-term recurrence."""
    monkeypatch.setattr("control_descriptor.strategy.allows_extended", lambda *_: False)
    n, a, b, k = 45, 5.0, 40.0, 0.5
    I = np.eye(n)
    flow = np.eye(n, k=-1) - I
    A = np.block([[a * flow - k * I, k * I], [k * I, b * flow.T - k * I]])
    G = cd.dss(A, np.eye(2 * n, 1), np.eye(2 * n)[[n]], 0)

    def determinant(s):
        product, old, new = (s + a + k) * (s + b + k), 1, (s + a + k) * (s + b + k) - k * k
        for _ in range(n - 1):
            old, new = new, (product + a * b - k * k) * new - a * b * product * old
        return new

    for poles in G.poles(), G.structure().poles:
        assert len(np.unique(poles)) == 2 * n
        assert np.all(abs(determinant(poles)) < 1e-3 * abs(determinant(poles * (1 + 1e-6j))))


def test_spectrum_of_a_rotor_keeps_its_faint_resonances():
    masses = [0.753, 4.32, 0.657, 1.09, 0.171, 4.25, 0.99, 0.314, 3.58, 9.09, 1.19, 2.98]
    spins = [96.7, 1.15, 15.8, 86, 1.72, 2.79, 12.6, 27.8, 12.7, 12.5, 1.27, 30.1]
    K = 1e3 * springs([514, 419, 33.3, 14.3, 782, 169, 10.1, 662, 932, 37.4, 424, 14.6])
    K[-1, -1] -= 4380
    M, I = np.diag(2 * masses), np.eye(48)
    damping = np.kron([[0, 1], [-1, 0]], np.diag(spins)) + M / 2
    A = np.vstack([I[24:], -np.hstack([np.kron(np.eye(2), K), damping])])
    G = cd.dss(A, I[:, [35, 47]], I[[0, 12]], 0, np.diag([1] * 24 + 2 * masses))
    S = (G.conjugate() * G + 7.7e-14 * np.eye(2)).factor_spectrum()
    for s in 1j * G.poles().imag:
        wanted = G(s).conj().T @ G(s) + 7.7e-14 * np.eye(2)
        assert np.linalg.norm(S(s).conj().T @ S(s) - wanted) < 1e-7 * np.linalg.norm(wanted)


def test_coprime_factors_of_a_ring_of_agents_keep_its_roll_off():
    I = np.eye(30)
    L = I - np.roll(I, 1, 0)
    A = np.block([[0 * I, I], [-L, -2 * L - I / 4]])
    G = cd.dss(A, np.eye(60, 1, -30), np.eye(1, 60, 15), 0)
    N, M = factors = G.rcf()
    assert factors.accuracy.route != "extended"
    for s in (0.3j, 100j):
        passed = (1 + 2 * s) / (s * s + 2.25 * s + 1)
        assert N(s) / M(s) == pytest.approx(
            passed**16 / (1 + 2 * s) / (1 - passed**30), rel=1e-9, abs=0
        )


def test_pseudo_inverse_of_a_feeder_in_a_turning_frame_climbs_as_it_rolls_off():
    coils = [629, 391, 1690, 359, 1440, 447, 1480, 1360, 1520, 487, 1030, 1890, 2660, 1560]
    banks = [16.6, 7.95, 1.91, 2.58, 6.97, 4.46, 4.31, 28.3, 3.87, 3.3, 21.7, 3, 5.09, 9.1]
    storage = 1e-6 * np.ravel([coils, banks], "F")
    line = (np.eye(28, k=-1) - np.eye(28, k=1) - np.diag([0.1, 0.002] * 14)) / storage[:, None]
    A, I = np.kron(line, np.eye(2)) + np.kron(np.eye(28), [[0, 314], [-314, 0]]), np.eye(56)
    P = cd.dss(A, B := I[:, :2] / storage[0], I[[-2]], 0).pinv()
    assert P.accuracy.route in ("orthogonal", "entrywise")
    for s in (1e3j, 1e5j):
        wanted = np.linalg.pinv(np.linalg.solve(s * I - A, B)[[-2]])
        assert np.linalg.norm(P(s) - wanted) < 1e-7 * np.linalg.norm(wanted)


def test_a_rod_that_is_heated_at_a_node_of_many_modes_keeps_its_roll_off():
    A, I = -laplacian(np.ones(201)), np.eye(200)
    R = cd.dss(A, I[:, [66]], I[[132]], 0).minreal()
    assert R.nstates == 134 and R.accuracy.error < 1e-9
    assert R(3j) == pytest.approx(np.linalg.solve(3j * I - A, I[66])[132], rel=1e-9, abs=0)


def parallel_flows(n, speeds, exchange):
    step = np.eye(n, k=-1) - np.eye(n)
    return np.kron(np.diag(speeds), step) + exchange * np.kron([[-1, 1], [1, -1]], np.eye(n))


@pytest.mark.filterwarnings("error")
def test_two_flows_side_by_side_exchange_heat_in_many_cells():
    n, I = 94, np.eye(188)
    A = parallel_flows(n, [7.5, 7.5], 0.0146)
    found = cd.dss(A, I[:, [0, n]], I[[n - 1, -1]], 0).structure()
    assert_roots(found.poles, np.repeat([-7.5, -7.5292], n), 1e-12)
    assert not found.zeros.size


@pytest.mark.filterwarnings("error")
def test_zeros_far_beyond_a_roll_off_that_underflows():
    """The count and the largest pair are from exact arithmetic."""
    I = np.eye(100)
    zeros = cd.dss(parallel_flows(50, [3.25, 6], 0.28), I[:, :1], I[[49]], 0).zeros()
    assert len(zeros) == 50
    assert_allclose(np.abs(zeros).max(), 2039575.93, rtol=1e-6)


@pytest.mark.parametrize("call", ["structure", "innerouter"])
def test_zeros_that_rounding_makes_in_a_roll_off_come_with_a_warning(call):
    """In coordinates relative to the ground, the roof of a building is still by cancellation."""
    n = 32
    K = laplacian(np.append(np.linspace(1100, 600, n) / 3, 0))
    A = np.block([[0 * K, np.eye(n)], [-K, -K / 500]])
    G = cd.dss(A, -np.repeat([[0], [1]], n, axis=0), A[-1:], 0)
    with pytest.warns(cd.AccuracyWarning):
        getattr(G, call)()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dual", [False, True])
def test_the_scatter_of_many_dampers_gives_no_unstable_zero(dual):
    n, I = 28, np.eye(56)
    K = 256 * laplacian(np.append(np.ones(n), 0)) / np.tile([1, 0.5], n // 2)[:, None]
    A, B, C = np.block([[0 * K, np.eye(n)], [-K, -K / 4096]]), I[:, [48, 55, 49]], I[[23, 1]]
    G = cd.dss(A.T, C.T, B.T, 0) if dual else cd.dss(A, B, C, 0)
    assert G.innerouter().inner.nstates == 8 * dual


def pendulum(links, sign):
    """Return A, E and a force on the cart, for a chain of links that hangs or stands on it."""
    k, I = np.arange(links + 1), np.eye(2 * links + 2)
    M, K = links + 1.0 - np.maximum.outer(k, k), sign * np.diag((links + 1 - k) * 9.8125 * (k > 0))
    M[0, 0] += 4
    A, E = np.block([[0 * M, np.eye(links + 1)], [-K, 0 * M]]), I.copy()
    E[links + 1 :, links + 1 :] = M
    return A, E, I[:, [links + 1]]


@pytest.mark.filterwarnings("error")
def test_the_tip_of_an_inverted_pendulum_has_no_zero():
    A, E, B = pendulum(12, -1)
    tip = np.repeat([[1.0, 0]], 13, axis=1)
    assert cd.dss(A.T, tip.T, B.T, 0, E).innerouter().inner.nstates == 0


@pytest.mark.filterwarnings("error")
def test_spectral_factor_where_a_sample_of_the_roll_off_cancels_to_zero():
    A, E, B = pendulum(8, 1)
    G = cd.dss(A, B, np.repeat([[1.0, 0]], 9, axis=1), 0, E)
    assert abs(G.spectral_factor()(2j)) == pytest.approx(abs(G(2j)), rel=1e-9)


@pytest.mark.filterwarnings("error")
def test_two_zeros_of_speed_sensors_stay_at_the_origin():
    """Each mass of this chain carries a resonator."""
    n, I = 22, np.eye(88)
    K = 64 * np.kron([[1.0, -1], [-4, 4]], np.eye(n))
    K[:n, :n] += 1024 * laplacian(np.append(np.ones(n), 0))
    A = np.block([[0 * K, np.eye(2 * n)], [-K, -K / 4096]])
    assert cd.dss(A, I[:, [57, 45]], I[[56, 61, 54]], 0).innerouter().inner.nstates == 36
