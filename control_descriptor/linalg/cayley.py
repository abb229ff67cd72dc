"""Changes of variable between the half plane and the disc that keep Gramians and gains."""

import numpy as np

from . import dense
from .arrays import Array

Quadruple = tuple[Array, Array, Array, Array]


def to_discrete(A: Array, B: Array, C: Array, D: Array, shift: float = 1.0) -> Quadruple:
    """Substitute s = shift·(z − 1)/(z + 1)."""
    identity, root = np.eye(len(A)), np.sqrt(2 * shift)
    R = dense.inv(shift * identity - A)
    RB = R @ B
    return 2 * shift * R - identity, root * RB, root * (C @ R), D + C @ RB


def within_disc(A: Array, B: Array, C: Array, D: Array, a: float) -> Quadruple:
    """Substitute z = (w + a)/(1 + a·w), for 0 < a < 1, which moves z = 1/a to infinity."""
    identity, root = np.eye(len(A)), np.sqrt(1 - a * a)
    R = dense.inv(identity - a * A)
    RB = R @ B
    return ((1 - a * a) * R - identity) / a, root * RB, root * (C @ R), D + a * (C @ RB)
