"""The steps of the reduction, as one interface with two back ends.

`orthogonal` rotates matrices of floats and decides ranks by singular values. `elimination` pivots
in extended precision and decides them entry by entry. The factorizations are written on this
interface alone.

A back end serves one G, and may scale it. Its matrices and systems are in those scaled units, but
roots always go in and come out in the units of G.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol, TypeVar

from ..errors import Breakdown
from ..linalg.arrays import Array
from ..model.degrees import Degrees, Kind
from ..model.realization import Realization
from .choice import Choice

# An array of floats, or a `Precise`. Both have @, +, −, *, T and indexing.
Matrix = Any
# A `Realization` with E = I, or a `Tableau`. Both have A, B, C, D, order, shape, T, `outputs`,
# `with_outputs`, `select` and `closed`.
System = Any
Item = TypeVar("Item")


def good_first(
    items: Iterable[Item], measure: Callable[[Item], float], good: float
) -> Iterator[Item]:
    """Yield the good items as they come, and then the others in the order of their errors."""
    poor = list[tuple[float, Item]]()
    try:
        for item in items:
            if (error := measure(item)) <= good:
                yield item
            else:
                poor.append((error, item))
    except Breakdown:
        if not poor:
            raise
    yield from (item for _, item in sorted(poor, key=lambda pair: pair[0]))


class Subspace(NamedTuple):
    """The span of the columns of `basis`, with coordinates·basis = I."""

    basis: Matrix
    coordinates: Matrix


class Basis(NamedTuple):
    """The block (A_bl, B_bl, C_bl, D_bl) of the special Kronecker-like form: a basis of a range.

    It holds the finite `zeros`, and as many `infinite` ones, counted without their orders. The
    product of the `maps` takes the (x, u) of the system that was reduced to those of the basis.
    """

    system: System
    maps: tuple[Matrix, ...]
    zeros: Array
    infinite: int = 0

    def pulled_back(self, rows: Matrix) -> Matrix:
        """Express combinations of the basis's (x, u) in those of the system that was reduced."""
        return reduce(operator.matmul, self.maps, rows)


class Feedback(NamedTuple):
    """The law v = `new_input`·(x, u), and `loop`, the system from v.

    If the loop has a state ξ of its own, (x, u) = `variables`·(ξ, v) may be known without a gain.
    """

    new_input: Matrix
    loop: System
    variables: Matrix | None = None


class Invariants(NamedTuple):
    """The Kronecker structure of a system pencil, less its constraints.

    `leak` is the relative size of what the reduction has set to zero. `scatter` is how far rounding
    the entries can move a simple root, if the reduction has followed their errors.
    """

    rank: int
    finite: Array
    infinite: list[int]
    right_indices: list[int]
    left_indices: list[int]
    leak: float = 0.0
    scatter: float | None = None


class Spectrum(Protocol):
    """The eigenvalues of a matrix, with those that round-off has scattered joined again."""

    @property
    def values(self) -> Array: ...

    def restricted(self, marks: Array) -> tuple[Matrix, Matrix]:
        """Return V and T with A·V = V·T, where T has the marked values."""


class SpectralZeros(Protocol):
    """The zeros of a system that lie symmetrically about the stability boundary."""

    @property
    def values(self) -> Array: ...

    def half(self) -> Matrix:
        """Return the (x, u) of the zeros on one side, half of those between, and the null space."""

    def deflated(self, system: System) -> System:
        """Drop that half from a system with the same dynamics, whose outputs vanish on it."""


class Graph(Protocol):
    """The pairs (y, u) with y = G·u, as the outputs of a proper [N; M] with G = N·M⁻¹.

    If it is minimal, its order is the McMillan degree, the zeros of N are those of G, and the
    zeros of M are its poles, at infinity too.
    """

    @property
    def numerator(self) -> System:
        """N, for `split_zeros` alone, since its E need not be I."""

    @property
    def system(self) -> System:
        """[N; M], with E = I and perhaps another state than `numerator`."""

    def constrained(self) -> tuple[System, int]:
        """Return G as a standard system whose first inputs are free and first outputs held at zero.

        Their number comes second. None is left exactly if G is proper.
        """

    def poles(self) -> Invariants: ...

    def zeros(self) -> Invariants: ...

    def realize(self, rows: Matrix | None = None) -> Iterator[Realization]:
        """Yield realizations of G, or of G with the outputs rows·(x, u) of `numerator`."""

    def realize_as_given(self, rows: Matrix) -> Iterator[Realization]:
        """Yield the same on the equations that were given, algebraic ones included."""


