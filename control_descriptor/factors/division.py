"""Inner-outer factors of a G of full row rank, by dividing out one unstable zero at a time.

Only C and D change. No state is mixed with another, so the outer factor keeps the scales that the
user's A keeps apart.
"""

from __future__ import annotations

import numpy as np

from ..errors import Breakdown
from ..extended.matrix import NOISE
from ..linalg import dense
from ..linalg.arrays import EPS, Array
from ..linalg.balance import equilibrate
from ..linalg.rank import ENTRYWISE
from ..model.algebra import multiply
from ..model.evaluation import solutions_at
from ..model.realization import Realization
from ..reduction.backend import Backend, Basis, Feedback, Graph
from ..reduction.orthogonal.backend import Orthogonal
from ..reduction.orthogonal.entrywise import is_sparse
from .feedback import conventional


def keeps_states(backend: Backend, graph: Graph, basis: Basis, on_equations: bool) -> bool:
    """Whether rotations would spoil a G that needs no other states than its own.

    They would mix scales that are far apart, or scatter the poles of a delay line.
    """
    G = backend.G
    if backend.exact or (basis.infinite and not (G.is_standard and is_sparse(G))):
        return False
    if backend.name != "entrywise" and not basis.infinite:
        return False
    return on_equations or G.is_standard and graph.numerator.order == G.order


def divide_out(sys: Realization, zeros: Array, delays: int = 0) -> tuple[Realization, Realization]:
    """Return Gi and Go, given rough values of the finite unstable zeros.

    A discrete G with E = I may have zeros at infinity too, whose orders sum to `delays`.
    """
    p, floats = sys.shape[0], Orthogonal(sys, ENTRYWISE)
    inner, rows = _without_delays(sys, delays)
    for guess in zeros[zeros.imag >= 0]:
        zero, y, w = _left_vector(sys.with_outputs(rows), guess if guess.imag else guess.real)
        # ξ = w·x obeys λξ = zero·ξ − y·(Cx + Du), which makes ξ the state of a basis.
        if guess.imag:
            A = np.array([[zero.real, -zero.imag], [zero.imag, zero.real]])
            Y, W = np.array([y.real, y.imag]), np.array([w.real, w.imag])
        else:
            A, Y, W = np.array([[zero.real]]), y.real[None], w.real[None]
        basis = Realization.standard(A, -Y, np.zeros((p, len(A))), np.eye(p), sys.dt)
        law = next(floats.inner_feedbacks(basis, np.ones(p), detectable=False))
        rows = law.new_input @ np.vstack([np.pad(W, ((0, 0), (0, sys.shape[1]))), rows])
        inner = multiply(inner, law.loop)
    law = conventional(floats, Feedback(rows, inner))
    return law.loop, sys.with_outputs(law.new_input)


def _without_delays(sys: Realization, count: int) -> tuple[Realization, Array]:
    """Advance, `count` times, the mix of the outputs that has no feedthrough.

    Return the inner system that delays them again, and the new [C D].
    """
    (A, B, *_), n, p = sys.matrices, sys.order, sys.shape[0]
    rows, motion = sys.outputs, np.hstack([A, B])
    # The inner system's (next state, output), from its (state, input).
    S = np.eye(count + p)
    for k in range(count):
        scales, columns = equilibrate(rows[:, n:])
        y = dense.svd(scales[:, None] * rows[:, n:] * columns)[0][:, -1]
        # The scaling of a later step would take round-off for a small feedthrough.
        y *= scales * (np.abs(y) > NOISE)
        y /= np.hypot.reduce(np.abs(y))
        rows = rows - np.outer(y, y @ rows) + np.outer(y, y @ rows[:, :n] @ motion)
        S[:k, k], S[count:, k] = S[:k, count:] @ y, S[count:, count:] @ y
        S[:, count:] -= np.outer(S[:, count:] @ y, y)
        S[k, k], S[k, count:] = 0, y
    (A, B), (C, D) = (np.hsplit(half, [count]) for half in np.vsplit(S, [count]))
    return Realization.standard(A, B, C, D, sys.dt), rows


def _left_vector(sys: Realization, zero: complex) -> tuple[complex, Array, Array]:
    """Refine a zero by Newton's method; return it, y with y·G = 0, and y·C·(zero·E − A)⁻¹·E."""
    last = np.inf
    for _ in range(40):
        y, w, step = _linearized(sys, zero)
        if not 4 * EPS * abs(zero) < abs(step) < last:
            break
        zero, last = zero - step, abs(step)
    # An entry that vanishes with G, as upstream of the block that has the zero, is exactly 0.
    other, beside, _ = _linearized(sys, zero * (1 + 1e-12))
    beside = beside * np.vdot(other, y)
    return zero, y, np.where(np.abs(beside - w) > np.abs(w), 0, w)


def _linearized(sys: Realization, point: complex) -> tuple[Array, Array, complex]:
    """Return the direction y in which G is least, its w, and the distance to where it vanishes."""
    (X,), (Y,) = solutions_at(sys, np.array([point]))
    YE = Y if sys.is_standard else Y @ sys.E
    value, slope = sys.C @ X + sys.D, -YE @ X
    if not np.isfinite(slope).all():
        raise Breakdown("dividing out a zero: it lies on a pole")
    rows, columns = equilibrate(np.abs(value) + np.abs((point - sys.discrete) * slope))
    U, _, Vh = dense.svd(rows[:, None] * value * columns)
    y, v = rows * U[:, -1].conj(), columns * Vh[len(U) - 1].conj()
    y = y / np.linalg.norm(y)
    return y, y @ YE, (y @ value @ v) / (y @ slope @ v)
