"""Published plants and exactly known matrices, if a folder of them lies beside the checkout."""

import json
from functools import cache
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.io
from factor_cases import BOUND, is_stable, loop_poles, model, sweep_margin
from numpy.linalg import norm

import control_descriptor as cd
from benchmarks.judge import judge
from benchmarks.plants import plant_case, read_plant

FOLDER = Path(__file__).resolve().parents[3] / "shared"
if not (FOLDER / "exact_cases.json").exists():
    pytest.skip("the optional reference models are not installed", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("error")

MAX_STATES = 60
EXACT = {case["name"]: case for case in json.loads((FOLDER / "exact_cases.json").read_text())}
PLANTS = [
    path.stem
    for path in sorted((FOLDER / "plants").glob("*.mat"))
    if {name: shape for name, shape, _ in scipy.io.whosmat(path)}["A"][0] <= MAX_STATES
]
# The Riccati equations of these two cost about half of the digits.
BOUNDS = {"b767_flutter": 1e-6, "integrator_chain": 1e-6}


@cache
def plant(name):
    return read_plant(FOLDER / "plants" / f"{name}.mat")


@pytest.mark.parametrize("name", EXACT)
def test_null_space_degrees_are_the_index_sums(name):
    case = EXACT[name]
    transfer = ct.tf(case["num"], case["den"], case["dt"])
    G, x = cd.dss(transfer), 0.37 + 1.21j
    assert len(G.structure().zeros) == len(case["zeros"])
    for N, g, degree in [
        (model(G.left_nullspace()), transfer(x, squeeze=False), case["left_index_sum"]),
        (model(G.right_nullspace()).T, transfer(x, squeeze=False).T, case["right_index_sum"]),
    ]:
        assert (len(N.D), N.order) == (len(g) - case["normal_rank"], degree)
        assert is_stable(N, case["dt"])
        assert norm(N(x) @ g) <= BOUND * norm(N(x)) * norm(g)


@pytest.mark.parametrize("name", PLANTS)
def test_main_operations_on_a_plant(name):
    assert judge(plant_case(name, *plant(name)), BOUNDS.get(name, BOUND)) == {}


@pytest.mark.parametrize("name", [name for name in PLANTS if name != "integrator_chain"])
def test_loop_shaping_on_a_plant(name):
    G, dt = plant(name)
    system = cd.dss(*G, dt=dt)
    design = cd.ncfsyn(system)
    K = model(design.controller)
    poles = loop_poles(G, K)
    assert np.all(np.abs(poles) < 1 if dt else poles.real < 0)
    margin = cd.ncfmargin(system, design.shaped_controller)
    assert 1 / design.gamma <= margin <= 1 / design.gamma_min
    assert sweep_margin(G, K, dt, 100) >= margin * (1 - 1e-6)


def test_level_of_the_integrator_chain_is_reported_as_too_large():
    G, dt = plant("integrator_chain")
    with pytest.raises(np.linalg.LinAlgError, match=r"gamma_min is too large.*above 1e\+09"):
        cd.ncfsyn(cd.dss(*G, dt=dt))


def test_minreal_returns_the_model_where_no_reduction_holds_its_values():
    G = cd.loadmat(FOLDER / "plants" / "peec_circuit.mat")
    with pytest.warns(cd.AccuracyWarning, match="hidden modes may remain"):
        least = G.minreal()
    assert least(1j) == pytest.approx(G(1j), rel=1e-6)
