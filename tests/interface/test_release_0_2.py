"""What version 0.2.0 stored still opens, whole."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

FOLDER = Path(__file__).parents[1] / "data" / "release_0_2"
X = 0.3 + 2j
PLANT, COLUMN = (X - 1) / ((X + 2) * (X - 3)), np.array([[X - 1], [1 / (X + 2)]])


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "results.pickle").read_bytes())


def test_every_result_has_its_class_and_prints(stored):
    assert len(stored) == 16
    for name, result in stored.items():
        assert type(result) is getattr(cd, name) and repr(result)


def test_factors_still_multiply_to_their_system(stored):
    def values(name):
        return [part(X, squeeze=False) for part in stored[name]]

    for name in ("RangeFactorization", "CoimageFactorization"):
        assert_allclose(np.matmul(*values(name)), COLUMN)
    assert_allclose(np.matmul(*values("InnerOuter")), PLANT)
    assert_allclose(np.matmul(*values("OuterInner")), (X - 1) / (X + 2))
    assert_allclose(sum(values("Split")), PLANT)
    for name in ("CoprimeFactors", "DoublyCoprimeFactors"):
        assert_allclose(np.divide(*values(name)[:2]), PLANT)


def test_figures_and_accuracies_last(stored):
    assert_allclose(stored["BestFit"].error, 0.4 / 6)
    assert stored["ReducedOrder"].system.nstates == 2 and stored["ReducedOrder"].bound > 0
    assert stored["LoopShaping"].gamma == 1.1 * stored["LoopShaping"].gamma_min
    assert stored["Structure"].mcmillan_degree == 2
    for name in ("PeakGain", "InnerOuter", "BestFit", "Split"):
        assert stored[name].accuracy.error < 1e-9
    zeros = np.sort(stored["DescriptorStateSpace"].zeros().real)
    assert_allclose(zeros, [-1e-5, -1e-5, 1e-4], rtol=1e-9)


def test_mat_files_load():
    plant = cd.loadmat(FOLDER / "plant.mat")
    assert (plant.name, plant.input_labels, plant.output_labels) == ("plant", ["u"], ["y"])
    assert_allclose(plant(X), PLANT)
    assert_allclose(cd.loadmat(FOLDER / "column.mat")(X), COLUMN)


def test_classes_functions_and_bound_methods_load():
    stored = pickle.loads((FOLDER / "callables.pickle").read_bytes())
    assert_allclose(stored.pop("bound method")()(X), 1 / PLANT)
    assert len(stored) == 61
    assert all(value is getattr(cd, name) for name, value in stored.items())


@pytest.mark.parametrize(
    "address",
    "operators.Operators.inv factorizations.Factorizations.nrcf base.DescriptorBase.copy "
    "coprime.Coprime.rcf approximation.Approximation.nehari equations.Equations.solve "
    "discretization.Discretization.sample statespace.DescriptorStateSpace.poles".split(),
)
def test_unbound_methods_load(address):
    module, name = address.split(".", 1)
    stored = b"\x80\x04" + f"ccontrol_descriptor.interface.{module}\n{name}\n.".encode()
    assert pickle.loads(stored) is getattr(cd.DescriptorStateSpace, name.partition(".")[2])
