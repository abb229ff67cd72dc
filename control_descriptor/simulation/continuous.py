"""Conversion to continuous time. Each result is checked by sampling it again."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..analysis.minimal import minimal_realization
from ..analysis.structure import structure
from ..checks.acceptance import POOR, Checked, Route, checked, unwarned, warn
from ..checks.identities import difference_error
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import EPS, Array, block_diagonal, entrywise_condition, generic, power_of_two
from ..linalg.balance import equilibrate
from ..linalg.exponential import exponential, with_input_states
from ..linalg.logarithm import triangular_logarithm
from ..linalg.moebius import TO_HALF_PLANE
from ..model.moebius import bilinear, substitute_descriptor
from ..model.realization import Realization

# With a larger condition number, a matrix is singular but for rounding.
_SINGULAR = 0.01 / EPS
# A pole this near z = −1 counts as there: the sampling of an improper system leaves such errors.
_NEAR = 1e-8
# Poles within such an angle of the negative axis count as on it: a multiple one is scattered.
_ANGLES = (0.0, 1e-6, 1e-3, 0.05)
# The number of perturbed copies, and the multiple of their spread that may be round-off.
_COPIES, _DOUBT = 6, 10


def without_hold(standard: Realization) -> Checked[tuple[Realization, int]]:
    """Return a system whose zero-order hold equivalent is this one, and its added states.

    A pole on the negative axis has no real logarithm, and takes a pair of poles.
    """
    sys = standard
    if _growth(sys.A) > _SINGULAR:
        sys = minimal_realization(sys).value
    if (growth := _growth(sys.A)) > _SINGULAR:
        raise ValueError(
            "the system has a pole at z = 0, to within rounding: a delay, or a mode that dies "
            "out within one sample. No continuous system gives that with a zero-order hold; "
            "use method='tustin'"
        )

    def measure(found: tuple[Realization, int]) -> float:
        candidate, period = found[0], float(sys.dt or 1)
        n, M = candidate.order, with_input_states(candidate.A, candidate.B, 1)
        if not np.isfinite(flow := exponential(period * M)).all():
            return np.inf
        again = replace(candidate, A=flow[:n, :n], B=flow[:n, n:], dt=period)
        # Rounding moves a tiny pole so far that its logarithm is in doubt, which G(z) hides.
        return max(difference_error(standard, again), EPS * growth / 30)

    return checked("to_continuous", [Route("logarithm", lambda: _logarithms(sys))], measure)


def _growth(A: Array) -> float:
    return entrywise_condition(A, np.abs(A))


def _logarithms(sys: Realization) -> Iterator[tuple[Realization, int]]:
    """Yield the system with period·[A B; 0 0] = log [A_d B_d; 0 I], for ever wider cuts."""
    if not sys.order:
        yield Realization.static(sys.D, 0), 0
        return
    given, last = np.hstack([sys.A, sys.B]), -1
    for angle in _ANGLES:
        if not (found := _logarithm(given, float(sys.dt or 1), angle, last)):
            continue
        L, floors, last = found
        forms = [_cleaned(L, floors), L]
        if not last and _growth(sys.A) > 30:
            with suppress(Breakdown):
                forms[:0] = _without_far_zeros(sys, L.real, floors)
        for M in forms:
            yield _real_system(M[:, : sys.order], M[:, sys.order :], sys, last), last


def _logarithm(
    given: Array, period: float, angle: float = 0.0, last: int = -1
) -> tuple[Array, Array, int] | None:
    """Return [A B] for [A_d B_d], the sizes of its terms, and the number of poles in the cut.

    The cut is within `angle` of the negative axis. None if it holds only `last` poles.
    """
    n, m = len(given), given.shape[1] - len(given)
    balanced, S = scipy.linalg.matrix_balance(given[:, :n])
    T, Q = scipy.linalg.rsf2csf(*dense.schur(balanced))
    # S is a permutation times powers of two.
    inverse = np.divide(1, S, out=np.zeros_like(S), where=S != 0).T
    B = Q.conj().T @ inverse @ given[:, n:]
    units = 16 * n * power_of_two(np.abs(B).max(axis=0))
    whole = np.block([[T, B / units], [np.zeros((m, n)), np.eye(m)]])
    turned = np.abs(np.angle(-whole.diagonal())) <= angle
    if (count := int(turned.sum())) <= last:
        return None
    L = triangular_logarithm(whole, turned)[:n] / period
    A, B = Q @ L[:, :n] @ Q.conj().T, Q @ L[:, n:]
    floors = n * np.append(np.full(n, np.abs(A).max() + 1 / period), np.abs(B).max(axis=0))
    back = block_diagonal(inverse, np.diag(units))
    return S @ np.hstack([A, B]) @ back, S @ np.tile(floors, (n, 1)) @ back, count


def _without_far_zeros(sys: Realization, L: Array, floors: Array) -> list[Array]:
    """Return forms of L = [A B] whose leading Markov parameters vanish if rounding explains them.

    A mode that nearly dies out within a step is poorly determined by the samples. Its error shows
    in C·B, C·A·B, …, and thus as a far zero. Perturbed copies tell how the data let L move.
    """
    given, n = np.hstack([sys.A, sys.B]), sys.order
    # The Schur form adds errors of the size of the largest pole to all of them.
    copies, sizes = [L], np.abs(given) + np.eye(*given.shape) * np.abs(sys.A.diagonal()).max()
    for shares in generic(_COPIES, *given.shape):
        if found := _logarithm(given + 4 * EPS * shares * sizes, float(sys.dt or 1)):
            copies.append(found[0].real)
    stack, rate = np.array(copies), np.abs(L[:, :n]).max() or 1.0
    rows, vanishing, values, masks = sys.C, sys.D == 0, [], []
    for _ in range(n):
        markov = rows @ stack[..., n:]
        spread = np.abs(markov - markov[0]).max(axis=0)
        vanishing = vanishing & (np.abs(markov[0]) <= _DOUBT * spread)
        if not vanishing.any():
            break
        values.append(markov[:, vanishing] / (spread[vanishing] + 1e-300))
        masks.append(vanishing)
        rows = rows @ stack[..., :n] / rate
    if not masks:
        return []
    first, *others = np.hstack(values)
    # Most of the way is a move of the data in their last digits, which leaves G(z) as it is.
    slopes = np.vstack([np.transpose(others - first), 1e-3 * np.eye(_COPIES)])
    shares = np.linalg.lstsq(slopes, np.pad(-first, (0, _COPIES)), rcond=None)[0]
    moved, spread = L + np.tensordot(shares, stack[1:] - L, 1), np.abs(stack - L).max(axis=0)
    forms = [_cleaned(moved, floors + share * spread / EPS) for share in (1, 0)]
    for M in forms:
        krylov = [sys.C]
        while len(krylov) < len(masks):
            krylov.append(krylov[-1] @ M[:, :n] / rate)
        for b, marks in zip(M.T[n:], np.transpose(masks, (2, 0, 1)), strict=True):
            # The rest is taken out of B, whose zero entries stay.
            ties, units = np.array(krylov)[marks], np.abs(b) + (b != 0) * np.abs(b).max() * 1e-3
            ties /= (np.abs(ties) @ units)[:, None] + 1e-300
            b -= units * np.linalg.lstsq(ties * units, ties @ b, rcond=1e-10)[0]
    return forms


def _cleaned(M: Array, terms: Array) -> Array:
    """Clear what is only rounding of its terms, and would pass for a fast zero or a slow pole."""
    return np.where(np.abs(M) <= 8 * EPS * terms, 0.0, M)


def _real_system(A: Array, B: Array, like: Realization, count: int) -> Realization:
    """Add `count` states for the imaginary part of x′ = A·x + B·u, which has that rank."""
    if not count:
        return Realization.standard(A.real.copy(), B.real.copy(), like.C, like.D, 0)
    V = dense.svd(A.imag)[0][:, :count]
    return Realization.standard(
        np.block([[A.real, -A.imag @ V], [V.T @ A.imag, V.T @ A.real @ V]]),
        np.vstack([B.real, V.T @ B.imag]),
        np.hstack([like.C, np.zeros((len(like.C), count))]),
        like.D,
        0,
    )


def without_tustin(sys: Realization) -> Checked[Realization]:
    """Substitute z = (1 + s·h)/(1 − s·h), where h is half the sampling time.

    Then (s·h(E + A) − (A − E))x = (1 − s·h)Bu. Poles at z = −1 go to infinity.
    """
    period = float(sys.dt or 1)

    def measure(found: Realization) -> float:
        return difference_error(sys, bilinear(found, period, 0.5, period))

    def descriptor(near: float) -> Route[Realization]:
        def candidates() -> list[Realization]:
            found = _with_infinite_poles(sys, period / 2, near)
            return [minimal_realization(found).value if near else found]

        return Route("descriptor", candidates, POOR / 10)

    # A pole that rounding has moved off z = −1, perhaps a multiple one, should not stay finite.
    growth = entrywise_condition(sys.E + sys.A, np.abs(sys.E) + np.abs(sys.A))
    routes = [descriptor(near) for near in (_NEAR, 100 * sys.order * EPS) if growth * near > 1]
    routes += [
        Route("substitution", lambda: _substituted(sys, period / 2), POOR / 10),
        descriptor(0),
    ]
    found = checked("to_continuous", routes, measure)
    if sys.order and found.accuracy.error <= POOR:
        _warn_of_far_zeros(sys, found.value)
    return found


def _warn_of_far_zeros(sampled: Realization, found: Realization) -> None:
    """Zeros at z = −1 belong at infinity, but no identity tells them from very fast ones."""
    with suppress(Breakdown):
        with unwarned() as doubts:
            wanted = np.count_nonzero(np.abs(structure(sampled).zeros + 1) < 100 * EPS)
            if not wanted:
                return
            after = structure(found)
        if not doubts and after.zeros.size and sum(after.infinite_zeros) < wanted:
            warn(
                "to_continuous: rounding has left zeros that belong at infinity near "
                f"{np.abs(after.zeros).max():.0e} rad/s; below that the result is accurate"
            )


def _substituted(sys: Realization, h: float) -> Iterator[Realization]:
    """Yield standard forms, in the coordinates from which `bilinear` leads to the given."""
    A, B, C, D, E = sys.matrices
    A1, B1, C1, D1 = TO_HALF_PLANE.system(A, B, C, D, E, scale=1.0)
    inverse = dense.inv(E + A)
    reach, both = np.abs(inverse), np.abs(E) + np.abs(A)
    of_B = reach @ (np.abs(B) + both @ np.abs(B1))
    of_C = 2 * np.abs(C) @ reach @ both @ np.abs(inverse @ E)
    terms = (
        reach @ both @ (np.eye(sys.order) + np.abs(A1)) / h,
        of_B / h,
        of_C,
        np.abs(D) + np.abs(C) @ of_B,
    )
    matrices = A1 / h, B1 / h, C1, D1
    for A, B, C, D in (map(_cleaned, matrices, terms), matrices):
        found = Realization.standard(A, B, C, D, 0)
        # Each null vector of E leaves a hidden mode at s = 1/h.
        yield found if sys.is_standard else minimal_realization(found).value


def _with_infinite_poles(sys: Realization, h: float, near: float) -> Realization:
    """Return a descriptor form with the input among its states; poles `near` z = −1 are there."""
    found, n, I = substitute_descriptor(sys, TO_HALF_PLANE, 0), sys.order, np.eye(sys.shape[1])
    rows, columns = equilibrate(np.abs(sys.E) + np.abs(sys.A))
    # What is left where E + A cancels is rounding, and must not pass for a small mass.
    U, values, Vh = dense.svd(rows[:, None] * found.E[:n, :n] * columns)
    values[values <= near * max(values.max(initial=0), 1.0)] = 0.0
    left, right = block_diagonal(U.T * rows, I), block_diagonal((Vh * columns).T, I)
    mass = left @ found.E
    mass[:n, :n] = np.diag(values)
    return replace(found, A=left @ found.A @ right, C=found.C @ right, E=h * mass)
