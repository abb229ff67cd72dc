"""On both sides of every size limit the calls are right, and the limits are all in one file."""

import ast
from pathlib import Path

import numpy as np
import pytest
from factor_cases import assert_inner, assert_product, boundary, model, models, random_model
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor import limits, strategy

pytestmark = pytest.mark.filterwarnings("error")
ORDERS = [n + k for n in (limits.MANY, limits.SMALL, limits.LARGE) for k in (-1, 0, 1)]


@pytest.mark.parametrize("n", ORDERS)
def test_main_calls_beside_each_order(n):
    dt = n % 2
    plant = random_model(n, n, 3, 2, dt)
    G, points = cd.dss(*plant, dt=dt), boundary(dt)
    inner, outer = models(G.innerouter())
    assert inner.order == G.range_basis().nstates == G.structure().mcmillan_degree == n
    assert_inner(inner, dt)
    assert_product(plant, inner, outer, points)
    N, M = models(G.nrcf())
    assert_product(N, plant, M, points)
    inverse = model(G.pinv())
    assert_allclose([inverse(x) for x in points], [np.linalg.pinv(plant(x)) for x in points], 1e-7)
    many = 0.1 + 1j * np.geomspace(0.1, 10, min(n, 30))
    assert_allclose(G(many), np.dstack([plant(x) for x in many]), rtol=1e-9)


def lags(n):
    """Return lags over six decades in series, behind the unstable zero 1."""
    rates = np.geomspace(1e-3, 1e3, n)
    A = np.diag(-rates) + np.diag(rates[1:], -1)
    return cd.dss(A, rates[0] * np.eye(n, 1), (A - np.eye(n))[-1], 0)


def test_main_calls_beside_the_quick_cost():
    last = max(n for n in range(5, 60) if strategy.is_quick(lags(n)._realization))
    firsts = []
    for n in (last, last + 1):
        G = lags(n)
        firsts.append(next(strategy.backends(G._realization))[0].name)
        assert_allclose(G.zeros(), [1])
        assert G.structure().infinite_zeros == [n - 1]
        assert_allclose(G.innerouter().inner.poles(), [-1])
    assert firsts == ["extended", "entrywise"]


def test_main_calls_beside_the_bearable_cost():
    def plant(n):
        A, B, C, D, _ = random_model(0, n, 2, 2, stable=True)
        return cd.dss(np.geomspace(1e-3, 1e3, n)[:, None] * (A - np.eye(n)), B, C, D)

    last = max(n for n in range(40, 200, 1) if strategy.allows_extended(plant(n)._realization))
    for n in (last, last + 1):
        G = plant(n)
        names = [backend.name for backend, _ in strategy.backends(G._realization)]
        assert ("extended" in names) == (n == last)
        assert_product(model(G), *models(G.innerouter()), boundary(0))


def test_largest_order_is_the_last_that_is_taken():
    from control_descriptor.interface.arguments import check_order

    check_order(limits.MAX_STATES)
    with pytest.raises(ValueError, match="more than the limit"):
        check_order(limits.MAX_STATES + 1)


def test_no_order_is_compared_with_a_number_elsewhere():
    def is_order(node):
        called = getattr(getattr(node, "func", None), "id", None)
        return (
            getattr(node, "attr", None) == "order"
            or getattr(node, "id", "") == "n"
            or (called == "len" and getattr(node.args[0], "id", "") in ("A", "M", "T"))
        )

    found = []
    for path in Path(cd.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            numbers = [x.value for x in sides if isinstance(x, ast.Constant)]
            names = [x.id for x in sides if isinstance(x, ast.Name) and x.id.startswith("_")]
            large = any(isinstance(x, int) and x > 4 for x in numbers)
            if any(map(is_order, sides)) and (large or names):
                found.append(f"{path.name}:{node.lineno}")
    assert not found


def stiff_plant(n, seed):
    rng = np.random.default_rng(seed)
    A = -np.logspace(-3, 4, n)[:, None] * (np.eye(n) + 0.3 * rng.standard_normal((n, n)) / n**0.5)
    return cd.dss(A, rng.standard_normal((n, 2)), rng.standard_normal((3, n)), 0)


@pytest.mark.parametrize("n", [32, 33])
def test_a_dense_stiff_plant_needs_no_extended_precision(n):
    G = stiff_plant(n, 0)
    inner, outer = models(factors := G.innerouter())
    assert factors.accuracy.route == "entrywise"
    assert_inner(inner, 0)
    assert_product(model(G), inner, outer, 1j * np.logspace(-4, 5, 10))


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_slow_modes_of_a_large_stiff_plant_are_no_zeros(seed):
    G = stiff_plant(100, seed)
    assert G.structure().left_indices == [98] and G.innerouter().inner.nstates == 98
