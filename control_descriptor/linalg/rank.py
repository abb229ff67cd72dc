"""The one place where ranks are decided."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from .arrays import EPS, Array

logger = logging.getLogger(__name__)

# A cut may move by this factor from its threshold in order to fall into a wider gap.
_WINDOW = 30.0


@dataclass(frozen=True)
class Policy:
    """One consistent set of assumptions about the errors in scaled data.

    Attributes
    ----------
    noise
        Relative error of the data.
    ceiling
        Error bounds grow along a reduction, much faster than errors do. This caps them.
    separation
        Eigenvalues that a perturbation of this relative size can join are treated together.
    round_off
        An entry this small beside both its row and its column gets no say in the scaling.
    floor
        A row or column of E that is this small beside the others counts as empty.
    entrywise
        Whether each entry is trusted to its own size. The scaling then spares slow poles.
    shortcuts
        Whether shortcuts may be taken. Only the tests of those turn them off.
    """

    noise: float = 1e-12
    ceiling: float = 1e-8
    separation: float = 1e-6
    round_off: float = 1e-11
    floor: float = EPS
    entrywise: bool = False
    shortcuts: bool = True

    def drift(self, error: float | Array, value: float | Array = 1.0) -> Array:
        """Bound the angle by which an error turns a vector of length `value`."""
        return np.minimum(error / np.maximum(value, 1e-300), self.ceiling)

    def rank(
        self, values: Array, error: float, what: str, least: int = 0, most: int | None = None
    ) -> int:
        """Count the singular values, in descending order, that stand out from `error`.

        `least` and `most` are bounds that the caller knows from the structure.
        """
        most = len(values) if most is None else min(most, len(values))
        rank = int(np.count_nonzero(values > error))
        low, high = error / _WINDOW, error * _WINDOW
        if np.any((values > low) & (values < high)):
            ladder = np.concatenate([[high], np.clip(values, low, high), [low]])
            rank = int(np.argmax(ladder[:-1] / ladder[1:]))
        rank = min(max(rank, least), most)
        _log(what, values[:rank], values[rank:], error)
        return rank

    def negligible(self, values: Array, errors: Array, what: str) -> Array:
        """Decide for each of several independent norms whether it is zero."""
        small = values <= errors
        _log(what, values[~small], values[small], float(errors.max(initial=0.0)))
        return small


NORMWISE = Policy()
ENTRYWISE = Policy(1e-14, 1e-11, 1e-8, round_off=0.0, entrywise=True)


def for_noise(tol: float | None) -> Policy:
    """Return the policy with thresholds for data of this relative error, if one is given."""
    if tol is None:
        return NORMWISE
    noise = max(tol, EPS)
    ceiling, separation = max(noise, min(1e4 * noise, noise**0.5)), min(noise**0.5, 1e-3)
    return Policy(noise, ceiling, separation, round_off=noise, floor=noise)


def _log(what: str, kept: Array, dropped: Array, error: float) -> None:
    if logger.isEnabledFor(logging.DEBUG):
        logger.debug(
            "%s: rank %d of %d; smallest kept %.2e, largest dropped %.2e, threshold %.2e",
            what,
            len(kept),
            len(kept) + len(dropped),
            kept.min(initial=np.inf),
            dropped.max(initial=0.0),
            error,
        )
