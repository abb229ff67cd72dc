"""The methods that give coprime factors, additive parts and factors of spectra."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ...factors import bezout, coprime, density, split
from ...linalg.arrays import Array
from ...linalg.region import instability
from ..arguments import flag, option, pole_choice, tolerance
from ..display.watching import watched
from ..docstrings import with_shared_parts
from ..results import CoprimeFactors, DoublyCoprimeFactors, Split
from .base import DescriptorBase, transposed

if TYPE_CHECKING:
    from typing_extensions import Self

StablePoles = str | float | Sequence[complex] | Array
PoleRegion = str | Callable[[complex], bool]


def stable_poles(poles: Any, inner: bool, discrete: bool) -> coprime.NewPoles:
    """Return "stable", one real number for all poles, or a vector of stable poles."""
    if isinstance(poles, str):
        return option(poles, "poles", ["stable"], ", one number or a sequence of numbers")
    if inner:
        raise ValueError("inner=True fixes the poles; leave out poles or inner")
    try:
        values = pole_choice(poles, False)
    except TypeError:
        values = None
    if not isinstance(values, np.ndarray) or isinstance(poles, bool):
        raise TypeError(
            f"poles must be 'stable', one number or a sequence of numbers, not {poles!r}"
        )
    for pole in values[instability(values, discrete) >= 0]:
        region = "inside the unit circle" if discrete else "in the open left half plane"
        raise ValueError(
            f"poles holds {pole if pole.imag else pole.real:g}, but the result must be stable; "
            f"choose poles {region}"
        )
    return values if np.ndim(poles) else float(values[0].real)


class Coprime(DescriptorBase):
    """The methods of `DescriptorStateSpace` for coprime factors, additive parts and spectra."""

    @watched
    @with_shared_parts
    def rcf(
        self, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
    ) -> CoprimeFactors:
        """Return stable right coprime factors G = N·M⁻¹, with M of least degree.

        Only the poles of G that are not strictly stable move, those at infinity too. They become
        the zeros of M, which is I for a stable G.

        Parameters
        ----------
        {denominator poles}
        inner : bool, default False
            Make M inner: M~M = I.
        {tol}

        Returns
        -------
        N : DescriptorStateSpace
            p×m; its outputs are named like the outputs of G.
        M : DescriptorStateSpace
            m×m, minimally realized; its outputs are named like the inputs of G.

        {denominator errors}

        {checked}

        See Also
        --------
        lcf, nrcf, doubly_coprime

        Examples
        --------
        >>> G = cd.dss(ct.tf([1, 3], [1, 1, -2]))
        >>> N, M = G.rcf(poles=[-5])
        >>> np.allclose(N(2j) / M(2j), G(2j)), np.allclose([M.zeros(), M.poles()], [[1], [-5]])
        (True, True)
        """
        new = stable_poles(poles, flag(inner, "inner"), self._realization.discrete)
        found = coprime.rcf(self._realization, new, bool(inner), tolerance(tol))
        labels = (self.output_labels, None), (self.input_labels, None)
        return CoprimeFactors(*self._factors(found, *labels))

    @watched
    @with_shared_parts
    def lcf(
        self, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
    ) -> CoprimeFactors:
        """Return stable left coprime factors G = M⁻¹·N, with M of least degree.

        Only the poles of G that are not strictly stable move, those at infinity too. They become
        the zeros of M, which is I for a stable G.

        Parameters
        ----------
        {denominator poles}
        inner : bool, default False
            Make M inner: M·M~ = I.
        {tol}

        Returns
        -------
        N : DescriptorStateSpace
            p×m; its inputs are named like the inputs of G.
        M : DescriptorStateSpace
            p×p, minimally realized; its inputs are named like the outputs of G.

        {denominator errors}

        {checked}

        See Also
        --------
        rcf, nlcf, doubly_coprime

        Examples
        --------
        >>> G = cd.dss(ct.tf([[[1, 0]], [[1]]], [[[1]], [[1, -1]]]))
        >>> N, M = G.lcf(poles=-2)
        >>> np.allclose(np.linalg.solve(M(2j), N(2j)), G(2j)), M.nstates
        (True, 2)
        """
        new = stable_poles(poles, flag(inner, "inner"), self._realization.discrete)
        found = coprime.rcf(self._realization.T, new, bool(inner), tolerance(tol))
        labels = (None, self.input_labels), (None, self.output_labels)
        return CoprimeFactors(*self._factors(found.map(transposed), *labels))

    @watched
    @with_shared_parts
    def doubly_coprime(self, *, tol: float | None = None) -> DoublyCoprimeFactors:
        """Return stable right and left coprime factors, with their Bézout identity.

        ::

            G = N·M⁻¹ = Ml⁻¹·Nl,      [  X   Y  ] [ M  −Yl ]  =  I.
                                      [ −Nl  Ml ] [ N   Xl ]

        The controllers that stabilize G in negative feedback are (X − Q·Nl)⁻¹·(Y + Q·Ml), for
        stable Q.

        Parameters
        ----------
        {tol}

        Returns
        -------
        N, M, X, Y, Nl, Ml, Xl, Yl : DescriptorStateSpace
            N, M, Xl and Yl have the names of the signals of G at their outputs, and the others
            at their inputs. Their realizations need not be minimal.

        {checked}

        See Also
        --------
        rcf, lcf

        Examples
        --------
        >>> G = cd.dss(ct.tf(1, [1, -1]))
        >>> N, M, X, Y, Nl, Ml, Xl, Yl = G.doubly_coprime()
        >>> np.allclose((X * M + Y * N)(2j), 1), np.allclose(Nl(2j) / Ml(2j), G(2j))
        (True, True)
        """
        u, y = self.input_labels, self.output_labels
        right = [(y, None), (u, None), (None, u), (None, y)]
        left = [(None, u), (None, y), (y, None), (u, None)]
        found = bezout.doubly_coprime(self._realization, tolerance(tol))
        return DoublyCoprimeFactors(*self._factors(found, *right, *left))

    @watched
    @with_shared_parts
    def split(self, poles: PoleRegion = "stable", *, tol: float | None = None) -> Split:
        """Return the parts of G = chosen + rest that have some of its poles, and the others.

        Parameters
        ----------
        poles : "stable", "causal", "finite" or callable, default "stable"
            The poles of `chosen`: those strictly inside the stability region, the finite ones,
            or those for which a predicate is true. It is called with ``inf`` for infinity, and
            must be symmetric about the real axis. "causal" is "stable", except that in discrete
            time `rest` vanishes at z = 0: `chosen` is then the bracket [G]₊ of Wiener's formula.
        {tol}

        Returns
        -------
        chosen : DescriptorStateSpace
            The part with those poles, and the constant term. It is named like G.
        rest : DescriptorStateSpace
            The part with the other poles. It is named like G.

        Raises
        ------
        ValueError
            If the predicate splits a conjugate pair.

        {checked}

        See Also
        --------
        rcf

        Examples
        --------
        >>> s = ct.tf("s")
        >>> chosen, rest = cd.dss(2 + 1 / (s + 1) + 1 / s + s).split()
        >>> np.allclose([chosen(2j), rest(2j)], [2 + 1 / (2j + 1), 1 / 2j + 2j])
        True
        """
        if not callable(poles) or isinstance(poles, ct.InputOutputSystem):
            regions = "stable", "causal", "finite"
            option(poles, "poles", regions, " or a function of one complex number")
        found = split.split(self._realization, poles, tolerance(tol))
        return Split(*self._factors(found, *[(self.output_labels, self.input_labels)] * 2))

    @watched
    @with_shared_parts
    def factor_spectrum(self, side: str = "right", *, tol: float | None = None) -> Self:
        """Return a factor S of a spectrum Φ, which is Hermitian and semidefinite on the boundary.

        S has the normal rank r of Φ, and no unstable pole or zero. It gets half of each pole and
        zero that Φ has on the stability boundary. It is unique up to a constant orthogonal factor.

        Parameters
        ----------
        side : {"right", "left"}, default "right"
            "right" gives S~S = Φ, and "left" gives S·S~ = Φ.
        {tol}

        Returns
        -------
        DescriptorStateSpace
            S: r×m with the input names of Φ, or on the left m×r with its output names.

        Raises
        ------
        ValueError
            If Φ is not a spectrum; the message gives a frequency at which it fails.

        {checked}

        See Also
        --------
        spectral_factor

        Examples
        --------
        >>> s = ct.tf("s")
        >>> S = cd.dss((4 - s**2) / (1 - s**2)).factor_spectrum()
        >>> np.allclose([S.zeros(), S.poles()], [[-2], [-1]])
        True
        """
        right = option(side, "side", ("right", "left")) == "right"
        if self.noutputs != self.ninputs:
            raise ValueError(
                f"a spectrum is square, but the system is {self.noutputs}×{self.ninputs}; to "
                "factorize G~G, call spectral_factor on G"
            )
        return self._on_side(right, lambda sys: density.factor_spectrum(sys, tolerance(tol)))
