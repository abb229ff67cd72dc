"""The Riccati equation of an inner basis, in extended precision.

It decides no rank, so it needs neither perturbed copies nor all the digits. `quick_inner_law`
spares both. `inner_law` keeps a copy, and needs no start in double precision.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import chain, islice

import numpy as np

from ..errors import Breakdown
from ..limits import BEARABLE, extended_seconds
from ..linalg import dense
from ..linalg.arrays import generic
from ..linalg.moebius import TO_HALF_PLANE
from ..linalg.region import is_stable
from ..linalg.riccati import Riccati, Solution
from ..linalg.riccati.equation import ROUNDS
from ..linalg.slicot import lyapunov
from ..progress import step as announce
from .algebra import cholesky, inverse, solve, solve_each, stable_graph
from .matrix import Precise, block

# Refinement works in so many digits, and stops at this relative correction.
_DIGITS, _ACCURACY = 57, 1e-36


def inner_law(
    A: Precise, B: Precise, C: Precise, D: Precise, discrete: bool
) -> tuple[Precise, Precise]:
    """Return F and `root` such that u = F·x + root⁻¹·v makes the system stable and inner."""
    A, B, C, D = (M.thinned() for M in (A, B, C, D))
    (n, m), Q, S, R = B.shape, C.T @ C, C.T @ D, D.T @ D
    if not n:
        return B.T, cholesky(R)
    if extended_seconds(n, A.digits) > BEARABLE:
        raise Breakdown("Riccati equation: the order is too high for extended precision")
    announce("Riccati equation of order %d, in %d digits", n, A.digits)
    if not discrete:
        return _law(A, B, C, D, _by_sign(A, B, C, D), discrete)
    with suppress(Breakdown):
        # The image in the half plane has the same X, and keeps the zeros of a cascade apart.
        image = TO_HALF_PLANE.system(A, B, C, D, scale=1.0, solve=solve_each)
        return _law(A, B, C, D, _by_sign(*image) * 0.5, discrete)
    # A pole at z = −1 has no image. The pencil in (x, costate, u) needs none.
    I, square, tall = np.eye(n), np.zeros((n, n)), np.zeros((n, m))
    H = block([[A, square, B], [-Q, I, -S], [S.T, tall.T, R]])
    J = block([[I, square, tall], [square, A.T, tall], [tall.T, -B.T, np.zeros((m, m))]])
    return _law(A, B, C, D, stable_graph(TO_HALF_PLANE.matrix(H, J, solve_each), n)[:n], discrete)


def quick_inner_law(
    A: Precise, B: Precise, C: Precise, D: Precise, discrete: bool
) -> tuple[Precise, Precise]:
    """Return the same for the unperturbed system, with a copy that shows the error of the solve."""
    digits = A.digits

    def unperturbed(digits: int) -> tuple[Precise, Precise, Precise, Precise]:
        a, b, c, d = (Precise(M.copies[:1], digits) for M in (A, B, C, D))
        return a, b, c, d

    try:
        F, root = _refined(*unperturbed(_DIGITS), discrete)
    except Breakdown:
        # The condition of X grows by a digit or so with each state.
        F, root = inner_law(*unperturbed(min(_DIGITS + 2 * len(A), digits)), discrete)

    def with_error(M: Precise) -> Precise:
        M = Precise(M.copies, digits)
        sizes = np.abs(M.value).max(axis=1, keepdims=True, initial=0.0) * (M.value != 0)
        moved = M + 1e6 * _ACCURACY * sizes * generic(*M.shape)
        return Precise([M.copies[0], moved.copies[0]], digits)

    return with_error(F), with_error(root)


def _refined(
    A: Precise, B: Precise, C: Precise, D: Precise, discrete: bool
) -> tuple[Precise, Precise]:
    """Refine a solution in floats; the first that is near enough, of ever more careful ones."""
    problem = Riccati(A.value, B.value, C.value, D.value, discrete)
    quick = islice(problem.solutions(detectable=False, graded_only=True), 1)
    # The first method's rounds, each in a state that brings X nearer to I.
    for rough in chain(quick, islice(problem.refined_solutions(), ROUNDS)) if len(A) else ():
        with suppress(Breakdown):
            return _newton(A, B, C, D, rough, discrete)
    raise Breakdown("Riccati equation: double precision gives no start")


def _newton(
    A: Precise, B: Precise, C: Precise, D: Precise, rough: Solution, discrete: bool
) -> tuple[Precise, Precise]:
    """Take Newton's steps, with only their residuals in more digits."""
    # In these coordinates X is near I, so that a normwise error is small in every direction.
    T = A.like(rough.coordinates)
    back = inverse(T)
    A, B, C, X, last = T @ A @ back, T @ B, C @ back, A.like(rough.X), np.inf
    while True:
        F, root = _law(A, B, C, D, X, discrete)
        loop, output = A + B @ F, C + D @ F
        XA = X @ loop
        residual = (loop.T @ XA - X if discrete else XA + XA.T) + output.T @ output
        step = lyapunov(loop.value, residual.value, discrete)
        change = np.abs(step).max()
        if change <= _ACCURACY:
            break
        # Far from the solution, each step only halves the error.
        if not change < (last if change > 0.1 else last / 4):
            raise Breakdown("Riccati equation: the refinement does not converge")
        X, last = X + (step + step.T) / 2, change
    if not is_stable(loop.value, discrete):
        # Rounding can scatter the poles of the loop. Only the stabilizing solution is definite.
        dense.cholesky(X.value)
    return F @ T, root


def _by_sign(A: Precise, B: Precise, C: Precise, D: Precise) -> Precise:
    """Return X in continuous time, from the sign of the Hamiltonian matrix."""
    R = D.T @ D
    cross, gain = solve(R, D.T @ C), solve(R, B.T)
    A, C = A - B @ cross, C - D @ cross
    return stable_graph(block([[A, -B @ gain], [-C.T @ C, -A.T]]), len(A))


def _law(
    A: Precise, B: Precise, C: Precise, D: Precise, X: Precise, discrete: bool
) -> tuple[Precise, Precise]:
    BX, R, S = B.T @ X, D.T @ D, D.T @ C
    R, S = (R + BX @ B, S + BX @ A) if discrete else (R, S + BX)
    return -solve(R, S), cholesky(R)
