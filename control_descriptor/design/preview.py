"""The stable Y that brings T·Y nearest to a delayed F, at a cost that is linear in the delay.

T~F is a stable system plus Σ hⱼ·zʲ. After a delay of k samples the first k of those terms are
causal, and become taps of Y. What is left is the tail of the sum, and the part V of F that is
outside the range of T. A peak gain γ can be had if, with Δ~Δ = γ²I − V~V, the tail for F·Δ⁻¹ has
a Hankel norm of at most 1. No system here has the delay among its states.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.signal
import scipy.sparse

from ..analysis.boundary import pole_probes, schur_form
from ..analysis.hankel import balanced_realization
from ..analysis.peak import peak_gain
from ..analysis.to_transfer import Polynomials
from ..checks.acceptance import POOR, Checked, Route, checked, warn
from ..checks.identities import identity_error, norms
from ..factors.nullspace import left_nullspace
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.riccati import Riccati
from ..linalg.spectrum import graded_eigenvalues
from ..model.algebra import add, conjugate, multiply, negate, vstack
from ..model.evaluation import values_at
from ..model.moebius import from_half_plane, to_half_plane
from ..model.realization import Realization, Timebase
from .distance import NOISE, WIDTH, projection
from .nehari import nearest_stable
from .norms import energy


class Preview(NamedTuple):
    """The best multiplier is Σ taps[i]·z⁻ⁱ + Y·z⁻ᵏ, for k taps.

    `residual` has the same gains as the error that it leaves, of which `error` is the norm.
    """

    taps: Array
    Y: Realization
    residual: Realization
    error: float


def with_preview(T: Realization, F: Realization, count: int, peak: bool) -> Checked[Preview]:
    """Minimize the 2-norm or the peak gain of T·Y − F·z^−count, for stable standard systems."""
    V = Realization.static(np.zeros((0, F.shape[1])), F.dt)
    if T.shape[0] > T.shape[1]:
        V = multiply(left_nullspace(T, True).value, F)

    def route() -> Iterator[Preview]:
        if peak:
            yield _in_peak_gain(T, F, V, count)
            return
        first, other = projection(T, F)
        tail = _tail(other, count)
        error = np.hypot(energy(tail, schur_form(tail)), energy(V, schur_form(V)))
        yield Preview(_taps(other, count), first, vstack([conjugate(tail), V]), float(error))

    poles = np.concatenate([schur_form(T).poles, schur_form(F).poles, [0]])
    points = pole_probes(poles, True)
    zero, one = np.zeros((1, 1)), np.ones((1, 1))
    delay = Realization.standard(zero, one, one, zero, T.dt)

    def measure(found: Preview) -> float:
        def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
            f, t, y, residual, late = values
            shifts = late[:, 0] ** np.arange(-count, 0)
            error, scale = t @ (y + np.tensordot(shifts, found.taps, 1)) - f, norms(f).max() or 1.0
            return np.abs(norms(error) - norms(residual)) / scale, noise[0] / scale

        return identity_error(identity, [F, T, found.Y, found.residual, delay], points)

    return checked("model matching", [Route("preview", route)], measure)


def delay_line(taps: Array, dt: Timebase) -> Realization:
    """Return [z⁻ᵏ·I; Σ taps[i]·z⁻ⁱ] for k taps, as a shift register."""
    count, _, m = taps.shape
    n = count * m
    C = np.vstack([np.eye(m, n, n - m), np.hstack([*taps[1:], 0 * taps[0]])])
    D = np.vstack([np.zeros((m, m)), taps[0]])
    return Realization.standard(np.eye(n, k=-m), np.eye(n, m), C, D, dt)


def polynomials(sys: Realization) -> tuple[Polynomials, Polynomials]:
    """Return numerators and denominators of a standard system that holds a long delay line.

    Its zeros would not give the taps back, so the numerators come from the impulse response.
    """
    denominator = np.poly(graded_eigenvalues(sys.A)).real
    A, state, terms = scipy.sparse.csr_matrix(sys.A), sys.B, [sys.D]
    for _ in range(sys.order):
        terms.append(sys.C @ state)
        state = A @ state
    numerators = scipy.signal.lfilter(np.trim_zeros(denominator, "b"), [1.0], terms, axis=0)
    points = pole_probes(np.roots(np.append(np.trim_zeros(denominator, "b"), 0)) * 0.999, True)
    powers, wanted = points[:, None] ** np.arange(sys.order, -1, -1), values_at(sys, points)
    found = np.tensordot(powers, numerators, 1) / (powers @ denominator)[:, None, None]
    if (error := norms(found - wanted).max() / (norms(wanted).max() or 1.0)) > POOR:
        warn(
            f"the transfer function differs from the system by a relative error of {error:.1e}; "
            "give G in state-space form"
        )
    p, m = sys.shape
    return [list(row) for row in np.moveaxis(numerators, 0, 2)], [[denominator] * m] * p


def _taps(other: Realization, count: int) -> Array:
    """Return hₖ, …, h₁ for other~ = Σ hⱼ·zʲ."""
    taps, state = np.empty((count, *other.shape[::-1])), other.B
    for j in range(count):
        taps[-1 - j], state = (other.C @ state).T, other.A @ state
    return taps


def _tail(other: Realization, count: int) -> Realization:
    """Return the system whose impulse response is that of `other` after `count` samples."""
    return replace(other, B=np.linalg.matrix_power(other.A, count) @ other.B)


def _in_peak_gain(T: Realization, F: Realization, V: Realization, count: int) -> Preview:
    def hankel_norm(other: Realization, scale: float) -> float:
        form = balanced_realization(_tail(other, count), scale).value
        return float(form.values.max(initial=0.0))

    floor, across = NOISE * peak_gain(F).value[0], peak_gain(V).value[0]
    identity = Realization.static(np.eye(F.shape[1]), F.dt)
    factor, inverse = identity, identity
    if across > floor:
        within = hankel_norm(projection(T, F).other, across)
        lower, upper = max(across, within), np.hypot(across, within) * (1 + WIDTH)
        while upper > lower * (1 + 2 * WIDTH):
            level = np.sqrt(lower * upper)
            if hankel_norm(projection(T, multiply(F, _factor(V, level)[1])).other, 1.0) <= 1:
                upper = level
            else:
                lower = level
        factor, inverse = _factor(V, upper)
    first, other = projection(T, multiply(F, inverse))
    tail = _tail(other, count)
    # A long preview takes the tail to the edge of underflow.
    unit = np.abs(tail.B).max(initial=0.0)
    half = to_half_plane(replace(tail, B=tail.B / (unit or 1.0)))
    nearest = from_half_plane(nearest_stable(conjugate(half)).value[0], F.dt)
    nearest = replace(nearest, B=unit * nearest.B, D=unit * nearest.D)
    residual = vstack([multiply(add(conjugate(tail), negate(nearest)), factor), V])
    # The approximant of the tail acts without delay, so its first terms join the taps.
    early, late = _filtered(np.eye(count, 1)[..., None] * np.eye(T.shape[1]), nearest)
    taps, later = _filtered(_taps(other, count) + early, factor)
    Y = add(multiply(add(first, late), factor), later)
    return Preview(taps, Y, residual, peak_gain(residual).value[0])


def _factor(V: Realization, level: float) -> tuple[Realization, Realization]:
    """Return the outer Δ with Δ~Δ = I − V~V/level², times the level, and its inverse."""
    (A, B, C, D, _), (p, m) = to_half_plane(V).matrices, V.shape
    C, D = np.pad(C / level, ((0, m), (0, 0))), np.vstack([D / level, np.eye(m)])
    J = np.repeat([-1.0, 1.0], [p, m])
    gain, root = Riccati(A, B, C, D, False, J).solve().F, level * dense.cholesky(D.T * J @ D).T
    W = dense.inv(root)
    factor = Realization.standard(A, B, -root @ gain, root, 0)
    inverse = Realization.standard(A + B @ gain, B @ W, gain, W, 0)
    return from_half_plane(factor, V.dt), from_half_plane(inverse, V.dt)


def _filtered(taps: Array, sys: Realization) -> tuple[Array, Realization]:
    """Write (Σ taps[i]·z⁻ⁱ)·G, for k taps, as k new taps plus z⁻ᵏ times a system."""
    new, rows = np.empty((*taps.shape[:2], sys.shape[1])), np.zeros((taps.shape[1], sys.order))
    for i, tap in enumerate(taps):
        new[i], rows = rows @ sys.B + tap @ sys.D, rows @ sys.A + tap @ sys.C
    return new, replace(sys, C=rows @ sys.A, D=rows @ sys.B)
