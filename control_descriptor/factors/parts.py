"""A system as the sum of a proper part, whose poles are known, and a polynomial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array, block_diagonal
from ..linalg.clusters import settled_eigenvalues
from ..linalg.observability import unobservable
from ..linalg.orthogonal import complement
from ..linalg.rank import Policy
from ..linalg.spectrum import Operator, Spectrum
from ..model.realization import Realization
from ..model.scaling import Scaled
from ..reduction.orthogonal.constrained import Constrained
from ..reduction.orthogonal.hidden import (
    minimal_at_infinity,
    scaled_connected,
    without_hidden_modes,
)
from ..reduction.orthogonal.transformations import constrain, raise_feedthrough_rank, standardize
from .targets import inside


@dataclass(frozen=True)
class Parts:
    """The scaled G as proper + polynomial, without hidden modes that are not stable.

    `proper` has E = I and the constant term. `poles` are its eigenvalues with rounding taken
    out, in the order of the Schur form `spectrum`.
    """

    scaled: Scaled
    proper: Realization
    polynomial: Realization
    spectrum: Spectrum
    poles: Array

    @classmethod
    def of(cls, sys: Realization, policy: Policy, minimal: bool = False) -> Parts:
        """Take G apart; `minimal` looks for stable hidden modes too."""
        scaled = scaled_connected(sys, policy)
        proper, polynomial = _at_infinity(minimal_at_infinity(scaled.system, policy), policy)
        spectrum, poles = settled_poles(proper, policy)
        among = ~inside(poles, sys.discrete) | minimal
        if (
            unobservable(spectrum, proper.C, policy, "visible modes", among=among).size
            or unobservable(spectrum.dual, proper.B.T, policy, "modes", among=among[::-1]).size
        ):
            # A multiple pole on the boundary scatters to both sides, so stable modes go too.
            proper = without_hidden_modes(Constrained(proper, 0), policy, True, True).system
            spectrum, poles = settled_poles(proper, policy)
        return cls(scaled, proper, polynomial, spectrum, poles)

    @property
    def reciprocal(self) -> Realization:
        """The polynomial part as a minimal system in 1/λ, with a strictly triangular A."""
        _, B, C, D, N = self.polynomial.matrices
        kept = N.any(axis=0)
        A, C = N[kept][:, kept], -(C @ N)[:, kept]
        return Realization.standard(A, B[kept], C, np.zeros(D.shape), self.proper.dt)

    def restore(self, sys: Realization) -> Realization:
        """Give a part the units of G."""
        return self.scaled.restore(sys, inputs=True, outputs=True)


def settled_poles(sys: Realization, policy: Policy) -> tuple[Spectrum, Array]:
    """Return the Schur form of a scaled standard system, and its poles without their rounding."""
    operator = Operator.of(sys.A, sys.E, 1.0)
    spectrum = Spectrum.of(sys.A, operator.scale)
    return spectrum, settled_eigenvalues(spectrum, operator, policy.noise / 10, sys.discrete)


def decoupled(
    sys: Realization, spectrum: Spectrum, marks: Array
) -> tuple[Realization, Realization]:
    """Return the part of a standard system with the marked poles and D, and the other part."""
    nothing, k = Realization.static(np.zeros(sys.shape), sys.dt), np.count_nonzero(marks)
    if k == sys.order:
        return sys, nothing
    if not k:
        return replace(nothing, D=sys.D), replace(sys, D=nothing.D)
    T, Z = spectrum.reorder(marks)
    X, factor, info = lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
    if info < 0 or not factor:
        raise Breakdown("Sylvester equation: the poles of the two parts are too close")
    X, B, C = X / factor, Z.T @ sys.B, sys.C @ Z
    return (
        Realization.standard(T[:k, :k], B[:k] - X @ B[k:], C[:, :k], sys.D, sys.dt),
        Realization.standard(T[k:, k:], B[k:], C[:, :k] @ X + C[:, k:], nothing.D, sys.dt),
    )


def _at_infinity(form: Constrained, policy: Policy) -> tuple[Realization, Realization]:
    """Return the proper part, and the polynomial part with A = I and a strictly triangular E."""
    sys = form.descriptor()
    if not form.count:
        return standardize(sys)[0], Realization.static(np.zeros(sys.shape), sys.dt)
    A, B, C, D, E = sys.matrices
    (X, widths), (Y, _) = _finite_motions(form, policy), _finite_motions(form.T, policy)
    if X.shape != Y.shape:
        raise Breakdown("polynomial part: the two staircases disagree on its order")
    V, W = complement(E.T @ Y), complement(E @ X)
    N, G = np.hsplit(dense.solve(W.T @ A @ V, W.T @ np.hstack([E @ V, B])), [V.shape[1]])
    N, Q = _strictly_triangular(N, widths)
    G, H = Q.T @ G, C @ V @ Q
    proper = Realization(Y.T @ A @ X, Y.T @ B, C @ X, D - H @ G, Y.T @ E @ X, sys.dt)
    return standardize(proper)[0], Realization(np.eye(len(N)), G, H, H @ G, N, sys.dt)


def _finite_motions(form: Constrained, policy: Policy) -> tuple[Array, list[int]]:
    """Return a basis of the free motions (x, v), and the widths of the stairs at infinity."""
    dual, stairs = raise_feedthrough_rank(form.pole_system.T, form.count, policy)
    motions = constrain(dual.system.T, form.count, invert=policy.shortcuts).columns
    widths = [form.count, *(stair.steered for stair in stairs.stairs)]
    return block_diagonal(dual.rows, np.eye(form.count)) @ motions, widths


def _strictly_triangular(N: Array, widths: list[int]) -> tuple[Array, Array]:
    """Return QᵀNQ and Q for a nilpotent N whose powers lose the given ranks."""
    N, Q, start = np.array(N), np.eye(len(N)), 0
    for width in widths:
        turn = dense.svd(N[start:, start:])[2][::-1].T
        N[start:] = turn.T @ N[start:]
        N[:, start:], Q[:, start:] = N[:, start:] @ turn, Q[:, start:] @ turn
        N[start:, start : start + width] = 0
        start += width
    return N, Q
