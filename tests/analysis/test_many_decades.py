"""Small everyday models whose dynamics span many decades. No test here allows a warning."""

from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.signal
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks.cases import seeded
from benchmarks.exact_arithmetic import value
from benchmarks.model import Model
from benchmarks.wide_range_cases import WIDE_RANGE_FAMILIES
from benchmarks.wide_range_judge import judge_wide_range

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
MIRROR = Path(__file__).resolve().parents[3] / "shared" / "plants" / "mirror_z.mat"


def assert_roots(found, wanted, rtol=1e-9):
    assert_allclose(np.sort_complex(found), np.sort_complex(wanted), rtol=rtol)


@pytest.mark.parametrize("family", WIDE_RANGE_FAMILIES)
@pytest.mark.parametrize("seed", [0, 3])
def test_generated_family(family, seed):
    assert judge_wide_range(WIDE_RANGE_FAMILIES[family](seeded(family, seed))) == {}


def test_integrators_behind_a_fast_lag():
    G = (s + 1) / (s * s * (s / 1e8 + 1))
    assert_roots(cd.dss(G).poles(), [0, 0, -1e8])
    assert cd.nugap(G, (s + 1) / s**2) < 1e-6


def test_integrators_behind_a_fast_lag_in_state_space():
    G = cd.dss([[0, 1, 0], [0, 0, 1], [0, 0, -1e8]], [0, 0, 1e8], [1, 1, 0], 0)
    assert G.minreal().nstates == G.structure().mcmillan_degree == 3
    assert_roots(G.structure().poles, [0, 0, -1e8])


def test_slow_inverse_response_goes_into_the_inner_factor():
    G = cd.dss((1 - 600 * s) / (1e-5 * s + 1)) * cd.dss((1e-6 * s + 1) / (1e-3 * s + 1))
    Gi, Go = G.innerouter()
    assert_roots(Gi.poles(), [-1 / 600])
    assert_roots(Go.zeros(), [-1 / 600, -1e6], rtol=1e-6)


def test_slow_zero_is_not_called_zero():
    lags = (3600 * s + 1) * (7200 * s + 1) * (1e-6 * s + 1) * (0.1 * s + 1)
    assert_roots(cd.dss((1 - 600 * s) * (1e-3 * s + 1) / lags).structure().zeros, [-1000, 1 / 600])


def test_fast_zero_is_not_lost():
    G = (1 - 1e-3 * s) * (1e-5 * s + 1) / ((3600 * s + 1) * (600 * s + 1) * (60 * s + 1))
    assert_roots(cd.dss(G).zeros(), [1000, -1e5])
    assert_allclose(cd.dss(G).to_tf().num_array[0, 0], G.num_array[0, 0] / (3600 * 600 * 60))


def test_sampling_zeros():
    zeros = cd.dss(1 / (s + 1) ** 5).sample(0.01).zeros()
    assert_roots(zeros, [-23.011, -2.303, -0.427, -0.0427], rtol=1e-3)


@pytest.mark.parametrize("order", [4, 7])
def test_tustin_at_a_short_step(order):
    G = cd.dss(1 / (s + 1) ** order).sample(1e-5, "tustin")
    assert_roots(G.zeros(), [-1] * order, rtol=1e-12)
    assert G.innerouter().inner.nstates == 0


@pytest.mark.parametrize("step", [1e-2, 1e-4])
@pytest.mark.parametrize("power", [1, 2, 3])
def test_tustin_of_an_improper_model(power, step):
    G = s**power + 1 / (s + 1)
    sampled = cd.dss(G).sample(step, "tustin")
    assert len(sampled.poles()) == power + 1
    for z in np.exp(1j * step * np.array([0.1, 1, 10])):
        got = value(Model(*sampled.descriptor), z)
        assert_allclose(got, G(2 / step * (z - 1) / (z + 1)), rtol=1e-6)


def test_step_too_short_for_a_slow_pole_warns():
    with pytest.warns(cd.AccuracyWarning, match="longer step"):
        cd.dss(1 / (1e7 * s + 1)).sample(1e-7)


def test_roots_are_never_expanded():
    z, p, k = scipy.signal.butter(6, [5, 30], "bandpass", fs=1200, output="zpk")
    G = cd.dss(scipy.signal.ZerosPolesGain(z, p, k, dt=1 / 1200))
    assert np.abs(G.poles()).max() == pytest.approx(0.99507, abs=1e-5)
    assert_roots(G.poles(), p, rtol=1e-12)


def test_very_high_quality_factor():
    R, L, C = 1e-4, 1e-3, 1e-12
    # The states are the three node voltages and the current in L.
    A = [[-1 / R, 1 / R, 0, 0], [1 / R, -1 / R, 0, -1], [0, 0, 0, 1], [0, 1, -1, 0]]
    G = cd.dss(A, [1, 0, 0, 0], np.eye(3, 4), 0, E=np.diag([0, 0, C, L]))
    found = G.structure()
    assert (found.mcmillan_degree, found.infinite_poles, list(found.poles)) == (2, [1], [0])


