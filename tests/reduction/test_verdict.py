"""Diagrams on which rotations miscount, with degrees that follow from their blocks."""

import control as ct
import numpy as np
import pytest
from control import feedback as loop
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.linalg.rank import NORMWISE
from control_descriptor.model.degrees import Degrees
from control_descriptor.reduction.orthogonal.backend import Orthogonal
from control_descriptor.reduction.verdict import Verdict, verdict

pytestmark = pytest.mark.filterwarnings("error")


def block(num, den, count=1):
    return ct.series(*[ct.ss(ct.tf(num, den), method="scipy")] * count)


def delay(time, order, count):
    return block(*ct.pade(time, order), count)


def matrix(*rows):
    return cd.vstack([cd.hstack(list(row)) for row in rows])


def test_a_slow_chain_of_lags_is_not_lost_beside_a_fast_delay():
    a, b, c = (
        block([1, 2.17], [1, 0.219]),
        block(0.441, [25.1, 1], 5),
        block([0.109, 0.013], [1, 0]),
    )
    d, e = block(0.0433, [1, 0.00275, 0.0433]), delay(0.148, 2, 3)
    G = matrix([a * a, d + 0.13 * b, a + 0.506 * c], [e * d, e + 0.375 * e, d * c])
    # The resonance stands in both rows and in several columns, and so counts twice.
    assert G.structure().mcmillan_degree == G.minreal().nstates == 2 + 5 + 1 + 2 * 2 + 6


def test_a_loop_keeps_the_poles_of_all_its_lags():
    a, c = delay(0.0634, 2, 3), block(0.529, [21.4, 1], 5)
    b = block(14.0625, [1, 0.42375, 14.0625])
    G = cd.dss(loop((a + 0.474 * a) * c, 0.221 * b * c * c) + 0.212 * b)
    assert G.structure().mcmillan_degree == G.minreal().nstates == (6 + 5 + 2 + 10) + 2


def test_copies_of_delays_count_once_for_each_independent_path():
    a, e = delay(0.017, 3, 2), delay(0.0839, 3, 1)
    b, c, d = block([0.102, 0.00422], [1, 0]), block(0.504, [0.386, 1], 4), block([1, 0], [1, 0.37])
    G = matrix(
        [(c + 1.51 * c) * d, d * e * e, b * c + 0.786 * b],
        [(c + 0.297 * e) * e, d * a + 0.186 * (a + 0.418 * b), d * d * (a + 0.756 * d)],
    )
    assert G.minreal().nstates == G.right_nullspace().nstates == 32
    assert not G.structure().zeros.size


def test_a_platoon_keeps_the_zeros_that_two_of_its_cars_share():
    car, gains = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -16]]), np.array([[0.25, 4, 0]])
    links = 2 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1)
    links[-1, -1], drive = 1, 16 * np.eye(3)[:, 2:]
    A = np.kron(np.eye(40), car) - np.kron(links, drive @ gains)
    G = cd.dss(A, np.kron(np.eye(40)[:, [12]], drive), np.eye(120)[[3 * 27, 3 * 25]], 0)
    # The 13 cars up to the first sensor pass on the zero of their controller, and the 12 ahead of
    # the input have their modes for zeros.
    zeros = G.structure().zeros
    assert (len(zeros), np.count_nonzero(np.abs(zeros + 1 / 16) < 1e-9)) == (13 + 3 * 12, 13)
    assert G.range_basis().nstates == 3 * 14


def weighted_plant(g, first, second, rows=3):
    """Return the plant of a mixed sensitivity problem, with a copy of g in each of its rows."""
    zero, small, one = (ct.ss([], [], [], gain, g.dt) for gain in (0, 0.1, 1))
    entries = [first, -first * g, zero, small, zero, second * g, one, -g][: 2 * rows]
    sums, copies = np.kron(np.eye(rows), [1, 1]), np.tile(np.eye(2), (rows, 1))
    return cd.dss(sums * ct.append(*entries) * copies)


