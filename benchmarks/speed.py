"""Time the factorizations beside a hand-written Riccati call, in one run.

Run `python -m benchmarks.speed` in a checkout. Times are in seconds, from `dss(...)` to
the checked result, with the default threads. The exit status is 1 if a target is missed.
"""

import argparse
import math
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import control_descriptor as cd

from . import coprime_checks, design_checks
from . import speed_plants as plants
from .model import Model

Plant = Callable[[int], Model]

MEMORY_LIMIT_GB = 2.0
IMPORT_SHARE_LIMIT = 0.1
# Cubic growth, with room for the caches that larger matrices outgrow.
EXPONENT_LIMIT = 3.3
RESPONSE_POINTS = 1000
# Tall innerouter over square nrcf, at the size of the memory test.
LARGE_RATIO_LIMIT = 3.0
# In Schur forms, or in QZ forms if E is singular.
HARD_MEAN_LIMIT, HARD_WORST_LIMIT = 6.0, 30.0
HARD_OPERATIONS = "range_factorization", "innerouter", "nrcf", "pinv"
DIRECT_LIMIT = 6
# In Schur forms of order 300: below that order, extended precision may take as long.
STIFF_LIMIT = 40
STIFF_OPERATIONS = "structure", "innerouter", "nrcf", "pinv"


class Row(NamedTuple):
    operation: str
    plant: Plant
    #: The least ratio of the baseline's time to ours, by number of states.
    targets: dict[int, float]


ROWS = [
    Row("nrcf", plants.square, {10: 1, 100: 2, 300: 4, 600: 4}),
    Row("innerouter", plants.square, {300: 3, 600: 3}),
    Row("innerouter", plants.tall, {300: 4, 600: 4}),
    Row("range_basis", plants.tall, {300: 4, 600: 4}),
    Row("pinv", plants.tall, {300: 2.5, 600: 2.5}),
    Row("nrcf", plants.singular, {300: 2.7, 600: 2.7}),
]
GROWTH: list[tuple[str, Plant]] = [
    ("nrcf", plants.square),
    ("innerouter", plants.tall),
    ("nrcf", plants.singular),
    ("range_basis", plants.chain),
    ("innerouter", plants.chain),
    ("nrcf", plants.chain),
    ("structure", plants.chain),
]


def best_time(run: Callable[[], object], budget: float) -> float:
    """Return the least time of as many runs as start within the budget."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def operate(operation: str, model: Model, *arguments: Any) -> object:
    """Build the system and run one method; a result that fails its check is not timed."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", cd.AccuracyWarning)
        return getattr(cd.dss(*model), operation)(*arguments)


def our_time(operation: str, model: Model, budget: float, *arguments: Any) -> float:
    """Return the time of an operation, or NaN, which meets no target, if it fails."""
    try:
        return best_time(partial(operate, operation, model, *arguments), budget)
    except (cd.AccuracyWarning, np.linalg.LinAlgError) as fault:
        print(f"  {operation} failed with {model.order} states: {fault}")
        return math.nan


def ratios(options: argparse.Namespace) -> bool:
    """Ours beside control.care with the cross term folded in, on the square plant"""
    line = "{:<22}{:>6}{:>10}{:>10}{:>10}{:>10}{:>11}{:>8}{}".format
    print(line("operation, plant", "n", "ours", "care", "lqr", "Schur", "care/ours", "target", ""))
    passed = True
    for n in options.sizes:
        square, budget = plants.square(n), options.budget
        care = best_time(partial(plants.nrcf_by_care, square), budget)
        schur = best_time(partial(scipy.linalg.schur, square.A), budget)
        lqr = "-"
        if not options.skip_lqr:
            lqr = f"{best_time(partial(plants.nrcf_by_lqr, square), budget):.4f}"
        for operation, plant, targets in ROWS:
            ours, target = our_time(operation, plant(n), budget), targets.get(n, 0)
            met = care / ours >= target
            cells = f"{ours:.4f}", f"{care:.4f}", lqr, f"{schur:.4f}", f"{care / ours:.2f}"
            label = f"{operation}, {plant.__name__}"
            print(line(label, n, *cells, target or "-", _mark(met)), flush=True)
            passed &= met
    return passed


