"""The general method: the columns of [I; X] span the stable subspace of the Hamiltonian."""

from __future__ import annotations

import numpy as np

from ...errors import Breakdown
from .. import dense
from ..arrays import EPS, Array, generic, power_of_two, size


def hamiltonian(A: Array, G: Array, Q: Array) -> Array:
    """Return the Hamiltonian matrix of AᵀX + XA − XGX + Q = 0."""
    n = len(A)
    H = np.empty((2 * n, 2 * n), order="F")
    H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = A, -G, -Q, -A.T
    return H


def optimality_pencil(
    A: Array, B: Array, C: Array, D: Array, J: Array, discrete: bool
) -> tuple[Array, Array]:
    """Return the conditions on x, the costate, u and y = J·(Cx + Du), with no entry squared."""
    n, (p, m) = len(A), D.shape
    x, c, u, y = (slice(a, a + k) for a, k in ((0, n), (n, n), (2 * n, m), (2 * n + m, p)))
    H, E = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    H[x, x], H[x, u], E[x, x] = A, B, np.eye(n)
    H[c, y], H[u, y], H[y, x], H[y, u], H[y, y] = -C.T, D.T, C, D, -np.diag(J)
    if discrete:
        H[c, c], E[c, c], E[u, c] = np.eye(n), A.T, -B.T
    else:
        H[c, c], H[u, c], E[c, c] = -A.T, B.T, np.eye(n)
    return H, E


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
    H, E = optimality_pencil(A, B, C, D, J, discrete)
    Q = np.linalg.qr(H[:, 2 * n :], mode="complete")[0][:, m + p :]
    return Q.T @ H[:, : 2 * n], Q.T @ E[:, : 2 * n], gain * gain


def by_schur(H: Array) -> Array:
    """Return X from an ordered Schur form of the Hamiltonian matrix, by Laub's method."""
    _, Z, count = dense.schur(H, sort="lhp")
    if 2 * count != len(H):
        raise Breakdown("the Hamiltonian has eigenvalues on the boundary")
    return _graph(Z)


def by_schur_if_parted(H: Array) -> Array | None:
    """Return what `by_schur` does, or None if that Schur form has an eigenvalue on the boundary."""
    try:
        T, Z, count = dense.schur(H, sort="lhp")
    except Breakdown:  # Sorting has moved an eigenvalue across the boundary.
        return None
    turns = np.sqrt(np.abs(T.diagonal(1))) * np.sqrt(np.abs(T.diagonal(-1)))
    values = T.diagonal() + 1j * (np.append(turns, 0) - np.append(0, turns))
    # Off the boundary, each eigenvalue has another for its mirror image.
    distances = np.abs(values + values.conj()[:, None])
    own = distances.diagonal().copy()
    np.fill_diagonal(distances, np.inf)
    alone = own <= 3 * distances.min(axis=1) + 100 * EPS * np.abs(values)
    return None if 2 * count != len(H) or alone.any() else _graph(Z)


def by_qz(H: Array, E: Array, unit: float, discrete: bool) -> Array:
    """Return X from an ordered QZ form of the extended pencil."""
    return unit * _graph(dense.stable_subspace(H, E, discrete))


def touches_boundary(H: Array, E: Array | None) -> bool:
    """Whether an eigenvalue of a Hamiltonian is within its error of the stability boundary.

    E is None in continuous time. Counting the stable eigenvalues would not do: rounding may send
    half of those on the boundary to each side.
    """
    values = _eigenvalues(H, E)
    mirrors = values.conj() * [[-1], [1]] if E is None else values.conj()[::-1]
    distances = _distances(values, mirrors)
    own = distances.diagonal().copy()
    # A defective eigenvalue has a large error however far it is from the boundary.
    near = own <= 1e-4 * np.abs(values[0]) + 1e3 * EPS * size(H) * (E is None)
    if not near.any():
        return False
    # Off the boundary, each has another for its mirror image. The copies of a double one on the
    # boundary can mirror each other too, but they move with the rounding of H.
    np.fill_diagonal(distances, np.inf)
    moved = _distances(values, _eigenvalues(H * (1 + 4 * EPS * generic(*H.shape)), E))
    return bool(np.any(near & (own <= 100 * np.maximum(distances.min(axis=1), moved.min(axis=1)))))


def _eigenvalues(H: Array, E: Array | None) -> Array:
    """Return the rows α and β of the eigenvalues α/β; those of a pencil may be infinite."""
    if E is None:
        return np.array([dense.eigvals(H), np.ones(len(H))])
    pairs = dense.pencil_eigvals(H, E, homogeneous_eigvals=True)
    return pairs / np.hypot(*np.abs(pairs))


def _distances(first: Array, second: Array) -> Array:
    return np.abs(np.outer(first[0], second[1]) - np.outer(first[1], second[0]))


def _graph(Z: Array) -> Array:
    n = len(Z) // 2
    return dense.solve(Z[:n, :n].T, Z[n:, :n].T)
