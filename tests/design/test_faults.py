"""Fault signatures and residual generators, against parity relations and published cases."""

import itertools
import json
from pathlib import Path

import control as ct
import numpy as np
import pytest

import control_descriptor as cd
from benchmarks.job_checks import parity_degree

pytestmark = pytest.mark.filterwarnings("error")
s = ct.tf("s")
CASES = Path(__file__).parents[3] / "shared" / "fault_cases.json"


def verify(G, signatures, degrees, poles="stable", tol=None, **inputs):
    """Design a bank, and judge it by the values of G."""
    result = cd.residual_generator(G, signatures=signatures, poles=poles, tol=tol, **inputs)
    (Q, response), signatures = result, np.array(signatures, bool)
    assert Q.is_stable() and Q.nstates == sum(degrees) and Q.dt == G.dt
    for point in (0.3 + 1.1j, 1.02 + 0.1j):
        g = np.vstack([G.horner(point)[..., 0], np.eye(G.ninputs)[inputs["controls"]]])
        q, wanted = Q.horner(point)[..., 0], response.horner(point)[..., 0]
        scale = (abs(q) @ abs(g)).max(axis=1, keepdims=True)
        assert abs(q @ g / scale)[:, inputs["controls"] + inputs["disturbances"]].sum() < 1e-8
        assert abs(((q @ g)[:, inputs["faults"]] - wanted) / scale).max() < 1e-8
        assert np.all((abs(wanted) > 1e-3 * (abs(q) @ abs(g))[:, inputs["faults"]])[signatures])
        assert not wanted[~signatures].any()
    return result


def disguises(G):
    rng = np.random.default_rng(0)
    T, L = np.eye(G.nstates) + 0.4 * rng.standard_normal((2, *G.A.shape))
    mixed = ct.similarity_transform(G, T)
    yield cd.dss(G)
    yield cd.dss(mixed.sample(0.1, "tustin"))
    yield cd.dss(L @ mixed.A, L @ mixed.B, mixed.C, mixed.D, L)


@pytest.mark.skipif(not CASES.exists(), reason="the published fault cases are not at hand")
def test_published_cases():
    for case in json.loads(CASES.read_text()).values():
        inputs = {key: case[key] for key in ("controls", "faults", "disturbances")}
        degrees = dict(sorted(case["least_degree_of_each_signature"].items()))
        signatures = [[int(mark) for mark in key] for key in degrees]
        forms = list(disguises(ct.ss(*(case[key] for key in "ABCD"))))
        assert all(cd.fault_signatures(G, **inputs).tolist() == signatures for G in forms)
        verify(forms[1], signatures, degrees.values(), **inputs)


@pytest.mark.parametrize("seed", range(3))
def test_signatures_and_degrees_are_those_of_parity_relations(seed):
    rng, n = np.random.default_rng(seed), 5
    A = np.eye(n, k=-1) + np.triu(rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 0.4))
    B = np.hstack([np.eye(n)[:, [0, 1 + seed, 0, 4]], np.zeros((n, 2))])
    C, D = np.eye(n)[[1, 3, 4]], np.hstack([np.zeros((3, 4)), np.eye(3)[:, :2]])
    inputs, degrees = {"controls": [0], "disturbances": [1], "faults": [2, 3, 4, 5]}, {}
    for signature in list(itertools.product((0, 1), repeat=4))[1:]:
        seen = [k + 2 for k in range(4) if signature[k]]
        blind = [k for k in range(1, 6) if k not in seen]
        if (degree := parity_degree(A, B, C, D, blind, seen)) is not None:
            degrees[signature] = degree
    G = list(disguises(ct.ss(A, B, C, D)))[seed]
    assert list(map(tuple, cd.fault_signatures(G, **inputs))) == list(degrees)
    verify(G, list(degrees), degrees.values(), **inputs)


def motor(inductance):
    """Current, speed and angle are measured; the inputs are a voltage, a load and three faults."""
    E, A = np.diag([inductance, 2e-6, 1]), [[-2, -0.01, 0], [0.01, -1e-6, 0], [0, 1, 0]]
    B, C = np.diag([1, -1, 0]) @ np.eye(3, 5), np.diag([1e3, 9.55, 57.3])
    return cd.dss(A, B, C, np.eye(3, 5, 2), E)


@pytest.mark.parametrize("inductance", [1e-3, 1e-9, 0])
def test_motor_in_engineering_units(inductance):
    G, inputs = motor(inductance), {"controls": [0], "disturbances": [1], "faults": [2, 3, 4]}
    signatures = cd.fault_signatures(G, **inputs)
    assert signatures.astype(int).tolist() == [[0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, 1]]
    Q, response = verify(G, signatures, [1, 1, int(inductance > 0), 1], -100, **inputs)
    assert Q.poles() == pytest.approx(-100) and response.is_stable()