def hard(options: argparse.Namespace) -> bool:
    """Stiff, lightly damped and circuit plants, in Schur forms; in QZ forms if E is singular"""
    line = ("{:<16}{:>6}{:>10}" + "{:>21}" * len(HARD_OPERATIONS)).format
    print(line("plant", "n", "unit", *HARD_OPERATIONS))
    costs = []
    for plant in (plants.stiff, plants.lightly_damped, plants.circuit):
        for model in map(plant, options.hard_sizes):
            unit = _unit(model.order, plant is plants.circuit, options.budget)
            row = [our_time(name, model, options.budget) / unit for name in HARD_OPERATIONS]
            cells = (f"{cost:.2f}" for cost in row)
            print(line(plant.__name__, model.order, f"{unit:.4f}", *cells), flush=True)
            costs += row
    mean, worst = np.exp(np.mean(np.log(costs))), np.max(costs)
    met = bool(mean <= HARD_MEAN_LIMIT and worst <= HARD_WORST_LIMIT)
    print(f"geometric mean {mean:.1f}, worst {worst:.1f}{_mark(met)}")
    return met


def stiff(options: argparse.Namespace) -> bool:
    """One stiff model at growing order"""
    line = ("{:>6}" + "{:>12}" * len(STIFF_OPERATIONS) + "{}").format
    print(line("n", *STIFF_OPERATIONS, ""))
    limit, passed = STIFF_LIMIT * _unit(300, False, options.budget), True
    for model in map(plants.actuated, options.stiff_sizes):
        times = [our_time(name, model, options.budget) for name in STIFF_OPERATIONS]
        met = all(t <= limit * max(model.order / 300, 1) ** 3 for t in times)
        print(line(model.order, *(f"{t:.3f}" for t in times), _mark(met)), flush=True)
        passed &= met
    return passed


def toolbox(options: argparse.Namespace) -> bool:
    """The calls built on the factorizations, and python-control's, in Schur forms"""
    n, passed = options.toolbox_size, True
    unit = _unit(n, False, options.budget)
    calls = coprime_checks.TIMED | design_checks.TIMED
    costs = {name: best_time(build(n), options.budget) / unit for name, build in calls.items()}
    limits = dict.fromkeys(coprime_checks.TIMED, DIRECT_LIMIT) | design_checks.SCHUR_FORMS
    for name, cost in costs.items():
        limit = min(limits.get(name, np.inf), costs.get(design_checks.RIVALS.get(name, ""), np.inf))
        target = f"{limit:.1f}" if limit < np.inf else "-"
        print(f"{name:<32}{cost:>8.1f}{target:>8}{_mark(cost <= limit)}")
        passed &= cost <= limit
    return passed


def _unit(n: int, singular: bool, budget: float) -> float:
    """Time dense random matrices, since a sparse A would flatter the unit."""
    A, E = np.random.default_rng(0).standard_normal((2, n, n))
    return best_time(lambda: scipy.linalg.qz(A, E) if singular else scipy.linalg.schur(A), budget)


def growth(options: argparse.Namespace) -> bool:
    """Growth of the time with n, and the power of n between the last two sizes"""
    sizes, passed = options.growth_sizes, True
    print(f"{'operation, plant':<22}" + "".join(f"{n:>10}" for n in sizes) + f"{'power':>8}")
    for operation, plant in GROWTH:
        times = [our_time(operation, plant(n), options.budget) for n in sizes]
        power = math.log(times[-1] / times[-2]) / math.log(sizes[-1] / sizes[-2])
        label, cells = f"{operation}, {plant.__name__}", "".join(f"{t:>10.4f}" for t in times)
        print(f"{label:<22}{cells}{power:>8.1f}{_mark(power <= EXPONENT_LIMIT)}", flush=True)
        passed &= power <= EXPONENT_LIMIT
    return passed


def memory(options: argparse.Namespace) -> bool:
    """Peak resident memory of a fresh process, the interpreter and the plant included"""
    if sys.platform == "win32":
        print("not measured on Windows")
        return True
    n, passed, times = options.memory_size, True, []
    for operation, plant in [("nrcf", plants.square), ("innerouter", plants.tall)]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(_time_and_peak, operation, plant, n).result()
        met = peak < MEMORY_LIMIT_GB and math.isfinite(seconds)
        result = f"{peak:.2f} GB of {MEMORY_LIMIT_GB:g} allowed, {seconds:.1f} s"
        print(f"{operation}, {plant.__name__}, n = {n}: {result}{_mark(met)}", flush=True)
        passed &= met
        times.append(seconds)
    met = times[1] <= LARGE_RATIO_LIMIT * times[0]
    print(f"the second takes {times[1] / times[0]:.1f} times as long{_mark(met)}")
    return passed and met


