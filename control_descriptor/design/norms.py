"""The 2-norm on the stability boundary."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.boundary import schur_form
from ..analysis.hankel import BalancedRealization, balanced_realization
from ..analysis.peak import peak_gain
from ..analysis.standard import standard_form
from ..checks.acceptance import GOOD, Checked
from ..checks.given import own_entries
from ..factors.split import split
from ..linalg.gramians import StateMatrix
from ..model.moebius import mirrored, moebius
from ..model.realization import Realization
from ..reduction.choice import on_boundary
from .truncation import stable_part


def two_norm(sys: Realization, tol: float | None = None) -> float:
    """Return the 2-norm, as that of the stable part and the mirrored rest, which are orthogonal."""
    parts = list(stable_part(sys, tol).value)
    if parts[1].order and boundary_part(sys, tol).value.order:
        return np.inf
    if parts[1].order:
        parts[1] = moebius(parts[1], 0, 1, 1, 0) if sys.discrete else mirrored(parts[1])
    terms = [parts[0].D + parts[1].D]
    if not sys.discrete and _has_feedthrough(sys, tol):
        return np.inf
    terms = terms if sys.discrete else []
    for part in parts:
        form = balanced_realization(part, sharp=partial(_resolves_energy, part)).value
        terms.append(form.system.C * np.sqrt(form.values[: form.system.order]))
    return float(np.hypot.reduce(np.concatenate([M.ravel() for M in terms]), initial=0.0))


def _resolves_energy(sys: Realization, form: BalancedRealization) -> bool:
    """Whether the states that make up the 2-norm have their digits. A fast one has a tiny value."""
    sums = np.cumsum(np.sum(form.system.C**2, axis=0) * form.values[: form.system.order])
    whole = energy(replace(sys, D=0 * sys.D), schur_form(sys)) ** 2
    reached = np.flatnonzero(np.abs(sums - whole) <= GOOD * whole)
    return form.resolves(int(reached[0]) + 1 if reached.size else sys.order)


def _has_feedthrough(sys: Realization, tol: float | None) -> bool:
    """Whether a proper G stays away from zero at s = ∞, by more than the noise of its data."""
    standard = standard_form(own_entries(sys))
    direct = np.abs((standard or sys).D).max(initial=0.0)
    return bool(direct and (not tol or direct > tol * peak_gain(sys, tol).value[0]))


def is_on_boundary(pole: complex, discrete: bool) -> bool:
    """Whether a settled pole is on the stability boundary, as s = ∞ is."""
    return not discrete if np.isinf(pole) else bool(on_boundary(np.array(pole), discrete))


def boundary_part(sys: Realization, tol: float | None) -> Checked[Realization]:
    """Return the part of G that has its poles on the stability boundary, and no constant term."""
    found = split(sys, lambda pole: not is_on_boundary(pole, sys.discrete), tol)
    return found.map(lambda parts: parts[1])


def energy(sys: Realization, form: StateMatrix) -> float:
    """Return the 2-norm of a stable system; in continuous time, of its strictly proper part."""
    terms = form.observability(sys.C @ form.back) @ (form.forth @ sys.B) if sys.order else sys.B
    terms = np.append(terms, sys.discrete * sys.D)
    unit = np.abs(terms).max(initial=0.0) or 1.0
    return float(unit * np.linalg.norm(terms / unit))
