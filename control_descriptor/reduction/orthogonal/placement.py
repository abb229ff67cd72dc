"""Pole placement by a product of sections, each of which cancels one pole or one pair.

A feedback gain that moves many poles with few inputs is huge, though the system M from the new
input to the old one is well conditioned. So M is built section by section. Its A is
triangular, and holds even multiple poles exactly.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from ...errors import Breakdown
from ...linalg import dense
from ...linalg.arrays import Array, power_of_two
from ...linalg.region import instability, mirror
from ...linalg.spectrum import Spectrum
from ...model.realization import Realization
from ..backend import Feedback

Section = tuple[Array, Array, Array, Array]


def place(sys: Realization, targets: Array | None) -> Feedback:
    """Return the law that gives a standard system these poles; without any, the inner one."""
    n, m = sys.B.shape
    variables, spectrum = np.eye(n + m), Spectrum.of(sys.A, 1.0)
    if targets is not None:
        reach = 0.3 * np.abs(instability(targets, sys.discrete))
        if (near := (np.abs(spectrum.values[:, None] - targets) <= reach).any(axis=1)).any():
            # A section cannot put a pole where another one still is, so those go aside first.
            poles, Y = spectrum.values[near], spectrum.dual.subspace(near[::-1])
            aside = (
                poles + 2 * np.exp(1j * np.angle(poles)) if sys.discrete else 1e-3 - poles.conj()
            )
            aside = np.where(poles.imag == 0, aside.real, aside)
            part = Spectrum.of(Y.T @ sys.A @ Y, 1.0)
            gain = _new_input(_sections(part, Y.T @ sys.B, aside, sys.discrete)[2], len(poles))
            variables[n:, :n] = -dense.solve(gain[:, -m:], gain[:, :-m]) @ Y.T
            spectrum = Spectrum.of(sys.A + sys.B @ variables[n:, :n], 1.0)
    A, B, own = _sections(spectrum, sys.B, targets, sys.discrete)
    own[n:, :n] += variables[n:, :n] @ own[:n, :n]
    C, D = np.hsplit(sys.outputs @ own, [n])
    return Feedback(_new_input(own, n), Realization.standard(A, B, C, D, sys.dt), own)


def _new_input(variables: Array, n: int) -> Array:
    """Solve (x, u) = variables·(ξ, v) for v."""
    return dense.solve(variables.T, np.eye(len(variables))[:, n:]).T


def _sections(
    spectrum: Spectrum, B: Array, targets: Array | None, discrete: bool
) -> tuple[Array, Array, Array]:
    """Return the A and B of M, which has all these poles as zeros, and the map (ξ, v) -> (x, u).

    The state x is U times the state ξ of M, and each section gives columns of U by a Sylvester
    equation.
    """
    (n, m), T, Z = B.shape, spectrum.T, spectrum.Z
    left = None if targets is None else targets[targets.imag >= 0]
    if left is not None and np.count_nonzero(left.imag) > np.count_nonzero(T.diagonal(-1)):
        # The real poles come together, so that two of them can become a pair.
        T, Z = spectrum.reorder(spectrum.values.imag != 0)
    B = Z.T @ B
    U, A, G, F, W = (
        np.zeros((n, n)),
        np.zeros((n, n)),
        np.zeros((n, m)),
        np.zeros((m, n)),
        np.eye(m),
    )
    end = n
    while end:
        width = 2 if end > 1 and T[end - 1, end - 2] else 1
        if left is not None and left.imag.all():
            width = 2
        start = end - width
        if start and T[start, start - 1]:
            raise Breakdown("pole placement: two real poles cannot be brought together")
        block, rows = T[start:end, start:end], B[start:end]
        if left is None:
            a, b, f, w = _section(block, rows, None, discrete)
        else:
            chosen, left = _nearest(left, block, discrete)
            a, b, f, w = _section(block, rows, chosen, discrete)
        X, factor, _ = lapack.dtrsyl(T[:end, :end], a, -B @ f, isgn=-1)
        done, new = slice(n - end), slice(n - end, n - start)
        U[:end, new], A[done, new], A[new, new], F[:, new] = X / factor, G[done] @ f, a, W @ f
        G[done], G[new], W = G[done] @ w, b, W @ w
        B, end = B[:start] @ w - U[:start, new] @ b, start
    return A, G, np.block([[Z @ U, np.zeros((n, m))], [F, W]])


def _nearest(left: Array, block: Array, discrete: bool) -> tuple[Array, Array]:
    """Take the targets for a block from those left, of which pairs are listed once."""
    pole = dense.eigvals(block)[:1]
    image = mirror(pole.real + 1j * np.abs(pole.imag), 0.0, discrete) if pole.any() else pole
    pair = len(block) == 2 and bool(left.imag.any())
    distances = np.where((left.imag != 0) == pair, np.abs(left - image), np.inf)
    taken = np.argsort(distances, kind="stable")[: 1 if pair else len(block)]
    chosen = np.append(left[taken], left[taken].conj()) if pair else left[taken]
    return chosen, np.delete(left, taken)


def _section(T: Array, B: Array, targets: Array | None, discrete: bool) -> Section:
    """Return the section that cancels the poles of (T, B), with its A in Schur form."""
    if len(T) == 2:
        # Scale the states by how strongly the input drives them, on the way to the targets.
        places = dense.eigvals(T)[:, None] - (discrete if targets is None else targets)
        direct = np.abs(B).max(axis=1)
        t = power_of_two(direct + np.abs([T[0, 1], T[1, 0]]) * direct[::-1] / np.abs(places).max())
        T, B = T * t / t[:, None], B / t[:, None]
    if not (B.any() and np.isfinite(B).all()):
        raise Breakdown("pole placement: some poles cannot be moved")
    B = B / power_of_two(np.abs(B).max())
    if targets is None or _are_mirrored(dense.eigvals(T), targets, discrete):
        a, b, f, w = _all_pass(T, B, discrete)
    else:
        # Sampled fast, the dynamics are in the difference from I.
        f = _small_gain(T - discrete * np.eye(len(T)), B, targets - discrete)
        share = power_of_two(np.sqrt(np.abs(f).max()))
        a, b, f, w = T + B @ f, B * share, f / share, np.eye(B.shape[1])
    if targets is not None and not targets.imag.any():
        Q = dense.svd(a - targets[0].real * np.eye(len(a)))[2][::-1].T
        a = np.triu(Q.T @ a @ Q, 1) + np.diag(targets.real)
    else:
        a, Q = dense.schur(a) if len(a) == 2 else (a, np.eye(1))
    return a, Q.T @ b, f @ Q, w


def _small_gain(T: Array, B: Array, targets: Array) -> Array:
    """Return a small F for which T + B·F, of order one or two, has these poles.

    It is the least of Ackermann's gains through single directions and the gain through two.
    """
    if len(T) == 1:
        return B.T * (targets.real - T) / (B @ B.T)
    U, values, Vt = dense.svd(B, full_matrices=False)
    directions, gains, identity = [Vt[0]], [], np.eye(2)
    if len(values) == 2 and values[1]:
        directions += [Vt[0] + Vt[1], Vt[0] - Vt[1]]
        normal = np.diag(targets.real) + targets[0].imag * np.array([[0, 1], [-1, 0]])
        gains += [Vt.T / values @ U.T @ (closed - T) for closed in (normal, normal.T)]
    polynomial = ((T - targets[0] * identity) @ (T - targets[1] * identity)).real
    for direction in directions:
        b = B @ direction
        with suppress(Breakdown):
            row = dense.solve(np.array([b, T @ b]), identity[1])
            gains.append(-np.outer(direction, row @ polynomial))
    if not gains:
        raise Breakdown("pole placement: some poles cannot be moved")
    return min(gains, key=lambda gain: np.abs(gain).max())


def _are_mirrored(poles: Array, targets: Array, discrete: bool) -> bool:
    margins = instability(poles, discrete)
    if margins.min() <= 0 or abs(poles[0] - poles[-1].conj()) > 0:
        return False
    return bool(np.abs(mirror(poles[:1], 0.0, discrete) - targets).min() <= 1e-12 * margins[0])


def _all_pass(T: Array, B: Array, discrete: bool) -> Section:
    """Return the inner section, in the coordinates in which the Gramian of (T, B) is I."""
    n, m = B.shape
    identity = np.eye(n)
    operator = (
        np.kron(T, T) - np.eye(n * n) if discrete else np.kron(T, identity) + np.kron(identity, T)
    )
    root = dense.cholesky(dense.solve(operator, (B @ B.T).ravel()).reshape(n, n))
    T, B = np.hsplit(dense.solve(root, np.hstack([T @ root, B])), [n])
    if not discrete:
        return -T.T, B, -B.T, np.eye(m)
    _, values, Vt = dense.svd(B)
    w = Vt.T / np.hypot(1, np.pad(values, (0, m - len(values)))) @ Vt
    a = dense.inv(T).T
    return a, B @ w, -B.T @ a, w