@pytest.mark.skipif(not MIRROR.exists(), reason="the reference plants are not here")
def test_channels_coupled_by_next_to_nothing():
    data = scipy.io.loadmat(MIRROR)
    G = cd.dss(*(data[key] for key in "ABCDE"), dt=data["dt"])
    for inverse in (G.inv(), G.inv().minreal(), G.pinv()):
        for z in np.exp(1j * np.array([0.02, 0.7, 2.9])):
            assert_allclose(inverse(z) @ G(z), np.eye(G.ninputs), atol=1e-8)


def test_balancing_does_not_overflow():
    A = 1e-3 * (np.eye(110, k=1) + np.eye(110, k=-1) - 2 * np.eye(110))
    B = np.zeros((110, 2))
    B[:3, 0] = B[-4:, 1] = 1
    G = cd.dss(A, B, B.T, 0, dt=1)
    inverse = G.pinv()
    assert max(np.abs(M).max() for M in inverse.descriptor) < 1e3
    assert_allclose(inverse(1j) @ G(1j), np.eye(2), atol=1e-10)


@pytest.mark.parametrize("size", [1e160, 1e-160])
@pytest.mark.parametrize(
    "call", ["poles", "zeros", "structure", "minreal", "innerouter", "nrcf", "pinv", "to_tf", "inv"]
)
def test_extreme_entries_give_an_answer_or_a_named_failure(call, size):
    A, B = size * np.array([[-1.0, 2], [0.5, -3]]), size * np.array([[1.0], [2]])
    G = cd.dss(A, B, [[1, -1]], 0)
    try:
        result = getattr(G, call)()
    except np.linalg.LinAlgError as failure:
        assert "overflow" in str(failure) or "step" in str(failure)
    else:
        if call == "poles":
            assert_roots(result / size, [-2 - 2**0.5, -2 + 2**0.5])
        if call == "innerouter":
            assert_roots(result.inner.poles() / size, [-4.5])


def test_residue_of_another_tool_makes_no_zero():
    rng = np.random.default_rng(0)
    for poles in ([-1, -2, -3, -4], [-1, -30, -900], [-0.5, -0.5, -7, -7, -20]):
        plain = ct.ss(ct.zpk([], poles, 5))
        A, B, C = (
            M + 1e-17 * np.abs(M).max() * rng.standard_normal(M.shape) for M in ct.ssdata(plain)[:3]
        )
        G = cd.dss(A, B, C, 0)
        assert not G.zeros().size and G.structure().infinite_zeros == [len(poles)]


@pytest.mark.parametrize("seed", range(12))
def test_realization_by_python_control_has_the_zeros_of_its_transfer_function(seed):
    rng = np.random.default_rng(seed)
    zeros, poles = 10 ** rng.uniform(0, 2, 2) * [1, -1], -(10 ** rng.uniform(0, 2, 8))
    assert_roots(cd.dss(ct.ss(ct.zpk(zeros, poles, 3))).zeros(), zeros, rtol=1e-6)


def test_weak_mode_is_kept():
    G = cd.dss(np.diag([-1.0, -2, -3]), [1, 1e-9, 1], [1, 1e-9, 1], 0)
    assert G.minreal().nstates == 3


def test_long_rod_keeps_its_form():
    """Too long for extended precision: the zero is divided out in the given states."""
    n = 240
    A = n * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    rod = ct.ss(A, n * np.eye(n, 1), np.eye(1, n, 2), 0)
    G = cd.dss(ct.series(ct.ss(-1e6, 1e6, 1, 0), rod, ct.ss(-1, 1, -1.002, 1)))
    Gi, Go = G.innerouter()
    assert_roots(Gi.poles(), [-0.002])
    assert np.array_equal(Go.A, G.A)
    assert_allclose(Gi(1e7j) * Go(1e7j), G(1e7j), rtol=1e-8)


def test_copies_of_fast_modes_cancel_without_harm_to_the_slow_ones():
    poles = [0, -2e-4, -1e-3, -300 + 200j, -300 - 200j, -9e3 + 7e3j, -9e3 - 7e3j, -4e4, -5e4]
    G = cd.dss(ct.zpk([7 + 9j, 7 - 9j, -3e-3], poles, 1e20))
    found = (G + G).structure()
    assert_roots(found.poles, poles)
    assert_roots(found.zeros, [7 + 9j, 7 - 9j, -3e-3])


def test_residue_of_exact_arithmetic_is_no_pole():
    z = ct.tf("z")
    row = ct.combine_tf([[(z * z + 1) * (2 * z * z - 2 * z + 1) / (2 * z - 1) ** 2]])
    column = ct.combine_tf(
        [[(-2 * z - 6) / (2 * z - 2)], [3 / (z - 1)], [1 / (z - 1)], [-1 + 0 * z]]
    )
    found = cd.dss(column * row * np.array([[1.0, -1.0]])).structure()
    assert_roots(found.poles, [0.5, 0.5, 1], rtol=1e-7)
    assert (found.normal_rank, found.infinite_poles) == (1, [2])
