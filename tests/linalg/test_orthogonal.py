"""Compressions pivot, and leave alone what the basis does not touch."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from control_descriptor.linalg.orthogonal import Compression, split


@pytest.mark.parametrize("shape", [(7, 3), (120, 117), (300, 40), (9000, 2)])
def test_compression_pivots_as_lu_does_and_gives_a_triangle(shape):
    basis = np.random.default_rng(0).standard_normal(shape)
    compression, image = Compression(basis), basis.copy()
    pivots = scipy.linalg.lapack.dgetrf(basis)[1]
    assert compression.swaps == [[i, j] for i, j in enumerate(pivots) if i != j]
    compression.apply(image)
    assert_allclose(np.tril(image, -1), 0, atol=1e-12)
    assert_allclose(image.T @ image, basis.T @ basis, atol=1e-10)


def test_large_split_leaves_untouched_coordinates_exactly_alone():
    basis = np.random.default_rng(0).standard_normal((200, 60))
    basis[::2], basis[:, :5] = 0, np.eye(200)[:, 1:11:2]
    span, rest = split(basis)
    assert not span[::2].any()
    assert np.count_nonzero(rest[::2]) == 100
    assert_allclose(rest.T @ basis, 0, atol=1e-13)
