"""Copies and pickles of systems and results."""

import copy
import gc
import multiprocessing
import pickle
import pickletools
import weakref
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, value, with_algebraic_states, with_derivative
from numpy.testing import assert_array_equal

import control_descriptor as cd

COPIES = [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
RELEASE = Path(__file__).parents[1] / "data" / "release_0_1"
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


class Plant(cd.DescriptorStateSpace):
    def __init__(self, pole):
        super().__init__(pole, 1, 1, 0)
        self.history = [pole]


@pytest.mark.parametrize("duplicate", [*COPIES, lambda G: G.copy(name=G.name)])
def test_subclass_and_attributes_are_kept(duplicate):
    G, tagged = Plant(-2), cd.dss(plain(0))
    tagged.units, tagged.itself = "m/s", tagged
    H, twin = duplicate(G), duplicate(tagged)
    assert_same(H, G)
    assert H.history == [-2] and (H.history is G.history) == (duplicate is copy.copy)
    assert twin.units == "m/s" and twin.itself is (tagged if duplicate is copy.copy else twin)


@pytest.mark.parametrize("duplicate", [*COPIES, cd.dss])
def test_copies_have_their_own_names_and_timebase(duplicate):
    G = with_algebraic_states(plain(0, 2), states=list("abc"))
    before, _ = str(G), G.A
    H = duplicate(G)
    H.update_names(name="H", inputs="w", states=list("def"))
    H.dt, H.params["k"] = 1, 2
    assert str(G) == before and not G.params and not H.A.flags.writeable


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize("model", [ct.tf([1, -1], [1, 2]), cd.dss(plain(0))])
def test_accuracy_survives(model, duplicate):
    result = cd.innerouter(model)
    assert isinstance(result.accuracy, cd.Accuracy)
    assert duplicate(result).accuracy == duplicate(result.inner).accuracy == result.accuracy


@pytest.mark.parametrize("duplicate", [*COPIES, lambda G: cd.dss(G, dt=None)])
@pytest.mark.parametrize("G", [cd.dss(ct.tf([1, 1], [1, 3, 2])), cd.dss(plain(0)).sample(0.1)])
def test_given_coefficients_stay_with_the_system(G, duplicate):
    H = duplicate(G)
    got, want = H._realization.source, G._realization.source
    assert got.dt == H.dt and all(map(np.array_equal, got.matrices, want.matrices))


def test_dotted_name_goes_everywhere():
    G = ct.series(cd.dss(-1, 1, 1, 0), 2, name="L0.5")
    same = [duplicate(G) for duplicate in COPIES] + [cd.dss(G), G.to_ss(), G.to_ss(inputs="e")]
    assert {H.name for H in same} == {"L0.5"}
    for H in (G.copy(), G[0, 0], G.sample(1), G.to_tf(), cd.dss(G.to_tf())):
        assert H.name.startswith("L0.5$")


def test_system_is_freed_without_the_collector():
    gc.disable()
    try:
        reference = weakref.ref(cd.dss(plain(0), name="G"))
        assert reference() is None
    finally:
        gc.enable()


def released(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def column(s):
    return np.array([[s - 1], [1 / (s + 2)]])


def test_released_systems():
    systems = released("systems")
    G = systems["circuit"]
    assert (G.name, G.input_labels, G.output_labels, G.params) == ("RC", ["u"], ["v"], {"R": 4})
    assert "['v', 'i']" in str(G) and systems["standard names"].state_labels == ["charge"]
    assert_values(G, lambda s: 1 / (2 * s + 1))
    assert_values(systems["column"], column)
    assert systems["discrete"].dt is True and systems["open"].dt is None
    assert systems["empty"].shape == (1, 0)
    assert all(G.accuracy is None for G in systems.values())


def test_released_results():
    results = released("results")
    for name, kind in {
        "range": cd.RangeFactorization,
        "coimage": cd.CoimageFactorization,
        "innerouter": cd.InnerOuter,
        "outerinner": cd.OuterInner,
    }.items():
        assert type(results[name]) is kind
        assert_values(results[name][0] * results[name][1], column)
    assert_values(results["nrcf"].N / results["nrcf"].M, column)
    assert_values(results["kronecker"].realization, column)
    assert_values(ct.series(*results["transfer functions"]), lambda s: (s - 1) / (s + 2))
    assert results["loop shaping"].gamma_min == pytest.approx(np.sqrt(2))
    assert_array_equal(results.pop("descriptor").E, [[0.5, 0], [0, 0]])
    found = results.pop("structure")
    assert (found.mcmillan_degree, found.left_indices) == (2, [2]) and "-2" in repr(found)
    for result in results.values():
        assert result.accuracy is None and result._fields[0] in repr(result)


def test_released_errors():
    kinds = [cd.ImproperSystemError, cd.SingularPencilError, cd.AccuracyWarning]
    assert [type(error) for error in released("errors")] == kinds


def test_released_pickles_that_did_not_load():
    sampled, series, twice = released("dotted_names")
    assert (sampled.name, sampled.dt, series.name, twice.shape) == ("P0.1", 0.1, "L0.5", (1, 2))
    assert_values(series, lambda s: 2 / (s + 1))
