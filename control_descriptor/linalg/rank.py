"""The one place where ranks are decided."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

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
    junk
        An entry this small beside both its row and its column gets no say in the scaling.
    shortcuts
        Whether well-conditioned matrices may be inverted to save work.
    grading
        From 0, a scaling that suits the middle frequencies, to 1, one that spares slow poles.
    floor
        A row or column of E that is this small beside the others counts as empty.
    last_resort
        Whether a proper result may keep its algebraic states, rather than be inaccurate.
    """

    noise: float = 1e-12
    ceiling: float = 1e-8
    separation: float = 1e-6
    junk: float = 1e-11
    shortcuts: bool = True
    grading: float = 0.0
    floor: float = EPS
    last_resort: bool = False

    @property
    def is_default(self) -> bool:
        """Whether these are the default assumptions, for which some shortcuts are tuned."""
        return self == Policy()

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


# The policies of the routes beside the default one; `analysis.routes` says when each is taken.
CAREFUL = Policy(shortcuts=False, grading=0.5)
GRADED = Policy(1e-14, 1e-11, 1e-8, junk=0.0, grading=1.0)
NOISY = Policy(1e-10, 1e-6, 1e-4)
LAST_RESORT = replace(GRADED, last_resort=True)


def for_noise(tol: float | None, policy: Policy) -> Policy:
    """Return the policy with thresholds for data of this relative error, if one is given."""
    if tol is None:
        return policy
    noise = max(tol, EPS)
    ceiling, separation = max(noise, min(1e4 * noise, noise**0.5)), min(noise**0.5, 1e-3)
    return replace(
        policy, noise=noise, ceiling=ceiling, separation=separation, junk=noise, floor=noise
    )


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
