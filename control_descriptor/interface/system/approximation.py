"""The methods that measure and approximate a system."""

from __future__ import annotations

import math
import numbers
from typing import Any

from ...analysis.peak import peak_gain
from ...checks.acceptance import Checked
from ...design import matching, nehari, truncation
from ...linalg.arrays import Array
from ...model.algebra import append
from ...model.realization import Realization
from ..arguments import flag, real_number, size, tolerance
from ..display.watching import watched
from ..docstrings import with_shared_parts
from ..results import BestFit, PeakGain, ReducedOrder
from .base import DescriptorBase, realization_of
from .equations import Equation
from .timebase import on_common_timebase


class Approximation(DescriptorBase):
    """The methods of `DescriptorStateSpace` that measure and approximate a system."""

    @watched
    @with_shared_parts
    def peak_gain(self, *, tol: float | None = None) -> PeakGain:
        """Return the supremum of the largest singular value of G on the stability boundary.

        This is the H∞ norm of a stable system, and the L∞ norm of any other. Hidden modes do
        not count.

        Parameters
        ----------
        {tol}

        Returns
        -------
        gain : float
            The peak gain. It is ``inf`` for a pole on the boundary, as an improper continuous
            system has at s = ∞.
        frequency : float
            Where the peak or that pole is, in rad/s; ``inf`` if the gain only tends to its
            supremum. With ``dt=True`` it is in radians per sample.

        {checked}

        See Also
        --------
        hankel_values

        Examples
        --------
        >>> gain, frequency = cd.dss(ct.tf([1, 0], [1, 0.1, 4])).peak_gain()
        >>> round(gain, 6), round(frequency, 6)
        (10.0, 2.0)
        """
        found = peak_gain(self._realization, tolerance(tol))
        result = PeakGain(*found.value)
        result.accuracy = found.accuracy
        return result

    @watched
    @with_shared_parts
    def hankel_values(self, *, tol: float | None = None) -> Array:
        """Return the Hankel singular values of the stable part of G, largest first.

        Parameters
        ----------
        {tol}

        Returns
        -------
        ndarray
            One value for each pole that is strictly inside the stability region. A stable
            hidden mode of the realization may add a value at the level of rounding.

        {checked}

        See Also
        --------
        reduce_order

        Examples
        --------
        >>> s = ct.tf("s")
        >>> cd.dss(1 / (s + 1) + 1 / (s - 2) + s).hankel_values().round(6)
        array([0.5])
        """
        return truncation.hankel_values(self._realization, tolerance(tol))

    @watched
    @with_shared_parts
    def reduce_order(
        self,
        order: int | None = None,
        *,
        error: float | None = None,
        coprime: bool = False,
        match_dc: bool = False,
        tol: float | None = None,
    ) -> ReducedOrder:
        """Reduce the order by balanced truncation of the stable part.

        The other poles stay, those at infinity too. So does the constant term, or with `match_dc`
        the DC gain of the stable part.

        Parameters
        ----------
        order : int, optional
            The McMillan degree of the result, with the poles that stay. It comes out lower if
            the further Hankel values are zero, or if a cut between equal ones is not stable.
        error : float, optional
            In place of `order`: take the least degree whose bound is at most this.
        coprime : bool, default False
            Truncate the normalized coprime factors [N; M] of `nrcf` instead. This can remove
            any pole, and keeps what matters in feedback.
        match_dc : bool, default False
            Hold the states that go at their steady values, not at zero. This singular
            perturbation is exact at zero frequency, and has the same bound.
        {tol}

        Returns
        -------
        system : DescriptorStateSpace
            The reduced system, with the signal names of G.
        bound : float
            Twice the sum of the Hankel values dropped. It limits the peak gain of the error
            of G or, with `coprime`, of [N; M].

        Raises
        ------
        ValueError
            Unless just one of `order` and `error` is given, or if `order` is less than the
            number of poles that stay.

        {checked}

        See Also
        --------
        hankel_values

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(1 / (s - 1) + 1 / (s + 1) + 0.01 / (s + 5))
        >>> reduced, bound = G.reduce_order(2)
        >>> reduced.nstates, round(bound, 4)
        (2, 0.0009)
        """
        if (order is None) == (error is None):
            raise ValueError("give either order, a McMillan degree, or error, a bound on the gain")
        order = None if order is None else _count(order, "order", "; a bound is given as error=")
        error = None if error is None else _not_negative(error, "error")
        reduce = truncation.reduce_coprime if flag(coprime, "coprime") else truncation.reduce_order
        found = reduce(self._realization, order, error, tolerance(tol), flag(match_dc, "match_dc"))
        return ReducedOrder(*self._with_figure(found, self.output_labels, self.input_labels))

    @watched
    @with_shared_parts
    def nehari(self, *, tol: float | None = None) -> BestFit:
        """Return the stable X that is nearest to G in peak gain.

        Parameters
        ----------
        {tol}

        Returns
        -------
        X : DescriptorStateSpace
            A stable proper system, with the signal names of G.
        error : float
            The peak gain of G − X: the largest Hankel value of the mirrored unstable part.

        Raises
        ------
        ValueError
            If G has a pole on the stability boundary, as an improper continuous system has at
            s = ∞, so that every error is infinite.

        {checked}

        See Also
        --------
        model_matching

        Examples
        --------
        >>> X, error = cd.dss(ct.tf(1, [1, -1])).nehari()
        >>> np.allclose([X(0), error], [-0.5, 0.5])
        True
        """
        found = nehari.nehari(self._realization, tolerance(tol))
        return BestFit(*self._with_figure(found, self.output_labels, self.input_labels))

    @watched
    @with_shared_parts
    def model_matching(
        self,
        F: Any,
        *,
        side: str = "right",
        norm: float | str = 2,
        weight: Any = 0,
        preview: int = 0,
        tol: float | None = None,
    ) -> BestFit:
        """Return the X without unstable poles that minimizes the norm of [G·X − F; weight·X].

        G and F may be unstable, or have poles on the stability boundary. The norm is that on the
        boundary, so the error may keep unstable poles of theirs.

        Parameters
        ----------
        F : system, number or array
            The model to match, with as many outputs as G, or on the left as many inputs.
        side : {"right", "left"}, default "right"
            "left" minimizes the norm of [X·G − F, X·weight], which makes X an estimator.
        norm : {2, "inf"}, default 2
            The H2 norm, or the peak gain.
        weight : float or system, default 0
            The price of X: a number, or a stable system, of which a scalar one serves every
            channel. With 0, a zero of G on the stability boundary or at s = ∞ may become a pole of
            X, and so may a pole of F there. With a positive number X is stable and proper.
        preview : int, default 0
            In discrete time, delay F by so many samples. X then sees its input that far ahead.
        {tol}

        Returns
        -------
        X : DescriptorStateSpace
            It has the input names of F; its outputs are named like the inputs of G. On the left,
            inputs and outputs change places.
        error : float
            The norm that X attains. For "inf" it is within 0.1% of the least.

        Raises
        ------
        ValueError
            If the norm is infinite for every X: F has a pole on the boundary that cannot be
            matched or, for the 2-norm, a value at s = ∞ that cannot.

        {checked}

        See Also
        --------
        solve, nehari

        Examples
        --------
        >>> G, F = cd.dss(ct.tf([1, -1], [1, 1])), ct.tf(1, [1, 2])
        >>> round(G.model_matching(F).error, 4), round(G.model_matching(F, norm="inf").error, 4)
        (0.4714, 0.3333)
        """
        equation, peak = Equation.of(self, F, side), is_peak(norm, "norm")
        G, target = equation.sides
        if isinstance(weight, numbers.Real | str | None) or getattr(weight, "shape", None) == ():
            weight = _not_negative(weight, "weight")
        else:
            G, target, weight = on_common_timebase(G, target, _weight(weight, equation))
        if (preview := _count(preview, "preview")) and not G.discrete:
            raise ValueError(
                "preview counts samples, so it needs discrete time; sample G and F first"
            )
        found = matching.model_matching(G, target, peak, weight, preview, tolerance(tol))
        found = found.map(lambda fit: (equation.oriented(fit[0]), fit[1]))
        return BestFit(*self._with_figure(found, *equation.labels))

    def _with_figure(
        self, found: Checked[tuple[Realization, float]], outputs: Any, inputs: Any
    ) -> tuple[DescriptorBase, float]:
        return self._result(found.map(lambda pair: pair[0]), outputs, inputs), float(found.value[1])


def is_peak(norm: Any, name: str) -> bool:
    """Whether a norm is the peak gain, and not the 2-norm."""
    if not isinstance(norm, str | numbers.Real) or norm not in (2, "inf", math.inf):
        kind = ValueError if isinstance(norm, str | numbers.Real) else TypeError
        raise kind(f'{name} must be 2 or "inf", not {norm!r}')
    return norm != 2


def _weight(weight: Any, equation: Equation) -> Realization:
    """Return a weight that takes the outputs of X."""
    given, count = realization_of(weight, "weight"), equation.sides[0].shape[1]
    if given.shape == (1, 1) and count > 1:
        return append([given] * count)
    if equation.oriented(given).shape[1] != count:
        raise ValueError(
            f"weight must be scalar or have {count} {'outputs' if equation.left else 'inputs'}, "
            f"as G has, but is {size(given)}"
        )
    return equation.oriented(given)


def _count(value: Any, name: str, remedy: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}{remedy}")
    if value < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return int(value)


def _not_negative(value: Any, name: str) -> float:
    if (number := real_number(value, name)) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return number
