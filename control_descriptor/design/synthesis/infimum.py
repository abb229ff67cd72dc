"""The least peak gain, from the paths without their singular zeros.

A level γ can be kept just if it exceeds the bounds at those zeros, both Riccati equations have
semidefinite stabilizing solutions, and ρ(XY) < γ², after Glover and Doyle.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ...errors import Breakdown
from ...limits import MANY
from ...linalg import dense
from ...linalg.orthogonal import complement
from ...progress import step as announce
from ...strategy import has_wide_range
from .game import Game
from .plant import Plant
from .zeros import Side

# A norm below this share of the plant's typical gain may be round-off.
_ZERO = 1e-7
# The relative width of the last bracket, which leaves room for errors within 0.1%.
KNOWN = 5e-4
_MOST_STEPS = 100

# Returns √ρ(XY) for a γ, or None if X or Y does not exist. It falls as γ grows, so the infimum
# lies between the two.
Coupling = Callable[[float], float | None]


def negligible(plant: Plant, sides: Sequence[Side], peak: bool) -> float:
    """Return the norm that counts as zero; none does, unless u can cancel w in each regular path.

    A weight with a very slow pole can make the typical gain far larger than a true infimum.
    """
    for P, side in zip((plant, plant.T), sides, strict=True):
        path, (B1, D11) = side.regular, side.regular.disturbance(P)
        left = complement(np.vstack([path.sys.B, path.sys.D])).T @ np.vstack([B1, D11])
        terms = np.abs(path.states).sum() * np.abs(P.blocks.B1).sum(axis=0) + np.abs(D11).sum(
            axis=0
        )
        if np.any(np.abs(left) > _ZERO * terms):
            return 0.0
    return _ZERO * plant.gains.norm(peak)


def least_peak_gain(plant: Plant, sides: Sequence[Side], width: float) -> float:
    """Return the lower end of a bracket around the infimum, of at most this relative width."""
    bound = max(sides[0].bound(plant), sides[1].bound(plant.T))
    quick, careful = (_coupling(plant, sides, refined) for refined in (False, True))
    cheap = plant.sys.order <= MANY
    search = partial(_search, bound, plant.gains.level, negligible(plant, sides, True))

    def keeps(gamma: float) -> bool:
        root = careful(gamma) if gamma > bound else None
        return root is not None and root < gamma

    with suppress(Breakdown):
        least = search(quick, min(width, 1e-7) if cheap else width)
        # One Schur form can misjudge a level, where the roots span many decades.
        plain = all(side.path.plain for side in sides)
        if not least or plain or not (cheap or has_wide_range(plant.sys)):
            return least
        if keeps(least * (1 + 1.6 * KNOWN)) and not keeps(least * (1 - KNOWN)):
            return least
    return search(careful, width)


def _coupling(plant: Plant, sides: Sequence[Side], careful: bool) -> Coupling:
    games = Game(plant, sides[0].regular, careful), Game(plant.T, sides[1].regular, careful)
    link = games[0].path.states @ games[1].path.states.T

    def coupling(gamma: float) -> float | None:
        if (X := games[0].solution(gamma)) is None or (Y := games[1].solution(gamma)) is None:
            return None
        return float(np.abs(dense.eigvals(X @ link @ Y @ link.T)).max(initial=0.0) ** 0.5)

    return coupling


def _search(bound: float, typical: float, zero: float, coupling: Coupling, width: float) -> float:
    """Narrow the bracket by secants while they pay, and else by bisection."""
    if (root := coupling(np.inf)) is None:
        raise Breakdown("the Riccati equations have no solution even for an infinite γ")
    low, high, known, spans = max(root, bound), np.inf, [(np.inf, root)], [np.inf] * 3
    for count in range(_MOST_STEPS):
        if high <= low * (1 + width) or high < zero:
            return float(low) * (high >= zero)
        announce("γ_min is between %.6g and %.6g", low, high)
        spans.append(np.log(high / low) if low else np.inf)
        gamma = _crossing(*known[-2:]) if len(known) > 1 else np.nan
        if not count and low == bound > _ZERO * typical:
            gamma = low * (1 + width / 2)
        elif low < gamma < high and (spans[-1] < spans[-4] / 2 or count < 4):
            gamma = np.clip(gamma, low * (1 + width / 2), high / (1 + width / 2))
        elif np.isinf(high):
            gamma = low * 3.0 ** (count + 1) if low > _ZERO * typical else typical
        else:
            gamma = max(np.sqrt(low) * np.sqrt(high), high / 3.0 ** (count + 1), zero / 2)
        if (root := coupling(gamma)) is None:
            low = gamma
        else:
            known.append((gamma, root))
            low, high = max(low, min(gamma, root)), min(high, max(gamma, root))
    raise Breakdown("the search for γ found no level that can be kept")


def _crossing(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Return the γ with ρ = γ², by the secant of 1/ρ over 1/γ², which is nearly straight."""
    (t1, r1), (t2, r2) = 1 / np.square([first, second])
    return float((t2 - (r2 - t2) * (t2 - t1) / (r2 - t2 - r1 + t1)) ** -0.5)
