"""The judge of the synthesis benchmark tells good controllers from bad ones."""

import control as ct
import numpy as np
import pytest

from benchmarks import synthesis, synthesis_cases


def test_judge_measures_the_loop():
    G = synthesis_cases.realize(ct.tf(1, [1, -1]))
    case = synthesis_cases.Problem(G, [None, ct.tf(1, 1), None], 0, 2.0)
    for gain, peak in ((2, 2.0), (1.5, 3.0), (0.5, np.inf)):
        K = synthesis_cases.realize(ct.tf(gain, 1))
        assert synthesis_cases.attained(case, K) == pytest.approx(peak, rel=1e-3)


def test_wrong_infimum_counts_as_silent():
    case = synthesis_cases.problem("KS alone", "plain", 0)
    assert synthesis.our_verdict(case)[0] == "right"
    assert synthesis.our_verdict(case._replace(infimum=1.005 * case.infimum))[0] == "silent"


def test_python_control_is_scored_and_stopped():
    case = synthesis_cases.problem("regular", "plain", 0)
    assert synthesis.their_verdict(case, 30) in ("right", "silent")
    assert synthesis.their_verdict(case, 1e-6) == "stopped"


def test_times_are_printed(capsys):
    synthesis.main(["--sizes", "3", "--count", "0"])
    assert "sb10ad" in capsys.readouterr().out
