"""Results are measured before they are returned, and the steps are logged."""

import linecache
import logging
import re

import numpy as np
import pytest
from factor_cases import (
    assert_inner,
    assert_product,
    boundary,
    model,
    random_model,
    replace_everywhere,
)
from numpy.linalg import norm

import control_descriptor as cd
from control_descriptor.checks.acceptance import Route
from control_descriptor.errors import Breakdown
from control_descriptor.linalg.riccati.doubling import double
from control_descriptor.model.realization import Realization
from control_descriptor.model.scaling import scale

pytestmark = pytest.mark.filterwarnings("error")

# With a mass matrix, every operation starts by scaling it.
PLANT = random_model(0, 4, 3, 2)._replace(E=np.diag([1.0, 2.0, 0.5, 1.5]))
NUMBER = r"(\d\.\d+e[-+]\d+|inf)"


def product(factors, g, x):
    return norm(model(factors[0])(x) @ model(factors[1])(x) - g) / norm(g)


def spectrum(S, g, x):
    s = model(S)(x)
    return norm(s.conj().T @ s - g.conj().T @ g) / norm(g) ** 2


def inversion(H, g, x):
    """An error in G grows by the condition of G in its pseudo-inverse."""
    wanted = np.linalg.pinv(g)
    return norm(H(x) - wanted) / norm(wanted) / np.linalg.cond(g)


# Each call with the relative error of its result at a point x, where G has the value g.
OPERATIONS = {
    "range_factorization": (lambda G: G.range_factorization(), product),
    "coimage_factorization": (lambda G: cd.coimage_factorization(G, "all"), product),
    "innerouter": (lambda G: cd.innerouter(G), product),
    "square": (
        lambda G: G.innerouter(square=True),
        lambda f, g, x: product((f.inner[:, :2], f.outer), g, x),
    ),
    "outerinner": (lambda G: G.T.outerinner(), lambda f, g, x: product(f, g.T, x)),
    "nrcf": (lambda G: G.nrcf(), lambda f, g, x: norm(g @ f.M(x) - f.N(x)) / norm(g)),
    "nlcf": (lambda G: cd.nlcf(G), lambda f, g, x: norm(f.M(x) @ g - f.N(x)) / norm(g)),
    "pinv": (lambda G: G.pinv(), inversion),
    "special_kronecker_form": (
        lambda G: G.special_kronecker_form(),
        lambda form, g, x: norm(form.realization(x) - g) / norm(g),
    ),
    "left_nullspace": (
        lambda G: G.left_nullspace(),
        lambda N, g, x: norm(N(x) @ g) / norm(N(x)) / norm(g),
    ),
    "spectral_factor": (lambda G: G.spectral_factor(), spectrum),
}
every_operation = pytest.mark.parametrize("name", OPERATIONS)


@pytest.fixture
def orthogonal_only(monkeypatch):
    """Leave out the routes that do not scale, which the faults below would not reach."""
    monkeypatch.setattr("control_descriptor.strategy.allows_extended", lambda *_: False)

    def without_last_resort(name, candidates, *rest, **options):
        return Route(name, list if name == "descriptor" else candidates, *rest, **options)

    for module in ("strategy", "factors.pseudoinverse"):
        monkeypatch.setattr(f"control_descriptor.{module}.Route", without_last_resort)


def corrupt_scaling(monkeypatch, error, when=lambda policy: True):
    """Make the first step of every route change G; return a list that counts the faults."""
    faults = []

    def faulty(sys, policy=None):
        # Without a policy the caller is the check, which only looks for points to probe.
        if policy is None:
            return scale(sys)
        if when(policy):
            faults.append(policy)
            A, B, C, D, E = sys.matrices
            sys = Realization(A, B, (1 + error) * C, D, E, sys.dt)
        return scale(sys, policy)

    replace_everywhere(monkeypatch, scale, faulty)
    return faults


def true_error(name, result):
    return max(OPERATIONS[name][1](result, PLANT(x), x) for x in boundary(0))


@every_operation
def test_wrong_result_comes_with_its_measured_error(monkeypatch, orthogonal_only, name):
    G = cd.dss(*PLANT)
    corrupt_scaling(monkeypatch, 1e-4)
    with pytest.warns(cd.AccuracyWarning) as caught:
        result = OPERATIONS[name][0](G)
    monkeypatch.undo()
    (warning,) = caught
    measured = float(re.search(NUMBER, str(warning.message))[0])
    assert 0.1 < measured / true_error(name, result) < 10
    assert warning.filename == __file__
    assert name in linecache.getline(warning.filename, warning.lineno)


@every_operation
def test_second_opinion_rescues_a_broken_back_end_in_silence(monkeypatch, name):
    G = cd.dss(*PLANT)
    faults = corrupt_scaling(monkeypatch, 1e-2, lambda policy: not policy.entrywise)
    result = OPERATIONS[name][0](G)
    monkeypatch.undo()
    assert faults
    assert true_error(name, result) < 1e-10


@pytest.mark.parametrize("dt", [0, 1])
def test_wrong_riccati_solution_is_not_returned(monkeypatch, dt):
    plant, faults = random_model(0, 40, 2, 2, dt), []

    def faulty(*args, **options):
        X, *rest = double(*args, **options)
        faults.append(X)
        return 1.01 * X, *rest

    replace_everywhere(monkeypatch, double, faulty)
    N, M = cd.dss(*plant, dt=dt).nrcf()
    assert faults
    assert_inner(model(N)._replace(C=np.vstack([N.C, M.C]), D=np.vstack([N.D, M.D])), dt)
    assert_product(model(N), plant, model(M), boundary(dt))


@every_operation
def test_no_result_at_all_is_an_error_that_names_the_step(monkeypatch, orthogonal_only, name):
    def broken(sys, policy):
        raise Breakdown("the scaling broke")

    G = cd.dss(*PLANT)
    replace_everywhere(monkeypatch, scale, broken)
    with pytest.raises(np.linalg.LinAlgError, match="the scaling broke"):
        OPERATIONS[name][0](G)


def test_rank_decisions_are_logged_with_the_values_on_either_side(caplog):
    U, V = (np.linalg.qr(random_model(seed, 3, 3, 3).A)[0] for seed in (0, 1))
    with caplog.at_level(logging.DEBUG, "control_descriptor"):
        assert cd.range_basis(U * [1, 1e-5, 1e-15] @ V).shape == (3, 2)
    pattern = rf"rank 2 of 3\b.*?{NUMBER}.*?{NUMBER}"
    debug = [r.getMessage() for r in caplog.records if r.levelno == logging.DEBUG]
    cuts = [found.groups() for text in debug if (found := re.search(pattern, text))]
    assert cuts
    for kept, dropped in cuts:
        assert 1e-7 < float(kept) < 1e-3 and float(dropped) < 1e-13


@every_operation
def test_steps_and_the_measured_error_are_logged_at_info(caplog, capsys, name):
    with caplog.at_level(logging.INFO, "control_descriptor"):
        OPERATIONS[name][0](cd.dss(*PLANT))
    assert {record.levelno for record in caplog.records} == {logging.INFO}
    assert len(caplog.records) > 1
    assert float(re.search(NUMBER, caplog.messages[-1])[0]) < 1e-9
    assert capsys.readouterr() == ("", "")


def test_nothing_is_logged_by_default(caplog):
    cd.dss(*PLANT).pinv()
    assert not caplog.records
