"""Sums, products, inverses and loops of realizations, by matrix formulas alone.

No function here decides a rank or removes a state. The caller sees to it that shapes and
time bases agree; a result takes the time base of the first operand that has one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..linalg import dense
from ..linalg.arrays import Array, block_diagonal, entrywise_condition
from .realization import Realization, Timebase

# An elimination that would amplify rounding errors by more than this is left undone.
_MAX_GROWTH = 1e4

Operation = TypeVar("Operation", bound=Callable[..., Realization])


def _with_source(operation: Operation) -> Operation:
    """Do the same to the sources of the operands, so that the user's coefficients stay in reach."""

    @wraps(operation)
    def combine(*operands: Any) -> Realization:
        result, listed = operation(*operands), not isinstance(operands[0], Realization)
        systems = operands[0] if listed else operands
        if not result.order or any(s.order and not s.source for s in systems):
            return result
        if all(not s.source or s.source.A is s.A for s in systems):
            return result.trusted()
        sources = [sys.source or sys for sys in systems]
        return result.derived_from(operation(sources) if listed else operation(*sources))

    return cast(Operation, combine)


@_with_source
def negate(sys: Realization) -> Realization:
    """Return −G."""
    return Realization(sys.A, sys.B, -sys.C, -sys.D, sys.E, sys.dt)


@_with_source
def add(first: Realization, second: Realization) -> Realization:
    """Return the sum of two systems of one shape."""
    A, E, dt = _joint_dynamics([first, second])
    B, C = np.vstack([first.B, second.B]), np.hstack([first.C, second.C])
    return Realization(A, B, C, first.D + second.D, E, dt)


@_with_source
def multiply(left: Realization, right: Realization) -> Realization:
    """Return left·right; the states of `right` come first, as in python-control."""
    A, E, _ = _joint_dynamics([right, left])
    A[right.order :, : right.order] = left.B @ right.C
    B, C = np.vstack([right.B, left.B @ right.D]), np.hstack([left.D @ right.C, left.C])
    return Realization(A, B, C, left.D @ right.D, E, _timebase([left, right]))


@_with_source
def hstack(systems: Sequence[Realization]) -> Realization:
    """Return [G₁ G₂ …]."""
    A, E, dt = _joint_dynamics(systems)
    C, D = np.hstack([sys.C for sys in systems]), np.hstack([sys.D for sys in systems])
    return Realization(A, block_diagonal(*[sys.B for sys in systems]), C, D, E, dt)


def vstack(systems: Sequence[Realization]) -> Realization:
    """Return [G₁; G₂; …]."""
    return hstack([sys.T for sys in systems]).T


@_with_source
def append(systems: Sequence[Realization]) -> Realization:
    """Return diag(G₁, G₂, …)."""
    A, E, dt = _joint_dynamics(systems)
    B, C, D = (block_diagonal(*[getattr(sys, name) for sys in systems]) for name in "BCD")
    return Realization(A, B, C, D, E, dt)


@_with_source
def conjugate(sys: Realization) -> Realization:
    """Return G~, which is Gᵀ(−s) or Gᵀ(1/z).

    In discrete time the input w is copied into the state, so that A need not be inverted::

        z [Aᵀ Cᵀ] [x]  =  [Eᵀ 0] [x]  +  [ 0] u,      y = Bᵀx + Dᵀu.
          [0  0 ] [w]     [0  I] [w]     [−I]
    """
    if not sys.discrete or not sys.order:
        return Realization(-sys.A.T, -sys.C.T, sys.B.T, sys.D.T, sys.E.T, sys.dt)
    n, (p, m) = sys.order, sys.shape
    E = np.vstack([np.hstack([sys.A.T, sys.C.T]), np.zeros((p, n + p))])
    B = np.vstack([np.zeros((n, p)), -np.eye(p)])
    C = np.hstack([sys.B.T, np.zeros((m, p))])
    return Realization(block_diagonal(sys.E.T, np.eye(p)), B, C, sys.D.T, E, sys.dt)


def inverse(sys: Realization) -> Realization:
    """Return G⁻¹ of order n + m, without any arithmetic; G must be square and of full rank.

    The system pencil of G is the pole pencil of its inverse::

        λ [E 0] [x]  =  [A B] [x]  +  [ 0] y,      output u.
          [0 0] [u]     [C D] [u]     [−I]
    """
    n, m = sys.order, sys.shape[1]
    A, E = np.block([[sys.A, sys.B], [sys.C, sys.D]]), block_diagonal(sys.E, np.zeros((m, m)))
    B, C = np.vstack([np.zeros((n, m)), -np.eye(m)]), np.eye(m, n + m, n)
    return Realization(A, B, C, np.zeros((m, m)), E, sys.dt)


