"""What was learnt about a system is kept, out of the reach of callers and of pickles."""

import logging
import pickle

import control as ct
import numpy as np
import pytest
from factor_cases import random_model

import control_descriptor as cd
from control_descriptor.linalg import dense

s = ct.tf("s")


@pytest.mark.parametrize("feedthrough", [True, False])
def test_calls_in_turn_share_their_reductions(feedthrough, monkeypatch):
    G, orders, schur = cd.dss(*random_model(0, 30, 2, 2, 0, feedthrough)), [], dense.schur
    monkeypatch.setattr(dense, "schur", lambda M, **k: orders.append(len(M)) or schur(M, **k))
    zeros = G.structure().zeros
    del orders[:]
    assert np.array_equal(G.zeros(), zeros)
    assert G.innerouter().inner.nstates == np.count_nonzero(zeros.real > 0)
    assert max(orders, default=0) < len(zeros)


def test_extended_route_reduces_once(caplog):
    G = cd.dss((1 - 600 * s) / (s * (s + 1) * (1e-6 * s + 1)))
    with caplog.at_level(logging.INFO, "control_descriptor"):
        G.structure(), G.minreal(), G.innerouter()
    assert sum("reducing" in text for text in caplog.messages) <= 1


@pytest.mark.parametrize("call", ["structure", "poles", "zeros", "minreal", "innerouter", "pinv"])
def test_second_call_does_no_work(call, caplog):
    G = cd.dss(*random_model(0, 6, 2, 2))
    getattr(G, call)()
    with caplog.at_level(logging.DEBUG, "control_descriptor"):
        getattr(G, call)()
    assert not caplog.records


def test_caller_cannot_change_what_is_kept():
    G = cd.dss(*random_model(0, 6, 3, 2))
    before = pickle.dumps(G), repr(G.structure()), G.poles().copy(), G.innerouter().inner(1j)
    found, inner = G.structure(), G.innerouter().inner
    found.poles[:], G.poles()[:], inner.to_ss().A[:], inner.dt = 0, 0, 0, 1
    found.left_indices.append(7)
    assert (pickle.dumps(G), repr(G.structure())) == before[:2]
    assert np.array_equal(G.poles(), before[2])
    assert np.array_equal(G.innerouter().inner(1j), before[3]) and G.innerouter().inner.dt == 0


def test_kept_result_warns_again(monkeypatch):
    monkeypatch.setattr("control_descriptor.factors.range.product_error", lambda *_, **k: 0.1)
    G = cd.dss(*random_model(0, 3, 2, 2))
    for _ in range(2):
        with pytest.warns(cd.AccuracyWarning, match="1.0e-01") as caught:
            G.innerouter()
        assert [warning.filename for warning in caught] == [__file__]
