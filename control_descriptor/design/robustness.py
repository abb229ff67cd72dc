"""The ν-gap and the coprime stability margin, from normalized graphs.

Those are stable and proper, so Cayley's map takes them to continuous time without harm.
"""

from __future__ import annotations

import numpy as np

from ..analysis.peak import peak_gain
from ..factors.factorizations import normalized_graph
from ..model.algebra import conjugate, multiply
from ..model.realization import Realization
from ..pencils import dense
from ..pencils.arrays import Array
from ..pencils.cayley import to_continuous
from ..pencils.orthogonal import singular_values
from ..reduction.feedback import riccati

# Rounding lends a margin of up to this to a loop with a pole on the boundary.
_NO_MARGIN = 1e-12


def nugap(G1: Realization, G2: Realization, tol: float | None = None) -> float:
    """Return ‖M̃₂N₁ − Ñ₂M₁‖∞ if det(N₂~N₁ + M₂~M₁) does not wind about 0, and else 1."""
    first, second = continuous_graph(G1, tol), continuous_graph(G2, tol)
    distance = peak_gain(multiply(_left_graph(G2, -1.0, tol), first))
    # The determinant vanishes on the boundary just where the distance is 1.
    if distance > 1 - 1e-10:
        return 1.0
    overlap = multiply(conjugate(second), first)
    unstable_zeros = np.count_nonzero(_poles(_inverted(overlap)).real > 0)
    return distance if unstable_zeros == second.order else 1.0


def ncfmargin(G: Realization, K: Realization, tol: float | None = None) -> float:
    """Return 1/‖(Ñ_K·N + M̃_K·M)⁻¹‖∞ if that inverse is stable and proper, and else 0."""
    m = G.shape[1]
    left = _left_graph(K, 1.0, tol)
    # The controller's input is y, which comes first in the plant's graph.
    left = left.select(inputs=[*range(m, left.shape[1]), *range(m)])
    loop = multiply(left, continuous_graph(G, tol))
    if singular_values(loop.D).min(initial=1.0) <= _NO_MARGIN:
        return 0.0
    closed = _inverted(loop)
    if np.any(_poles(closed).real >= 0):
        return 0.0
    margin = 1 / max(peak_gain(closed), 1.0)
    return margin if margin > _NO_MARGIN else 0.0


def continuous_graph(sys: Realization, tol: float | None) -> Realization:
    """Return [N; M] with entries of even size, and with z = (1 + s)/(1 − s) if it is discrete."""
    A, B, C, D = riccati(normalized_graph(sys, tol).value).normalized().loop
    return Realization.standard(*(to_continuous(A, B, C, D) if sys.discrete else (A, B, C, D)), 0)


def _left_graph(sys: Realization, sign: float, tol: float | None) -> Realization:
    """Return [M̃, sign·Ñ] in continuous time."""
    (p, m), graph = sys.shape, continuous_graph(sys.T, tol).T
    swap = np.roll(np.diag(np.append(np.full(m, sign), np.ones(p))), p, axis=1)
    return multiply(graph, Realization.static(swap, None))


def _inverted(sys: Realization) -> Realization:
    A, B, C, D, _ = sys.matrices
    inverse = dense.inv(D)
    return Realization.standard(A - B @ inverse @ C, B @ inverse, -inverse @ C, inverse, sys.dt)


def _poles(sys: Realization) -> Array:
    return dense.eigvals(sys.A)