def response(options: argparse.Namespace) -> bool:
    """A 1,000-point frequency response with singular E, beside a dense solve at each point"""
    line = "{:>6}{:>10}{:>10}{:>10}{:>14}".format
    print(line("n", "ours", "one QZ", "dense", "dense/ours"))
    omega, passed = np.geomspace(1e-2, 1e2, RESPONSE_POINTS), True
    for n in options.sizes:
        model = plants.singular(n)
        ours = our_time("frequency_response", model, options.budget, omega)
        qz = best_time(partial(scipy.linalg.qz, model.A, model.E), options.budget)
        dense = RESPONSE_POINTS * best_time(partial(model.__call__, 1j), options.budget / 10)
        cells = f"{ours:.4f}", f"{qz:.4f}", f"{dense:.4f}", f"{dense / ours:.1f}"
        print(line(n, *cells), flush=True)
        passed &= math.isfinite(ours)
    return passed


def imports(options: argparse.Namespace) -> bool:
    """Import time in a fresh process, from compiled files as after an installation"""
    script = (
        "from time import perf_counter as now; a = now(); import control; b = now(); "
        "import control_descriptor; print(b - a, now() - b)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command = [sys.executable, "-c", script]
        runs = [subprocess.check_output(command, text=True, env=environment) for _ in range(5)]
    control, ours = np.min([[float(word) for word in run.split()] for run in runs], axis=0)
    met = bool(ours < IMPORT_SHARE_LIMIT * control)
    share = f"{ours / control:.1%}, of {IMPORT_SHARE_LIMIT:.0%} allowed"
    print(f"control {control:.3f}, ours {ours:.3f} more: {share}{_mark(met)}")
    return met


SECTIONS = {
    section.__name__: section
    for section in (ratios, hard, stiff, toolbox, growth, memory, response, imports)
}


def hardware() -> str:
    """Describe the machine, the libraries and any setting of their threads."""
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    libraries = [f"{name} {version(name)}" for name in ("numpy", "scipy", "slycot", "control")]
    names = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"
    threads = [f"{name}={os.environ[name]}" for name in names if name in os.environ]
    return (
        f"{processor or platform.machine()}, {cores} cores, {platform.system()}, "
        f"{', '.join(threads) or 'default threads'}\n"
        f"Python {platform.python_version()}, {', '.join(libraries)}"
    )


def _time_and_peak(operation: str, plant: Plant, n: int) -> tuple[float, float]:
    import resource

    seconds = our_time(operation, plant(n), 0)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _mark(met: bool) -> str:
    return "" if met else "  MISS"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--section", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="what to run")
    add("--sizes", nargs="+", type=int, default=[10, 100, 300, 600], help="for ratios, response")
    add("--hard-sizes", nargs="+", type=int, default=[100, 300], help="for hard")
    add("--stiff-sizes", nargs="+", type=int, default=[10, 20, 30, 40, 60, 100, 200, 300])
    add("--toolbox-size", type=int, default=300, help="for toolbox")
    add("--growth-sizes", nargs="+", type=int, default=[150, 300, 600], help="for growth")
    add("--memory-size", type=int, default=2000, help="for memory")
    add("--budget", type=float, default=2.0, help="seconds for which each call is repeated")
    add("--skip-lqr", action="store_true", help="skip control.lqr, by far the slowest column")
    options = parser.parse_args(arguments)
    options.growth_sizes = sorted(set(options.growth_sizes))
    if len(options.growth_sizes) < 2:
        parser.error("--growth-sizes needs two different sizes")
    if min(*options.hard_sizes, *options.stiff_sizes, options.toolbox_size) < 10:
        parser.error("--hard-sizes, --stiff-sizes and --toolbox-size must be at least 10")
    if min(*options.sizes, *options.growth_sizes, options.memory_size) < 1:
        parser.error("sizes must be positive")

    print(hardware())
    passed = True
    for name in options.section:
        print(f"\n{SECTIONS[name].__doc__}", flush=True)
        passed &= SECTIONS[name](options)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
