"""Wilson's iteration: Newton's method on S~S = Φ, for the C and D of a spectral factor.

The poles of Φ tell A and B well. Its zeros tell C and D, and are far more sensitive. But for a
given A and B, the equation of a correction δ = [δC δD]·[(λI − A)⁻¹B; I],

    S~δ + δ~S = Φ − S~S,

is linear, and samples of Φ determine it. From any start without unstable zeros, the iterates keep
that property and converge.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..checks.acceptance import GOOD
from ..checks.given import frequencies_over, reference
from ..checks.identities import adjoint
from ..checks.probes import joint_span
from ..errors import Breakdown
from ..linalg import dense
from ..linalg.arrays import Array
from ..linalg.region import boundary_points
from ..linalg.spectrum import graded_eigenvalues
from ..model.evaluation import norms, values_at
from ..model.realization import Realization
from ..progress import step as announce

# Far from the factor each step only halves the error, so these cover twelve decades.
_HALVINGS = 40


def refined_factors(Phi: Realization, S: Realization) -> list[Realization]:
    """Return S with a C and D that are ten times as good, if it is standard and there are such."""
    m, n = S.shape[1], S.order
    if not (n and S.is_standard):
        return []
    announce("refining a spectral factor of order %d", n)
    points = _points(Phi, S)
    phi = values_at(reference(Phi), points, careful=True)
    V = values_at(S.with_outputs(np.eye(n + m)), points, careful=True)
    usable = np.isfinite(norms(V) + norms(phi)) & (norms(phi) > 1e-280)
    phi, V = (phi + adjoint(phi))[usable] / 2, V[usable]
    rows, errors, better = S.outputs, list[float](), []
    with suppress(Breakdown):
        while len(phi) and len(errors) < _HALVINGS:
            gram = adjoint(rows @ V) @ (rows @ V)
            errors.append(error := (norms(phi - gram) / norms(phi)).max())
            if error < errors[0] / 10 and error == min(errors):
                better = [S.with_outputs(rows)]
            # The first step may overshoot.
            if error < GOOD / 1e3 or len(errors) > 3 and not error < 0.9 * errors[-3]:
                break
            # Errors count relative to the gain in each direction, down to what a sample resolves.
            floor = 1e-10 * (norms(phi) + norms(gram))[:, None, None] * np.eye(m)
            W = adjoint(dense.inv(dense.cholesky(gram + floor)))
            rows = rows + _correction(rows @ V @ W, V @ W, adjoint(W) @ (phi - gram) @ W)
    return better


def _points(Phi: Realization, S: Realization) -> Array:
    """Return boundary points over all decades, and two for each pole of S.

    Those part the phase of the poles into equal steps, as the nodes of a Gauss rule do. So they
    crowd at a resonance, and spread evenly along a delay.
    """
    poles = graded_eigenvalues(S.A)
    poles = (poles - 1) / (poles + 1) if S.discrete else poles
    poles = poles[np.isfinite(poles) & (poles != 0)]
    widths, count = np.maximum(np.abs(poles.real), 1e-4 * np.abs(poles)), 2 * len(poles)
    phases, logs = np.pi / 4 * (np.arange(count) + 0.43), np.zeros(count)
    for step in 128 * 0.5 ** np.arange(32):
        angles = np.arctan((np.exp(logs)[:, None] - poles.imag) / widths).sum(axis=1)
        logs += step * np.sign(phases - angles)
    nodes = 2 * np.arctan(np.exp(logs)) if S.discrete else np.exp(logs)
    probes = frequencies_over(joint_span(Phi), S.discrete, 0)
    # Below all other roots lie only the integrators that rounding has moved.
    return boundary_points(np.append(nodes[nodes > probes.min() / 10], probes), S.discrete)


def _correction(S: Array, V: Array, residual: Array) -> Array:
    """Return the real c for which Sᴴ·c·V and its adjoint sum to the residual at all samples."""
    (count, r, m), flat = S.shape, _side_by_side(V)
    # In an orthonormal basis of the rows of V the equations are well conditioned, as LSQR needs.
    units = np.linalg.norm(flat, axis=1, keepdims=True)
    units[units == 0] = 1
    U, values, basis = dense.svd(flat / units, full_matrices=False)
    k = int(np.count_nonzero(values > 1e-13 * values[0]))
    basis, Sh = basis[:k], adjoint(S)

    def forth(c: Array) -> Array:
        half = Sh @ (c.reshape(r, k) @ basis).view(complex).reshape(r, count, m).swapaxes(0, 1)
        return np.ascontiguousarray(half + adjoint(half)).view(float).ravel()

    def back(x: Array) -> Array:
        M = x.view(complex).reshape(count, m, m)
        return (_side_by_side(S @ (M + adjoint(M))) @ basis.T).ravel()

    operator = LinearOperator((2 * residual.size, r * k), forth, back, dtype=float)
    right = np.ascontiguousarray(residual).view(float).ravel()
    c = lsqr(operator, right, atol=1e-8, btol=1e-8, iter_lim=200)[0]
    return c.reshape(r, k) / values[:k] @ U[:, :k].T / units.T


def _side_by_side(samples: Array) -> Array:
    """Return one real matrix, whose columns are the parts of the columns of all samples."""
    return np.ascontiguousarray(samples.swapaxes(0, 1)).view(float).reshape(samples.shape[1], -1)