def test_long_chain_needs_its_full_degree():
    K = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    G = cd.second_order(np.eye(6), K / 100, K, np.eye(6)[:, [0, 3]], np.eye(6)[5])
    verify(G, [[1]], [12], controls=[0], faults=[1], disturbances=[])
    poles = np.linspace(-1, -2, 6) + np.outer([1j, -1j], np.arange(1, 7) / 3)
    Q, _ = verify(G, [[1]], [12], poles.ravel(), controls=[0], faults=[1], disturbances=[])
    assert np.poly(Q.poles()) == pytest.approx(np.poly(poles.ravel()))


def test_improper_plant_and_a_fault_with_dynamics_of_its_own():
    G = cd.dss([[s + 1, 1 / s, 0], [1 / (s - 2), 0, 1]])
    inputs = {"controls": [0], "faults": [1, 2], "disturbances": []}
    _, response = verify(G, np.eye(2), [1, 1], -3, **inputs)
    assert np.sort(response.poles().real) == pytest.approx([-3, -3, 0], abs=1e-7)


def test_static_plant_and_no_other_inputs():
    inputs = {"controls": [], "faults": [0, 1, 2], "disturbances": []}
    G = cd.dss([[1, 0, 1], [0, 1, 1]], dt=0)
    verify(G, cd.fault_signatures(G, **inputs), [0] * 4, **inputs)
    verify(cd.dss(1 / (s + 1)), [[1]], [0], controls=[], faults=[0], disturbances=[])


def test_names_types_and_a_control_as_its_own_fault():
    G = ct.tf([[[1], [1]]], [[[1, -1], [1]]], inputs=["u", "f"], outputs="y")
    result = cd.residual_generator(G, controls="u", faults=["u", "f"], poles=-2)
    Q, response = result
    assert isinstance(Q, ct.TransferFunction) and isinstance(response, ct.TransferFunction)
    assert (Q.input_labels, Q.output_labels) == (["y", "u"], ["r[0]"])
    assert response.input_labels == ["u", "f"] and result.accuracy.error < 1e-12
    assert response(1j)[0] / Q(1j)[0, 0] == pytest.approx([1 / (1j - 1), 1])
    assert response.poles() == pytest.approx(-2)


def test_noise_of_a_linearization_is_warned_of():
    noise = 3e-12 * np.random.default_rng(0).standard_normal((2, 4))
    B = np.array([[1, 1, 2, 0], [1, 0, 0, 1]]) + noise
    G = cd.dss([[-1, 0], [1, -2]], B, np.eye(2), 0)
    inputs = {"controls": [0], "disturbances": [1], "faults": [2, 3]}
    for call in (cd.fault_signatures, cd.residual_generator):
        with pytest.warns(cd.AccuracyWarning, match="tol=1e-09"):
            call(G, **inputs)
    assert cd.fault_signatures(G, tol=1e-9, **inputs).tolist() == [[False, True]]
    verify(G, [[0, 1]], [1], tol=1e-9, **inputs)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"disturbances": "g"}, "'g' cannot be seen by a residual that is blind to 'g'"),
        ({"signatures": [1, 0]}, "'f' cannot be seen.*blind to 'g'"),
        ({"faults": "idle"}, "'idle' cannot be seen in the outputs"),
        ({"faults": []}, "at least one"),
        ({"faults": ["f", "f"]}, "twice"),
        ({"faults": "h"}, "no input 'h'"),
        ({"signatures": [1]}, "each of the 2 faults"),
        ({"signatures": [0, 0]}, "sees no fault"),
        ({"poles": 1}, "must be stable"),
        ({"poles": [-1 + 1j, -1 - 1j]}, "with a real one"),
    ],
)
def test_bad_requests(options, text):
    G = cd.dss(-1, [[1, 1, 0, 0]], 1, [[0, 0, 1, 0]], inputs=["u", "f", "g", "idle"])
    options = {"controls": "u", "faults": ["f", "g"]} | options
    if "disturbances" in options:
        options["faults"] = "g"
    with pytest.raises(ValueError, match=text):
        cd.residual_generator(G, **options)
    assert cd.fault_signatures(G, controls="u", faults="idle").shape == (0, 1)


def flexible(count):
    rates = np.geomspace(1, 300, count)
    return ct.parallel(*(ct.ss([[0, w], [-w, -0.004 * w]], [[0], [1]], [[1, 0]], 0) for w in rates))


def delayed(count):
    return ct.series(*[ct.ss(0, 1, 1, 0, 1)] * count, ct.ss(0.9, 1, 0.1, 0, 1))


@pytest.mark.parametrize("plant", [flexible(8), flexible(40), delayed(70)])
def test_a_long_filter_is_blind_and_sensitive_at_all_frequencies(plant):
    Q, response = cd.residual_generator(cd.hstack([plant, 1]), controls=0, faults=1)
    assert Q.nstates == plant.nstates and Q.is_stable()
    x = np.exp(1j * np.geomspace(1e-3, 3, 40)) if plant.dt else 1j * np.geomspace(0.1, 1e3, 40)
    on_y, on_u = Q(x)[0]
    assert np.allclose(-on_u / on_y, plant(x), rtol=1e-6, atol=0)
    assert np.allclose(response(x), on_y, rtol=1e-6, atol=0)
