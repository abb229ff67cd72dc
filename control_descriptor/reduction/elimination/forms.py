"""From extended precision back to floats.

Rounding harms some realizations of a system and not others. So each function here yields
several, the nearest to the user's own first, and the check picks one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ...errors import Breakdown
from ...extended.algebra import echelon, inverse, others
from ...extended.matrix import Precise, block, gauss
from ...extended.roots import PreciseSpectrum
from ...model.cascade import cascade
from ...model.realization import Realization, Timebase
from ...model.scaling import with_balanced_states
from ..orthogonal.constrained import Constrained
from .moves import Tableau, krylov_basis, nulling_staircase


def fraction_forms(sys: Tableau, dt: Timebase) -> Iterator[Realization]:
    """Yield realizations of N·M⁻¹ without non-dynamic modes; they have E = I if it is proper."""
    system, count = with_constraints(sys)
    yield from rounded_forms(system, dt, count)


def with_constraints(sys: Tableau) -> tuple[Tableau, int]:
    """Return N·M⁻¹ with as few constraints as can be, and their number, for a system [N; M]."""
    n, m = sys.order, sys.shape[1]
    p = sys.shape[0] - m
    # Solve 0 = M·(x, w) − u for as many of the free inputs w as can be.
    S = block([[sys.S, -np.eye(n + p + m, m, -n - p)]])
    equations, solved = echelon(S[n + p :], range(n, n + m))
    k = len(solved)
    S = S[: n + p] - S[: n + p, solved] @ equations[:k]
    S = block([[S[:n]], [equations[k:]], [S[n:]]])[:, others(S.shape[1], solved)]
    return Tableau(S, n), m - k


def with_free_inputs(sys: Tableau, dt: Timebase) -> Realization:
    """Return N·M⁻¹ with the inputs of [N; M] as algebraic states, which nothing is divided by."""
    (A, B, C, D), m = sys.matrices, sys.shape[1]
    p = sys.shape[0] - m
    S = block(
        [[A, B, np.zeros(B.shape)], [C[p:], D[p:], -np.eye(m)], [C[:p], D[:p], np.zeros((p, m))]]
    )
    return _rounded(Tableau(S, len(A)), dt, m)


def rounded_forms(sys: Tableau, dt: Timebase, count: int = 0) -> Iterator[Realization]:
    """Yield realizations of a system whose first `count` outputs are constraints."""
    with suppress(Breakdown):
        yield _rounded(sys, dt, count)
    if not sys.order:
        return
    if sys.shape == (1, 1) and not count:
        with suppress(Breakdown):
            yield _in_sections(sys, dt)
    # The poles of a plant that is sampled fast crowd at z = 1, and z − 1 tells them apart.
    mean = np.trace(sys.A.copies[0].astype(float)) / sys.order
    origin = float(bool(dt) and abs(mean - 1) < 0.4)
    with suppress(Breakdown):
        yield _rounded(_controller_form(sys, origin), dt, count)
    with suppress(Breakdown):
        yield _rounded(_controller_form(sys.T, origin).T, dt, count)


def _rounded(sys: Tableau, dt: Timebase, count: int) -> Realization:
    # Rounded as one matrix, since a block that is all round-off has nothing to be small beside.
    (A, B), (C, D) = (np.hsplit(M, [sys.order]) for M in np.vsplit(sys.S.rounded(), [sys.order]))
    rounded = Constrained(Realization.standard(A, B, C, D, dt), count).descriptor()
    return with_balanced_states(rounded).trusted()


def _in_sections(sys: Tableau, dt: Timebase) -> Realization:
    A, B, C, gain = sys.matrices
    nulled = nulling_staircase(sys, 1)
    for _ in range(sum(nulled.infinite_zeros)):
        gain, C = C @ B, C @ A
    zeros, poles = (PreciseSpectrum(M, bool(dt)).values for M in (nulled.system.A, A))
    # In the user's unit of time, the gain of a steep roll-off may be beyond the range of floats.
    factor = Fraction(gain.trimmed(1e-3).copies[0].item())
    return with_balanced_states(cascade(zeros, poles, factor, dt)).trusted()


def _controller_form(sys: Tableau, origin: float) -> Tableau:
    """Return chains of integrators, one for each input, fed back by polynomial coefficients."""
    A, B, C, D = sys.matrices
    n, m = B.shape
    shifted = A - origin * np.eye(n)
    # In a unit of time among the poles, the coefficients stay within the range of floats.
    with suppress(Breakdown):
        volume = shifted.thinned(0).apply(lambda M: gauss(M, M[:, :0])[1]).copies[0]
        shifted = shifted * 2.0 ** -round(volume.adjusted() * np.log2(10) / n)
    dual, places, ends = krylov_basis(shifted, B)
    if len(places) < n:
        raise Breakdown("companion form: a mode is hidden")
    rows: list[Precise] = []
    for j, (length, _) in enumerate(ends):
        # With the feedthrough in B, a high-pass has the same numbers in C as in A, and they cancel
        # in its stop band however they are rounded.
        gain = D[pivot[0], j] if (pivot := D[:, [j]].pivot()) else 1.0
        chain = [dual[[i]] * gain for i, place in places.items() if place == (length - 1) * m + j]
        while len(chain) < length:
            chain.append(chain[-1] @ shifted)
        # With the highest derivative first, the QR algorithm finds slow poles to full accuracy.
        rows += chain[::-1]
    T = block([[row] for row in rows])
    back = inverse(T)
    return Tableau.of(T @ A @ back, T @ B, C @ back, D)
