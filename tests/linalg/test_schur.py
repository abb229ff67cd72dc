"""The Schur form of a large matrix is one in LAPACK's sense."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.model import random_rotation
from control_descriptor.errors import Breakdown
from control_descriptor.limits import LARGE
from control_descriptor.linalg import dense
from control_descriptor.linalg.powers import is_evidently_stable
from control_descriptor.linalg.schur import real_schur
from control_descriptor.linalg.spectrum import Spectrum, rough_eigenvalues

N = LARGE
RNG = np.random.default_rng(0)
PLAIN, TURN = RNG.standard_normal((N, N)) / np.sqrt(N), random_rotation(RNG, N)
MATRICES = {
    "random": PLAIN,
    "symmetric": PLAIN + PLAIN.T,
    "orthogonal": TURN,
    "defective": TURN.T @ (np.diag(np.arange(N) // 3 / 50) + np.eye(N, k=1) / 50) @ TURN,
    "repeated": TURN.T @ np.kron(np.eye(3), PLAIN[:50, :50]) @ TURN,
    "blocks": np.tril(np.kron(np.ones((N // 3, N // 3)), np.ones((3, 3))), 1) * PLAIN,
    "modes": np.kron(np.diag(np.arange(N // 2)), [[0, 1], [-1, -0.1]]),
    "rank one": np.ones((N, N)),
}


@pytest.mark.parametrize("name", MATRICES)
def test_form_is_standard_and_can_be_reordered(name):
    M = MATRICES[name]
    T, Z = real_schur(M)
    i, unit = np.flatnonzero(T.diagonal(-1)), np.linalg.norm(M, 2)
    assert not np.tril(T, -2).any() and np.all(np.diff(i) > 1)
    assert np.array_equal(T[i, i], T[i + 1, i + 1]) and np.all(
        np.sign(T[i, i + 1]) * T[i + 1, i] < 0
    )
    assert_allclose(Z.T @ Z, np.eye(N), atol=1e-13)
    assert_allclose(Z @ T @ Z.T, M, atol=1e-13 * unit)
    spectrum = Spectrum(M, T, Z, unit)
    V = spectrum.subspace(spectrum.values.real > 0.31)
    assert_allclose(M @ V, V @ (V.T @ M @ V), atol=1e-13 * unit)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("margin", [-0.05, 0, 1e-8, 1e-3, 2])
def test_powers_vouch_for_stable_matrices_only(discrete, margin):
    A = PLAIN / 2 - (not discrete) * np.eye(N)
    A[:, 0] = np.eye(N)[0] * (discrete + margin)
    assert is_evidently_stable(TURN.T @ A @ TURN, discrete) == (margin < 0)


def test_eigenvalues_of_a_cycle_where_qz_stalls(monkeypatch):
    def stalled(*_):
        raise Breakdown("QZ did not converge")

    monkeypatch.setattr(dense, "pencil_eigvals", stalled)
    values = rough_eigenvalues(np.roll(np.eye(12), 1, 0) - np.eye(12), 2 * np.eye(12))
    assert len(values) == 12 and np.abs((2 * values + 1) ** 12 - 1).max() < 1e-12
