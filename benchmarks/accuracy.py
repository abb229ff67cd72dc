"""Score the package on systems of known structure, beside SLICOT, or on your own plants.

Run `python -m benchmarks.accuracy` in a checkout. The exit status is 1 if anything misses.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from . import coprime_checks, design_checks, job_checks, slicot
from .cases import FAMILIES, make_case, seeded
from .disguises import DISGUISES
from .judge import BOUND, Check, checks_for, expect, factor_degrees, failure, judge, to_system
from .model import Case
from .plants import plant_case, read_plant
from .wide_range_cases import WIDE_RANGE_FAMILIES
from .wide_range_judge import judge_wide_range

ROW = "{:<18}{:>7}{:>12}{:>12}{:>12}{:>12}{:>10}"


def toolbox_checks(case: Case) -> dict[str, Check]:
    """Return the checks of the calls that are built on the factorizations."""
    modules = coprime_checks, design_checks, job_checks
    return {name: check for module in modules for name, check in module.checks_for(case).items()}


def score_families(
    families: Sequence[str], seeds: range, bound: float, verbose: bool, toolbox: bool
) -> int:
    """Print a row of scores for each family; return the number of cases missed."""
    print(ROW.format("", "", "ours:", "ours:", "SLICOT:", "ours:", ""))
    print(ROW.format("family", "cases", "core", "structure", "structure", "toolbox", "seconds"))
    missed = 0
    for family in families:
        start = time.perf_counter()
        right = structure = rival = built_on = 0
        for seed in seeds:
            case = make_case(family, seed)
            misses = judge(case, bound)
            more = judge(case, bound, toolbox_checks(case)) if toolbox else {}
            right, built_on, missed = (
                right + (not misses),
                built_on + (not more),
                missed + bool(misses or more),
            )
            structure += not misses.keys() & {"dss", "structure"}
            rival += slicot.is_right(case)
            if verbose:
                _print_misses(f"{family} {seed}", misses | more, case.description)
        cells = right, structure, rival, built_on if toolbox else "-"
        seconds = f"{time.perf_counter() - start:.1f}"
        print(ROW.format(family, len(seeds), *cells, seconds), flush=True)
    return missed


def score_wide_range(families: Sequence[str], seeds: range, verbose: bool) -> int:
    """Print a row for each family of models over many decades; return the number missed."""
    line = "{:<18}{:>7}{:>12}{:>12}{:>12}{:>22}".format
    print(line("many decades", "cases", "right", "warned", "not warned", "seconds"))
    missed = 0
    for family in families:
        start, warned, unwarned = time.perf_counter(), 0, 0
        for seed in seeds:
            misses = judge_wide_range(WIDE_RANGE_FAMILIES[family](seeded(family, seed)))
            quiet = any("warned" not in why and "LinAlgError" not in why for why in misses.values())
            warned, unwarned = warned + (bool(misses) and not quiet), unwarned + quiet
            if verbose:
                _print_misses(f"{family} {seed}", misses, family)
        right, seconds = len(seeds) - warned - unwarned, f"{time.perf_counter() - start:.1f}"
        print(line(family, len(seeds), right, warned, unwarned, seconds), flush=True)
        missed += warned + unwarned
    return missed


def score_plants(
    paths: Sequence[Path], seeds: range, bound: float, verbose: bool, toolbox: bool
) -> int:
    """Print a row for each plant, disguised once for each seed; return the number of misses."""
    missed = 0
    for path in paths:
        start = time.perf_counter()
        try:
            plant = plant_case(path.stem, *read_plant(path))
        except Exception as fault:
            print(f"{path.stem:<28}cannot be used: {fault}", flush=True)
            missed += 1
            continue
        misses = judge(plant, bound, checks_for(plant) | (toolbox_checks(plant) if toolbox else {}))
        cells = [f"as given: {', '.join(misses) or 'right'}"]
        missed += bool(misses)
        if verbose:
            _print_misses(path.stem, misses, "as given")
        if seeds:
            scores = _score_disguises(plant, seeds, bound, verbose)
            cells += [f"{name}: {right}/{total}" for name, (right, total) in scores.items()]
            missed += sum(total - right for right, total in scores.values())
        size, seconds = f"{plant.model.order:>5} states", time.perf_counter() - start
        print(f"{path.stem:<28}{size}  {'  '.join(cells)}  ({seconds:.1f} s)", flush=True)
    return missed


def disguised_plant(plant: Case, disguise: str, seed: int) -> Case:
    """Return a plant as `--disguise` presents it."""
    return DISGUISES[disguise](plant, seeded(disguise, seed))


def _score_disguises(
    plant: Case, seeds: range, bound: float, verbose: bool
) -> dict[str, tuple[int, int]]:
    """Return, for each disguise, how many copies were right and how many could be judged."""
    degrees: dict[str, int] = {}

    def same_degrees(case: Case) -> float:
        for name, found in factor_degrees(to_system(case)).items():
            expect(name, found, degrees.setdefault(name, found))
        return 0.0

    if failure(lambda: same_degrees(plant), may_warn=True):
        return dict.fromkeys(DISGUISES, (0, len(seeds)))

    def misses_of(case: Case) -> dict[str, str]:
        reason = failure(lambda: same_degrees(case), may_warn=True)
        return judge(case, bound) | ({"degrees": reason} if reason else {})

    scores = {}
    for name in DISGUISES:
        right = total = 0
        for seed in seeds:
            case, label = disguised_plant(plant, name, seed), f"{plant.description} {name} {seed}"
            if (error := case.data_error()) > bound / 10:
                print(f"  {label}: not judged, as the disguise itself moves G by {error:.0e}")
                continue
            misses = misses_of(case)
            right, total = right + (not misses), total + 1
            if verbose:
                _print_misses(label, misses, case.description)
        scores[name] = right, total
    return scores


def _print_misses(label: str, misses: dict[str, str], description: str) -> None:
    for check, reason in misses.items():
        print(f"  {label} {check}: {reason} [{description}]", flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, help="cases for each family (60), or for each plant and disguise (1)")
    add("--seed", type=int, default=0, help="the first seed (0)")
    add(
        "--family",
        action="extend",
        nargs="+",
        choices=[*FAMILIES, *WIDE_RANGE_FAMILIES],
        help="these families only",
    )
    add("--bound", type=float, default=BOUND, help=f"the largest relative error ({BOUND:g})")
    add("--core", action="store_true", help="leave out the calls built on the factorizations")
    add("--verbose", action="store_true", help="print a line for each miss")
    add(
        "--plants",
        type=Path,
        nargs="+",
        metavar="FOLDER",
        help="judge these .mat files or folders of them, with A, B, C and optionally D, E, dt; "
        "families then run only if named",
    )
    add("--disguise", action="store_true", help="also change each plant's units and realization")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.seed < 0 or (options.count is not None and options.count < 1):
        parser.error("--seed must be at least 0 and --count at least 1")
    if options.disguise and not options.plants:
        parser.error("--disguise needs --plants")
    paths = []
    for path in options.plants or []:
        found = [path] if path.is_file() else sorted(path.glob("*.mat"))
        if not found:
            parser.error(f"no .mat file at {path}")
        paths += found

    first, settings = options.seed, (options.bound, options.verbose, not options.core)
    missed = 0
    if options.family or not paths:
        seeds = range(first, first + (options.count or 60))
        chosen = options.family or [*FAMILIES, *WIDE_RANGE_FAMILIES]
        if well_scaled := [name for name in chosen if name in FAMILIES]:
            missed += score_families(well_scaled, seeds, *settings)
        if wide := [name for name in chosen if name in WIDE_RANGE_FAMILIES]:
            missed += score_wide_range(wide, seeds, options.verbose)
    copies = (options.count or 1) if options.disguise else 0
    missed += score_plants(paths, range(first, first + copies), *settings)
    print(f"{missed} missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
