"""Which faults a residual can see while it is blind to others.

A residual that is blind to some inputs can see a further one exactly if that raises the normal
rank of their columns of G. The ranks are those of the scaled system pencil, at a few points.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg

from ..analysis.roots import finite_poles
from ..checks.acceptance import unwarned, warn
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.balance import equilibrate
from ..linalg.rank import Policy
from ..model.realization import Realization
from ..model.scaling import Scaled, scale

# A singular value below this share of the largest may be the noise of a numerical linearization.
DOUBTFUL = 1e-10


@dataclass
class ColumnRanks:
    """The normal ranks of sets of columns of G.

    At each of the `points`, the columns of `samples` depend on each other as those of G do.
    Singular values up to `level` count as zero; `doubts` collects the small ones that did not.
    """

    points: Array
    samples: Array
    level: float
    doubts: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, sys: Realization, tol: float | None) -> ColumnRanks:
        scaled, samples = scaled_beyond_noise(sys, tol), []
        (A, B, C, D, E), n = scaled.system.matrices, sys.order
        for point in (points := _sample_points(sys)) / scaled.frequency:
            S = np.block([[A - point * E, B], [C, D]])
            rows, columns = equilibrate(np.block([[abs(A) + abs(point * E), B], [C, D]]))
            S = rows[:, None] * S * columns
            # Rotate the states out. An error in S counts by the size of the motion it acts on.
            Q, R = scipy.linalg.qr(S[:, :n])
            top, bottom = np.vsplit(Q.conj().T @ S[:, n:], [n])
            samples.append(bottom / np.hypot(1, np.linalg.norm(dense.solve(R[:n], top), axis=0)))
        return cls(points, np.array(samples), max(tol or 0.0, 4 * EPS * (n + max(sys.shape))))

    def rank(self, columns: Sequence[int]) -> int:
        if not self.samples[..., columns].size:
            return 0
        values = dense.svd(self.samples[..., columns], compute_uv=False).max(axis=0)
        self.doubts += list(values[(self.level < values) & (values < DOUBTFUL)])
        return int(np.count_nonzero(values > self.level))

    def independent(self, columns: Sequence[int]) -> list[int]:
        """Return some of the columns that span them all."""
        chosen: list[int] = []
        for k in columns:
            if self.rank([*chosen, k]) > len(chosen):
                chosen.append(k)
        return chosen

    def visible(self, faults: Sequence[int], basis: list[int]) -> tuple[bool, ...]:
        """Mark the faults that lie outside the span of some independent columns."""
        return tuple(self.rank([*basis, k]) > len(basis) for k in faults)


def scaled_beyond_noise(sys: Realization, tol: float | None) -> Scaled:
    """Scale by the entries that cannot be noise, which the scaling would otherwise magnify."""
    return scale(sys, Policy(round_off=100 * max(tol or 0.0, DOUBTFUL)))


def pole_speeds(sys: Realization) -> Array:
    """Return the distances of the poles from zero frequency; if there are none, a typical speed."""
    with unwarned():
        speeds = np.abs(finite_poles(sys) - sys.discrete)
    # A slower pole is an integrator that noise has moved.
    speeds = speeds[speeds > DOUBTFUL * max(speeds.max(initial=0.0), sys.discrete)]
    scaled = scale(sys)
    return speeds if speeds.size else np.array([scaled.rate * scaled.frequency])


def _sample_points(sys: Realization) -> Array:
    """Return unstable points, at least one for each decade of the poles."""
    speeds = pole_speeds(sys)
    count = 3 + int(np.log10(speeds.max() / speeds.min()))
    angles = 1.07 + 0.3 * np.sin(np.arange(count))
    sizes = np.geomspace(speeds.min() / 3, 2 * speeds.max(), count)
    return sys.discrete + sizes * np.exp(1j * angles)


def fault_signatures(
    sys: Realization, faults: list[int], disturbances: list[int], tol: float | None
) -> Array:
    """Return a row for each set of faults that one residual can see, in lexicographic order."""
    ranks = ColumnRanks.of(sys, tol)
    first = ranks.independent(disturbances)
    bases = {ranks.visible(faults, first): first}
    queue, tried = list(bases), set()
    for signature in queue:
        # Each fault that is hidden in addition takes along those that then depend on the others.
        for k in np.flatnonzero(signature):
            if (key := frozenset(basis := [*bases[signature], faults[k]])) not in tried:
                tried.add(key)
                if (found := ranks.visible(faults, basis)) not in bases:
                    bases[found] = basis
                    queue.append(found)
    warn_of_doubts("fault signatures", ranks.doubts, tol)
    return np.array(sorted(filter(any, bases)), bool).reshape(-1, len(faults))


def warn_of_doubts(what: str, doubts: list[float], tol: float | None) -> None:
    """Warn if small singular values were counted, unless the user has chosen the level."""
    if doubts and tol is None:
        warn(
            f"{what}: the answer hangs on a singular value of at most {max(doubts):.0e} of the "
            f"largest. If that is noise, as in a numerically linearized model, pass "
            f"tol={10 * DOUBTFUL:g}"
        )
