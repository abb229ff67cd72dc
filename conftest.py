"""Settings shared by the tests and the doctests."""

import decimal

import control as ct
import matplotlib
import numpy as np
import pytest

import control_descriptor as cd

matplotlib.use("Agg")


def pytest_configure(config):
    # Not in setup.cfg: pytest reads that before the checkout is on the import path.
    config.addinivalue_line("filterwarnings", "error::control_descriptor.errors.AccuracyWarning")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, ct=ct, cd=cd)


@pytest.fixture(autouse=True)
def _strict_decimal_context():
    """Fail any test in which an operation on decimals runs in the caller's context."""
    signals = list(decimal.getcontext().traps)
    strict = decimal.Context(1, decimal.ROUND_UP, Emin=0, Emax=0, flags=[], traps=signals)
    with decimal.localcontext(strict) as context:
        yield
    assert not any(context.flags.values())
