"""The named results of the package's calls. Pickles name this module, so it must not move."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..analysis import structure
from ..checks.acceptance import Accuracy
from ..linalg.arrays import Array
from ..linalg.region import instability
from .display import matrices
from .display.tables import factor_tuple, html_table, misuse


class Descriptor(NamedTuple):
    """The read-only matrices of G(λ) = C(λE − A)⁻¹B + D."""

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array

    def __repr__(self) -> str:
        return matrices.as_text(self._asdict())

    def _repr_html_(self) -> str | None:
        if max(*self.A.shape, *self.D.shape) > ct.config.defaults["statesp.latex_maxsize"]:
            return None  # Jupyter then shows the text, which NumPy abridges.
        return matrices.side_by_side([matrices.table(*item) for item in self._asdict().items()])


def refuse_result(value: Any, name: str) -> None:
    """Refuse a result with a number in it, which would pass for a row of systems and gains."""
    if hasattr(value, "_fields") and not isinstance(value, Descriptor):
        ours = type(value).__module__.partition(".")[0] == __name__.partition(".")[0]
        if ours and not all(isinstance(item, ct.LTI) for item in value):
            raise misuse(value, name)


@factor_tuple
class RangeFactorization(NamedTuple):
    """G = R·X, with R of full column rank and X of full row rank."""

    R: ct.LTI
    X: ct.LTI


@factor_tuple
class CoimageFactorization(NamedTuple):
    """G = X·R, with X of full column rank and R of full row rank."""

    X: ct.LTI
    R: ct.LTI


@factor_tuple
class InnerOuter(NamedTuple):
    """G = inner·outer."""

    inner: ct.LTI
    outer: ct.LTI


@factor_tuple
class OuterInner(NamedTuple):
    """G = outer·inner."""

    outer: ct.LTI
    inner: ct.LTI


@factor_tuple
class CoprimeFactors(NamedTuple):
    """G = N·M⁻¹ from `nrcf`, or G = M⁻¹·N from `nlcf`."""

    N: ct.LTI
    M: ct.LTI


@factor_tuple
class SpecialKroneckerForm(NamedTuple):
    """A realization, the orthogonal U and Z that reduce its system pencil, and the block sizes."""

    realization: ct.StateSpace
    U: Array
    Z: Array
    rows: tuple[int, ...]
    columns: tuple[int, ...]


@factor_tuple
class LoopShaping(NamedTuple):
    """A controller for the plant, one for the shaped plant, and the level γ with its infimum."""

    controller: ct.LTI
    shaped_controller: ct.LTI
    gamma: float
    gamma_min: float


@factor_tuple
class Synthesis(NamedTuple):
    """A controller, its closed loop, the peak gain γ of that, and the infimum of γ."""

    controller: ct.LTI
    closed_loop: ct.LTI
    gamma: float
    gamma_min: float

    def _table(self) -> dict[str, object]:
        poles, dt = self.controller.poles(), self.controller.dt
        with np.errstate(divide="ignore"):
            speeds = np.abs(np.log(poles + 0j) if dt else poles)
        fastest = _number(poles[speeds.argmax()]) if poles.size else "none"
        return {**self._asdict(), "fastest pole": fastest}


@factor_tuple
class MixedSensitivity(NamedTuple):
    """A `Synthesis` that unpacks as python-control's `mixsyn`; `info` is (gamma, gamma_min)."""

    controller: ct.LTI
    closed_loop: ct.LTI
    info: tuple[float, float]

    @property
    def gamma(self) -> float:
        """The peak gain of the closed loop."""
        return self.info[0]

    @property
    def gamma_min(self) -> float:
        """The infimum of the peak gain."""
        return self.info[1]

    def _table(self) -> dict[str, object]:
        return Synthesis(self.controller, self.closed_loop, *self.info)._table()


