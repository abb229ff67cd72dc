"""Which entries of a model are taken for round-off, and how that shows."""

import control as ct
import numpy as np
import pytest
from factor_cases import thiran
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.checks.given import for_tolerance, reference, round_off

pytestmark = pytest.mark.filterwarnings("error")

# Each has the one unstable zero that its tiny entry makes.
TYPED = {
    "D": ((-1, 1, 1, -1e-14), 1e14 - 1),
    "D of many digits": ((-1 / 3, 1 / 3, 1 / 3, -1e-15 / 3), (1e15 - 1) / 3),
    "D of two states": (([[-1, 0], [0, -2]], [1, 1], [1, 1], -2e-15), 1e15),
    "C": (([[0, 1], [-2, -3]], [0, 1], [1, -1e-15], 0), 1e15),
    "B": (([[0, -2], [1, -3]], [1, -2.5e-15], [0, 1], 0), 4e14),
    "C among fractions": (([[0, 1], [-2 / 7, -np.pi]], [0, 1 / 3], [1, -1e-15], 0), 1e15),
    "C of many digits alone": (([[0, 1], [-2, -3]], [0, 1], [1, -1e-15 / 3], 0), 3e15),
    "A": (([[-1, 0, 0], [1, -2, 0], [-1e-15, 1, -3]], [1, 0, 0], [0, 0, 1], 0), 1e15 - 2),
}


def computed():
    """Return 1/((s + 1)(s + 2)) in other units, with round-off in C that makes a zero at 3e14."""
    return cd.dss([[0, 1 / 3], [-6, -3]], [0, 7 / 3], [9 / 7, -1e-14 / 7], 0)


@pytest.mark.parametrize("name", TYPED)
def test_typed_entry_makes_its_zero(name):
    matrices, zero = TYPED[name]
    G = cd.dss(*matrices)
    assert reference(G._realization) is G._realization
    for zeros in (G.zeros(), G.structure().zeros, -G.innerouter().inner.poles()):
        assert_allclose(zeros[zeros.real > 0], [zero], rtol=1e-9)


def test_round_off_makes_no_zero_and_shows_in_the_error():
    G = computed()
    assert round_off(G._realization) == pytest.approx(1e-14 / 9, rel=1e-9, abs=0)
    assert not G.zeros().size and not G.structure().zeros.size
    for result in (G.innerouter(), G.range_factorization(), G.pinv()):
        assert 1e-15 < result.accuracy.error < 1e-12


def test_tiny_tol_keeps_the_entry():
    G = computed()
    assert for_tolerance(G._realization, 1e-12) is G._realization
    assert_allclose(G.structure(tol=1e-16).zeros, [3e14])
    assert_allclose(G.innerouter(tol=1e-16).inner.poles(), [-3e14])


def test_entry_with_an_effect_stays_however_it_was_made():
    G = cd.dss(np.diag([-1e-15, -1]) / 3, [1e-15 / 7, 1 / 7], [1, 1], 0)
    assert round_off(G._realization) == 0


@pytest.mark.parametrize("cells", [0, 70])
def test_product_of_given_numbers_is_no_round_off(cells):
    lead = cd.dss(-1 / 3, 1, 1, 1e-8 / 3)
    rest = cd.dss(-np.diag(1 + np.arange(cells) / 7), np.ones(cells), np.ones(cells) / 99, 1)
    assert round_off((lead * rest * lead)._realization) == 0


def test_coefficients_are_never_round_off():
    G = cd.dss(ct.tf([-1e-15 / 3, 1 / 7], [1, np.pi, np.e]))
    assert_allclose(G.zeros(), [3e15 / 7])


def test_typed_coupling_stays_in_the_transfer_matrix():
    G = cd.dss([[-1, 1e-17], [1e-17, -2]], np.eye(2), np.eye(2), np.zeros((2, 2)))
    assert_allclose(G.to_tf()(0), [[1, 5e-18], [5e-18, 0.5]])


def test_coefficients_stay_the_reference_in_a_large_sum():
    G = cd.dss(ct.tf([1, 2], np.poly(-np.arange(1.0, 11))))
    assert (G + G + G + G + G + G + G)._realization.source is not None


def test_coefficients_that_die_away_hold_the_inner_poles():
    """Those of a fractional delay fall steadily to 1e-17."""
    G = thiran(23.9)
    poles = cd.dss(G + ct.ss(ct.tf([0.1, 0.7, 1], [1, 0.7, 0.1], 1))).poles()
    assert np.prod(poles) == pytest.approx(0.1 * G.D.item(), rel=1e-6, abs=0)
