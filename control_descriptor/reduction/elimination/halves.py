"""The half of a spectrum's poles, or of its zeros, that belongs to one of its two factors."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import Subspace, kernel, span
from ...extended.matrix import Precise, block
from ...extended.roots import PreciseSpectrum, from_roots
from ...linalg.arrays import Array
from ..choice import inside, on_boundary
from .moves import Tableau, deflate, output_nulling, padded, raise_feedthrough_rank, uncontrollable


class SpectralZeros:
    """See `reduction.backend.SpectralZeros`."""

    def __init__(self, sys: Tableau, stable: bool, discrete: bool) -> None:
        self.sys, self.stable, self.discrete = sys, stable, discrete
        self.nulled, self.motions = output_nulling(sys)
        regular, self.left = uncontrollable(self.nulled.system)
        self.spectrum = PreciseSpectrum(regular.system.A, discrete)
        self.values = self.spectrum.values

    @cached_property
    def _finite(self) -> Subspace:
        spectrum, values, stable = self.spectrum, self.values, self.stable
        between = on_boundary(values, self.discrete)
        # The spectrum is that of the transpose, so it gives the rows that vanish on the half.
        rows = [spectrum.subspace(~between & (inside(values, self.discrete) != stable)).basis]
        for value in np.unique(values[between & (values.imag >= 0)]):
            roots = np.unique([value, value.conjugate()])
            V, pivots = spectrum.subspace(np.isin(values, roots))
            rows.append(V @ _half_chains(spectrum.M[pivots] @ V, roots))
        annihilator = self.left.basis @ block([rows])
        states = kernel(annihilator.T, annihilator.shape[1])
        return self.motions.within(padded(states, self.nulled.system.shape[1], free=True))

    def deflated(self, system: Tableau) -> Tableau:
        system = deflate(system, self._finite)
        return raise_feedthrough_rank(system, system.S.T)[0]

    def half(self) -> Precise:
        finite, orders = self._finite.basis, self.nulled.infinite_zeros
        if self.discrete:
            depth = 0 if self.stable else max(orders, default=0)
        else:
            depth = max(orders, default=0) // 2
        count = sum(orders) * bool(depth) // (1 if self.discrete else 2)
        both = block([[finite, _chains_at_infinity(self.sys, depth, not self.discrete)]])
        return span(both, finite.shape[1] + count).basis


def _half_chains(M: Precise, roots: Array) -> Precise:
    """Return the first halves of the Jordan chains, for one real eigenvalue or one pair."""
    if len(M) % (2 * len(roots)):
        raise Breakdown("spectral factor: a root on the boundary has an odd multiplicity")
    N, identity, coefficients = M * 0.0, M.like(np.eye(len(M))), from_roots(roots, M)
    for k in range(len(coefficients)):
        N = N @ M + identity * coefficients[k]
    power, halves = N, [M[:, :0]]
    for _ in range(len(M) // (2 * len(roots))):
        halves.append(power @ kernel(power @ power).basis)
        power = power @ N
    return span(block([halves]), len(M) // 2).basis


def _chains_at_infinity(sys: Tableau, depth: int, halves: bool) -> Precise:
    """Return the impulsive motions that keep the output at zero, or their first halves.

    The state of each is what the one before drives. A first half can go on as far again.
    """
    n, dynamics, width = sys.order, sys.S[: sys.order], sys.S.shape[1]
    found, front, conditions = [sys.S.like(np.zeros((width, 0)))], dynamics[:, :0], sys.outputs
    for _ in range(depth):
        reached = span(front).annihilator().basis.T @ np.eye(n, width)
        found.append(kernel(block([[conditions], [reached]])).basis)
        front = dynamics @ found[-1]
        if halves:
            lasting = span(kernel(conditions).basis[:n]).annihilator().basis.T
            conditions = block([[sys.outputs], [lasting @ dynamics]])
    return block([found])
