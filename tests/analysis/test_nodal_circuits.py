"""Circuits in nodal form, whose floating capacitors and zeros at s = 0 hang on exact sums."""

import warnings

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks.exact_arithmetic import value
from benchmarks.model import Model

s = ct.tf("s")


def circuit(nodes, parts):
    """Stamp the way from a source at node 1 to the last node; "O" is an ideal amplifier."""
    parts = [("V", 1, 0, 0), *parts]
    size = nodes + 1 + sum(part[0] in "LVO" for part in parts)
    A, E, I, k = np.zeros((size, size)), np.zeros((size, size)), np.eye(size), nodes + 1
    for kind, a, b, amount in parts:
        across = I[a] - I[b]
        if kind == "R":
            A -= np.outer(across, across) / amount
        elif kind == "C":
            E += np.outer(across, across) * amount
        elif kind == "O":
            A[k], A[amount, k], k = across, 1, k + 1
        else:
            A[k], A[:, k], E[k, k], k = across, -across, amount, k + 1
    return cd.dss(A[1:, 1:], -I[1:, [nodes + 1]], I[[nodes], 1:], 0, E[1:, 1:])


def assert_same(G, H, frequencies):
    given, found = Model(*G.descriptor), Model(*H.descriptor)
    for omega in frequencies:
        assert_allclose(value(found, 1j * omega), value(given, 1j * omega), rtol=1e-7)


def test_amplifier_behind_a_chain_of_floating_capacitors():
    parts = [("R", 1, 2, 50), ("C", 2, 3, 1e-4), ("R", 3, 0, 50), ("L", 3, 0, 0.01)]
    parts += [("C", 3, 4, 5e-12), ("R", 4, 0, 1e4), ("C", 4, 5, 1e-5), ("R", 5, 6, 1e5)]
    G = circuit(7, [*parts, ("R", 6, 7, 100), ("C", 6, 7, 2e-11), ("O", 0, 6, 7)])
    found = G.structure()
    assert found.zeros.tolist() == [0] * 4
    assert len(found.poles) == 5 and found.poles.real.max() == pytest.approx(-1 / 1.1, rel=1e-6)
    assert_same(G, cd.dss(G.to_tf()), [1, 1e4, 1e8])


@pytest.mark.parametrize("count", [3, 4, 6])
def test_high_pass_ladder_holds_deep_in_its_stop_band(count):
    sections = [[("C", i, i + 1, 4e-10), ("L", i + 1, 0, 1e-6)] for i in range(2, count + 2)]
    G = circuit(count + 2, [("R", 1, 2, 50), *sum(sections, []), ("R", count + 2, 0, 50)])
    assert G.structure().zeros.tolist() == [0] * (2 * count)
    assert_same(G, G.minreal(), [1e6, 1e7, 1e8])


def test_integrator_of_a_loop_with_a_cancellation_is_listed_at_zero():
    plant = 12 * (1 + s * 1e-6) / (1e-9 * s**2 + 1e-5 * s + 1) * ct.tf(*ct.pade(1e-6, 2))
    loop = plant * 3e3 / s * (1 + s / 2e4) ** 2 / (1 + s / 1e6) ** 2
    assert cd.dss(loop).poles().real.max() == 0


def test_roots_that_coincide_exactly_are_one_multiple_root():
    found = cd.dss(1 / s**3).sample(1e-3, "tustin").inv().structure()
    assert_allclose([found.poles, found.zeros], [[-1] * 3, [1] * 3], atol=1e-12)


def test_only_those_who_use_a_poor_standard_form_are_warned_of_it():
    parts = [("R", 1, 2, 600), ("C", 2, 3, 1e-5), ("R", 3, 0, 50), ("R", 3, 4, 100)]
    G = circuit(5, [*parts, ("C", 4, 0, 1e-5), ("C", 4, 5, 1e-4), ("R", 5, 0, 1e7)])
    assert G.is_proper() and G.nstates == 3
    for use in (G.to_ss, lambda: G.sample(0.1, "tustin")):
        with pytest.warns(cd.AccuracyWarning, match="standard form"):
            use()
    assert_same(G, G.minreal(), [1e-4, 1, 1e4])


def test_two_port_without_zeros_is_not_doubted_where_the_solves_fail():
    parts = [("R", 1, 2, 6100), ("L", 2, 3, 1.4e-7), ("R", 3, 4, 3800), ("L", 4, 5, 3.4e-8)]
    parts += [("R", 2, 0, 1900), ("C", 2, 0, 3.7e-7), ("R", 3, 0, 200), ("C", 3, 0, 1.1e-8)]
    parts += [("R", 4, 0, 5.4e5), ("R", 5, 0, 2.5e5), ("C", 5, 0, 4.2e-7)]
    A, B, C, _, E = circuit(5, parts).descriptor
    assert not cd.dss(A, np.hstack([B, C.T]), np.eye(len(A))[[1, 5]], 0, E).zeros().size


