"""The modes that u cannot move and that are not stable, such as the integrator of a weight.

The loop is stable only if u keeps them out of z. In states with

    A = [A₁ A₁₂]    B2 = [B]    C1 = [C C₁₂]
        [0   Λ ]         [0]

that asks for a solution of Francis' regulator equations

    A₁·Π + B·Γ + A₁₂ = Π·Λ,    C·Π + D12·Γ + C₁₂ = 0.

The state x₁ − Π·x₂ and the input u − Γ·x₂ then give z without those modes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import Array
from ...linalg.balance import equilibrate
from ...linalg.orthogonal import complement
from ...linalg.region import instability
from ...model.realization import Realization
from ...model.scaling import state_scales
from ...reduction.backend import Backend
from ...reduction.choice import inside
from .plant import Path, Plant
from .zeros import NULL, deflated, left_kernel, pencil

# Entries of a computed basis below this share of the largest are round-off.
_ROUND_OFF = 1e-13
# The regulator equations count as solved with this relative residual.
_SOLVED = 1e-7


class OutOfReach(Breakdown):
    """A mode makes the gain infinite, as far as one back end can tell."""


class Regulation(NamedTuple):
    """A path without the modes `modes`·x, and the `basis` of the states in which those vanish."""

    path: Path
    basis: Array
    modes: Array


def regulation(backend: Backend, plant: Plant, filters: Array) -> Regulation:
    """Take the modes out of the path from u to z; `filters` marks states that z does not show."""
    (A, B1, B2, C1, _, D11, D12, *_), dt = plant.blocks, plant.sys.dt
    (n, m), kept = B2.shape, np.eye(len(A))[:, ~filters]
    A, B1, B2, C1 = kept.T @ A @ kept, kept.T @ B1, kept.T @ B2, C1 @ kept
    modes, pivots = _unmoved(backend, Realization.standard(A, B2, C1, D12, dt))
    rest, k = np.setdiff1d(np.arange(len(A)), pivots), len(pivots)
    basis = np.eye(len(A))[:, rest]
    basis[pivots] = -modes[:, rest]
    sys = Realization.standard(A[rest] @ basis, B2[rest], C1 @ basis, D12, dt)
    variables = np.eye(n + m)[np.append(np.flatnonzero(~filters)[rest], n + np.arange(m))]
    if k:
        dynamics, drive = modes @ A[:, pivots], np.vstack([A[rest], C1])[:, pivots]
        disturbance = np.vstack([B1[rest], D11]), modes @ B1
        solution = _solution(sys, dynamics, drive, *disturbance)
        if solution is None:
            raise OutOfReach(_refusal(plant, dense.eigvals(dynamics)))
        variables[:, :n] -= solution @ modes @ kept.T
    return Regulation(Path.of(sys, variables, n), kept @ basis, modes @ kept.T)


def require_apart(plant: Plant, unmoved: Regulation, unseen: Regulation) -> None:
    """Refuse a mode that u cannot move and y does not show, which no loop changes."""
    overlap = unmoved.modes @ unseen.modes.T
    if np.any(np.abs(overlap) > _SOLVED * np.abs(unmoved.modes) @ np.abs(unseen.modes.T)):
        rows = dense.svd(overlap)[0][:, :1].T @ unmoved.modes
        poles = dense.eigvals(unmoved.modes @ plant.sys.A @ np.linalg.pinv(unmoved.modes))
        pole = poles[np.abs(poles - (rows @ plant.sys.A @ np.linalg.pinv(rows))[0]).argmin()]
        raise OutOfReach(
            f"the mode at {_named(plant, pole[None])} is not stable, and can be neither moved by u "
            "nor seen in y, so it stays in the path from w to z; make that pole stable"
        )


def _unmoved(backend: Backend, sys: Realization) -> tuple[Array, Array]:
    """Return rows that give the modes from the state, and the columns in which those rows are I."""
    n, discrete = sys.order, sys.discrete
    if not n or instability(dense.eigvals(sys.A), discrete).max() < -1e-3 * np.abs(sys.A).max():
        return np.zeros((0, n)), np.zeros(0, int)

    def stable(zero: complex) -> bool:
        return bool(np.isfinite(zero) and inside(np.array(zero), discrete))

    t = state_scales(sys)
    moved = deflated(backend, sys.T.select(inputs=[]), stable).path.states / t
    if len(moved) == n:
        return np.zeros((0, n)), np.zeros(0, int)
    modes = complement(moved.T).T
    pivots = np.sort(scipy.linalg.qr(modes, pivoting=True)[2][: len(modes)])
    modes = dense.solve(modes[:, pivots], modes)
    modes[:, pivots] = np.eye(len(pivots))
    modes[np.abs(modes) < _ROUND_OFF] = 0
    return t[pivots, None] * modes / t, pivots


def _solution(
    sys: Realization, dynamics: Array, drive: Array, direct: Array, excitation: Array
) -> Array | None:
    """Return [Π; Γ], or None if the regulator equations have no solution.

    Where a zero of the path lies on a mode there are many. The best leaves the least of w in the
    directions that u does not reach there; `direct` and `excitation` are the two parts of B1, D11.
    """
    (n, m), k, p = sys.B.shape, len(dynamics), sys.shape[0]
    terms = (
        np.kron(pencil(sys, 0.0), np.eye(k)),
        np.kron(np.eye(n + p, n + m) * (np.arange(n + m) < n), dynamics.T),
    )
    rows, columns = equilibrate(np.abs(terms[0]) + np.abs(terms[1]), 8)
    M, right = rows[:, None] * (terms[0] - terms[1]) * columns, -rows * drive.ravel()
    U, values, Vh = dense.svd(M)
    rank = np.count_nonzero(values > NULL)
    found = Vh[:rank].T @ (U[:, :rank].T @ right / values[:rank])
    if np.linalg.norm(M @ found - right) > _SOLVED * np.linalg.norm(right):
        return None
    if rank < len(Vh):
        poles = dense.eigvals(dynamics)
        # The mean of the copies of a multiple mode is accurate.
        near = np.abs(poles - poles[:, None]) < 1e-4 * np.abs(dynamics).max() + 1e-300
        kernel = np.vstack(
            [left_kernel(sys, pole) for pole in np.unique(near @ poles / near.sum(1))]
        )
        effect = np.kron(np.pad(kernel[:, :n], ((0, 0), (0, m))), excitation.T) * columns
        left, free = (kernel @ direct).ravel() - effect @ found, effect @ Vh[rank:].T
        U, values, Wh = dense.svd(np.vstack([free.real, free.imag]), full_matrices=False)
        used = values > np.sqrt(NULL) * np.abs(effect).max(initial=0.0)
        step = Wh[used].T @ (U[:, used].T @ np.append(left.real, left.imag) / values[used])
        found += Vh[rank:].T @ step
    found[np.abs(found) < _ROUND_OFF * np.abs(found).max()] = 0
    return (columns * found).reshape(n + m, k)


def _refusal(plant: Plant, poles: Array) -> str:
    how = (
        "seen in y, and w excites it in a way that y does not tell"
        if plant.dual
        else "moved by u, and u cannot keep it out of z"
    )
    return (
        f"the mode at {_named(plant, poles)} is not stable and cannot be {how}, so the path from w "
        "to z has infinite gain for every controller; if it belongs to a weight, make it stable"
    )


def _named(plant: Plant, poles: Array) -> str:
    poles = np.unique(np.round(poles[poles.imag >= 0], 12) + 0.0)
    names = (f"{x.real:.6g}" + f" ± {x.imag:.6g}j" * bool(x.imag) for x in poles)
    return ("z = " if plant.sys.discrete else "s = ") + " or ".join(names)
