"""The general method: the columns of [I; X] span the stable subspace of the Hamiltonian."""

from __future__ import annotations

import numpy as np

from ...errors import Breakdown
from .. import dense
from ..arrays import EPS, Array, power_of_two, size


def hamiltonian(A: Array, G: Array, Q: Array) -> Array:
    """Return the Hamiltonian matrix of AᵀX + XA − XGX + Q = 0."""
    n = len(A)
    H = np.empty((2 * n, 2 * n), order="F")
    H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = A, -G, -Q, -A.T
    return H


def extended_pencil(
    A: Array, B: Array, C: Array, D: Array, J: Array, discrete: bool
) -> tuple[Array, Array, float]:
    """Return H, E and a unit such that [I; X/unit] spans the stable subspace of H − λE.

    This is Van Dooren's pencil, compressed to the order 2n. It inverts neither D nor DᵀJD.
    """
    n, (p, m) = len(A), D.shape
    # The pencil, unlike the equation, depends on the units of the signals.
    gain = float(power_of_two(max(size(C), size(D) if discrete else 0.0)))
    units = power_of_two(np.linalg.norm(np.vstack([B, D / gain]), axis=0))
    B, C, D = B / units, C / gain, D / gain / units
    # Unknowns: x, the costate, u, and y = J·(Cx + Du), so that nothing is squared.
    x, c, u, y = (slice(a, a + k) for a, k in ((0, n), (n, n), (2 * n, m), (2 * n + m, p)))
    H, E = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    H[x, x], H[x, u], E[x, x] = A, B, np.eye(n)
    H[c, y], H[u, y], H[y, x], H[y, u], H[y, y] = -C.T, D.T, C, D, -np.diag(J)
    if discrete:
        H[c, c], E[c, c], E[u, c] = np.eye(n), A.T, -B.T
    else:
        H[c, c], H[u, c], E[c, c] = -A.T, B.T, np.eye(n)
    Q = np.linalg.qr(H[:, 2 * n :], mode="complete")[0][:, m + p :]
    return Q.T @ H[:, : 2 * n], Q.T @ E[:, : 2 * n], gain * gain


def by_schur(H: Array) -> Array:
    """Return X from an ordered Schur form of the Hamiltonian matrix, by Laub's method."""
    _, Z, count = dense.schur(H, sort="lhp")
    if 2 * count != len(H):
        raise Breakdown("the Hamiltonian has eigenvalues on the boundary")
    return _graph(Z)


def by_qz(H: Array, E: Array, unit: float, discrete: bool) -> Array:
    """Return X from an ordered QZ form of the extended pencil."""
    return unit * _graph(dense.stable_subspace(H, E, discrete))


def touches_boundary(H: Array, E: Array | None, discrete: bool) -> bool:
    """Whether an eigenvalue of a Hamiltonian is within its error of the stability boundary.

    Off the boundary, each has another for its mirror image, and their mismatch shows the error.
    Counting the stable ones would not do: rounding may send half of the others to each side.
    """
    if discrete:
        pairs = dense.pencil_eigvals(H, E, homogeneous_eigvals=True)
        a, b = pairs / np.hypot(*np.abs(pairs))
        # The chordal distance serves the pairs (0, ∞) too.
        distances = np.abs(np.outer(a, a.conj()) - np.outer(b, b.conj()))
        sizes, floor = np.ones(len(a)), 0.0
    else:
        values = dense.eigvals(H)
        distances = np.abs(values[:, None] + values.conj())
        sizes, floor = np.abs(values), 1e3 * EPS * size(H)
    own = distances.diagonal().copy()
    np.fill_diagonal(distances, np.inf)
    # The mismatch understates the error of a double eigenvalue on the boundary, whose copies can
    # mirror each other. It is large for a defective one, however far that is from the boundary.
    errors = np.clip(100 * distances.min(axis=1), 1e-10 * sizes, 1e-4 * sizes + floor)
    return bool(np.any(own <= errors))


def _graph(Z: Array) -> Array:
    n = len(Z) // 2
    return dense.solve(Z[:n, :n].T, Z[n:, :n].T)
