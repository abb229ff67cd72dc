"""Circuits in nodal form, whose floating capacitors and zeros at s = 0 hang on exact sums."""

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
