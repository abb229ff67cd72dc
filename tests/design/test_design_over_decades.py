"""Norms, reductions and gaps of models whose numbers span many decades, and of large ones."""

import control as ct
import mpmath
import numpy as np
import pytest
from factor_cases import random_model
from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks.design_checks import TIMED
from benchmarks.model import add
from control_descriptor.analysis import hankel
from control_descriptor.linalg.gramians import StateMatrix

pytestmark = pytest.mark.filterwarnings("error")

s = ct.tf("s")
ROOTS = [
    ([2e3], [-1e-5, -3e-2, -7, -4e4]),
    ([-1e-4, 5], [-2e-3, -0.4, -1e2, -3e5, 6e-2]),
    ([], [-1e-4, -1, -1e4, 3e-3, 2e2]),
]


def exact_hankel_values(zeros, poles, side):
    """Return those of the stable (`side` = −1) or the mirrored unstable part; poles are real."""
    with mpmath.workdps(120):
        chosen = [mpmath.mpf(p) for p in poles if p * side > 0]
        residues = [
            mpmath.fprod(p - z for z in zeros) / mpmath.fprod(p - q for q in poles if q != p)
            for p in chosen
        ]
        pairs = list(zip(chosen, residues, strict=True))
        if not pairs:
            return [0.0]
        cross = mpmath.matrix([[r / (p + q) for q in chosen] for p, r in pairs])
        values = mpmath.eig(cross)[0]
        return sorted((float(abs(value)) for value in values), reverse=True)


@pytest.mark.parametrize(("zeros", "poles"), ROOTS)
def test_every_hankel_value_and_the_nehari_error(zeros, poles):
    G = cd.dss(ct.zpk(zeros, poles, 1))
    assert_allclose(G.hankel_values(), exact_hankel_values(zeros, poles, -1), rtol=1e-6)
    assert G.nehari().error == pytest.approx(
        exact_hankel_values(zeros, poles, 1)[0], rel=1e-6, abs=0
    )


def close_pairs(count, slowest):
    poles = -np.geomspace(slowest, 1, count)
    return cd.dss(ct.tf(np.poly(1.2 * poles), np.poly(poles))), poles


def test_long_polynomials_keep_their_hankel_values():
    G, _ = close_pairs(42, 1e-4)
    values = G.hankel_values()
    assert_allclose(values[:3], [990.11461, 52.136705, 10.722366], rtol=1e-7)
    reduced, bound = G.reduce_order(5)
    assert values[5] <= (G - reduced).peak_gain().gain <= bound < 2.1 * values[5:].sum()


@pytest.mark.parametrize(("count", "slowest"), [(20, 1e-4), (30, 1e-4), (36, 1e-8)])
def test_hankel_values_of_a_companion_form_in_double_precision(count, slowest, monkeypatch):
    G, poles = close_pairs(count, slowest)
    monkeypatch.setattr(hankel, "BEARABLE", 0)
    # For real poles the cross Gramian is similar to this symmetric matrix.
    gaps = poles[:, None] - poles + np.eye(count)
    roots = np.sqrt((poles[:, None] - 1.2 * poles).prod(axis=1) / gaps.prod(axis=1))
    wanted = np.linalg.eigvalsh(-np.outer(roots, roots) / (poles[:, None] + poles))[::-1]
    assert_allclose(G.hankel_values(), wanted, rtol=1e-7, atol=1e-12 * wanted[0])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_error_of_a_gramian_is_seen_and_corrected(dt, monkeypatch):
    """A Gramian that is too large by a factor still balances a system with the right values."""
    G = cd.dss(ct.zpk([2], [-1, -3 + 9j, -3 - 9j], 1))
    G = G.sample(dt) if dt else G
    wanted, factor = G.hankel_values(), StateMatrix.observability
    monkeypatch.setattr(StateMatrix, "observability", lambda *given: 1.0003 * factor(*given))
    monkeypatch.setattr(hankel, "BEARABLE", 0)
    with pytest.warns(cd.AccuracyWarning, match="balancing.* 3.0e-04"):
        assert_allclose(G.hankel_values(), wanted, rtol=1e-10)


