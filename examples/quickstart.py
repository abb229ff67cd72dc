"""Factorize a published example and a physical model, and measure the errors."""

from collections.abc import Callable, Iterable

import control as ct
import numpy as np

import control_descriptor as cd

POINTS = 1j * np.geomspace(0.03, 30, 25)


def listed(roots: Iterable[complex]) -> str:
    rounded = np.sort_complex(np.round(list(roots), 4) + 0.0)
    return ", ".join(f"{z:.4g}" if z.imag else f"{z.real:.4g}" for z in rounded) or "none"


def report(identity: str, sides: Callable[[complex], tuple[np.ndarray, np.ndarray]]) -> None:
    """Print the largest relative difference of the two sides along the imaginary axis."""
    errors = [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in map(sides, POINTS)]
    print(f"    {identity:<18} error {max(errors):.0e}")


def factorize(G: cd.DescriptorStateSpace) -> None:
    def at(system: cd.DescriptorStateSpace, s: complex) -> np.ndarray:
        return system(s, squeeze=False)

    def gram(system: cd.DescriptorStateSpace, s: complex) -> np.ndarray:
        return at(system, s).conj().T @ at(system, s)

    print(G.structure(), end="\n\n")

    R, X = G.range_factorization()
    print(f"  Range basis R: {R.noutputs}x{R.ninputs}, degree {R.nstates}")
    report("R X = G", lambda s: (at(R, s) @ at(X, s), at(G, s)))

    Gi, Go = G.innerouter()
    print(f"  Inner factor Gi: poles {listed(Gi.poles())}; zeros {listed(Gi.zeros())}")
    report("Gi Go = G", lambda s: (at(Gi, s) @ at(Go, s), at(G, s)))
    report("Gi~ Gi = I", lambda s: (gram(Gi, s), np.eye(Gi.ninputs)))

    N, M = G.nrcf()
    print(f"  Normalized coprime factors N, M: poles {listed(M.poles())}")
    report("G M = N", lambda s: (at(G, s) @ at(M, s), at(N, s)))
    report("N~ N + M~ M = I", lambda s: (gram(N, s) + gram(M, s), np.eye(M.ninputs)))

    P = G.pinv()
    print(f"  Pseudo-inverse P: {P.noutputs}x{P.ninputs}")
    report("G P G = G", lambda s: (at(G, s) @ at(P, s) @ at(G, s), at(G, s)))
    report("P G P = P", lambda s: (at(P, s) @ at(G, s) @ at(P, s), at(P, s)))


def published_example() -> cd.DescriptorStateSpace:
    """Example 1 of A. Varga, "A note on computing range space bases of rational matrices"."""
    num = [[[1, -1], [1, 0], [1]], [[0], [1, -2], [1, -2]], [[1, -1], [1, 2, -2], [2, -1]]]
    den = [[[1, 2], [1, 2], [1, 2]], [[1], [1, 2, 1], [1, 2, 1]], [[1, 2], [1, 3, 2], [1, 3, 2]]]
    return cd.dss(ct.tf(num, den))


def cart_and_pendulum() -> cd.DescriptorStateSpace:
    """An upright pendulum on a cart, linearized, with the rod kept as a constraint.

    The cart is at x and the bob at b. The rod leans by θ and pushes the bob sideways
    with the force f. The last two equations are algebraic, so E is singular.

        x' = v        cart·v' = u − friction·v − f
        b' = w         bob·w' = f
        0 = x + length·θ − b
        0 = bob·g·θ − f
    """
    cart, bob, length, friction, g = 1.0, 0.2, 0.5, 0.1, 9.81
    E = np.diag([1, cart, 1, bob, 0, 0])
    A = [
        [0, 1, 0, 0, 0, 0],
        [0, -friction, 0, 0, 0, -1],
        [0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 0, 1],
        [1, 0, -1, 0, length, 0],
        [0, 0, 0, 0, bob * g, -1],
    ]
    B = [[0], [1], [0], [0], [0], [0]]
    C = [[1, 0, 0, 0, 0, 0]]
    states = ["x", "v", "b", "w", "theta", "f"]
    return cd.dss(A, B, C, 0, E, inputs="u", outputs="x", states=states)


if __name__ == "__main__":
    print("A 3x3 transfer matrix of rank 2 (Varga's Example 1)\n")
    factorize(published_example())
    print("\nAn upright pendulum on a cart, from force to cart position\n")
    factorize(cart_and_pendulum())
    print("\nThe zero of Gi, at sqrt(g / length), limits how fast any controller moves the cart.")
