"""Long cascades in several channels, with structures that are known from their blocks."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import control_descriptor as cd
from control_descriptor.analysis.minimal import minimal_realizations
from control_descriptor.linalg.rank import ENTRYWISE
from control_descriptor.reduction.orthogonal.backend import Orthogonal

pytestmark = pytest.mark.filterwarnings("error")
SPEEDS = 2 + np.arange(60) / 16


def cells(speeds):
    return cd.dss(ct.series(*(ct.ss(-a, 1, 2 * a, -1) for a in speeds)))


def lag(a):
    return ct.ss(-a, 1, a, 0)


@pytest.mark.parametrize("stack", [cd.vstack, cd.hstack])
@pytest.mark.parametrize("swapped", [False, True])
def test_two_copies_of_a_long_cascade_are_one(stack, swapped):
    second = cells(SPEEDS[::-1]) * 3 * lag(0.3) if swapped else lag(0.3) * 3 * cells(SPEEDS)
    G = stack([lag(1) * cells(SPEEDS), second])
    assert G.minreal().nstates == G.structure().mcmillan_degree == 62
    assert_allclose([G.structure().zeros, G.zeros()], [SPEEDS] * 2, rtol=1e-12)
    Gi, Go = G.innerouter()
    assert Gi.nstates == 60 + (stack is cd.vstack)
    assert_allclose(Gi(2j, squeeze=False) @ Go(2j, squeeze=False), G(2j), rtol=1e-9)


def test_channels_share_some_of_their_cells():
    lines = SPEEDS[:40], SPEEDS[:50], np.append(SPEEDS[:20], SPEEDS[50:])
    found = cd.vstack([lag(1 / k) * cells(line) for k, line in enumerate(lines, 1)]).structure()
    assert found.mcmillan_degree == 3 + 60
    assert_allclose(found.zeros, SPEEDS[:20], rtol=1e-12)


def test_each_input_has_its_own_delay_in_every_entry():
    lines, speeds = (cells(SPEEDS[:20]), cells([7] * 20)), np.arange(1, 7).reshape(3, 2) / 7
    rows = [[a * lag(a) * line for a, line in zip(row, lines, strict=True)] for row in speeds]
    G = cd.vstack([cd.hstack(row) for row in rows])
    assert G.minreal().nstates == 46 and G.range_basis().nstates == 4
    assert_allclose(G.structure().zeros, [*SPEEDS[:20], *[7] * 20], rtol=1e-12)


def test_cascades_that_share_nothing_have_no_zeros():
    G = cd.vstack([lag(1) * cells(SPEEDS), lag(0.3) * cells(SPEEDS + 1 / 32)])
    assert not G.zeros().size and G.structure().left_indices == [121]
    assert G.range_basis().nstates == 121
    assert cd.dss(G.A.T, G.C.T, G.B.T, G.D.T).innerouter().inner.nstates == 0


def test_unlike_blocks_of_short_cascades_share_a_zero():
    first, second = lag(1) * cells(SPEEDS[:12]), ct.ss(-9, 1, 11, -1) * cells(SPEEDS[12:24])
    assert_allclose(cd.vstack([first, second]).zeros(), [2.0])


def test_unlike_blocks_share_a_zero():
    first, second = lag(1) * cells(SPEEDS[:50]), ct.ss(-9, 1, -11, 1) * cells(SPEEDS[1:] + 1 / 32)
    G = cd.vstack([first, second])
    assert_allclose([G.zeros(), G.structure().zeros], [[2.0]] * 2, rtol=1e-12)
    assert G.range_basis().nstates == G.nstates - 1


def test_unlike_blocks_share_a_pole():
    first, second = cells(SPEEDS[:50]), ct.ss(-2, 1, 5, 1) * cells(SPEEDS[1:] + 1 / 32)
    found = (G := cd.vstack([first, second])).structure()
    assert found.mcmillan_degree == G.nstates - 1 and not found.zeros.size
    assert_allclose(G.minreal()(3j), G(3j), rtol=1e-12)


def test_short_cascades_of_lags_and_notches_keep_their_roll_off():
    def chain(speeds):
        notches = (ct.ss(ct.tf([1, w / 20, w * w], [1, w, w * w])) for w in speeds[::3])
        return cd.dss(ct.series(*map(lag, speeds), *notches))

    shared, own = 1.3 ** np.arange(9), [1.37 ** np.arange(k, k + 5) for k in (1, 6)]
    G = cd.vstack([chain(own[0]) * chain(shared), chain(shared) * chain(own[1])])
    R, X = G.range_factorization()
    assert R.nstates == 33 - 6 - 14 and len(G.structure().zeros) == 6
    assert_allclose(R(3e2j) * X(3e2j), G(3e2j), rtol=1e-9)


def delayed_plant(inputs, count, speeds=(4.0, 3.72, 4.78, 7.0)):
    rng = np.random.default_rng(inputs)
    B, C = rng.standard_normal((6, inputs)).round(2), rng.standard_normal((2, 6)).round(2)
    plant = ct.ss(-np.diag([0.03, 0.1, 0.2, 0.47, 0.9, 1.6]), B, C, 0)
    return plant, ct.append(*(cells([a] * count).to_ss() for a in speeds[:inputs]))


@pytest.mark.parametrize(("inputs", "count"), [(3, 8), (3, 20), (4, 12)])
def test_a_delay_on_each_of_many_inputs_makes_no_zero(inputs, count):
    plant, delays = delayed_plant(inputs, count)
    G = cd.dss(plant * delays)
    assert not G.zeros().size and G.right_nullspace().nstates == G.nstates - 2
    assert (factors := G.innerouter()).inner.nstates == 0
    # Extended precision goes first where it is quick.
    assert (factors.accuracy.route == "extended") == (G.nstates <= 30)


def test_equal_delays_on_two_of_three_inputs_are_zeros():
    plant, delays = delayed_plant(3, 6, (4.0, 4.0, 7.0))
    assert_allclose(cd.dss(plant * delays).structure().zeros, [4.0] * 6, rtol=1e-9)


def test_a_plant_keeps_its_own_zero_behind_delays():
    plant, delays = delayed_plant(3, 6)
    plant = ct.append(ct.ss(-3, 1, -8, 1), ct.ss([], [], [], 1)) * plant
    assert_allclose(cd.dss(plant * delays).structure().zeros, [5.0], rtol=1e-9)


def test_a_short_stable_solution_needs_no_feedback_through_the_delays():
    plant, delays = delayed_plant(3, 12)
    G, known = cd.dss(plant * delays), np.array([[1.0], [2], [3]]) * cd.dss(lag(2))
    assert_allclose(G.solve(G * known)(1j), known(1j), rtol=1e-9)


def ring(count):
    a, b, c = np.split(2 + np.arange(3 * count) / 16, 3)
    return cd.vstack([cells(np.append(*pair)) for pair in ((a, b), (b, c), (c, a))])


@pytest.mark.parametrize("count", [8, 20])
def test_poles_that_are_shared_in_a_ring_count_once(count):
    found = ring(count).structure()
    assert_allclose(found.poles, -(2 + np.arange(3 * count) / 16)[::-1], rtol=1e-12)
    assert not found.zeros.size


def test_a_ring_of_equal_lags():
    a, b, c = ([lag(speed)] * 12 for speed in (1.37, 2.1, 5.3))
    G = cd.vstack([ct.series(*first, *second) for first, second in ((a, b), (b, c), (c, a))])
    assert_allclose(G.structure().poles, np.repeat([-5.3, -2.1, -1.37], 12), rtol=1e-12)
    assert G.range_basis().nstates == 12


def test_a_degree_that_exact_arithmetic_refutes_is_warned_of(monkeypatch):
    monkeypatch.setattr("control_descriptor.strategy.BEARABLE", 0.0)
    monkeypatch.setattr("control_descriptor.reduction.verdict.BEARABLE", 0.0)
    with pytest.warns(cd.AccuracyWarning, match="degree may be wrong"):
        assert ring(20).minreal().nstates > 60


def test_tiny_entries_cancel_between_a_model_and_its_copy():
    i, j = np.indices((45, 45))
    A = np.where(i > j, 0.7884 * (-0.46) ** np.maximum(i - j - 1, 0), 0) + 0.46 * np.eye(45)
    C = (np.random.default_rng(0).standard_normal((1, 45)) * 0.9 ** i[:, 0]).round(4)
    G = cd.dss(A, 0.7884**0.5 * (-0.46) ** i[:, :1], C, 0, dt=1)
    assert_allclose(G.solve(G * cd.dss(0.5, 1, 1, 0, dt=1)).poles(), [0.5])


def test_sampled_all_pass_chains_are_not_skewed_by_their_small_feedthroughs():
    poles = np.random.default_rng(3).uniform(-0.8, 0.8, (2, 40)).round(4)
    chains = (ct.series(*(ct.ss(a, 1, 1 - a * a, -a, 1) for a in line)) for line in poles)
    N, M = factors = cd.vstack([*map(cd.dss, chains)]).nrcf()
    # Two all-passes and the input have the gain √3 at every frequency.
    assert factors.accuracy.route != "extended"
    assert_allclose(np.abs(M(np.exp([0.1j, 1j, 3j]))), 3**-0.5, rtol=1e-9)


@pytest.mark.parametrize("count", [14, 40])
def test_one_delay_on_all_of_many_inputs_counts_once_for_each_output(count):
    plant, delays = delayed_plant(3, count, [4.0] * 3)
    G = cd.dss(plant * delays)
    assert G.structure().mcmillan_degree == G.minreal().nstates == 6 + 2 * count
    assert_allclose([G.zeros(), G.structure().zeros], 4.0, rtol=1e-12)
    assert len(G.zeros()) == 2 * count


def test_hidden_modes_that_rounding_makes_minreal_keep_are_warned_of(monkeypatch):
    G = cd.dss(ct.tf(1, [1e-6, 1]) * ct.tf(1, [1, 1])) * cd.dss(-3, 1, -2, 1)
    assert cd.dss(*G.descriptor).minreal().nstates == 2
    monkeypatch.setattr("control_descriptor.analysis.minimal.realization_error", longer_is_better)
    monkeypatch.setattr("control_descriptor.analysis.minimal.minimal_realizations", any_order)
    with pytest.warns(cd.AccuracyWarning, match="keeps 1 hidden modes"):
        cd.dss(*G.descriptor).minreal()


def longer_is_better(G, other, tol):
    return 1e-4 * (other.order < G.order)


def any_order(backend):
    return minimal_realizations(backend) if backend.exact else [backend.G]


def test_cells_that_two_of_three_inputs_happen_to_share_are_zeros():
    lines = SPEEDS[:18], np.append(SPEEDS[[3, 7]], SPEEDS[20:36]), SPEEDS[40:58]
    G = cd.dss(delayed_plant(3, 1)[0] * ct.append(*(cells(line).to_ss() for line in lines)))
    assert_allclose([G.zeros(), G.structure().zeros], [SPEEDS[[3, 7]]] * 2, rtol=1e-9)
    assert G.right_nullspace().nstates == G.nstates - 4


def test_a_mode_that_no_output_sees_stays_a_zero_of_the_realization():
    G = cd.vstack([lag(1) * cells(SPEEDS[:20]), lag(0.3) * cells(SPEEDS[20:40])])
    A, B, C = block_diag(G.A, -7.0), np.vstack([G.B, 1]), np.pad(G.C, ((0, 0), (0, 1)))
    assert_allclose(cd.dss(A, B, C, 0).zeros(), [-7])


@pytest.mark.parametrize("a", [0.3, 0.7, 1.1, 1.9, 2.3, 5.9])
def test_a_short_solution_with_an_integrator_is_not_taken_for_stable(a):
    s = ct.tf("s")
    G = cd.dss(ct.combine_tf([[s / (s + a), 1 / ((s + 2) * (s + 3) * (s + 4))]]))
    assert G.solve(1.3 / (s + a)).poles().real.max() < -1e-3


@pytest.mark.parametrize("inner", [False, True])
def test_null_space_of_sampled_all_pass_cascades_needs_no_extended_precision(inner):
    poles, z = np.random.default_rng(3).uniform(-0.8, 0.8, (2, 40)).round(3), np.exp(0.7j)
    G = cd.vstack([ct.series(*(ct.ss(a, 1, 1 - a * a, -a, 1) for a in row)) for row in poles])
    N, g = G.left_nullspace(inner=inner), np.prod((1 - poles * z) / (z - poles), axis=1)
    assert N.nstates == 80 and N.accuracy.route != "extended" and N.is_stable()
    assert abs(N(z) @ g) < 1e-10 * np.linalg.norm(N(z))
    assert not inner or np.linalg.norm(N(z)) == pytest.approx(1, abs=1e-10)


def test_close_poles_of_a_cascade_stay_apart():
    speeds = 10 ** np.random.default_rng(13).uniform(-0.5, 1.5, (2, 36))
    G = cd.vstack([cells(row) for row in speeds])._realization
    poles = next(Orthogonal(G, ENTRYWISE).minimal_graphs()).poles().finite
    assert_allclose(poles, np.sort(-speeds.ravel()), rtol=1e-12)


def behind_lines(lines, poles, B, C):
    delays = ct.append(*(cells(2 / np.array(line.split(), float)).to_ss() for line in lines))
    return cd.dss(ct.ss(np.diag(poles), B, C, 0) * delays)


def test_shared_cells_at_the_ends_of_the_lines_are_zeros_although_the_plant_rounds_them():
    lines = (
        "3.37 4.23 2.25 1.03 6.91 0.616 4.11 0.672 1.9 2.41 1.11 0.608 0.608 2.17",
        "3.41 1.86 4.23 0.608 1.58 6.05 6.25 2.04 5.83 1.57 3.25 2.74 2.41 3.37",
        "8.7 3.37 0.965 0.583 6.0 1.34 1.76 1.4 2.64 6.83 1.18 4.32 8.59 2.41",
    )
    B = [[2.83, 0.6, -1.17], [0.92, -0.36, -0.4], [-0.12, 1.79, 0.05], [-0.93, -1.57, -0.8]]
    G = behind_lines(lines, [-0.348, -0.171, -0.361, -0.082], B, [[-0.22, -0.56, 0.03, -0.57]])
    assert_allclose(G.structure().zeros, [2 / 3.37, 2 / 2.41], rtol=1e-9)


def test_an_outer_factor_behind_long_lines_is_not_suspected_of_more_zeros_than_there_are():
    lines = (
        "0.91 0.653 3.54 1.98 9.64 6.41 6.14 0.585 2.64 3.09 0.582 2.09 1.34 0.958 5.45 1.77 9.64 "
        "1.51 7.75 1.61",
        "0.878 0.612 2.32 3.7 1.72 6.35 0.958 5.45 2.72 2.94 1.72 0.696 9.64 6.55 4.39 1.76 0.65 "
        "0.874 2.61 3.6",
        "0.958 8.43 4.26 4.36 9.65 3.21 2.19 0.981 3.9 4.07 8.68 8.21 2.18 9.64 8.82 1.74 3.08 "
        "2.96 2.11 2.04",
    )
    B = [[0.74, 0.84, 0.59], [-0.3, 0.42, 0.3], [-1.11, 0.75, 0.58], [0.37, -0.56, -2.63]]
    C = [[1.47, -0.07, -2.18, 0.65], [-0.7, 0.69, -0.1, 1.13]]
    inner = behind_lines(lines, [-0.117, -0.0997, -0.0487, -0.38], B, C).innerouter().inner
    # Two outputs lose one rank at a cell that two lines share, and both at one that all have.
    wanted = -2 / np.array([0.958, 0.958, 5.45, 9.64, 9.64])
    assert_allclose(np.sort(inner.poles().real), wanted, rtol=1e-6)
