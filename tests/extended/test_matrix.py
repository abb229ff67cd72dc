"""Perturbed copies tell a small number from what only the errors of the data leave."""

import numpy as np

from control_descriptor.extended.algebra import kernel
from control_descriptor.extended.matrix import Precision


def nullity(M):
    return kernel(*Precision().lift(np.array(M))).basis.shape[1]


def test_small_entry_counts():
    assert nullity([[1.0, 1.0], [0.0, 1e-40]]) == 0


def test_what_cancels_to_round_off_does_not():
    assert nullity([[0.1, 0.3], [0.1 * 7, 2.1]]) == 1
