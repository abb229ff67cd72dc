"""The user's decimal context neither changes a result nor is changed by a call.

The whole suite runs with every trap set; see conftest.py.
"""

import decimal

import control as ct
import numpy as np
import pytest

import control_descriptor as cd

s = ct.tf("s")
PLANT = (s + 1e-5) / ((s + 1) * (s + 1e6))
CIRCUIT = [[-1, 0, -1], [0, 0, 1], [1, -1, -1e-11]], [1, 0, 0], [0, 1, 0], 0, np.diag([1, 3, 0])
SIGNALS = list(decimal.getcontext().traps)
CONTEXTS = {
    "traps": decimal.Context(traps=SIGNALS),
    "coarse": decimal.Context(1, decimal.ROUND_FLOOR, Emin=-1, Emax=1, clamp=1, traps=[]),
}
CALLS = {
    "factor_spectrum": lambda G: (G.conjugate() * G).factor_spectrum()(1j),
    "innerouter": lambda G: G.innerouter().outer(1j),
    "nrcf": lambda G: G.nrcf()[0](1j),
    "zeros": lambda G: G.zeros(),
    "hankel_values": lambda G: G.hankel_values(),
    "foh": lambda G: G.sample(0.1, "foh").B,
    "tustin": lambda G: G.sample(0.1, "tustin").A,
    "standard form": lambda _: cd.dss(*CIRCUIT).A,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_results_and_flags_stay(call):
    with decimal.localcontext(decimal.Context()):
        want = call(cd.dss(PLANT))
    for settings in CONTEXTS.values():
        with decimal.localcontext(settings) as context:
            np.testing.assert_array_equal(call(cd.dss(PLANT)), want)
        assert not any(context.flags.values())


def test_the_spectrum_is_factored_under_traps():
    with decimal.localcontext(decimal.Context(traps=[decimal.Inexact])):
        value = CALLS["factor_spectrum"](cd.dss(PLANT))
    assert abs(value) == pytest.approx(abs(PLANT(1j)), rel=1e-10)
