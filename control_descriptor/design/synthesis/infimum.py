"""The least peak gain, from the paths without their singular zeros.

A level γ can be kept just if it exceeds the bounds at those zeros, both Riccati equations have
semidefinite stabilizing solutions, and ρ(XY) < γ², after Glover and Doyle.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import Breakdown
from ...limits import MANY
from ...linalg import dense
from ...progress import step as announce
from .game import Game
from .plant import Plant
from .zeros import Side

# A norm below this share of the plant's typical gain is zero, as its square is round-off.
ZERO = 1e-7
_MOST_STEPS = 100


def least_peak_gain(plant: Plant, sides: Sequence[Side], width: float, careful: bool) -> float:
    """Return the lower end of a bracket around the infimum, of at most this relative width."""
    games = Game(plant, sides[0].regular, careful), Game(plant.T, sides[1].regular, careful)
    link = games[0].path.states @ games[1].path.states.T

    def coupling(gamma: float) -> float | None:
        """Return √ρ(XY). It falls as γ grows, so the infimum lies between the two."""
        if (X := games[0].solution(gamma)) is None or (Y := games[1].solution(gamma)) is None:
            return None
        return float(np.abs(dense.eigvals(X @ link @ Y @ link.T)).max(initial=0.0) ** 0.5)

    if (root := coupling(np.inf)) is None:
        raise Breakdown("the Riccati equations have no solution even for an infinite γ")
    bound = max(max(side.at_infinity, side.at_zeros) for side in sides)
    low, high, known = max(root, bound), np.inf, [(np.inf, root)]
    # Where a step costs little, more digits are worth having.
    width, spans = min(width, 1e-7 if plant.sys.order <= MANY else 1), [np.inf] * 3
    for count in range(_MOST_STEPS):
        if high <= low * (1 + width):
            return low
        if low < high / 1e3 and high < ZERO * plant.gains.level:
            return 0.0
        announce("γ_min is between %.6g and %.6g", low, high)
        spans.append(np.log(high / low) if low else np.inf)
        gamma = _crossing(*known[-2:]) if len(known) > 1 else np.nan
        if not count and low == bound > 0:
            gamma = low * (1 + width / 2)
        elif low < gamma < high and (spans[-1] < spans[-4] / 2 or count < 4):
            gamma = np.clip(gamma, low * (1 + width / 2), high / (1 + width / 2))
        elif np.isinf(high):
            gamma = (
                low * 3.0 ** (count + 1) if low > ZERO * plant.gains.level else plant.gains.level
            )
        else:
            gamma = max(np.sqrt(low) * np.sqrt(high), high / 3.0 ** (count + 1))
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
