"""Time `forced_response` beside python-control's.

Run `python -m benchmarks.simulation` in a checkout. Times are in seconds, and ours include
building the system. The exit status is 1 if a target is missed.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from functools import partial

import control as ct
import numpy as np
import scipy.linalg

import control_descriptor as cd

from . import speed_plants as plants
from .model import Array, Model
from .speed import best_time, hardware

RATIO_LIMIT = 1.5
TWO_SIDED_LIMIT = 3
# Quadratic growth, with room for the caches that larger matrices outgrow.
EXPONENT_LIMIT = 2.6
STEP = 0.01


def mechanism(n: int) -> Model:
    """Return a chain of masses with a rigid link in every tenth gap: index 3, about n states."""
    count = max(n // 2, 2)
    gaps = np.eye(count) - np.eye(count, k=-1)
    K, ends = gaps.T @ gaps, np.eye(count)[[0, -1]]
    M = np.diag(1 + np.arange(count) % 3)
    return Model(*cd.second_order(M, K / 50, K, ends.T, ends, constraints=gaps[1::10]).descriptor)


def signal(model: Model, samples: int) -> tuple[Array, Array]:
    times = STEP * np.arange(samples)
    return times, np.sin(np.outer(1 + np.arange(model.B.shape[1]), times))


def ours(model: Model, dt: float, times: Array, inputs: Array, causal: bool = True) -> Array:
    return cd.forced_response(cd.dss(*model[:5], dt), times, inputs, causal=causal).y


def theirs(model: Model, dt: float, times: Array, inputs: Array) -> Array:
    return ct.forced_response(ct.ss(*model[:4], dt), times, inputs).y


def ratios(options: argparse.Namespace) -> bool:
    """forced_response with E = I beside python-control's, which it may exceed by half"""
    line = "{:<12}{:>6}{:>9}{:>10}{:>10}{:>8}{:>12}{}".format
    print(line("time base", "n", "samples", "ours", "control", "ratio", "difference", ""))
    passed = True
    for dt, base in ((0, "continuous"), (STEP, "discrete")):
        for n in options.sizes:
            model = plants.square(n)
            model = model._replace(A=model.A / 3) if dt else model
            for samples in options.samples:
                case = model, dt, *signal(model, samples)
                mine, other = (best_time(partial(f, *case), options.budget) for f in (ours, theirs))
                want = theirs(*case)
                difference = np.abs(ours(*case) - want).max() / np.abs(want).max()
                met = bool(mine <= RATIO_LIMIT * other and difference < 1e-9)
                cells = f"{mine:.4f}", f"{other:.4f}", f"{mine / other:.2f}", f"{difference:.0e}"
                print(line(base, n, samples, *cells, "" if met else "  MISS"), flush=True)
                passed &= met
    return passed


def two_sided(options: argparse.Namespace) -> bool:
    """causal=False beside causal=True, of which it may cost three on the longest record"""
    line = "{:<12}{:>6}{:>9}{:>11}{:>10}{:>8}{}".format
    print(line("time base", "n", "samples", "two-sided", "causal", "ratio", ""))
    passed = True
    for dt, base in ((0, "continuous"), (STEP, "discrete")):
        for n in options.sizes:
            model = plants.square(n)
            poles = np.linalg.eigvals(model.A)
            # Half of the poles are unstable, but so mildly that the causal run does not overflow.
            A = (model.A - np.median(poles.real) * model.E) / np.abs(poles).max() + 1e-3 * model.E
            model = model._replace(A=scipy.linalg.expm(dt * A) if dt else A)
            for samples in options.samples:
                case = partial(ours, model, dt, *signal(model, samples))
                both, one = (best_time(partial(case, x), options.budget) for x in (False, True))
                met = both <= TWO_SIDED_LIMIT * one or samples < max(options.samples)
                cells = f"{both:.4f}", f"{one:.4f}", f"{both / one:.2f}", "" if met else "  MISS"
                print(line(base, n, samples, *cells), flush=True)
                passed &= met
    return passed


def steps(options: argparse.Namespace) -> bool:
    """Singular E: the reduction, the cost of one more step, and the power of n in that cost"""
    line = "{:<12}{:>6}{:>11}{:>11}{:>8}{}".format
    print(line("plant", "n", "reduction", "a step", "power", ""))
    passed, samples = True, 2 * max(options.samples)
    for plant in (plants.singular, mechanism):
        last = None
        for n in options.sizes:
            model = plant(n)
            reduction = best_time(partial(ours, model, 0, *signal(model, 2)), options.budget)
            system = cd.dss(*model)
            system.is_proper()  # The system keeps its reduction.
            short, long = (
                best_time(partial(cd.forced_response, system, *signal(model, k)), options.budget)
                for k in (2, samples)
            )
            step = max(long - short, 1e-9) / samples
            power = math.log(step / last[1]) / math.log(n / last[0]) if last else 0.0
            met = power <= EXPONENT_LIMIT
            cells = f"{reduction:.4f}", f"{step:.1e}", f"{power:.1f}" if last else "-"
            print(line(plant.__name__, model.order, *cells, "" if met else "  MISS"), flush=True)
            passed, last = passed and met, (n, step)
    return passed


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.simulation",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--sizes", nargs="+", type=int, default=[2, 10, 100, 300, 600], help="numbers of states")
    add("--samples", nargs="+", type=int, default=[100, 5000], help="numbers of times")
    add("--budget", type=float, default=1.0, help="seconds for which each call is repeated")
    options = parser.parse_args(arguments)
    options.sizes = sorted(set(options.sizes))
    if min(*options.sizes, *options.samples) < 2:
        parser.error("sizes and samples must be at least 2")

    print(hardware())
    passed = True
    for section in (ratios, two_sided, steps):
        print(f"\n{section.__doc__}", flush=True)
        passed &= section(options)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
