"""Copies and pickles of systems and results."""

import copy
import multiprocessing
import pickle
import pickletools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value, with_algebraic_states, with_derivative
from numpy.testing import assert_array_equal

import control_descriptor as cd

COPIES = [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
NAMES = {"name": "plant", "inputs": "f", "outputs": ["p", "v"]}


def assert_same(H, G):
    assert type(H) is type(G) and H is not G
    for got, want in zip(H.descriptor, G.descriptor, strict=True):
        assert_array_equal(got, want, strict=True)
        assert not got.flags.writeable
    for name in ("dt", "name", "input_labels", "output_labels", "state_labels"):
        assert getattr(H, name) == getattr(G, name)
    assert str(H) == str(G)


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize(
    "G",
    [
        cd.dss(plain(0, 2, 2, 1, True), states=["a", "b"], **NAMES),
        with_algebraic_states(plain(0, 2, 2, 1), states=list("abcd"), **NAMES),
        with_derivative(plain(0, 2, 2, 1, 0.1), states=list("abcd"), **NAMES),
        cd.dss(np.zeros((1, 0))),
    ],
)
def test_system(G, duplicate):
    assert_same(duplicate(G), G)


def test_copy_is_independent():
    G = cd.dss(plain(0), name="G")
    H = G.copy()
    H.set_inputs("w")
    H.dt = 1
    assert (H.name, G.name, G.input_labels, G.dt) == ("G$copy", "G", ["u[0]"], 0)


def test_results():
    G = with_derivative(plain(0, 2, 2, 1))
    for result in (G.nrcf(), G.innerouter(), G.range_factorization(), G.outerinner()):
        restored = pickle.loads(pickle.dumps(result))
        assert type(restored) is type(result)
        for got, want in zip(restored, result, strict=True):
            assert_same(got, want)
    assert repr(pickle.loads(pickle.dumps(G.structure()))) == repr(G.structure())


def test_pickle_holds_no_cache_and_one_stable_name():
    G = with_algebraic_states(plain(0))
    before = pickle.dumps(G, protocol=3)
    _ = G.A, G.state_labels, G(1j), G.descriptor, str(G)
    assert pickle.dumps(G, protocol=3) == before
    names = [name for op, name, _ in pickletools.genops(before) if op.name == "GLOBAL"]
    assert names == ["control_descriptor _restore"]


def test_first_format_can_be_read():
    G = pickle.loads((Path(__file__).parents[1] / "data" / "format_1.pickle").read_bytes())
    assert (G.name, G.dt, G.input_labels, G.output_labels) == ("advance", 0.5, ["e"], ["f"])
    assert G.state_labels == ["next", "now"]
    assert_values(G, lambda z: 2 * z + 3)


def test_newer_format_is_refused():
    restore, (contents,) = cd.dss(1).__reduce__()
    with pytest.raises(pickle.UnpicklingError, match="format 99.*upgrade"):
        restore(contents | {"format": 99})


def test_sweep_in_another_process():
    plants = [cd.dss(ct.tf([1, -zero], [1, 2])) for zero in (1, 3)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for G, (Gi, Go) in zip(plants, pool.map(cd.innerouter, plants), strict=True):
            assert_values(G, lambda x, Gi=Gi, Go=Go: value(Gi, x) @ value(Go, x))
