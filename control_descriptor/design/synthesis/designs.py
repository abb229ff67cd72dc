"""The calls: find the infimum, then offer controllers until one passes the check."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...checks.acceptance import POOR, Accuracy, Checked, Result, warn
from ...errors import Breakdown
from ...limits import MANY
from ...linalg import dense
from ...linalg.accurate import Accurate, refined, stacked
from ...linalg.arrays import Array
from ...model.algebra import append, multiply
from ...model.realization import Realization
from ...progress import step as announce
from ...reduction.backend import Backend
from ...strategy import backends
from .controllers import cancelling_gain, central, decoupling
from .game import both_steps
from .infimum import KNOWN, least_peak_gain, negligible
from .loop import Measured, closed_loop, measured, realized
from .penalties import largest, penalties
from .plant import Path, Plant
from .proper import Proper, proper
from .regulation import OutOfReach, Regulation, regulation, require_apart
from .zeros import Side, plain_side, side

logger = logging.getLogger(__name__)

# Shares of the way from the infimum to the level asked for. The penalties of the two sides may
# take the first two, and the controller is the central one of the last. The gaps bound its gain.
_FIRST, _SECOND, _CENTRAL = 0.35, 0.7, 0.97


# A controller's [A B; C D], and its loop.
Pair = tuple[Accurate, Realization]


class Design(NamedTuple):
    """A controller, its loop, the norm of that, and the infimum."""

    controller: Realization
    loop: Realization
    norm: float
    infimum: float


@dataclass(frozen=True)
class _Problem:
    """A proper plant with D22 taken out and a static `gain` put in, as one back end sees it."""

    backend: Backend
    form: Proper
    plant: Plant
    regulations: Sequence[Regulation]
    sides: Sequence[Side]
    gain: Array

    @classmethod
    def of(cls, backend: Backend, form: Proper, first: bool) -> _Problem:
        plant, blocks = form.plant, form.plant.blocks
        if blocks.D22.any():
            plant = Plant.of(blocks._replace(D22=0 * blocks.D22), plant.sys.dt, False)
        sys, found, sides = form.plant.sys, [], []
        # Where a reduction costs more than a Riccati equation, that may show it to be needless.
        quick = first and form.plant is form.core and sys.order > MANY
        for P in (plant, plant.T):
            if one := quick and plain_side(P):
                found.append(Regulation(one.path, sys.E, sys.E[:0]))
            else:
                found.append(regulation(backend, P, form.filters(P.dual)))
            sides.append(one or side(backend, P, found[-1].path))
        require_apart(plant, *found)
        return cls(backend, form, plant, found, sides, 0 * blocks.D22.T)

    def without_feedthrough(self) -> _Problem:
        """Cancel D11 by a static gain, as a finite 2-norm in continuous time asks."""
        _, _, B2, _, C2, D11, D12, D21, _ = self.plant.blocks
        if self.plant.sys.discrete or not D11.any():
            return self
        gain = cancelling_gain(D12, D11, D21, np.abs(D11), self.form.plant.blocks.D22)
        if gain is None:
            raise ValueError(
                "the 2-norm is infinite for every controller, since no finite gain from y to u "
                "cancels the feedthrough D11 from w to z; make the weights in that path strictly "
                "proper, or use hinfsyn"
            )
        blocks = self.plant.with_gain(gain).blocks._replace(D11=0 * D11)
        regulations, sides = [], []
        for F, one, other in zip(
            (gain @ C2, (B2 @ gain).T), self.regulations, self.sides, strict=True
        ):
            regulations.append(one._replace(path=one.path.fed_back(F)))
            sides.append(
                other._replace(path=regulations[-1].path, regular=other.regular.fed_back(F))
            )
        plant = Plant.of(blocks, self.plant.sys.dt, False)
        return replace(self, plant=plant, regulations=regulations, sides=sides, gain=gain)

    @cached_property
    def separated(self) -> tuple[Plant, float]:
        """The plant that the H2 equations leave, and the infimum of the 2-norm."""
        paths = [one.regular for one in self.sides]
        for careful in (True, False):
            if found := both_steps(self.plant, paths, np.inf, careful):
                return found
        raise Breakdown("the Riccati equations have no solution")

    def optimal(self) -> Iterator[Pair]:
        """Yield the controller that attains the least 2-norm, if one does."""
        with suppress(Breakdown):
            if any(one.high_gain for one in self.sides):
                K = decoupling(self.backend, self.separated[0], self.regulations, self.form.plant)
            else:
                K = central(self.separated[0], 0.0, self.form.plant.blocks.D22)
            if K:
                yield from self.closed(K)

    def suboptimal(self, least: float, level: float, peak: bool) -> Iterator[Pair]:
        """Yield central controllers below a level, ever more carefully computed."""
        singular = tuple(one.high_gain for one in self.sides)
        aims = [least + share * (level - least) for share in (_FIRST, _SECOND, _CENTRAL)]
        attempts = (singular, False), ((True, True), False), (singular, True)
        for chosen, careful in dict.fromkeys(attempts):
            paths = self._penalized(chosen, aims if peak else aims[1:], peak, careful)
            for exact in ((False, True) if not careful else (True,)) if paths else ():
                if found := both_steps(self.plant, paths, aims[-1] if peak else np.inf, exact):
                    room = max(level**2 - found[1] ** 2, 0.0) / min(self.gain.shape)
                    slack = 0.7 * aims[-1] if peak else self.plant.sys.discrete * 0.7 * room**0.5
                    yield from self.closed(central(found[0], slack, self.form.plant.blocks.D22))

    def _penalized(
        self, chosen: Sequence[bool], aims: list[float], peak: bool, careful: bool
    ) -> list[Path]:
        """Return both paths, those `chosen` with penalties; or none, if no penalty serves."""
        paths = [
            one.regular if mark else one.path for one, mark in zip(self.sides, chosen, strict=True)
        ]
        plants, cores = (self.form.plant, self.form.plant.T), (self.form.core, self.form.core.T)
        order = [k for k in (0, 1) if chosen[k]]
        for k, aim in zip(order, aims[2 - len(order) : 2], strict=True):

            def keeps(path: Path, k: int = k, aim: float = aim) -> bool:
                trial = [paths[0], path] if k else [path, paths[1]]
                if peak and not k and chosen[1]:
                    # The penalties count too at the zeros that the other path is still without.
                    rows = path.sys.outputs[len(self.plant.blocks.C1) :] @ path.variables
                    if self.sides[1].bound(self.plant.penalized(rows).T) > aim:
                        return False
                found = both_steps(self.plant, trial, aim if peak else np.inf, careful)
                return found is not None and (peak or found[1] <= aim)

            rows = penalties(plants[k], cores[k], self.regulations[k].basis, self.sides[k].slow)
            rows *= aim / plants[0].gains.norm(peak)
            if (found := largest(self.sides[k].path, rows, keeps, k == order[-1])) is None:
                return []
            paths[k] = self.sides[k].path.penalized(found)
        return paths

    def closed(self, K: Accurate) -> Iterator[Pair]:
        """Yield the given plant's controller and the loop, for an observer of this plant.

        First it is rounded as it stands. Then it is exact, for the check to find it a better form.
        """
        n, D22 = self.plant.sys.order, self.form.plant.blocks.D22
        K += np.pad(self.gain, (n, 0))
        if D22.any():
            M = K[n:, n:] @ D22 + np.eye(len(self.gain))
            u = refined(M, dense.inv(M.value), K[n:])
            K = stacked(K[:n] - K[:n, n:] @ (D22 @ u), u)
        for one, schur in ((Accurate(K.value), False), (K, False), (K, True)):
            yield self.form.restore(one), closed_loop(self.form.plant, one, self.regulations, schur)


# A problem's infimum, the level to keep, and controllers for it.
Offer = Callable[[_Problem], tuple[_Problem, float, float, Iterator[Pair]]]


def hinfsyn(plant: Plant, gamma: float | None, factor: float) -> Checked[Design]:
    """Return a design whose peak gain is at most `gamma`, or else `factor` times the infimum."""

    def offer(problem: _Problem) -> tuple[_Problem, float, float, Iterator[Pair]]:
        least = least_peak_gain(problem.form.plant, problem.sides, min(KNOWN, (factor - 1) / 20))
        if gamma is not None and gamma <= least:
            raise ValueError(
                f"gamma={gamma:.6g} cannot be had, since gamma_min is {least:.6g}; ask for a "
                "larger gamma, or leave it out"
            )
        if level := gamma or factor * least:
            return problem, least, level, problem.suboptimal(least, level, True)
        with suppress(ValueError):
            problem = problem.without_feedthrough()
            return problem, 0.0, 0.0, problem.optimal()
        return problem, 0.0, 0.0, iter(())

    return _checked("H∞ synthesis", plant, offer, True, "ask for a level with gamma=")


def h2syn(plant: Plant, factor: float) -> Checked[Design]:
    """Return the design of the least 2-norm, or else one within `factor` of the infimum."""

    def offer(problem: _Problem) -> tuple[_Problem, float, float, Iterator[Pair]]:
        problem = problem.without_feedthrough()
        least = problem.separated[1]
        least *= least > negligible(problem.plant, problem.sides, False)

        def controllers() -> Iterator[Pair]:
            yield from problem.optimal()
            if least:
                yield from problem.suboptimal(least, factor * least, False)

        return problem, least, factor * least, controllers()

    return _checked("H2 synthesis", plant, offer, False, "add a weight on u, and noise to y")


def _checked(what: str, given: Plant, offer: Offer, peak: bool, remedy: str) -> Checked[Design]:
    """Return the first design that passes the check; else the best stable one, with a warning."""
    form, spare, failures = proper(given), [], []
    for count, (backend, _) in enumerate(backends(form.plant.sys)):
        try:
            problem, least, level, controllers = offer(_Problem.of(backend, form, not count))
            gains = form.plant.gains
            for K, loop in controllers:
                announce("checking the closed loop")
                if not (found := _unless_broken(measured, loop, peak)):
                    continue
                logger.info("%s: infimum %.8g, norm %.8g", backend.name, least, found.norm)
                # A norm below the infimum shows that the infimum is wrong.
                below = least * (1 - KNOWN) - found.norm
                miss = max(found.norm - level, below) / (level or gains.norm(peak))
                unit = 0.0 if level else gains.level
                trial = _Trial(miss, K, found, unit, least, backend.name)
                if miss <= POOR:
                    if not (design := _unless_broken(trial.design, given)):
                        continue
                    if design.accuracy.error <= POOR:
                        return design
                    trial = trial._replace(miss=design.accuracy.error)
                spare.append(trial)
                if below > 0:
                    break
            if not level:
                raise ValueError(
                    "the infimum of the norm is 0, and no controller attains it: the loop gets "
                    f"smaller as the gain grows without bound; {remedy}"
                )
        except Breakdown as failure:
            logger.info("%s: %s", what, failure)
            failures.append(failure)
    for trial in sorted(spare, key=lambda one: one.miss):
        if design := _unless_broken(trial.design, given):
            warn(
                f"{what}: the loop is stable, but misses its promise by a relative error of "
                f"{design.accuracy.error:.1e}; its norm is {design.value.norm:.6g}, and the "
                f"infimum {design.value.infimum:.6g}. A larger factor= asks for less gain"
            )
            return design
    if refusal := next((one for one in failures if isinstance(one, OutOfReach)), None):
        raise ValueError(str(refusal))
    reason = "no controller in double precision gives a stable loop"
    reason = str(failures[0]) if len(failures) > count else reason
    raise Breakdown(f"{what} failed: {reason}; a larger factor= asks for less gain")


class _Trial(NamedTuple):
    """A controller whose loop has been measured, and the share by which that misses its level."""

    miss: float
    controller: Accurate
    found: Measured
    unit: float
    least: float
    route: str

    def design(self, given: Plant) -> Checked[Design] | None:
        """Round the controller and check it on the given plant; None unless it stabilizes."""
        if not (pair := realized(given, self.controller, self.found, self.unit)):
            return None
        (loop, norm, *_), error = self.found, max(self.miss, pair[1])
        least = min(self.least, norm) if error <= POOR else self.least
        return Checked(
            Design(pair[0], loop, float(norm), float(least)), Accuracy(float(error), self.route)
        )


def _unless_broken(step: Callable[..., Result | None], *arguments: object) -> Result | None:
    with suppress(Breakdown):
        return step(*arguments)
    return None


def mixed_sensitivity(G: Realization, weights: Sequence[Realization]) -> Plant:
    """Return the plant from (r, u) to (w1·e, w2·u, w3·G·u, e), where e = r − G·u."""
    p, m = G.shape

    def static(M: Array) -> Realization:
        return Realization.static(M, None)

    r, u, y = np.vsplit(np.eye(2 * p + m), [p, p + m])
    signals = multiply(append([static(np.eye(p + m)), G]), static(np.vstack([r, u, u])[:, : p + m]))
    mixed = multiply(static(np.vstack([r - y, u, y, r - y])), signals)
    return Plant(multiply(append([*weights, static(np.eye(p))]), mixed), p, m)