class Backend(Protocol):
    """The steps, for the system `G`; `given` is the realization of it that they start from."""

    @property
    def G(self) -> Realization: ...

    @property
    def given(self) -> Realization: ...

    @property
    def name(self) -> str: ...

    @property
    def exact(self) -> bool:
        """Whether the arithmetic adds no error, so that only rounding the result does."""

    # 1. Scale.

    @property
    def frequency(self) -> float:
        """The unit of λ."""

    @property
    def units(self) -> Array:
        """The units of (y, u)."""

    @property
    def normal_rank(self) -> int: ...

    # 2. Make it proper.

    def graph(self, choice: Choice | None = None) -> Graph:
        """Return the graph without the hidden modes that are unstable or in the way of a choice."""

    def minimal_graphs(self) -> Iterator[Graph]:
        """Yield graphs without any hidden mode, the likeliest first."""

    def invariants(self) -> Invariants:
        """Return the structure of the system pencil as given, hidden modes included."""

    def degrees(self, kind: Kind) -> Degrees:
        """Return those of the first minimal graph, or for the pencil those of `invariants`."""

    # 3 and 4. The lemma of the paper.

    def split_zeros(self, system: System, choice: Choice, rank: int | None = None) -> Basis:
        """Deflate the right structure and the zeros that were not chosen.

        `rank` is the normal rank of the system, if it is not that of G.
        """

    # 5. Choose F and W.

    def inner_feedbacks(self, system: System, units: Array, detectable: bool) -> Iterator[Feedback]:
        """Yield ever more careful laws that make diag(units)·system stable and inner.

        `detectable` promises that the system has no unstable zero.
        """

    def place(self, system: System, targets: Array, poles: Array | None = None) -> Feedback:
        """Return a law that puts all poles on the `targets`; `poles` tells where each is now."""

    def poles_to_move(self, basis: Basis, stabilize: bool) -> tuple[Array, Subspace]:
        """Return the poles that cancel a zero, or if asked are not stable, and their left space."""

    # Back to floats, in the units of G.

    def realize(self, system: System) -> Iterator[Realization]:
        """Yield realizations of a system, in G's unit of time."""

    def realize_fraction(self, system: System) -> Iterator[Realization]:
        """Yield realizations of N·M⁻¹ for a system [N; M], likewise."""

    def rounded(self, M: Matrix) -> Array: ...

    # What null spaces, additive parts and spectra need besides.

    def spectrum(self, A: Matrix) -> Spectrum: ...

    def constrain(self, system: System, count: int) -> System:
        """Hold the first `count` outputs at zero; their rows of D are independent."""

    def minimal(self, system: System) -> System:
        """Drop the hidden modes."""

    def zero_dynamics(self, system: System) -> tuple[Matrix, list[int]]:
        """Return the (x, u) that null an invertible system's output, and its infinite zeros."""

    def right_structure(self, system: System) -> tuple[System, Matrix]:
        """Return the steerable motions that keep independent outputs at zero, and their (x, u).

        The second is a map from the system's (x, u) to the state and input of the first.
        """

    def minimal_basis(self, system: System) -> Iterator[list[System]]:
        """Yield the columns of a minimal basis of the range, for each degree from 0."""

    def spectral_zeros(self, system: System, rank: int, stable: bool) -> SpectralZeros: ...

    # The arithmetic.

    def matrix(self, M: Array) -> Matrix:
        """Take exact numbers in."""

    def system(self, A: Matrix, B: Matrix, C: Matrix, D: Matrix) -> System: ...

    def block(self, rows: Sequence[Sequence[Matrix]]) -> Matrix: ...

    def solve(self, M: Matrix, B: Matrix) -> Matrix: ...

    def rank(self, M: Matrix) -> int:
        """Decide the rank of a matrix whose columns have norms up to about 1."""

    def kernel(self, M: Matrix, rank: int) -> Subspace: ...

    def cholesky(self, M: Matrix) -> Matrix:
        """Return the upper triangular R with RᵀR = M."""

    def orthonormalized(self, M: Matrix) -> Matrix:
        """Return the Q of M = Q·R, where R is upper triangular with a positive diagonal."""