@pytest.mark.parametrize("lag", [1e4, 1e8, 1e12])
def test_fast_lag_behind_integrators_hardly_matters(lag):
    G, H = (s + 1) / s**2, (s + 1) / (s * s * (s / lag + 1))
    assert 0.5 / lag < cd.nugap(G, H) <= cd.gap(G, H) < 3 / lag + 1e-9
    design = cd.ncfsyn(H)
    assert design.gamma_min == pytest.approx(cd.ncfsyn(G).gamma_min, rel=10 / lag + 1e-9)
    assert cd.ncfmargin(G, design.controller) > 0.999 / design.gamma
    assert cd.peak_gain(H) == (np.inf, 0)


@pytest.mark.parametrize("zero", [1e-4, 1e5])
def test_matching_is_limited_by_the_unstable_zero_alone(zero):
    G, F = cd.dss((1 - s / zero) / (1e3 * s + 1) * (s + 2) / (1e-6 * s + 1)), 1 / (s + 1)
    limit = 1 / (zero + 1)
    assert G.model_matching(F, norm="inf").error == pytest.approx(limit, rel=1e-6)
    assert G.model_matching(F).error == pytest.approx(limit * np.sqrt(2 * zero), rel=1e-6)


@pytest.mark.parametrize("norm", [2, "inf"])
def test_weighted_matching_inverts_a_huge_gain(norm):
    G, F = 1e3 / ((s + 1e-5) * (s + 1e-4) * (s + 1e-3) * (s + 1e-2)), 1e-3 / (s + 1e-3)
    X, error = cd.dss(G).model_matching(F, norm=norm, weight=0.1)
    assert error < 1e-3 and all(abs(G(x) * X(x) - F(x)) < 1e-3 for x in (1e-6j, 1e-3j, 1j))


CALLS = {
    "peak_gain": lambda G: G.peak_gain().gain,
    "hankel_values": lambda G: G.hankel_values()[0],
    "reduce_order": lambda G: G.reduce_order(1, coprime=True).bound,
    "nehari": lambda G: G.nehari().error,
    "nugap": lambda G: cd.nugap(G, 1.5 * G),
    "gap": lambda G: cd.gap(G, 1.5 * G),
    "ncfmargin": lambda G: cd.ncfmargin(G, 3),
    "ncfsyn": lambda G: cd.ncfsyn(G).gamma_min,
}


@pytest.mark.parametrize("rate", [1e-160, 1e160])
@pytest.mark.parametrize("name", CALLS)
def test_unit_of_time_changes_nothing(name, rate):
    A, B = np.array([[-2.0, 1], [1, 0.5]]), np.array([[1.0], [2]])
    found, wanted = (CALLS[name](cd.dss(k * A, k * B, [[1, 1]], 0)) for k in (rate, 1))
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("name", CALLS)
def test_gain_beyond_the_floats_is_a_linalg_error(name):
    with pytest.raises(np.linalg.LinAlgError):
        CALLS[name](cd.dss([[-2, 1], [1, 0.5]], [[1e160], [0]], [[1e160, 0]], 0))


@pytest.mark.parametrize("dt", [0, 1])
def test_large_unstable_plant(dt):
    stable, other = random_model(0, 90, 2, 2, dt, stable=True), random_model(1, 4, 2, 2, dt)
    G, part = cd.dss(*add(stable, other), dt=dt), cd.dss(*other, dt=dt)
    wanted = (cd.dss(*stable, dt=dt) + part.split().chosen).hankel_values()
    assert_allclose(G.hankel_values(), wanted, atol=1e-10 * wanted[0])
    reduced, bound = G.reduce_order(12)
    assert reduced.nstates == 12 and (G.split().rest - reduced.split().rest).peak_gain().gain < 1e-8
    hidden = cd.dss(*add(stable, other._replace(C=0 * other.C)), dt=dt)
    assert hidden.reduce_order(0).system.nstates == 0


@pytest.mark.parametrize("name", TIMED)
def test_timed_calls_run(name):
    assert TIMED[name](12)() is not None
