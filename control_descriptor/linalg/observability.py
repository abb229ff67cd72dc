"""Unobservable subspaces by a test per eigenvalue, which needs no long staircase."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..limits import ENTRIES
from .arrays import EPS, Array, generic, size
from .clusters import clusters
from .orthogonal import split
from .rank import Policy
from .schur import subdiagonal
from .spectrum import Spectrum, lengths
from .staircase import staircase


def unobservable(
    spectrum: Spectrum,
    C: Array,
    policy: Policy,
    what: str,
    *,
    scale: float = 1.0,
    drift: float = 0.0,
    among: Array | None = None,
) -> Array:
    """Return an orthonormal basis of the largest invariant subspace in the kernel of C.

    A simple eigenvalue belongs to it if C annihilates its eigenvector. A cluster gets a
    staircase inside its own invariant subspace. `scale` is the size of the data that C came
    from and `drift` its relative error; `among` marks the eigenvalues that matter.
    """
    n = len(spectrum.T)
    among = np.ones(n, bool) if among is None else among
    if not among.any():
        return np.zeros((n, 0))
    C = C / (max(size(C), scale) or 1.0)
    noise = policy.noise + drift
    if size(C) <= policy.noise:
        return np.eye(n)
    hidden, simple, parts = np.zeros(n, bool), among | among[spectrum.partners], []
    for select in _selections(spectrum, policy.separation):
        if (simple & select).any():
            part = _in_cluster(spectrum, select, C, policy, noise)
            if policy.entrywise:
                part = _by_eigenvectors(part, spectrum, select, C, policy, noise)
            if part.shape[1] == np.count_nonzero(select):
                hidden |= select
            else:
                parts.append(part)
        simple &= ~select
    indices = np.flatnonzero(simple & (spectrum.values.imag >= 0))
    hidden[indices] = _unseen(spectrum, indices, C, policy, noise, what)
    hidden |= hidden[spectrum.partners]
    whole = spectrum.subspace(hidden)
    basis = split(np.hstack([whole, *parts]))[0] if parts else whole
    return _refined(basis, spectrum.M / spectrum.scale, C)


def _selections(spectrum: Spectrum, level: float) -> list[Array]:
    """Return marks on each cluster together with its conjugate, once."""
    found = dict[bytes, Array]()
    for group in clusters(spectrum, level):
        select = np.zeros(len(spectrum.T), bool)
        select[group] = select[spectrum.partners[group]] = True
        found[select.tobytes()] = select
    return list(found.values())


@np.errstate(all="ignore")
def is_evidently_observable(M: Array, row: Array) -> bool:
    """Whether the determinant of the observability matrix hardly moves with errors in the data.

    It has the factor row·x for each eigenvector x, and is a product of the subdiagonal entries of
    a Hessenberg form. The errors are those of a second run in single precision.
    """
    n = len(M)
    S = np.zeros((n + 1, n + 1))
    S[1:, 0], S[1:, 1:] = row / np.linalg.norm(row), (M.T - np.trace(M) / n * np.eye(n)) / size(M)
    moved = (S + np.outer(*(1e-7 / n) ** 0.5 * generic(2, n + 1))).astype(np.float32)
    logs = [np.log(np.abs(subdiagonal(X)), dtype=float) for X in (S, moved)]
    return bool(abs(np.arange(n, 0, -1) @ (logs[0] - logs[1])) < 0.3)


def _refined(V: Array, M: Array, C: Array) -> Array:
    """Improve a basis by Gauss-Newton steps on both of its conditions at once.

    As an invariant subspace alone it is as ill-conditioned as its eigenvalues are close to the
    others. That C annihilates it pins it down, so that dropping it adds no error to the data.
    """
    n, k = V.shape
    if not 0 < k * (n - k) <= ENTRIES:
        return V
    best, least = V, np.inf
    for _ in range(3):
        V, W = split(V)
        coupling, seen = W.T @ M @ V, C @ V
        error = max(size(coupling), size(seen))
        if error > least / 2:
            break
        best, least = V, error
        if error < 8 * EPS:
            break
        # Normal equations of M22·X − X·M11 = −M21 and C2·X = −C1, for the basis V + W·X.
        M11, M22, C2 = V.T @ M @ V, W.T @ M @ W, C @ W
        cross = np.kron(M22, M11)
        normal = np.kron(M22.T @ M22 + C2.T @ C2, np.eye(k)) + np.kron(np.eye(n - k), M11 @ M11.T)
        normal -= cross + cross.T
        normal[np.diag_indices_from(normal)] *= 1 + 16 * EPS
        right = M22.T @ coupling - coupling @ M11.T + C2.T @ seen
        *_, X, info = lapack.dposv(normal.T, right.ravel(), overwrite_a=True)
        if info:
            break
        V = V - W @ X.reshape(n - k, k)
    return best


def _unseen(
    spectrum: Spectrum, indices: Array, C: Array, policy: Policy, noise: float, what: str
) -> Array:
    """Tell for some simple eigenvalues whether C annihilates their eigenvectors."""
    seen, errors = _seen(spectrum, indices, C), np.full(len(indices), noise)
    doubtful = (seen > noise) & (seen <= policy.ceiling)
    if doubtful.any():
        growth = spectrum.sensitivities(generic(len(C)) @ C, indices[doubtful])
        errors[doubtful] = policy.drift(noise * (1 + spectrum.scale * growth))
    return policy.negligible(seen, errors, what)


@np.errstate(all="ignore")
def _by_eigenvectors(
    part: Array, spectrum: Spectrum, select: Array, C: Array, policy: Policy, noise: float
) -> Array:
    """Find the unobservable `part` of a cluster again, if its eigenvectors tell another size.

    The stairs of slow modes are small beside the fast ones. They may pass for errors, or amplify
    them, so the modes that C sees are left out.
    """
    indices, (doubtful, faint) = np.flatnonzero(select), np.zeros((2, len(select)), bool)
    seen = _seen(spectrum, indices, C)
    if part.size:
        growth = spectrum.scale * spectrum.sensitivities(generic(len(C)) @ C, indices)
        doubtful[indices] = ~(seen > policy.ceiling + policy.noise * growth)
        if np.count_nonzero(doubtful := doubtful | doubtful[spectrum.partners]) < part.shape[1]:
            part = _in_cluster(spectrum, doubtful, C, policy, noise)
    faint[indices] = seen <= policy.ceiling
    if part.shape[1] < np.count_nonzero(faint := faint & faint[spectrum.partners]) < len(indices):
        return max(part, _in_cluster(spectrum, faint, C, policy, noise), key=np.size)
    return part


@np.errstate(all="ignore")
def _seen(spectrum: Spectrum, indices: Array, C: Array) -> Array:
    vectors = spectrum.vectors[:, indices]
    return lengths(spectrum.rotate(C @ spectrum.Z) @ (vectors / lengths(vectors)))


def _in_cluster(spectrum: Spectrum, select: Array, C: Array, policy: Policy, noise: float) -> Array:
    """Return the unobservable part of the invariant subspace of one cluster."""
    if not select.any():
        return np.zeros((len(select), 0))
    T, Z = spectrum.reorder(select)
    n, k = len(T), int(select.sum())
    C, block, growth = C @ Z, T[:k, :k], 0.0
    if k < n:
        # An error Δ below the block changes C1 by C2·X, where T22·X − X·T11 = Δ.
        probe = C[:, k:].T @ generic(len(C), k)
        X, factor, _ = lapack.dtrsyl(T[k:, k:], block, probe, trana="T", tranb="T", isgn=-1)
        growth = spectrum.scale * size(X) / max(factor, 1e-300)
    stairs = staircase(
        (block - np.trace(block) / k * np.eye(k)).T,
        C[:, :k].T * spectrum.scale,
        np.zeros((0, k)),
        np.zeros((0, len(C))),
        np.eye(k),
        policy,
        scale=spectrum.scale,
        error=spectrum.scale * float(policy.drift(noise * (1 + growth))),
    )
    return Z[:, :k] @ stairs.rows
