"""Score `mixsyn` beside python-control's, and time `hinfsyn` beside Slycot's `sb10ad`.

Run `python -m benchmarks.synthesis` in a checkout. Times are seconds of the processor. The exit
status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import control as ct
import numpy as np
import slycot

import control_descriptor as cd

from .model import Model
from .speed import hardware
from .synthesis_cases import FACTOR, FAMILIES, FORMS, Problem, attained, problem

RATIO_LIMIT = 5
SHARE_LIMIT = 0.98
CHANNELS = 3


def regular_plant(n: int) -> Model:
    """Return a dense plant with a few unstable poles, a unit weight on u and unit noise in y."""
    normal, k = np.random.default_rng(n).standard_normal, CHANNELS
    A = normal((n, n)) / np.sqrt(n) - 0.9 * np.eye(n)
    B, C = (np.hstack([normal((n, k)), np.zeros((n, k)), normal((n, k))]) for _ in range(2))
    D = np.kron([[0, 0, 0], [0, 0, 1], [0, 1, 0]], np.eye(k))
    return Model(A, B, C.T, D, np.eye(n))


def _timed(run: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return run(), time.process_time() - start


def speeds(options: argparse.Namespace) -> bool:
    """hinfsyn of regular plants beside sb10ad with job=1 and gtol=1e-3, from γ = 1e6"""
    line = "{:>6}{:>10}{:>10}{:>8}{:>12}{:>12}{}".format
    print(line("n", "ours", "sb10ad", "ratio", "gamma_min", "its γ", ""))
    passed, k = True, CHANNELS
    for n in options.sizes:
        P = regular_plant(n)[:4]

        def ours(P: Any = P) -> float:
            return float(cd.hinfsyn(ct.ss(*P), k, k).gamma_min)

        def theirs(P: Any = P, n: int = n) -> float:
            return float(slycot.sb10ad(n, 3 * k, 3 * k, k, k, 1e6, *P, job=1, gtol=1e-3)[0])

        (least, mine), (gamma, other) = (
            min((_timed(run) for _ in range(2)), key=lambda pair: pair[1]) for run in (ours, theirs)
        )
        met = other >= RATIO_LIMIT * mine and abs(least / gamma - 1) < 2e-3
        cells = f"{mine:.2f}", f"{other:.2f}", f"{other / mine:.1f}", f"{least:.5g}", f"{gamma:.5g}"
        print(line(n, *cells, "" if met else "  MISS"), flush=True)
        passed &= met
    return passed


def our_verdict(case: Problem) -> tuple[str, float]:
    """Return "right", "told" for an error or a warning, or "silent"; and the time of the call."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", cd.AccuracyWarning)
        try:
            design, seconds = _timed(lambda: cd.mixsyn(cd.dss(*case.G, case.dt), *case.weights))
        except (cd.AccuracyWarning, ValueError, np.linalg.LinAlgError):
            return "told", 0.0
    peak = attained(case, Model(*design.controller.descriptor))
    true = design.gamma / 1.005 <= peak <= 1.0001 * design.gamma
    true &= abs(design.gamma_min / case.infimum - 1) <= 1e-3
    return "right" if true and peak <= FACTOR * case.infimum else "silent", seconds


def _their_controller(case: Problem) -> Model | None:
    """Run python-control's `mixsyn`, on the standard form of the plant."""
    G = cd.dss(*case.G, case.dt)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            K = ct.mixsyn(ct.ss(G.A, G.B, G.C, G.D, case.dt), *case.weights)[0]
        except Exception:  # Slycot and python-control raise errors of many kinds.
            return None
    return Model(K.A, K.B, K.C, K.D, np.eye(K.nstates))


def their_verdict(case: Problem, limit: float) -> str:
    """Return "right", "told", "silent" or "stopped"; the call gets a process, as it can hang."""
    with multiprocessing.Pool(1) as pool:
        pool.apply(hardware)  # The limit does not count the imports.
        try:
            K = pool.apply_async(_their_controller, (case,)).get(limit)
        except multiprocessing.TimeoutError:
            return "stopped"
    if K is None:
        return "told"
    return "right" if attained(case, K) <= FACTOR * case.infimum else "silent"


def scores(options: argparse.Namespace) -> bool:
    """mixsyn of plants with a known infimum: right is a stable loop within 1% of it"""
    line = "{:<10}{:>7}{:>7}{:>6}{:>8}{:>16}{:>6}{:>8}{:>9}".format
    print(
        line("", "plants", "right", "told", "silent", "control: right", "told", "silent", "stopped")
    )
    kinds, times = ("right", "told", "silent", "stopped"), []
    totals = Counter[str](), Counter[str]()

    def show(name: str, ours: Counter[str], theirs: Counter[str]) -> None:
        counts = *(ours[kind] for kind in kinds[:3]), *(theirs[kind] for kind in kinds)
        print(line(name, ours.total(), *counts), flush=True)

    for family in FAMILIES:
        ours, theirs = Counter[str](), Counter[str]()
        for form, seed in product(FORMS, range(options.first, options.first + options.count)):
            case = problem(family, form, seed)
            verdict, seconds = our_verdict(case)
            if verdict != "right":
                print(f"  {family}, {form}, seed {seed}: {verdict}")
            ours[verdict] += 1
            times.append(seconds)
            if options.limit:
                theirs[their_verdict(case, options.limit)] += 1
        show(family, ours, theirs)
        totals = totals[0] + ours, totals[1] + theirs
    show("all", *totals)
    print(f"Our median is {np.median(times):.2f} s, and the slowest takes {max(times):.1f} s.")
    return not totals[0]["silent"] and totals[0]["right"] >= SHARE_LIMIT * totals[0].total()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.synthesis",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--sizes", nargs="*", type=int, default=[50, 100, 200], help="numbers of states to time")
    add("--count", type=int, default=10, help="plants of each family and form")
    add("--first", type=int, default=0, help="the first seed")
    add("--limit", type=float, default=2.0, help="seconds for python-control; 0 leaves it out")
    options = parser.parse_args(arguments)

    print(hardware())
    passed = True
    for section, wanted in ((speeds, options.sizes), (scores, options.count > 0)):
        if wanted:
            print(f"\n{section.__doc__}", flush=True)
            passed &= section(options)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
