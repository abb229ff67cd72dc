"""The directions of the finite zeros and poles, from the pencils of a minimal realization."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from ..analysis.minimal import minimal_realization
from ..analysis.structure import structure
from ..checks.acceptance import Checked, Route, checked
from ..checks.given import reference
from ..checks.identities import SLACK
from ..factors.nullspace import left_nullspace
from ..linalg import dense
from ..linalg.arrays import EPS, Array, distances, generic, size
from ..linalg.balance import equilibrate
from ..linalg.solvers import solve_stack
from ..model.evaluation import bounded_values_at, norms, values_at
from ..model.realization import Realization
from .composition import worst

# The roots, and a column of inputs and of outputs for each.
Directions = tuple[Array, Array, Array]
# Roots this close are one. A scaled singular value this small gives it a further vector.
_EQUAL = 1e-9


def zero_directions(sys: Realization, tol: float | None) -> Checked[Directions]:
    """Return unit u and y with G(z)·u = 0 and yᴴ·G(z) = 0, orthogonal to the null spaces of G."""
    found, minimal = structure(sys, tol), minimal_realization(sys, tol)
    (A, B, C, D, E), n, (p, m) = minimal.value.matrices, minimal.value.order, sys.shape
    right, left = (
        left_nullspace(G, tol=tol).value.T
        if found.zeros.size and G.shape[0] > found.normal_rank
        else Realization.static(np.zeros((G.shape[0], 0)), G.dt)
        for G in (sys.T, sys)
    )

    def at(zero: complex, count: int) -> tuple[Array, Array]:
        # With the null spaces as a border, the pencil is square and singular at the zeros alone.
        U, Y = _range_at(right, zero).conj().T, _range_at(left, zero).conj()
        border = np.block([[np.zeros((n, Y.shape[1]))], [Y], [np.zeros((len(U), Y.shape[1]))]])
        M = np.block([[A, B], [C, D], [np.zeros((len(U), n)), U]])
        M = np.hstack([M, border])
        V, W = _null_vectors(M, np.pad(E, (0, len(M) - n)), zero, count)
        return np.linalg.qr(V[n : n + m])[0], np.linalg.qr(W[n : n + p])[0]

    def measure(result: Directions) -> float:
        zeros, inputs, outputs = result
        values, bounds = bounded_values_at(reference(sys), zeros)
        steps = np.abs(zeros - sys.discrete)
        steps[steps == 0] = np.abs(found.poles - sys.discrete).max(initial=0.0) or 1.0
        nearby = norms(values_at(sys, zeros + steps * (0.3 + 0.4j), careful=True))
        misses = np.hypot(
            norms(values @ inputs.T[:, :, None]), norms(outputs.T.conj()[:, None] @ values)
        )
        # The zeros have errors too; and where one is a pole as well, G has no value.
        beside = values_at(reference(sys), zeros + _EQUAL * steps, careful=True)
        errors = (misses - SLACK * norms(bounds) - norms(beside - values)) / (
            nearby + norms(values)
        )
        usable = np.isfinite(errors) & (distances(zeros, found.poles) > _EQUAL * steps)
        return float(np.max(errors[usable], initial=0.0))

    route = Route("system pencil", lambda: [_for_each(found.zeros, sys.shape, at)])
    result = checked("zero directions", [route], measure, tol, n)
    return Checked(result.value, worst(result.accuracy, minimal.accuracy))


def pole_directions(sys: Realization, tol: float | None) -> Checked[Directions]:
    """Return unit u and y such that the residue at each pole is a multiple of y·uᴴ."""
    minimal = minimal_realization(sys, tol)
    (A, B, C, _, E), residuals = minimal.value.matrices, [0.0]
    speed = np.abs(sys.A).max(initial=0.0) / (np.abs(sys.E).max(initial=0.0) or 1.0)

    def at(pole: complex, count: int) -> tuple[Array, Array]:
        V, W = _null_vectors(A, E, pole, count)
        terms = (np.abs(A) + abs(pole) * np.abs(E)) @ np.abs(V)
        # At the origin the terms themselves may be round-off, and so may all of A.
        size = terms.max() if pole else max(np.abs(A).max(), speed * np.abs(E).max()) * abs(V).max()
        residuals.append(np.abs((A - pole * E) @ V).max() / (size or 1))
        if count == 1:
            # Another shift rounds otherwise, which shows what has cancelled in a weak residue.
            X, Y = _null_vectors(A, E, pole, 1, -24)
            residuals.extend([_sine(C @ V, C @ X), _sine(B.T @ W, B.T @ Y)])
        # Poles that are simple but equal share a residue of higher rank.
        mass = W.conj().T @ E @ V if V.shape[1] == count > 1 else np.eye(V.shape[1])
        outputs, _, inputs = dense.svd(C @ V @ dense.solve(mass, W.conj().T @ B))
        return inputs.conj().T[:, : V.shape[1]], outputs[:, : V.shape[1]]

    each = partial(_for_each, structure(sys, tol).poles, sys.shape, at)
    route = Route("pole pencil", lambda: [each()])
    result = checked("pole directions", [route], lambda _: max(residuals), tol, len(A))
    return Checked(result.value, worst(result.accuracy, minimal.accuracy))


def _sine(x: Array, y: Array) -> float:
    """Return the sine of the angle between two columns."""
    u, v = np.linalg.qr(x)[0], np.linalg.qr(y)[0]
    return float(np.linalg.norm(u - v @ (v.conj().T @ u)))


def _for_each(
    roots: Array, shape: tuple[int, int], at: Callable[[complex, int], tuple[Array, Array]]
) -> Directions:
    """Collect the directions `at` each distinct root; a Jordan chain repeats its direction."""
    roots = roots.astype(complex)
    outputs, inputs = (np.zeros((size, len(roots)), complex) for size in shape)
    left = np.ones(len(roots), bool)
    for k in np.flatnonzero(roots.imag >= 0):
        if left[k]:
            near = _EQUAL * abs(roots[k])
            copies, twins = (
                np.flatnonzero(abs(x - roots[k]) <= near) for x in (roots, roots.conj())
            )
            found = at(roots[k] if roots[k].imag else roots[k].real, len(copies))
            for whole, V in zip((inputs, outputs), found, strict=True):
                # The largest entry is made real and positive.
                largest = V[np.abs(V).argmax(axis=0), np.arange(V.shape[1])]
                V = (V * np.abs(largest) / largest)[:, np.arange(len(copies)) % V.shape[1]]
                whole[:, twins], whole[:, copies] = V.conj(), V
            left[copies] = False
    return roots, inputs, outputs


def _null_vectors(
    M: Array, N: Array, root: complex, most: int, ulps: int = 8
) -> tuple[Array, Array]:
    """Return from one to `most` right and left null vectors of M − root·N.

    A single pair is found by inverse iteration, with a shift so many `ulps` from the root.
    """
    if most == 1:
        shift = root + ulps * EPS * (root or EPS * size(M) / (size(N) or 1.0))
        V, W = _inverse_iteration(M, N, shift), _inverse_iteration(M.T, N.T, shift).conj()
        if np.isfinite(V + W).all():
            return V, W
    rows, columns = equilibrate(np.abs(M) + abs(root) * np.abs(N), 8)
    W, values, Vh = dense.svd(rows[:, None] * (M - root * N) * columns)
    count = int(np.clip(np.count_nonzero(values <= _EQUAL), 1, most))
    return columns[:, None] * Vh[-count:].conj().T, rows[:, None] * W[:, -count:]


def _inverse_iteration(M: Array, N: Array, shift: complex) -> Array:
    """Return an eigenvector whose small entries have digits too, as a weak residue needs."""
    shifted, sizes = M - shift * N, np.abs(M) + abs(shift) * np.abs(N)
    V = solve_stack(shifted[None], N @ generic(len(M), 1))[0]
    for _ in range(2):
        X = solve_stack(shifted[None], N @ (V := V / np.abs(V).max()))[0]
        # At a sensitive root only the first step leaves a small residual.
        if not np.abs(shifted @ X).max() <= _EQUAL * (sizes @ np.abs(X)).max() > 0:
            break
        V = X
    return V / np.abs(V).max()


def _range_at(basis: Realization, point: complex) -> Array:
    """Return orthonormal columns that span a minimal basis at a point, even at its pole."""
    pencil = np.hstack([basis.A - point * basis.E, basis.B])
    rows, columns = equilibrate(pencil)
    motions = scipy.linalg.qr((rows[:, None] * pencil * columns).conj().T)[0][:, basis.order :]
    return np.linalg.qr(basis.outputs * columns @ motions)[0]
