"""Balanced realizations of stable standard systems, by the square-root method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..checks.acceptance import POOR, Accuracy, Checked, Route, checked
from ..checks.identities import identity_error, norms
from ..extended.hankel import balance
from ..limits import BEARABLE, QUICK, SMALL, extended_seconds
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.gramians import StateMatrix
from ..linalg.region import instability
from ..model.realization import Realization
from ..strategy import has_wide_range, precision_for
from .boundary import pole_probes, rescaled, schur_form
from .roots import finite_poles

# The relative error that each Hankel value may have in double precision.
_RESOLVED = 1e-8


@dataclass(frozen=True)
class BalancedRealization:
    """Both Gramians of `system` are diagonal, with the leading Hankel `values`.

    It lacks the states whose values are rounding errors. `poles` are those of the original.
    `errors` are the last corrections to the leading values.
    """

    system: Realization
    values: Array
    poles: Array
    errors: Array | float = 0.0

    def resolves(self, count: int, share: float = _RESOLVED) -> bool:
        """Whether so many leading values have their digits, however small they are."""
        values, errors = self.values[:count], np.atleast_1d(self.errors)[:count]
        return len(errors) == len(values) and bool(np.all(errors <= share * values))

    def truncated(self, order: int) -> Realization:
        """Return the first `order` states, or fewer if those would not be stable.

        That takes a cut between equal values, or among those that are mostly rounding.
        """
        (A, B, C, D, _), discrete = self.system.matrices, self.system.discrete
        margin = 1e-6 * instability(self.poles, discrete).max(initial=-np.inf)
        k = min(order, len(A))
        while k and instability(dense.eigvals(A[:k, :k]), discrete).max() >= margin:
            k -= 1
        return Realization.standard(A[:k, :k], B[:k], C[:, :k], D, self.system.dt)

    def above(self, level: float) -> Realization:
        """Return the states whose values exceed `level`."""
        return self.truncated(int(np.count_nonzero(self.values > level)))


def balanced_realization(
    sys: Realization, scale: float = 0.0, sharp: Callable[[BalancedRealization], bool] | None = None
) -> Checked[BalancedRealization]:
    """Balance a stable system. Errors are relative to its Hankel norm, or to a larger `scale`.

    `sharp` tells if the values that matter have their digits, which a small model can be given.
    """
    if not sys.order:
        return Checked(BalancedRealization(sys, np.zeros(0), np.zeros(0)), Accuracy(0.0, "exact"))

    # A caller that returns no Hankel value measures its own result.
    refined = sharp is not None or sys.order <= SMALL

    def takes_at_most(seconds: float) -> bool:
        # The iterations for the Gramians and their product cost about 15 reductions.
        return 15 * extended_seconds(sys.order, precision_for(sys).digits) <= seconds

    def square_roots() -> Iterator[BalancedRealization]:
        yield _by_square_roots(sys, schur_form(sys), refined)
        yield _by_square_roots(sys, replace(rescaled(sys, schur_form(sys)), careful=True), refined)

    @cache
    def extended() -> list[BalancedRealization]:
        if not takes_at_most(BEARABLE):
            return []
        values, A, B, C = balance(sys.A, sys.B, sys.C, sys.discrete, precision_for(sys))
        system = Realization.standard(A, B, C, sys.D, sys.dt)
        return [BalancedRealization(system, values, finite_poles(sys))]

    def measure(found: BalancedRealization) -> float:
        return _error(sys, found, scale)

    # The other callers measure their own results, and can do with fewer digits.
    spare = (0.0 if sharp else POOR / 20) if takes_at_most(QUICK) else POOR / 2
    routes = [Route("square root", square_roots), Route("extended", extended, spare)]
    found = checked("balancing", routes, measure, None, sys.order)
    if not sharp or found.accuracy.route == "extended" or sharp(found.value):
        return found
    if has_wide_range(sys) and takes_at_most(BEARABLE / 6):
        return checked("balancing", routes[::-1], measure, None, sys.order)
    return found


def _by_square_roots(sys: Realization, form: StateMatrix, refined: bool) -> BalancedRealization:
    B, C = form.forth @ sys.B, sys.C @ form.back
    R, L = form.observability(C), form.controllability(B)
    H, terms = R @ L, (np.abs(R) @ np.abs(L)).max()
    rows = columns = np.ones(sys.order, bool)
    if sys.order > SMALL and terms < np.inf:
        # Most rows and columns of a large model lie far below its rounding errors.
        rows, columns = (np.abs(H).max(axis=k) >= 1e-3 * EPS * np.abs(H).max() for k in (1, 0))
        H = H[rows][:, columns]
    U, values, Vt = dense.svd(H, full_matrices=False)
    values, noise = np.pad(values, (0, sys.order - len(values))), 8 * EPS * max(values[0], terms)
    k = int(np.count_nonzero(values > noise))
    root = np.sqrt(values[:k])
    W, V = (U[:, :k] / root).T @ R[rows], L[:, columns] @ (Vt[:k].T / root)
    # Dividing by W·V, which should be I, keeps the rounding of the large values off the small.
    W = dense.solve(W @ V, W)
    A = form.unit * (W @ form.spectrum.T @ V) + sys.discrete * np.eye(k)
    balanced = Realization.standard(A, W @ B, C @ V, sys.D, sys.dt)
    if not refined:
        return BalancedRealization(balanced, values, form.poles)
    if sys.order > SMALL and k:
        # The corrections make up for the rows and columns left out, and short factors are quick.
        L, R = L[:, _is_large(L.T)], R[_is_large(R)]
    corrected = _corrected(sys, form, (form.back @ L, R @ form.forth), W, V)
    errors = np.abs(corrected - values[:k])
    values[:k] = np.where(errors < values[:k] / 10, corrected, values[:k])
    return BalancedRealization(balanced, -np.sort(-values), form.poles, errors)


def _is_large(R: Array) -> Array:
    sizes = np.abs(R).max(axis=1)
    return sizes >= 1e-5 * sizes.max()


def _corrected(
    sys: Realization, form: StateMatrix, factors: tuple[Array, Array], W: Array, V: Array
) -> Array:
    """Return the Hankel values as Rayleigh quotients of Gramians that are refined once.

    The factors of the Gramians are for the given state, and the vectors for that of the `form`.
    """
    (L, R), left, right = factors, W @ form.forth, form.back @ V
    P = form.correction(L.T, sys.B.T, dual=True)
    reached = ((left @ L) ** 2).sum(axis=1) + ((W @ P) * W).sum(axis=1)
    seen = ((R @ right) ** 2).sum(axis=0) + ((form.correction(R, sys.C) @ V) * V).sum(axis=0)
    return np.sqrt(np.abs(reached)) * np.sqrt(np.abs(seen)) / (left * right.T).sum(axis=1)


def _error(sys: Realization, found: BalancedRealization, scale: float) -> float:
    unit = max(found.values[0], scale) or 1.0
    pair = [
        replace(part, C=part.C / unit, D=np.zeros(sys.shape)).trusted()
        for part in (sys, found.system)
    ]

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        return norms(values[0] - values[1]), noise[0]

    error = identity_error(identity, pair, pole_probes(found.poles, sys.discrete))
    return max(error, np.max(found.errors, initial=0.0) / unit)