def coupling_stages(capacitors, resistors, leaks=None):
    parts = []
    for k, (c, r) in enumerate(zip(capacitors, resistors, strict=True), 1):
        parts += [("C", k, k + 1, c), ("R", k + 1, 0, r)]
        parts += [("R", k, k + 1, leaks[k - 1])] if leaks else []
    return circuit(len(capacitors) + 1, parts)


STAGES = [1e-5, 4.7e-7, 2.2e-9, 1e-10], [1e5, 4.7e3, 1e3, 50]


@pytest.mark.parametrize("method", ["tustin", "backward_diff"])
def test_a_stiff_high_pass_keeps_its_zeros_at_one(method):
    sampled = coupling_stages(*STAGES).sample(1e-4, method)
    assert sampled.zeros().tolist() == [1] * 4
    assert sampled.innerouter().inner.nstates == 0


def test_leaking_capacitors_keep_their_slow_zeros_when_sampled():
    capacitors, resistors, leaks = [1e-6, 1e-8, 1e-10], [1e4, 1e3, 100], [1e6, 1e7, 1e8]
    zeros = -1e-4 / np.multiply(capacitors, leaks)
    sampled = coupling_stages(capacitors, resistors, leaks).sample(1e-4, "tustin")
    assert_allclose(np.sort(sampled.zeros() - 1), np.sort(zeros / (1 - zeros / 2)), rtol=1e-6)


def test_states_that_are_the_users_stay_and_the_lost_zeros_are_reported():
    plain = coupling_stages(*STAGES).to_ss()
    with pytest.warns(cd.AccuracyWarning, match="zeros near z = 1"):
        sampled = cd.dss(plain).sample(1e-4, "tustin")
    assert_allclose(sampled.A, plain.sample(1e-4, "tustin").A, atol=1e-8)


@pytest.mark.parametrize("method", ["zoh", "foh"])
@pytest.mark.parametrize("seed", range(11))
def test_a_high_pass_behind_a_hold_still_blocks_what_the_hold_passes_exactly(seed, method):
    rng = np.random.default_rng(seed)
    G = coupling_stages(10 ** rng.uniform(-11, -5, 4), 10 ** rng.uniform(1.5, 6, 4))
    assert np.count_nonzero(G.sample(1e-3, method).zeros() == 1) == (2 if method == "foh" else 1)


@pytest.mark.parametrize("count", [28, 45])
def test_idle_states_turn_no_safeguard_of_sampling_off(count):
    idle = cd.dss(-np.diag(np.linspace(1, 2, count)), np.ones(count), np.zeros(count), 0)
    G = coupling_stages(*STAGES)
    assert abs((G + idle).sample(1e-3)(1)) < 1e-14
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sampled = (cd.dss(G.to_ss()) + idle).sample(1e-4, "tustin")
    # Rounding decides whether the four zeros stay at z = 1. If they do not, the user is told.
    told = any("zeros near z = 1" in str(warning.message) for warning in caught)
    assert told or sampled.structure().zeros.tolist() == [1] * 4


def test_a_double_zero_that_rounding_has_split_is_no_slow_root():
    G = cd.dss(ct.ss(s**2 / (s**2 + 6 * np.sqrt(2) * s + 36)))
    assert G.sample(2e-5, "tustin").zeros().tolist() == [1, 1]


def test_a_hold_warns_where_the_whole_pass_band_is_far_above_the_sampling_rate():
    G = cd.dss(ct.zpk([0] * 4, [-8e8, -2.5e8, -6e5, -40], 1))
    with pytest.warns(cd.AccuracyWarning, match="zeros near z = 1"):
        G.sample(1e-3, "foh")


