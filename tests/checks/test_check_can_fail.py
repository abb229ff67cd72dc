"""The check is handed wrong results that a loose one would pass."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from factor_cases import random_model

import control_descriptor as cd
from control_descriptor.analysis.minimal import realization_error
from control_descriptor.analysis.structure import Structure, structure_error
from control_descriptor.checks.acceptance import GOOD, POOR, Route, checked, unwarned
from control_descriptor.checks.factors import (
    feedback_error,
    graph_error,
    misplaces_roots,
    shifts_zeros,
)
from control_descriptor.checks.identities import pinv_error, product_error
from control_descriptor.checks.magnitudes import root_span
from control_descriptor.checks.phase import count_unstable_zeros
from control_descriptor.checks.probes import joint_span
from control_descriptor.checks.roots import (
    eigenvalue_error,
    invents_zero,
    loses_pole,
    stop_band_error,
    zero_error,
)
from control_descriptor.checks.verdicts import has_unstable_root
from control_descriptor.limits import LARGE, SMALL
from control_descriptor.linalg.balance import rank_exceeds
from control_descriptor.linalg.sweep import grid, winding
from control_descriptor.model.realization import Realization
from control_descriptor.reduction.choice import Choice

s, z = ct.tf("s"), ct.tf("z")
ONE = Realization.static(np.eye(1), 0)
LAGS = (3600 * s + 1) * (600 * s + 1) * (60 * s + 1)


@pytest.fixture(autouse=True)
def as_within_a_check():
    with np.errstate(all="ignore"):
        yield


def of(model):
    return cd.dss(model)._realization


def misplaced(G, R, X, zeros="unstable"):
    G, R, X = map(of, (G, R, X))
    assert product_error(G, R, X) < GOOD
    return misplaces_roots(G, R, X, Choice(zeros, G.discrete), True)


@pytest.mark.parametrize("zero", [1e-6, 1 / 600, 3.0, 1e7])
def test_unstable_zero_in_the_outer_factor(zero):
    rest = (1e-6 * s + 1) / ((1e-5 * s + 1) * (1e-3 * s + 1) * (s + 1))
    G = (s - zero) * rest
    assert misplaced(G, ct.tf(1, 1, 0), G)
    assert not misplaced(G, (s - zero) / (s + zero), (s + zero) * rest)


def test_one_copy_of_a_double_pair_in_the_outer_factor():
    bad, good = s * s - 0.2 * s + 4, s * s + 0.2 * s + 4
    assert misplaced(bad * bad / (s + 1) ** 5, bad / good, bad * good / (s + 1) ** 5)


def test_zero_of_a_wide_factor():
    G = ct.combine_tf([[(s - 2) / (s + 1), (s - 2) / (s + 3)]])
    assert misplaced(G, ct.tf(1, 1, 0), G)


def test_zero_of_a_large_outer_factor():
    G = cd.dss(*random_model(0, 80, 2, 2))
    assert misplaced(G, cd.dss(np.eye(2), dt=0), G)
    assert not misplaced(G, *G.innerouter())


def delay(cells):
    """Return two lags behind first-order all-pass cells, whose eigenvalue problem is hopeless."""
    sections = [ct.ss(-a, 1, 2 * a, -1) for a in 2 + np.arange(cells) / 2]
    return cd.dss(ct.series(ct.ss(-1, 1, 1, 0), ct.ss(-5, 1, 5, 0), *sections))


def count(G):
    return count_unstable_zeros(of(G), min(G.shape), joint_span(of(G)))


def padded(G, order):
    """Add stable states that the output sees, and no zero in the right half plane."""
    if not order:
        return cd.dss(G)
    rates = np.geomspace(0.7, 9, order)
    return cd.dss(G) * cd.dss(-np.diag(rates), np.ones(order), rates / order, 1)


def identity_for(G):
    return cd.dss(np.eye(G.shape[0]), dt=G.dt)


every_size = pytest.mark.parametrize("order", [0, SMALL + 10, LARGE + 10])


@pytest.mark.parametrize("cells", [3, 36, 70])
def test_zeros_behind_a_long_delay_are_counted(cells):
    G = delay(cells)
    assert count(G) == count(G.sample(0.1, "tustin")) == cells
    assert count(G * (1 / (s - 3.3))) == cells


@pytest.mark.parametrize("cells", [4, 10, 13, 16, 20, 36, 70])
@pytest.mark.parametrize("shape", ["square", "wide", "tall"])
def test_factor_that_keeps_a_long_delay(shape, cells):
    G, pair = delay(cells), [1, (3.3 - s) / ((s + 3.3) * (s + 7))]
    if shape == "tall":
        G = cd.vstack(pair) * G
        assert misplaced(G, G, ct.tf(1, 1, 0), "none")
    else:
        G = G * cd.hstack(pair) if shape == "wide" else G
        assert misplaced(G, ct.tf(1, 1, 0), G)
        assert has_unstable_root(of(G), of(G))


def test_outer_factor_of_a_long_delay():
    Gi, Go = delay(36).innerouter()
    assert Gi.nstates == 36 and abs(Go(2)) == pytest.approx(5 / 21, rel=1e-8)


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("zeros", [[0] * 8, [2j, -2j] * 6, [], [0, 0, 1j, -1j]], ids=len)
def test_scatter_of_roots_on_the_boundary_is_not_counted(zeros, dt, rotate):
    G = cd.dss(ct.zpk(zeros, -np.linspace(1, 3, 14), 1)) * (1 / (s * s + 9) ** 2)
    G = G.sample(dt, "tustin") if dt else G
    if rotate:
        Q = np.linalg.qr(np.random.default_rng(0).standard_normal(G.A.shape))[0]
        G = cd.dss(Q.T @ G.A @ Q, Q.T @ G.B, G.C @ Q, G.D, dt=dt)
    assert count(G) == 0


def test_steep_roll_off_and_hidden_modes_are_not_counted():
    n = 120
    A = n * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    rod = cd.dss(A, np.eye(n)[30], np.eye(n)[90], 0)
    assert count(rod) == count(rod + cd.dss(2, 0, 1, 0)) == 0


@every_size
def test_unstable_roots_at_every_size(order):
    good, bad = padded((s + 2) / (s + 1), order), padded((s - 2) / (s + 1), order)
    one, unstable = identity_for(good), padded((s + 2) / (s - 1), order)
    assert misplaced(bad, one, bad) and not misplaced(good, one, good)
    assert misplaced(unstable, unstable, one, "all") and not misplaced(good, good, one, "all")
    assert has_unstable_root(of(bad), of(bad)) and has_unstable_root(of(unstable), of(unstable))
    assert not has_unstable_root(of(good), of(good))


@pytest.mark.parametrize("order", [8, SMALL + 10, LARGE + 10])
@pytest.mark.parametrize("zero", [-0.37, 0.37, -11])
def test_one_zero_of_a_tall_system_at_every_size(order, zero):
    good, one = cd.dss(*random_model(1, order, 3, 2)).nrcf().N, cd.dss(np.eye(2), dt=0)
    bad = good * ct.append(ct.ss((s - zero) / (s + 1)), ct.ss(1 + 0 * s))
    assert misplaced(bad, bad, one, "none") and not misplaced(good, good, one, "none")
    poles = np.linalg.eigvals(bad.A)

    def error(zeros, poles=poles):
        return zero_error(of(bad), 2, np.array(zeros), poles)

    assert error([zero]) == 0
    assert error([]) == error([zero, -0.77]) == error([zero], np.append(poles[1:], -0.77)) == 1


@every_size
def test_unstable_graph_at_every_size(order):
    G = padded(1 / (s + 3), order)
    graph = cd.vstack(G.nrcf())
    assert graph_error(of(G), of(graph)) < GOOD
    assert graph_error(of(G), of(graph * ((s + 1.3) / (s - 1.3)))) == 1


@pytest.mark.parametrize("order", [3, SMALL + 10])
def test_one_weak_pole_among_hidden_ones(order):
    rates, weights = np.geomspace(1, 30, order), np.eye(order)[0]
    short = of(cd.dss(-1, 1, 1, 0))

    def loses(weights):
        return loses_pole(of(cd.dss(-np.diag(rates), np.ones(order), weights, 0)), short)

    assert not loses(weights)
    assert all(loses(weights + 1e-11 * np.eye(order)[k]) for k in (1, 2, order - 1))


@every_size
def test_zeros_deep_in_a_stop_band_at_every_size(order):
    def error(rate):
        plain = ct.ss(ct.zpk([-rate] * 3, [-1, -2, -3], 1))
        G = padded(cd.dss(plain.A, plain.B, plain.C, plain.D), order)
        return stop_band_error(of(G), np.full(3, -rate), 1)

    assert error(0.1) == 0 and error(1e-5) > 1e-3


def test_delay_in_the_outer_factor():
    assert misplaced(1 / (z - 0.5), ct.tf(1, 1, True), 1 / (z - 0.5))
    assert not misplaced(1 / (z - 0.5), 1 / z, z / (z - 0.5))


def test_basis_of_more_than_the_least_degree():
    G = ct.combine_tf([[(s + 2) / (s + 1) ** 2], [(s + 2) / (s + 1)]])
    assert misplaced(G, G, ct.tf(1, 1, 0), "none")


def test_unstable_inner_factor():
    assert misplaced(1 / (s + 3), (s + 1) / (s - 1), (s - 1) / ((s + 1) * (s + 3)), "all")


def test_lost_slow_pole():
    G, short = (s + 1) / (s * s * (s / 1e8 + 1)), 1 / ((s - 1) * (s / 1e8 + 1))
    assert realization_error(of(G), of(short)) > POOR
    assert product_error(of((s + 2e-7) / (s + 1e-7) / (s + 1e3)), ONE, of(1 / (s + 1e3))) > POOR
    assert eigenvalue_error(of(G), np.array([0, 1, -1e8])) > POOR


def test_lost_weak_pole():
    G = cd.dss(np.diag([-1.0, -2]), [1, 1e-6], [1, 1e-6], 0)._realization
    assert realization_error(G, of(1 / (s + 1))) > POOR


def test_lost_fast_zero():
    G, short = (1 - 1e-3 * s) * (1e-5 * s + 1) / LAGS, (1 - 0.99e-3 * s) / LAGS
    assert product_error(of(G), ONE, of(short)) > POOR
    assert pinv_error(of(G), of(1 / short), 1) > POOR
    assert graph_error(of(G), of(cd.vstack(cd.dss(short).nrcf()))) > POOR


def test_wrong_structure():
    G, poles = of((1 - 1e-3 * s) * (1e-5 * s + 1) / LAGS), -1 / np.array([3600, 600, 60])

    def error(zeros, infinite):
        return structure_error(G, Structure(1, 3, poles, np.array(zeros), [], infinite, [], []))

    assert error([1e3, -1e5], [1]) < GOOD
    assert min(error([1010.1], [2]), error([1e3, -1.001e5], [1]), error([1e3, -1e5], [2])) > POOR


def test_invented_and_missing_zeros_of_a_tall_system():
    G = of(ct.combine_tf([[(s + 2) / ((s + 1) * (s + 4))], [(s + 2) * s / ((s + 1) * (s + 4))]]))

    def error(zeros, indices):
        return structure_error(
            G, Structure(1, 2, np.array([-1, -4]), np.array(zeros), [], [], [], indices)
        )

    assert error([-2.0], [1]) < GOOD
    assert min(error([], [2]), error([-2.0, -3.0], [0])) > POOR


def test_residuals_of_a_wrong_feedback():
    # For 1/s, u = −x + v is the normalized law, with the Gramian 1.
    def error(gain):
        matrices = [[-gain]], [[1.0]], [[1.0], [-gain]], [[0.0], [1.0]]
        graph = Realization.standard(*map(np.array, matrices), 0)
        return feedback_error(cd.dss(0, 1, 1, 0)._realization, graph, np.eye(1), 1.0)

    assert error(1.0) == 0 and error(1.001) > POOR


def test_stray_error_is_not_taken_for_a_route_that_cannot_serve():
    def faulty():
        yield np.ones(2) @ np.ones(3)

    with pytest.raises(ValueError, match="matmul"):
        checked("test", [Route("first", faulty), Route("second", lambda: [1])], lambda _: 0.0)


@pytest.mark.parametrize(
    ("level", "refining", "taken"), [(1e-8, True, 9), (1e-5, True, 9), (1e-5, False, 40)]
)
def test_a_route_that_does_not_improve_ends_unless_its_results_are_alternatives(
    level, refining, taken
):
    errors = iter(level * np.tile([1.0, 3, 2, 4], 10))
    with unwarned():
        checked("test", [Route("only", lambda: errors, 0.0, refining)], float)
    assert 40 - len(list(errors)) == taken


@np.errstate(all="ignore")
def test_roots_far_from_the_boundary_are_checked_from_beside_them():
    n = 60
    A = 3.5 * np.eye(n, k=-1) - 4.1 * np.eye(n) + 0.6 * np.eye(n, k=1)
    G = Realization.standard(A, np.eye(n, 1), np.eye(n)[-1:], np.zeros((1, 1)), 0)
    poles = -4.1 + 2 * np.sqrt(2.1) * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) + 0j
    assert eigenvalue_error(G, poles) < GOOD
    # These are the poles after a change of rounding size in the corner of A.
    moved = np.linalg.eigvals(A + 1e-15 * np.eye(n, k=n - 1))
    assert eigenvalue_error(G, moved) > 1e-3


@np.errstate(all="ignore")
def test_a_wrong_order_at_infinity_is_seen_beside_a_minimal_index():
    G = cd.dss(ct.combine_tf([[1 / (s + 1) ** 2, 1 / (s + 2) ** 2]]))._realization
    right = Structure(1, 4, np.array([-2, -2, -1, -1 + 0j]), np.zeros(0), [], [2], [2], [])
    assert structure_error(G, right) < GOOD
    assert structure_error(G, replace(right, infinite_zeros=[1], right_indices=[3])) == 1


@np.errstate(all="ignore")
def test_a_zero_that_an_inexact_basis_nearly_holds_is_seen():
    def column(offset):
        return cd.dss(ct.combine_tf([[(s + 3) / (s + 1)], [(s + 3 + offset) / (s + 2)]]))

    G, blurred = column(0), column(1e-7)._realization
    none = Choice("none", False)
    assert not misplaces_roots(G._realization, blurred, ONE, none, True)
    assert shifts_zeros(G._realization, blurred, ONE, none)
    R, X = G.range_factorization()
    assert not shifts_zeros(G._realization, R._realization, X._realization, none)


def test_one_doubtful_entry_does_not_hide_a_rank_that_the_others_show():
    M = np.array([[-1.7e9, -3.8e20, -26], [-4e24, -4.3e30, 1.8e31]])
    doubts = 1e-10 * np.abs(M)
    doubts[0, 1] = 1e26
    assert rank_exceeds(1, M, doubts) and rank_exceeds(1, M.T, doubts.T)
    M[0] = 1e-15 * M[1]
    assert not rank_exceeds(1, M, 1e-10 * np.abs(M))


def column(zero, offset=0.0):
    rows = [[(s - zero) / (s + 1)], [(s - zero - offset) / (s + 2)]]
    return cd.dss(ct.combine_tf(rows))._realization


def test_a_zero_that_a_basis_hides_under_a_pole_is_seen():
    def basis(hidden):
        A, C = np.diag([-1.5, hidden]), np.array([[0.5, 1], [-0.5, 2]])
        return Realization.standard(A, np.eye(2, 1), C, np.ones((2, 1)), 0)

    G, none = column(-3), Choice("none", False)
    assert shifts_zeros(G, basis(-3), ONE, none) and not shifts_zeros(G, basis(-4), ONE, none)


def test_roots_of_a_tall_system_get_an_estimate_of_their_error():
    G, zeros, poles = column(-3), np.array([-3 + 0j]), np.array([-2, -1 + 0j])
    assert zero_error(G, 1, zeros, poles) < GOOD
    assert zero_error(G, 1, zeros * (1 + 3e-6), poles) == pytest.approx(3e-6, rel=0.1)
    assert zero_error(G, 1, zeros, poles * [1, 1 + 3e-6]) == pytest.approx(3e-6, rel=0.1)


def test_a_zero_that_two_channels_only_nearly_share_is_none():
    G, poles = column(-3, 1e-8), np.array([-2, -1 + 0j])
    assert zero_error(G, 1, np.zeros(0), poles) < GOOD
    assert zero_error(G, 1, np.array([-3 + 0j]), poles) == 1


@np.errstate(all="ignore")
def test_a_false_zero_in_a_direction_that_has_next_to_no_gain():
    G = cd.dss(ct.append(ct.ss(1 / (s + 1)), ct.series(*[ct.ss(1 / (s + 2))] * 12)))
    R = cd.dss(ct.append(ct.ss([], [], [], 1), ct.ss((s - 40) / (s + 40))))
    span = root_span(of(R))
    assert invents_zero(of(G), of(R), span) and not invents_zero(of(R * G), of(R), span)


def test_a_doubtful_result_is_checked_between_the_first_points():
    # A notch that is a little too shallow errs by 1e-8 a decade away, and by far more within.
    rest = ct.ss(-np.diag(np.geomspace(0.1, 10, SMALL)), np.ones(SMALL), np.ones(SMALL), 0)
    notches = (ct.ss((s**2 + width * s + 1) / (s**2 + s + 1)) for width in (0.01, 0.01 + 1e-7))
    G, H = (cd.dss(notch * rest)._realization for notch in notches)
    assert realization_error(G, H) > 5e-7


def test_rounding_errors_have_no_winding_number():
    rng, counts = np.random.default_rng(0), []

    def noise(frequencies):
        counts.append(len(frequencies))
        return np.exp(2j * np.pi * rng.random((len(frequencies), 1, 1)))

    first = grid(np.array([-1.0, -10]))
    assert winding(noise, first, noise(first)) is None and sum(counts) < 10 * len(first)
