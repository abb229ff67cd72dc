"""Large sparse models keep, in double precision, the modes and zeros that their entries hold."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.factors.density import stable_factors
from control_descriptor.factors.division import divide_out
from control_descriptor.linalg.rank import ENTRYWISE, NORMWISE
from control_descriptor.linalg.schur import real_schur
from control_descriptor.model.realization import Realization
from control_descriptor.reduction.orthogonal.backend import Orthogonal
from control_descriptor.reduction.orthogonal.entrywise import (
    evidently_observable,
    shows_every_mode,
    simple_zeros,
)

pytestmark = pytest.mark.filterwarnings("error")


def register(taps):
    n = len(taps)
    return ct.ss(np.eye(n, k=-1), np.eye(n, 1), [taps], 0, 1)


def actuated(count):
    """Return a free structure behind a fast lag, a delay and a PI law, and its zeros.

    The zeros of the structure are chosen, and its residues follow from them.
    """
    squares = np.append(0, np.geomspace(3, 3000, count - 1) ** 2)
    nulls = (squares[1:] + squares[:-1]) / 2
    nulls[0] = -4
    residues = [np.prod((nulls - x) / (np.delete(squares, k) - x)) for k, x in enumerate(squares)]
    zero, one = np.zeros((count, count)), np.eye(count)
    A = np.block([[zero, one], [-np.diag(squares), -0.1 * one]])
    body = ct.ss(A, np.append(zero[0], np.ones(count)), np.append(residues, zero[0]), 0)
    blocks = ([1], [1e-5, 1]), ([-5e-4, 1], [5e-4, 1]), ([1, 0.01], [1, 0])
    G = cd.dss(body) * ct.series(*(ct.ss(ct.tf(*block)) for block in blocks))
    return G, np.concatenate([[2000, -0.01], *(np.roots([1, 0.1, x]) for x in nulls)])


def assert_same_roots(found, wanted, rtol):
    assert len(found) == len(wanted)
    assert np.abs(found[:, None] / wanted - 1).min(axis=0).max() < rtol


@pytest.mark.parametrize("count", [30, 100])
def test_slow_modes_and_zeros_beside_a_fast_lag_are_kept(count):
    G, zeros = actuated(count)
    found, (inner, _) = G.structure(), (factors := G.innerouter())
    assert found.mcmillan_degree == 2 * count + 3
    assert_same_roots(found.zeros, zeros, 1e-10)
    assert_same_roots(inner.poles(), -zeros[zeros.real > 0], 1e-10)
    assert factors.accuracy.route == "entrywise"


def test_the_zeros_of_a_wide_stiff_system_are_divided_out():
    G, zeros = actuated(50)
    factors = (G * cd.dss(-7, [[7, 1]], 1, [[0, 1]])).innerouter()
    assert_same_roots(factors.inner.poles(), -zeros[zeros.real > 0], 1e-10)
    assert factors.accuracy.route == "series" and factors.accuracy.error < 1e-9


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("hidden", [[], [0.5]])
def test_a_filter_with_a_zero_inside_the_disc_keeps_its_states(dual, hidden):
    taps = np.convolve(scipy.signal.firwin(70, 0.2137), np.poly([0.3, *hidden]))
    G = register(taps)
    for pole in hidden:
        G = G * ct.ss(pole, 1, 1, 0, 1)
    G = cd.dss(G.A.T, G.C.T, G.B.T, 0, dt=1) if dual else cd.dss(G)
    assert G.minreal().nstates == len(taps)


@pytest.mark.parametrize("policy", [NORMWISE, ENTRYWISE])
def test_equal_modes_side_by_side_need_as_many_outputs(policy):
    A, suspects = np.diag([-1, -1, -0.5, -0.25]), np.array([-1.01, -0.49, -0.26], complex)
    for C, wanted in (([[1, 1, 1, 0]] * 2, [0, 1, 0]), ([[1, 1, 1, 0], [0, 1, 0, 0]], [1, 1, 0])):
        sys = Realization.standard(A, np.ones((4, 1)), np.array(C, float), np.zeros((2, 1)), 0)
        assert evidently_observable(sys, suspects, policy).tolist() == wanted


def test_a_double_zero_is_not_taken_for_two_simple_ones():
    A, B, C, D = scipy.signal.tf2ss(np.poly([-1, -1, 0, 3]), np.poly([-2, -4, -5, -6]))
    rough = np.array([-1 - 3e-8, -1 + 3e-8, 1e-6, 3.001], complex)
    found = simple_zeros(Realization.standard(A, B, C, D, 0), 1, rough, np.ones(4, bool), ENTRYWISE)
    assert np.isnan(found[:2]).all() and found[2] == 0
    assert_allclose(found[3], 3, rtol=1e-13)


@pytest.mark.parametrize("length", [26, 200])
def test_the_inner_factor_of_a_delay_line_is_that_line(length):
    lags = ct.tf([0.01, 0.015], np.poly([0.99, 0.8]), 1)
    factors = cd.dss(lags * ct.tf(1, np.eye(1, length + 1)[0], 1)).innerouter()
    z = np.exp(0.7j)
    wanted = z ** -(length + 1) * (z + 1.5) / (1.5 * z + 1)
    assert factors.inner.nstates == length + 2 and factors.accuracy.route != "extended"
    assert_allclose(factors.inner(z) ** 2, wanted**2, rtol=1e-11)


def test_unequal_delays_are_divided_out_of_mixed_outputs():
    lines = ct.append(register([0, 0, 1, 0.5]), register([0, 0, 0, 0, 2, -0.4]))
    G = ct.ss([], [], [], [[1, 2], [-3, 1]], 1) * lines
    inner, outer = divide_out(Realization.standard(G.A, G.B, G.C, G.D, 1), np.zeros(0), 8)
    z = np.exp(0.7j)
    Gi, Go = (ct.ss(*sys.matrices[:4], 1)(z) for sys in (inner, outer))
    assert_allclose(Gi @ Go, G(z), atol=1e-13)
    assert_allclose(Gi.conj().T @ Gi, np.eye(2), atol=1e-13)
    assert_allclose(abs(np.linalg.det(outer.D)), 14)


def free_structure(count, rigid, p, m):
    """Return lightly damped modes over four decades, of which the first are rigid."""
    rng, speeds = np.random.default_rng(count), np.geomspace(3, 3e4, count)
    speeds[:rigid] = 0
    zero, B, C = np.zeros((count, count)), rng.normal(size=(count, m)), rng.normal(size=(p, count))
    A = np.block([[zero, np.eye(count)], [-np.diag(speeds**2), -0.01 * np.diag(speeds)]])
    return ct.ss(A, np.vstack([0 * B, B]), np.hstack([C, 0 * C]), 0)


@pytest.mark.parametrize("rigid", [1, 2])
def test_the_spectrum_of_a_free_structure_is_factored_in_double_precision(rigid):
    G = free_structure(20, rigid, 3, 2)
    Phi = cd.dss(G).conjugate() * cd.dss(G) + np.eye(2)
    S = next(stable_factors(Orthogonal(Phi._realization, ENTRYWISE), None))
    assert S.order == 40
    for s in 1j * np.geomspace(0.01, 1e5, 8):
        # python-control evaluates by a Hessenberg form, which loses digits beside the integrators.
        g, factor = (
            one.C @ np.linalg.solve(s * np.eye(40) - one.A, one.B) + one.D for one in (G, S)
        )
        wanted = g.conj().T @ g + np.eye(2)
        assert np.abs(factor.conj().T @ factor - wanted).max() < 1e-9 * np.abs(wanted).max()


def test_a_multiple_of_a_large_stiff_column_is_solved_for_in_double_precision():
    G = cd.dss(free_structure(45, 1, 2, 1))
    X = G.solve(G * cd.dss(-5, 1, 5, 0))
    assert X.nstates == 1
    assert_allclose(X(2j), 5 / (2j + 5), rtol=1e-9)


def test_a_schur_form_keeps_the_poles_of_blocks_in_series():
    G = free_structure(10, 1, 1, 1)
    A = (ct.ss(-G.A.T, -G.C.T, G.B.T, 0) * G).A
    T, Z = real_schur(A)
    assert_allclose(Z @ T @ Z.T, A, atol=1e-14 * np.abs(A).max())
    assert np.count_nonzero(T.diagonal() == 0) == 4


@pytest.mark.parametrize("seed", range(4))
def test_round_off_that_comes_again_shows_no_mode(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        # Two integrators that one output sums: their difference is hidden.
        A, C = np.diag([0, 0, *-rng.uniform(1, 9, 2)]), rng.standard_normal((2, 4))
        C[1, :2] = 0
        system = Realization.standard(A, np.ones((4, 1)), C, np.zeros((2, 1)), 0)
        assert not shows_every_mode(system)


def test_the_right_structure_of_a_sparse_system_is_not_taken_for_seen():
    G = cd.dss(free_structure(28, 2, 3, 2))
    X = G.solve(G * (np.array([[1.0], [2]]) * cd.dss(ct.tf(100, [1, 100]))))
    assert X.nstates == 1 and X.accuracy.route == "entrywise"
    assert_allclose(X(100j), [[0.5 - 0.5j], [1 - 1j]], rtol=1e-7)
