"""Null spaces, linear equations and spectral factors as methods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from ...checks.acceptance import Checked
from ...factors import equations, nullspace, spectral
from ...model.realization import Realization
from ..arguments import flag, option, size, tolerance
from ..display.watching import watched
from ..docstrings import with_shared_parts
from .base import DescriptorBase, realization_of
from .coprime import StablePoles, stable_poles
from .timebase import on_common_timebase

if TYPE_CHECKING:
    from typing_extensions import Self


class Equation(NamedTuple):
    """G·X = F with the names of X's outputs and inputs; X·G = F is held as its transpose."""

    sides: tuple[Realization, Realization]
    labels: tuple[Any, Any]
    left: bool

    @classmethod
    def of(cls, system: DescriptorBase, F: Any, side: Any) -> Equation:
        left = option(side, "side", ("right", "left")) == "left"
        G, target = on_common_timebase(system._realization, realization_of(F, "F"))
        if target.shape[left] != G.shape[left]:
            raise ValueError(
                f"F must have as many {'inputs' if left else 'outputs'} as the {size(G)} G, but "
                f"is {size(target)}"
            )
        if left:
            labels = getattr(F, "output_labels", None), system.output_labels
            return cls((G.T, target.T), labels, left)
        return cls((G, target), (system.input_labels, getattr(F, "input_labels", None)), left)

    def oriented(self, sys: Realization) -> Realization:
        return sys.T if self.left else sys


class Equations(DescriptorBase):
    """The methods of `DescriptorStateSpace` that solve equations in rational matrices."""

    @watched
    @with_shared_parts
    def left_nullspace(
        self,
        *,
        poles: StablePoles = "stable",
        simple: bool = False,
        inner: bool = False,
        tol: float | None = None,
    ) -> Self:
        """Return a stable proper basis N of least degree for the solutions of N·G = 0.

        Parameters
        ----------
        poles : "stable", float or sequence of complex, default "stable"
            The poles of N: all of them, or one number for them all. They must be stable.
        simple : bool, default False
            Order the rows of N by degree, and give each the McMillan degree of its minimal
            index. They take a sequence of `poles` in that order, with each pair kept together.
        inner : bool, default False
            Make N co-inner: N·N~ = I. This excludes `poles` and `simple`.
        {tol}

        Returns
        -------
        DescriptorStateSpace
            N: (p − r)×p for G with p outputs and normal rank r. Its degree is the sum of the
            left minimal indices of G, and its inputs are named like the outputs of G.

        {null space errors}

        {checked}

        See Also
        --------
        right_nullspace

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]]))
        >>> N = G.left_nullspace()
        >>> N.shape, np.allclose(N(2j) @ G(2j), 0)
        ((1, 2), True)
        """
        N = _left_nullspace(self._realization, poles, simple, inner, tol)
        return self._result(N, inputs=self.output_labels)

    @watched
    @with_shared_parts
    def right_nullspace(
        self,
        *,
        poles: StablePoles = "stable",
        simple: bool = False,
        inner: bool = False,
        tol: float | None = None,
    ) -> Self:
        """Return a stable proper basis N of least degree for the solutions of G·N = 0.

        Parameters
        ----------
        poles : "stable", float or sequence of complex, default "stable"
            The poles of N: all of them, or one number for them all. They must be stable.
        simple : bool, default False
            Order the columns of N by degree, and give each the McMillan degree of its minimal
            index. They take a sequence of `poles` in that order, with each pair kept together.
        inner : bool, default False
            Make N inner: N~N = I. This excludes `poles` and `simple`.
        {tol}

        Returns
        -------
        DescriptorStateSpace
            N: m×(m − r) for G with m inputs and normal rank r. Its degree is the sum of the
            right minimal indices of G, and its outputs are named like the inputs of G.

        {null space errors}

        {checked}

        See Also
        --------
        left_nullspace

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1, 1 / (s + 2)]]))
        >>> N = G.right_nullspace()
        >>> N.shape, np.allclose(G(2j) @ N(2j), 0)
        ((2, 1), True)
        """
        N = _left_nullspace(self._realization.T, poles, simple, inner, tol)
        return self._result(N.map(lambda sys: sys.T), outputs=self.input_labels)

    @watched
    @with_shared_parts
    def solve(
        self, F: Any, *, side: str = "right", least_order: bool = False, tol: float | None = None
    ) -> Self:
        """Return a solution X of G·X = F, or of X·G = F.

        X is stable and proper if the equation allows it. It is unique if G has full column rank,
        or on the left full row rank.

        Parameters
        ----------
        F : system, number or array
            The right-hand side, with as many outputs as G, or on the left as many inputs.
        side : {"right", "left"}, default "right"
            "right" solves G·X = F, and "left" solves X·G = F.
        least_order : bool, default False
            Return a solution of least McMillan degree instead, which may be unstable or improper.
        {tol}

        Returns
        -------
        DescriptorStateSpace
            X, minimally realized, with the input names of F; its outputs are named like the
            inputs of G. On the left, inputs and outputs change places.

        Raises
        ------
        ValueError
            If F leaves the range of G, so that there is no solution.

        {checked}

        See Also
        --------
        pinv, right_nullspace

        Examples
        --------
        >>> G, F = cd.dss(ct.tf(1, [1, 2])), ct.tf(1, [1, 3])
        >>> np.allclose((G * G.solve(F))(2j), F(2j))
        True
        """
        equation, least = Equation.of(self, F, side), flag(least_order, "least_order")
        X = equations.solve(*equation.sides, tolerance(tol), least_order=least, left=equation.left)
        return self._result(X.map(equation.oriented), *equation.labels)

    @watched
    @with_shared_parts
    def spectral_factor(self, side: str = "right", *, tol: float | None = None) -> Self:
        """Return a spectral factor S of G~G, or of G·G~.

        S has the normal rank r of G, and no unstable pole or zero. Poles and zeros of G on the
        stability boundary stay there.

        Parameters
        ----------
        side : {"right", "left"}, default "right"
            "right" gives S~S = G~G, and "left" gives S·S~ = G·G~.
        {tol}

        Returns
        -------
        DescriptorStateSpace
            S: r×m with the input names of G, or on the left p×r with its output names.

        {checked}

        See Also
        --------
        innerouter

        Examples
        --------
        >>> G = cd.dss(ct.tf([1, -1], [1, -2]))
        >>> S = G.spectral_factor()
        >>> np.allclose(abs(S(3j)), abs(G(3j))), np.allclose([S.poles(), S.zeros()], [[-2], [-1]])
        (True, True)
        """
        right = option(side, "side", ("right", "left")) == "right"
        return self._on_side(right, lambda sys: spectral.spectral_factor(sys, tolerance(tol)))


def _left_nullspace(
    sys: Realization, poles: Any, simple: Any, inner: Any, tol: Any
) -> Checked[Realization]:
    simple, inner = flag(simple, "simple"), flag(inner, "inner")
    if simple and inner:
        raise ValueError(
            "an inner basis mixes the vectors of a simple one; leave out simple or inner"
        )
    poles = stable_poles(poles, inner, sys.discrete)
    return nullspace.left_nullspace(sys, inner, tolerance(tol), poles=poles, simple=simple)