def least_squares_inverse(sys: Realization) -> Realization:
    """Return G⁺ without any arithmetic; G must have full column or full row rank.

    For a tall G, u = G⁺·y and the residual r solve G·u + r = y and G~·r = 0.
    """
    p, m = sys.shape
    if p <= m:
        return inverse(sys) if p == m else least_squares_inverse(sys.T).T
    both = append([sys, conjugate(sys)])
    equations = replace(both, D=both.D + block_diagonal(np.eye(p, m + p, m), np.zeros((m, 0))))
    return inverse(equations).select(slice(m), slice(p))


def compact_inverse(sys: Realization) -> Realization:
    """Return G⁻¹ with the order and the E of G if D is safe to invert, else as `inverse`."""
    pencil = inverse(sys)
    compact = _eliminate_last(pencil, sys.shape[1])
    # A small D swamps A in A − B·D⁻¹·C.
    swamped = sys.A.any() and np.abs(compact.A).max() > _MAX_GROWTH * np.abs(sys.A).max()
    return pencil if swamped else compact


def feedback(forward: Realization, back: Realization, sign: float) -> Realization:
    """Return (I − sign·G·K)⁻¹G; see `close_loop`."""
    p, m = forward.shape
    mix = Realization.static(np.hstack([np.eye(m), sign * np.eye(m)]), None)
    return lft(multiply(forward.select([*range(p)] * 2), mix), back, m, p)


def lft(upper: Realization, lower: Realization, nu: int, ny: int) -> Realization:
    """Return the star product; see `close_loop`.

    The last `ny` outputs of `upper` drive the first inputs of `lower`, whose first `nu` outputs
    drive the last inputs of `upper`.
    """
    both = append([upper, lower])
    (p, m), (rows, columns) = upper.shape, both.shape
    outputs = [*range(p - ny), *range(p + nu, rows), *range(p, p + nu), *range(p - ny, p)]
    inputs = [*range(m - nu), *range(m + ny, columns), *range(m - nu, m + ny)]
    return close_loop(both.select(outputs, inputs), nu + ny)


def close_loop(sys: Realization, count: int) -> Realization:
    """Connect the last `count` outputs to the last `count` inputs.

    The loop signals w obey 0 = C₂x + D₂₁u + (D₂₂ − I)w. They are eliminated if that is safe,
    and else stay as algebraic states. The pencil is singular if the loop is ill posed.
    """
    p, m = sys.shape[0] - count, sys.shape[1] - count
    A, B, C, D, E = sys.matrices
    pivot = D[p:, m:] - np.eye(count)
    closed = Realization(
        np.block([[A, B[:, m:]], [C[p:], pivot]]),
        np.vstack([B[:, :m], D[p:, :m]]),
        np.hstack([C[:p], D[:p, m:]]),
        D[:p, :m],
        block_diagonal(E, np.zeros((count, count))),
        sys.dt,
    )
    return _eliminate_last(closed, count)


def _eliminate_last(sys: Realization, count: int) -> Realization:
    """Solve the last `count` equations, which are algebraic, for as many states if that is safe."""
    n = sys.order - count
    A, B, C, D, E = sys.matrices
    if entrywise_condition(A[n:, n:], np.abs(A[n:, n:])) > _MAX_GROWTH:
        return sys
    solved = dense.solve(A[n:, n:], np.hstack([A[n:, :n], B[n:]]))
    F, H = solved[:, :n], solved[:, n:]
    return Realization(
        A[:n, :n] - A[:n, n:] @ F,
        B[:n] - A[:n, n:] @ H,
        C[:, :n] - C[:, n:] @ F,
        D - C[:, n:] @ H,
        E[:n, :n],
        sys.dt,
    )


def _joint_dynamics(systems: Sequence[Realization]) -> tuple[Array, Array, Timebase]:
    A, E = block_diagonal(*[sys.A for sys in systems]), block_diagonal(*[sys.E for sys in systems])
    return A, E, _timebase(systems)


def _timebase(systems: Sequence[Realization]) -> Timebase:
    return next((sys.dt for sys in systems if sys.dt is not None), None)
