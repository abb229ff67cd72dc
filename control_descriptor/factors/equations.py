"""Linear equations in rational matrices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..analysis.minimal import precise_minimal, tidied
from ..analysis.structure import normal_rank
from ..checks.acceptance import Accuracy, Checked
from ..checks.given import reference
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import has_weak_pole
from ..errors import Breakdown
from ..extended.matrix import Precision
from ..linalg import dense
from ..linalg.arrays import Array, generic
from ..linalg.balance import equilibrate
from ..linalg.orthogonal import singular_values, split
from ..linalg.placement import move_poles
from ..linalg.rank import Policy
from ..model.algebra import hstack, inverse, multiply, negate
from ..model.evaluation import generic_points, values_at
from ..model.realization import Realization
from ..model.scaling import Scaled, scale
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.hidden import minimal_at_infinity
from ..reduction.orthogonal.transformations import divided, raise_feedthrough_rank
from ..reduction.orthogonal.zero_dynamics import ZeroDynamics
from ..strategy import by_routes, is_small
from .least_vectors import InputChains
from .nullspace import left_kernel, stable_bases
from .precise_kernels import precise_solutions

_NO_ZEROS = np.zeros(0, complex)


def solve(
    G: Realization, F: Realization, tol: float | None = None, *, least_order: bool = False
) -> Checked[Realization]:
    """Return a minimal X with G·X = F: stable and proper if it can be, or of least degree.

    The columns of [X; I] lie in the null space of [G −F].
    """
    both, m, k = _side_by_side(G, negate(F)), G.shape[1], F.shape[1]
    if G.source or F.source:
        both = both.derived_from(_side_by_side(reference(G), negate(reference(F))))
    rank = normal_rank(G, tol)
    if rank < G.shape[0] and normal_rank(both, tol) > rank:
        raise ValueError(
            "G·X = F has no solution, since F leaves the range of G; "
            "G.pinv() * F is the least-squares solution"
        )
    if not rank or not k:
        return Checked(Realization.static(np.zeros((m, k)), both.dt), Accuracy(0.0, "exact"))

    def solutions(policy: Policy) -> Iterator[Realization]:
        scaled, kernel = left_kernel(both.T, policy, rank)
        kernel = kernel.select([*range(m, m + k), *range(m)])
        scaled = replace(scaled, outputs=np.roll(scaled.outputs, k))
        if least_order or rank == m:
            yield _ratio(
                scaled, kernel if rank == m else _shortest(scaled, kernel, k, policy), policy
            )
        if not least_order or rank == m:
            for N in stable_bases(scaled, kernel, policy):
                X = _quotient(scaled.restore(N, inputs=False, outputs=False), k, policy)
                yield from tidied(X, policy, limit=X.order)

    def orthogonal(policy: Policy) -> Iterator[Realization]:
        for X in solutions(policy):
            # A mode that failed to cancel leaves the identity intact. More digits tell it from
            # one that is merely weak.
            if tol or policy.last_resort or not is_small(both) or not has_weak_pole(X):
                yield X

    def extended(precision: Precision) -> Iterator[Realization]:
        # Shared states cancel exactly in the null space; other common roots do so in G⁻¹·F.
        if rank == m and reference(both).order > reference(F).order:
            with suppress(Breakdown):
                yield from precise_minimal(_pencil(G, F), precision)
        yield from precise_solutions(both, k, least_order, precision)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, f, x = values
        return norms(g @ x - f) / gain_scale(f), (noise[0] * norms(x) + noise[1]) / gain_scale(f)

    return by_routes(
        "solution",
        both,
        tol,
        orthogonal,
        lambda X: identity_error(identity, [G, reference(F), X], probe_points(both), tol),
        extended if is_small(both) else None,
    )


def _pencil(G: Realization, F: Realization) -> Realization:
    """Return G⁻¹·F in the given numbers, from independent rows of a G of full column rank."""
    sample = np.nan_to_num(values_at(G, probe_points(G)[[1]])[0])
    pivots = scipy.linalg.qr((sample * np.outer(*equilibrate(sample))).T, pivoting=True)[2]
    rows = sorted(pivots[: G.shape[1]])
    X = multiply(inverse(reference(G).select(rows)), reference(F).select(rows))
    return X.derived_from(X)


def _side_by_side(G: Realization, F: Realization) -> Realization:
    """Return [G F], with the states of G only once if F ends in a copy of them.

    So it does if it was built as G·X, or if both are columns of one model.
    """
    first = F.order - G.order
    rest, copy = slice(first), slice(first, None)
    sign = next((sign for sign in (1, -1) if np.array_equal(sign * F.C[:, copy], G.C)), 0)
    if first < 0 or not sign or F.A[rest, copy].any() or F.E[rest, copy].any():
        return hstack([G, F])
    if not (np.array_equal(F.A[copy, copy], G.A) and np.array_equal(F.E[copy, copy], G.E)):
        return hstack([G, F])
    B = np.hstack([np.pad(sign * G.B, ((first, 0), (0, 0))), F.B])
    return replace(F, B=B, D=np.hstack([G.D, F.D]))


def _shortest(scaled: Scaled, kernel: Realization, k: int, policy: Policy) -> Realization:
    """Return k vectors of the kernel, of least degree, whose first k rows are independent.

    The degree of X is that of the span of [I; X]. Taking each vector that raises the rank, the
    shortest first, makes it least.
    """
    stairs, chosen = InputChains(kernel, policy), list[Realization]()
    points = np.array(list(generic_points(scaled))[:5])

    def rank(vectors: list[Realization]) -> int:
        values = np.nan_to_num(values_at(hstack(vectors), points))
        values /= np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300)
        gains = np.max([singular_values(value[:k]) for value in values], axis=0)
        return policy.rank(gains, policy.ceiling / 10, "right-hand sides met", least=len(chosen))

    for ends in stairs.ends():
        vectors = [stairs.chain(end) for end in ends.T]
        count = rank(chosen + vectors) - len(chosen) if vectors else 0
        if 0 < count < len(vectors):
            # Those that raise the rank at infinity keep X proper, and its gain there small.
            old, new = (
                np.hstack([np.zeros((k, 0)), *(v.D[:k] for v in vs)]) for vs in (chosen, vectors)
            )
            lengths = np.array([np.linalg.norm(vector.D) for vector in vectors])
            _, gains, Vt = dense.svd((new - old @ np.linalg.pinv(old) @ new) / lengths)
            mix = (
                Vt[:count].T if gains[count - 1] > policy.ceiling**0.5 else generic(len(Vt), count)
            )
            vectors = [stairs.chain(end) for end in (ends @ mix).T]
        chosen += vectors[:count]
        if len(chosen) == k:
            return hstack(chosen)
    raise Breakdown("least order: the null space does not reach every right-hand side")


def _ratio(scaled: Scaled, N: Realization, policy: Policy) -> Realization:
    """Return N₂·N₁⁻¹ in the user's units, for N = [N₁; N₂] with a square N₁.

    It has no finite hidden mode, since N has none and no zero.
    """
    k = N.shape[1]
    X = minimal_at_infinity(Constrained.inverting(N, k, k).descriptor(), policy).realization()
    units = replace(scaled, inputs=scaled.outputs[:k], outputs=1 / scaled.outputs[k:])
    return units.restore(X, inputs=True, outputs=True)


def _quotient(N: Realization, k: int, policy: Policy) -> Realization:
    """Return N₂·N₁ᴿ for N = [N₁; N₂], where N₁ has k rows and N₁ᴿ is a right inverse.

    The inputs that N₁ leaves free get a feedback law, which stabilizes the poles they can move.
    """
    scaled = scale(N, policy)
    sys, n = scaled.system, N.order
    dual, stairs = raise_feedthrough_rank(sys.select(slice(k)).T, k, policy)
    dynamics = ZeroDynamics(dual.system.T, k, policy, stairs.drift)
    (A, B, _, _, E), V, free = dynamics.system.matrices, dynamics.right, sys.shape[1] - k
    rows, count = split(E @ V)[0].T, V.shape[1]
    empty = np.zeros((0, count)), np.zeros((0, free))
    movable = divided(Realization(rows @ A @ V, rows @ B, *empty, rows @ E @ V, sys.dt))
    gain = move_poles(movable.A, movable.B, movable.C, _NO_ZEROS, scaled.rate, policy, N.discrete)
    motions = dynamics.motions(V)
    states = dual.rows @ motions[: dual.system.order, :count]
    law = np.hstack([-gain @ np.linalg.pinv(states), motions[dual.system.order :, count:].T])
    outputs = np.hstack([sys.C, sys.D])
    outputs = np.vstack([outputs[:k], law, outputs[k:]])
    square = Realization(sys.A, sys.B, outputs[:, :n], outputs[:, n:], sys.E, sys.dt)
    X = Constrained.inverting(square, k + free, k).descriptor()
    units = replace(scaled, inputs=1 / scaled.outputs[:k], outputs=scaled.outputs[k:])
    return units.restore(X, inputs=True, outputs=True)
