"""Models whose own variables have a meaning, and pencils whose parts are known."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from interface_cases import rotation

import control_descriptor as cd

NAMES = ["q1", "q2", "v1", "v2", "link"]


def linked_masses(outputs=((1, 0, 0, 0, 0),)):
    """Masses 1 and 2 on a rigid link: 3q″ + 0.6q′ + 3q = u, and the link pulls with u − 2q″."""
    M, D, K = np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0])
    A, B, _, _, E = cd.second_order(M, D, K, [0, 1], [1, 0], constraints=[1, -1]).descriptor
    return cd.dss(A, B, outputs, 0, E, states=NAMES, name="rig")


def source_on_capacitor(C=(1, 0, 0), dt=0):
    """A source u across 2 F, and through 1 Ω on 1 F: v = u, w′ = v − w, i = 2v′ + v − w."""
    A, E = [[-1, 1, 1], [1, -1, 0], [-1, 0, 0]], np.diag([2, 1, 0])
    return cd.dss(A, [0, 0, 1], C, 0, E, dt, states=["v", "w", "i"])


class Parts(NamedTuple):
    """x = T·ξ + Σ X[k]·u⁽ᵏ⁾ with ξ′ = J·ξ + B·u; ξ starts from P·x."""

    system: cd.DescriptorStateSpace
    J: np.ndarray
    B: np.ndarray
    T: np.ndarray
    X: list
    P: np.ndarray


def mixed(seed, chains, order=3, dt=0, decades=0, proper=False):
    """Return a Weierstrass form with these infinite chains, rotated, in units over some decades."""
    rng = np.random.default_rng(seed)
    N = scipy.linalg.block_diag(*[np.eye(k, k=1) for k in chains])
    n, J = order + len(N), rng.normal(size=(order, order)) / 3 - (not dt) * np.eye(order)
    B, C = rng.normal(size=(n, 2)), rng.normal(size=(2, n))
    for start, length in zip(
        order + np.cumsum([0, *chains]), chains if proper else [], strict=False
    ):
        link = start + rng.integers(length)
        B[link + 1 : start + length], C[:, start:link] = 0, 0
    rows, columns = 10 ** rng.uniform(-decades / 2, decades / 2, (2, n))
    Q, Z = rows[:, None] * rotation(rng, n), rotation(rng, n)
    Z, back = Z * columns, (Z / columns).T
    A, E = scipy.linalg.block_diag(J, np.eye(len(N))), scipy.linalg.block_diag(np.eye(order), N)
    X = [-back[:, order:] @ np.linalg.matrix_power(N, k) @ B[order:] for k in range(max(chains))]
    system = cd.dss(Q @ A @ Z, Q @ B, C @ Z, 0, Q @ E @ Z, dt)
    return Parts(system, J, B[:order], back[:, :order], X, Z[:order])