def test_hidden_integrators_are_no_false_zeros():
    pi, washout = block([0.774, 0.609912], [1, 0]), block([1, 0], [1, 6.22])
    g = loop(pi + 0.674 * pi, 1.58 * (washout + 1.05 * pi))
    P = weighted_plant(g, block([0.5, 0.135], [1, 0.000135]), block([100, 27], [1, 54]))
    # Each copy of g hides one of its three integrators.
    assert np.count_nonzero(np.abs(P.zeros()) < 1e-9) == 2


def test_copies_of_an_integrator_add_no_rank():
    fractions = ([0.43, -0.3182], [1, -1]), (0.23296, [1, -0.545]), (1.66005, [1, -0.349])
    weights = ([0.5, -0.25], [1, -0.999]), ([1, -0.9], [1, 0.1]), (0.0223, [1, -0.9777])
    a, b, d, first, second, lag = (
        ct.ss(ct.tf(*pair, 1), method="scipy") for pair in (*fractions, *weights)
    )
    mean = ct.series(*[ct.ss(0, 1, 0.5, 0.5, 1)] * 4)
    g = (a * a + 0.128 * (mean + 0.136 * b)) * (d + 0.281 * mean)
    P = weighted_plant(g, first, second, 4)
    known = np.array([[1.0], [2]]) * cd.dss(lag)
    assert_allclose(P.solve(P * known)(1j), known(1j), rtol=1e-8)


@pytest.mark.parametrize(
    ("degree", "wanted"),
    [(7, Verdict.REFUTED), (6, Verdict.CONFIRMED), (5, Verdict.CONFIRMED), (4, Verdict.REFUTED)],
)
def test_each_bound_refutes_what_lies_beyond_it(monkeypatch, degree, wanted):
    # The zero of the lead is 0.1 + 0.2, and cancels the pole at 0.3 only within rounding.
    G = cd.dss(block([1, 0.1 + 0.2], [1, 0.5]) * block(1, [1, 0.3]) * block(1, [1, 2], 4))
    monkeypatch.setattr(Orthogonal, "degrees", lambda *_: Degrees(1, degree, 0, 0))
    assert verdict(G._realization, G._realization, NORMWISE, "matrix") is wanted


def test_a_rod_heated_in_the_middle_has_the_zeros_of_its_hidden_modes():
    A = 962.4 * (np.eye(51, k=1) + np.eye(51, k=-1) - 2 * np.eye(51))
    zeros = cd.dss(A, np.eye(51)[:, [25]], np.eye(51)[[12, 50]], 0).zeros()
    # The first sensor sits on a node of every second mode of its half, and the other half is still.
    assert_allclose(zeros, 962.4 * (2 * np.cos(np.pi * np.arange(12, 0, -1) / 13) - 2), rtol=1e-9)


def test_a_denominator_counts_each_pole_at_infinity_once():
    pid, lag = cd.dss(ct.tf([0.37, 1, 0.021], [1, 0])), cd.dss(block(1.3, [4.7, 1], 3))
    G = matrix([pid * pid + 0.3 * lag, pid], [lag * pid, pid + 0.7 * pid], [lag, lag * lag])
    # The upper minor grows with the cube of the controller, at infinity and at the origin.
    assert G.rcf()[1].nstates == 2 * 3


def test_a_long_cascade_is_not_trusted_below_the_upper_bound_without_a_lower(monkeypatch):
    G = cd.dss(ct.series(*(ct.ss(-a, 1, 2 * a, -1) for a in 2 + np.arange(30) / 16)))._realization
    monkeypatch.setattr("control_descriptor.reduction.verdict.BEARABLE", 0.0)
    monkeypatch.setattr(Orthogonal, "degrees", lambda *_: Degrees(1, 29, 0, 0))
    assert verdict(G, G, NORMWISE, "matrix") is Verdict.REFUTED
