"""The half of a spectrum's poles, and of its zeros, that belongs to its stable factor.

Roots off the boundary come in mirrored pairs, of which it takes the stable one. A root on the
boundary has Jordan chains of even length, of which it takes the first halves.
"""

from __future__ import annotations

import numpy as np

from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array, size
from ..linalg.orthogonal import Compression, split
from ..linalg.rank import Policy
from ..linalg.spectrum import Spectrum
from ..model.realization import Realization
from .targets import inside, on_boundary


def stable_half(spectrum: Spectrum, roots: Array, discrete: bool, policy: Policy) -> Array:
    """Return a basis of that invariant subspace; `roots` are the settled eigenvalues."""
    bases = [spectrum.subspace(inside(roots, discrete))]
    for group in _even_groups(roots, on_boundary(roots, discrete)):
        select, count = group | group[spectrum.partners], np.count_nonzero(group)
        T, Z = spectrum.reorder(select)
        k = np.count_nonzero(select)
        if k == count:
            bases.append(Z[:, :k] @ half_chains(T[:k, :k], policy))
        elif spectrum.values[group].imag.sum() > 0:
            T, Q, _ = dense.schur(T[:k, :k], output="complex", sort=lambda x: x.imag > 0)
            half = Z[:, :k] @ Q[:, :count] @ half_chains(T[:count, :count], policy)
            bases += [half.real, half.imag]
    return split(np.hstack(bases))[0]


def half_chains(T: Array, policy: Policy) -> Array:
    """Return the first halves of the Jordan chains of a matrix with one eigenvalue.

    Each round takes the first vector of every chain, and drops the last.
    """
    V, halves = np.eye(len(T)), [np.zeros((len(T), 0))]
    N = T - np.trace(T) / max(len(T), 1) * V
    while n := len(N):
        if n % 2:
            raise Breakdown("spectral factor: a root on the boundary has an odd multiplicity")
        U, values, Vh = dense.svd(N)
        rank = policy.rank(values, policy.ceiling * values[0], "Jordan chains", n // 2, n - 1)
        first, last = Vh[rank:].conj().T, U[:, rank:]
        rest = np.linalg.qr(np.hstack([first, last]), mode="complete")[0][:, 2 * (n - rank) :]
        halves.append(V @ first)
        N, V = rest.conj().T @ N @ rest, V @ rest
    return np.hstack(halves)


def without_infinite_zeros(
    sys: Realization, rank: int, policy: Policy
) -> tuple[Realization, Array, Array, float]:
    """Raise the rank of D of a standard spectrum by stairs on the right and the left in turn.

    Return the smaller system, the map from its (x, u) to the given one's, the directions of
    (x, u) that the right stairs dropped, and the error of these bases. Those directions are the
    first halves of the chains at infinity. In discrete time no half is wanted, and all stairs
    are on the left.
    """
    (A, B, C, D, _), n, (p, m) = sys.matrices, sys.order, sys.shape
    # Inputs and outputs come first, so that a stair only moves the corner of a view.
    S, Z = np.block([[D, C], [B, A]]), np.roll(np.eye(n + m), m, axis=1)
    dropped, scale, drift, found = [Z[:, :0]], max(size(S), 1.0), 0.0, 0
    while True:
        error = (policy.noise + drift) * scale
        values = dense.svd(S[:p, :m], compute_uv=False) if p and m else np.zeros(0)
        found = policy.rank(values, error, "feedthrough", found, rank)
        if found == rank:
            break
        if p == found or m == found:
            raise Breakdown("staircase: the spectrum loses its rank")
        if not sys.discrete:
            steered, least = _stair(S, Z, p, m, found, error, policy)
            dropped.append(Z[:, : m - found].copy())
            rows = np.r_[:p, p + steered : len(S)]
            S, Z, m = S[rows, m - found :], Z[:, m - found :], found + steered
            drift = max(drift, float(policy.drift(error, least)))
        steered, least = _stair(S.T, Z, m, p, found, error, policy, dual=True)
        columns = np.r_[:m, m + steered : S.shape[1]]
        S, Z, p = S[p - found :, columns], Z[:, columns], found + steered
        drift = max(drift, float(policy.drift(error, least)))
    smaller = Realization.standard(S[p:, m:], S[p:, :m], S[:p, m:], S[:p, :m], sys.dt)
    return smaller, np.roll(Z, -m, axis=1), np.hstack(dropped), drift


def _stair(
    S: Array, Z: Array, p: int, m: int, rank: int, error: float, policy: Policy, dual: bool = False
) -> tuple[int, float]:
    """Bring the idle inputs of [D C; B A] to the front, and the states that they steer next.

    Return the number of those states, and the least gain to them. Z follows the columns, or if
    `dual` the rows.
    """
    if rank:
        turn = dense.svd(S[:p, :m])[2][::-1].T
        S[:, :m] = S[:, :m] @ turn
        if not dual:
            Z[:, :m] = Z[:, :m] @ turn
    U, values, _ = dense.svd(S[p:, : m - rank], full_matrices=False)
    steered = policy.rank(values, error, "steered states")
    turn = Compression(U[:, :steered] if steered < m - rank else S[p:, :steered])
    for rows in (S[p:], S[:, m:].T, Z[:, p if dual else m :].T):
        turn.apply(rows)
    return steered, values[steered - 1] if steered else 1.0


def _even_groups(roots: Array, marks: Array) -> list[Array]:
    """Group the marked roots by value; one of odd multiplicity joins the nearest other such."""
    values, counts = np.unique(roots[marks], return_counts=True)
    groups = [marks & (roots == value) for value in values[counts % 2 == 0]]
    odd = values[counts % 2 == 1]
    while len(odd) > 1:
        distances = np.abs(odd[:, None] - odd) + np.diag(np.full(len(odd), np.inf))
        pair = list(np.unravel_index(distances.argmin(), distances.shape))
        groups.append(marks & np.isin(roots, odd[pair]))
        odd = np.delete(odd, pair)
    return groups
