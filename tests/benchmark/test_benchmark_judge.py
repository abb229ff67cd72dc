"""The judge passes factors worked out by hand, and rejects each way of spoiling them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import control_descriptor as cd
from benchmarks import accuracy, speed_plants
from benchmarks.judge import (
    coprime_error,
    failure,
    innerouter_error,
    minimal_error,
    pinv_error,
    range_error,
    structure_error,
)
from benchmarks.model import Model, add
from benchmarks.plants import plant_case
from benchmarks.rational import FIELD, RationalMatrix
from benchmarks.rational import VARIABLE as s

ONE = FIELD.one
NUDGE = 1 + ONE / 10**6
G = (s - 1) / (s + 2)
ALLPASS = (s - 1) / (s + 1)


def column(*entries):
    return RationalMatrix([[entry] for entry in entries]).realize()


def row(*entries):
    return column(*entries).T


def case_of(*entries):
    return RationalMatrix([[entry] for entry in entries]).as_case("", 0)


def verdict(check, case, *factors):
    return failure(lambda: check(case, *factors)) or "right"


@pytest.mark.parametrize(
    ("R", "X", "reason"),
    [
        (ONE, G, "right"),
        (ONE, G * NUDGE, "error 1e-06"),
        (1 / (s + 1), G * (s + 1), "order of R 1, not 0"),
        (1 / (s - 3), G * (s - 3), "R is unstable"),
        (s, G / s, "R has E ≠ I"),
    ],
)
def test_range(R, X, reason):
    assert verdict(range_error, case_of(G), column(R), column(X)) == reason


def test_range_of_too_high_a_rank():
    assert verdict(range_error, case_of(G), row(1, 0), column(G, 0)) == "rank 2, not 1"


@pytest.mark.parametrize(
    ("inner", "reason"),
    [
        (ALLPASS, "right"),
        (ALLPASS * NUDGE, "error 2e-06"),
        (ONE, "order of Gi 0, not 1"),
        ((s - 3) / (s + 3), "Gi lacks the zero 1+0j"),
        (1 / ALLPASS, "Gi is unstable"),
    ],
)
def test_innerouter(inner, reason):
    assert verdict(innerouter_error, case_of(G), column(inner), column(G / inner)) == reason


def test_delay_left_in_the_outer_factor_of_a_plant():
    delay, one = column(1 / s), column(1)
    plant = plant_case("delay", delay, 1)
    assert verdict(innerouter_error, plant, delay, one) == "right"
    assert verdict(innerouter_error, plant, one, delay) == "Go keeps a zero at infinity"


@pytest.mark.parametrize(
    ("M", "reason"),
    [
        (s / (s + 1), "right"),
        (s / (s + 1) * NUDGE, "error 2e-06"),
        (s / (s + 1) * (s - 2) / (s + 2), "order of M 2, not 1"),
        (s / (s - 1), "N is unstable"),
    ],
)
def test_coprime(M, reason):
    assert verdict(coprime_error, case_of(1 / s), column(M / s), column(M)) == reason


def test_pinv_rejects_another_left_inverse():
    case = case_of(ONE, 1 / (s + 1))
    assert verdict(pinv_error, case, row((1 - s**2) / (2 - s**2), (1 + s) / (2 - s**2))) == "right"
    assert verdict(pinv_error, case, row(1, 0)).startswith("error")


def test_minimal_realization():
    case = case_of(G)
    assert verdict(minimal_error, case, column(G)) == "right"
    assert verdict(minimal_error, case, add(column(G / 2), column(G / 2))) == "order 2, not 1"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "right"),
        ({"zeros": np.array([1 + 1e-6])}, "error 7e-07"),
        ({"infinite_zeros": [1]}, "infinite zeros [1], not []"),
        ({"left_index_sum": 1}, "left index sum 1, not 0"),
    ],
)
def test_structure(changes, reason):
    case = case_of(G)
    assert verdict(structure_error, case, replace(case.expected, **changes)) == reason


def test_warning_exception_and_nan_are_misses():
    def warns():
        warnings.warn("doubtful", cd.AccuracyWarning, stacklevel=1)
        return 0.0

    assert "warned: doubtful" in failure(warns)
    assert failure(lambda: 1 / 0).startswith("ZeroDivisionError")
    spoiled = column(G)._replace(D=np.array([[np.nan]]))
    assert verdict(range_error, case_of(G), column(1), spoiled) == "error nan"


@pytest.mark.parametrize("baseline", [speed_plants.nrcf_by_care, speed_plants.nrcf_by_lqr])
def test_speed_baselines_do_the_whole_job(baseline):
    model = speed_plants.square(8)
    N, M = (Model(f.A, f.B, f.C, f.D, model.E) for f in baseline(model))
    assert verdict(coprime_error, plant_case("", model, 0), N, M) == "right"


def test_accuracy_command_reports_misses_by_its_status(tmp_path, capsys):
    model = speed_plants.tall(4)
    scipy.io.savemat(tmp_path / "tall.mat", model._asdict())
    arguments = ["--family", "products", "--count", "1", "--plants", str(tmp_path), "--disguise"]
    assert accuracy.main(arguments) == 0
    assert "as given: right  units: 1/1  signals: 1/1  realization: 1/1" in capsys.readouterr().out
    assert accuracy.main([*arguments, "--bound", "1e-30", "--verbose"]) == 1
    assert "products 0 nrcf: error" in capsys.readouterr().out