@factor_tuple
class DoublyCoprimeFactors(NamedTuple):
    """G = N·M⁻¹ = Ml⁻¹·Nl, with [X Y; −Nl Ml]·[M −Yl; N Xl] = I."""

    N: ct.LTI
    M: ct.LTI
    X: ct.LTI
    Y: ct.LTI
    Nl: ct.LTI
    Ml: ct.LTI
    Xl: ct.LTI
    Yl: ct.LTI


@factor_tuple
class Split(NamedTuple):
    """G = chosen + rest."""

    chosen: ct.LTI
    rest: ct.LTI


@factor_tuple
class BestFit(NamedTuple):
    """The best X from `nehari` or `model_matching`, and the norm of the error that it leaves."""

    X: ct.LTI
    error: float


@factor_tuple
class ReducedOrder(NamedTuple):
    """A system of lower order, and a bound on the peak gain of its error."""

    system: ct.LTI
    bound: float


@factor_tuple
class _GainAndFrequency(NamedTuple):
    gain: float
    frequency: float


class PeakGain(_GainAndFrequency):
    """The largest gain on the stability boundary, and its frequency in rad/s."""

    # Numbers cannot carry an accuracy, as the systems in other tuples do.
    accuracy: Accuracy | None = None


@factor_tuple
class _RootsAndDirections(NamedTuple):
    roots: Array
    inputs: Array
    outputs: Array


class Directions(_RootsAndDirections):
    """Zeros or poles, with a unit column of inputs and one of outputs for each."""

    accuracy: Accuracy | None = None


@factor_tuple
class ResidualGenerator(NamedTuple):
    """A filter from the outputs and controls to residuals, and their response to the faults."""

    filter: ct.LTI
    fault_response: ct.LTI


# Released pickles name these five at the top of the package, and the others in this module.
BestFit.__module__ = ReducedOrder.__module__ = PeakGain.__module__ = "control_descriptor"
DoublyCoprimeFactors.__module__ = Split.__module__ = "control_descriptor"


class Structure(structure.Structure):
    """The structure of a rational matrix, whatever its realization; prints as a table.

    Attributes
    ----------
    normal_rank : int
        The rank of G(λ) at almost every λ.
    mcmillan_degree : int
        The number of poles, finite and infinite.
    poles, zeros : ndarray
        The finite ones, with multiplicity.
    infinite_poles, infinite_zeros : list of int
        The orders of those at infinity.
    right_indices, left_indices : list of int
        The minimal indices of the right and of the left null space.
    """

    _LONGEST_LIST = 12
    # Only the order of the printed roots depends on this.
    _discrete = False

    def _rows(self) -> list[tuple[str, str]]:
        return [(field.name, self._cell(getattr(self, field.name))) for field in fields(self)]

    def _cell(self, value: int | list[int] | Array) -> str:
        if isinstance(value, int | np.integer):
            return str(value)
        items = list(map(str, sorted(value))) if isinstance(value, list) else self._roots(value)
        text = ", ".join(items[: self._LONGEST_LIST]) or "none"
        return text + (f", ... ({len(value)} in all)" if len(items) > self._LONGEST_LIST else "")

    def _roots(self, roots: Array) -> list[str]:
        """Return the unstable roots, those on the boundary, then the others; each slowest first."""
        roots = roots[roots.imag >= 0].astype(complex)
        with np.errstate(divide="ignore"):
            speeds = np.abs(np.log(roots) if self._discrete else roots)
        distances = instability(roots, self._discrete)
        sides = np.sign(distances) * (np.abs(distances) > 1e-12 * np.abs(roots))
        return [_number(root) for root in roots[np.lexsort((speeds, -sides))]]

    def __repr__(self) -> str:
        return "\n".join(f"{name:17}{text}" for name, text in self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def _number(x: complex) -> str:
    # Adding zero turns -0 into 0.
    real = f"{x.real + 0:.5g}"
    return real if x.imag == 0 else f"{real}±{x.imag:.5g}j"