def test_a_band_pass_behind_a_fast_hold_gives_no_alarm():
    G = cd.dss(ct.zpk([0, 0], [-85 + 87j, -85 - 87j, -8e3 + 8.5e3j, -8e3 - 8.5e3j], 1.4e8))
    assert_allclose(np.sort(G.sample(2e-5).zeros())[1:], 1, atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_the_pseudo_inverse_of_a_high_pass_has_exact_integrators(seed):
    rng = np.random.default_rng(seed)
    G = coupling_stages(10 ** rng.uniform(-8, -6, 2), 10 ** rng.uniform(3, 5, 2))
    assert G.pinv().poles().tolist() == G.pinv().structure().poles.tolist() == [0, 0]


def test_a_double_integrator_in_rotated_states_is_listed_at_zero():
    T = np.array([[0.8, 0.7], [-0.3, 1.9]])
    G = cd.dss(T @ np.eye(2, k=1) @ np.linalg.inv(T), T[:, 1], np.linalg.inv(T)[0], 0)
    assert G.poles().tolist() == [0, 0]


def test_zeros_that_a_standard_form_cannot_hold_come_with_a_warning():
    capacitors, leaks = [1e-9, 1e-8, 1e-11], [4e7, 6e6, 7e12]
    G = coupling_stages(capacitors, [3e5, 1e4, 150], leaks)
    assert_allclose(np.sort(G.zeros()), np.sort(-1 / np.multiply(capacitors, leaks)), rtol=1e-6)
    with pytest.warns(cd.AccuracyWarning, match="deep in the stop band"):
        G.minreal().zeros()


def test_the_pseudo_inverse_of_a_lossless_divider_has_exact_integrators():
    G = circuit(3, [("C", 1, 2, 1.4e-9), ("C", 2, 0, 2.7e-8), ("C", 2, 3, 3e-9), ("L", 3, 0, 5e-6)])
    assert G.pinv().poles().tolist() == [0, 0]


def test_blurred_integrators_beside_an_exact_one_are_listed_at_zero():
    A = [[-0.7 * 0.3, 0.7 * 0.7, 1], [-0.3 * 0.3, 0.3 * 0.7, 2], [0, 0, 0]]
    assert cd.dss(A, [0, 0, 1], [1, 0, 0], 0).poles().tolist() == [0] * 3


def test_a_slow_pole_beside_an_exact_integrator_stays():
    A = [[-1e3, 1, 0], [0, -1e-7, 1], [0, 0, 0]]
    assert_allclose(np.sort(cd.dss(A, [0, 0, 1], [1, 0, 0], 0).poles()), [-1e3, -1e-7, 0])


def test_the_residue_of_extended_precision_makes_no_far_zero():
    parts = [("L", 1, 2, 7.9e-3), ("C", 2, 0, 4.1e-10), ("C", 2, 3, 1.1e-7), ("R", 3, 0, 24)]
    parts += [("C", 3, 0, 1.8e-8), ("C", 3, 4, 1e-9), ("R", 4, 0, 940), ("L", 4, 0, 4.6e-5)]
    G = circuit(5, [*parts, ("L", 4, 5, 6.9e-3), ("R", 5, 0, 2500), ("L", 5, 0, 3.8e-4)])
    assert G.minreal().zeros().tolist() == G.nrcf().N.zeros().tolist() == [0] * 3


def test_an_integrator_that_the_pattern_makes_is_listed_at_zero():
    parts = [("R", 1, 2, 7200), ("R", 2, 0, 37e3), ("R", 2, 3, 250), ("L", 3, 0, 2.2e-3)]
    parts += [("C", 3, 0, 2e-10), ("R", 3, 4, 800), ("R", 4, 0, 200), ("L", 4, 5, 7.8e-4)]
    G = circuit(5, [*parts, ("R", 5, 0, 860), ("C", 5, 0, 1.2e-7), ("C", 1, 5, 1.7e-7)])
    assert G.inv().minreal().poles().real.max() == 0


def test_a_polynomial_inverse_gets_no_far_pole_from_minreal():
    parts = [("L", 1, 2, 8.7e-3), ("R", 2, 0, 18e3), ("C", 2, 3, 5.7e-6), ("C", 3, 0, 6.6e-10)]
    G = circuit(3, parts)
    assert G.inv().minreal().poles().size == 0


def test_the_residue_of_a_riccati_equation_makes_no_zero():
    parts = [("R", 1, 2, 12e3), ("R", 2, 0, 11e3), ("L", 2, 0, 1.5e-6), ("L", 2, 3, 7.5e-4)]
    parts += [("R", 3, 0, 24e3), ("C", 3, 4, 1.1e-10), ("C", 4, 0, 5.4e-6), ("R", 4, 0, 19e3)]
    G = circuit(5, [*parts, ("R", 4, 5, 22e3), ("R", 5, 0, 33e3), ("C", 5, 0, 4.9e-6)])
    assert G.nrcf().N.zeros().tolist() == [0, 0]


def test_undoing_tustin_leaves_no_far_zero_in_silence():
    parts = [("L", 1, 2, 7.1e-6), ("R", 2, 0, 2100), ("C", 2, 3, 4e-10), ("C", 3, 0, 3.1e-10)]
    G = circuit(4, [*parts, ("R", 3, 0, 11), ("C", 3, 4, 3.9e-7), ("R", 4, 0, 18e3)])
    sampled = G.sample(5e-7, "tustin")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sampled.to_continuous("tustin")
    # Whether a zero is left depends on rounding; the warning must say which.
    warned = any("belong at infinity" in str(each.message) for each in caught)
    assert warned == (found.zeros().size > G.zeros().size)


def test_cells_in_parallel_have_one_integrator():
    rng, n = np.random.default_rng(0), 81
    A, E, last = np.zeros((n, n)), np.zeros((n, n)), np.eye(n)[-1:]
    for k in range(0, n - 1, 4):
        states, spread = k + np.arange(3), 1 + 1e-3 * rng.standard_normal(6)
        E[states, states], A[states, k + 3] = [9000, 800, 2e4] * spread[:3], 1
        A[states[1:], states[1:]] = [-70, -45] * spread[3:5]
        A[k + 3, [*states, k + 3, -1]], A[-1, k + 3] = [0.7, 1, 1, 0.02 * spread[5], -1], -1
    G = cd.dss(A, last.T, last, 0, E)
    assert np.count_nonzero(G.poles() == 0) == 1 and G.peak_gain()[0] == np.inf
