"""The factorizations as methods: their contracts, options and signal names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...checks.acceptance import Checked
from ...factors.normalized import nrcf
from ...factors.pseudoinverse import pinv
from ...factors.range import innerouter, range_factorization, special_kronecker_form
from ...model.realization import Realization
from ..arguments import ZeroChoice, flag, pole_choice, tolerance, zero_choice
from ..display.watching import watched
from ..docstrings import with_shared_parts
from ..results import (
    CoimageFactorization,
    CoprimeFactors,
    InnerOuter,
    OuterInner,
    RangeFactorization,
    SpecialKroneckerForm,
)
from .base import DescriptorBase, transposed

if TYPE_CHECKING:
    from typing_extensions import Self

PoleChoice = str | Sequence[complex] | None
Pair = tuple[Realization, Realization]


class Factorizations(DescriptorBase):
    """The factorization methods of `DescriptorStateSpace`."""

    @watched
    @with_shared_parts
    def range_basis(
        self,
        zeros: ZeroChoice = "none",
        *,
        poles: PoleChoice = "stable",
        inner: bool = False,
        tol: float | None = None,
    ) -> Self:
        """Return a proper basis R of the range of G.

        For G of shape p×m and normal rank r, R is p×r and has full column rank, the range of G,
        and the least McMillan degree for the zeros asked.

        Parameters
        ----------
        {basis options}
        {tol}

        Returns
        -------
        DescriptorStateSpace
            R, as a minimal realization with E = I and the output names of G.

        {basis errors}

        {checked}

        See Also
        --------
        range_factorization, coimage_basis

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]]))
        >>> R = G.range_basis()
        >>> R.shape, R.nstates
        ((2, 1), 2)
        >>> cd.hstack([R, G]).normal_rank()
        1
        """
        return self.range_factorization(zeros, poles=poles, inner=inner, tol=tol).R

    @watched
    @with_shared_parts
    def range_factorization(
        self,
        zeros: ZeroChoice = "none",
        *,
        poles: PoleChoice = "stable",
        inner: bool = False,
        tol: float | None = None,
    ) -> RangeFactorization:
        """Factorize G = R·X, with R a proper basis of the range of G.

        Parameters
        ----------
        {basis options}
        {tol}

        Returns
        -------
        R : DescriptorStateSpace
            The p×r basis that `range_basis` returns, r being the normal rank of G.
        X : DescriptorStateSpace
            r×m, of full row rank, with the input names of G. It is improper if G is.

        {basis errors}

        {checked}

        See Also
        --------
        range_basis, coimage_factorization

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1], [(s - 1) / (s + 2)]]))
        >>> R, X = G.range_factorization("unstable", poles=[-3, -4])
        >>> np.allclose((R * X)(2j), G(2j)), np.allclose(R.zeros(), [1])
        (True, True)
        """
        found = _range(self._realization, zeros, poles, inner, tol)
        return RangeFactorization(*self._product(found))

    @watched
    @with_shared_parts
    def coimage_basis(
        self,
        zeros: ZeroChoice = "none",
        *,
        poles: PoleChoice = "stable",
        inner: bool = False,
        tol: float | None = None,
    ) -> Self:
        """Return a proper basis R of the coimage, or row space, of G.

        For G of shape p×m and normal rank r, R is r×m and has full row rank, the row space of G,
        and the least McMillan degree for the zeros asked.

        Parameters
        ----------
        {basis options}
        {tol}

        Returns
        -------
        DescriptorStateSpace
            R, as a minimal realization with E = I and the input names of G.

        {basis errors}

        {checked}

        See Also
        --------
        coimage_factorization, range_basis

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1, 1 / (s + 2)]]))
        >>> cd.vstack([G.coimage_basis(), G]).normal_rank()
        1
        """
        return self.coimage_factorization(zeros, poles=poles, inner=inner, tol=tol).R

    @watched
    @with_shared_parts
    def coimage_factorization(
        self,
        zeros: ZeroChoice = "none",
        *,
        poles: PoleChoice = "stable",
        inner: bool = False,
        tol: float | None = None,
    ) -> CoimageFactorization:
        """Factorize G = X·R, with R a proper basis of the row space of G.

        Parameters
        ----------
        {basis options}
        {tol}

        Returns
        -------
        X : DescriptorStateSpace
            p×r, of full column rank, with the output names of G. It is improper if G is.
        R : DescriptorStateSpace
            The r×m basis that `coimage_basis` returns, r being the normal rank of G.

        {basis errors}

        {checked}

        See Also
        --------
        coimage_basis, range_factorization

        Examples
        --------
        >>> s = ct.tf("s")
        >>> G = cd.dss(ct.combine_tf([[s - 1, 1 / (s + 2)]]))
        >>> X, R = G.coimage_factorization()
        >>> np.allclose((X * R)(2j), G(2j))
        True
        """
        found = _range(self._realization.T, zeros, poles, inner, tol)
        return CoimageFactorization(*self._product(found.map(_transposed_product)))

    @watched
    @with_shared_parts
    def innerouter(self, *, square: bool = False, tol: float | None = None) -> InnerOuter:
        """Factorize G = Gi·Go, with Gi inner and Go free of unstable zeros.

        G may be unstable, improper and of any rank r. Zeros on the stability boundary stay in
        Go, and so do the poles of G. In discrete time, delays go into Gi.

        Parameters
        ----------
        square : bool, default False
            Complete Gi to a p×p all-pass system, whose first r columns are the factor.
        {tol}

        Returns
        -------
        inner : DescriptorStateSpace
            Gi: p×r, stable and minimal, with Gi~Gi = I and the output names of G.
        outer : DescriptorStateSpace
            Go: r×m, of full row rank, with no unstable zero and the input names of G.

        {checked}

        See Also
        --------
        outerinner, spectral_factor

        Examples
        --------
        >>> G = cd.dss(ct.tf([1, -1], [1, 5, 6]))
        >>> Gi, Go = G.innerouter()
        >>> np.allclose((Gi * Go)(2j), G(2j)), np.allclose(abs(Gi(2j)), 1)
        (True, True)
        >>> np.allclose(Go.zeros(), [-1])
        True
        """
        found = innerouter(self._realization, flag(square, "square"), tolerance(tol))
        return InnerOuter(*self._product(found))

    @watched
    @with_shared_parts
    def outerinner(self, *, square: bool = False, tol: float | None = None) -> OuterInner:
        """Factorize G = Go·Gi, with Gi co-inner and Go free of unstable zeros.

        This is the dual of `innerouter`, and takes any G likewise.

        Parameters
        ----------
        square : bool, default False
            Complete Gi to an m×m all-pass system, whose first r rows are the factor.
        {tol}

        Returns
        -------
        outer : DescriptorStateSpace
            Go: p×r, of full column rank, with no unstable zero and the output names of G.
        inner : DescriptorStateSpace
            Gi: r×m, stable and minimal, with Gi·Gi~ = I and the input names of G.

        {checked}

        See Also
        --------
        innerouter

        Examples
        --------
        >>> G = cd.dss(ct.tf([[[1, -1], [1]]], [[[1, 2], [1, 3]]]))
        >>> Go, Gi = G.outerinner()
        >>> np.allclose((Go * Gi)(2j), G(2j)), np.allclose(Gi(2j) @ Gi(2j).conj().T, 1)
        (True, True)
        """
        dual = self._realization.T
        found = innerouter(dual, flag(square, "square"), tolerance(tol))
        return OuterInner(*self._product(found.map(_transposed_product)))

    @watched
    @with_shared_parts
    def nrcf(self, *, tol: float | None = None) -> CoprimeFactors:
        """Return normalized right coprime factors: G = N·M⁻¹, with [N; M] inner.

        N and M are stable and proper even if G is neither. They share their dynamics, whose
        order is the McMillan degree of G if the realization of G is minimal.

        Parameters
        ----------
        {tol}

        Returns
        -------
        N : DescriptorStateSpace
            p×m; its outputs are named like the outputs of G.
        M : DescriptorStateSpace
            m×m; its outputs are named like the inputs of G.

        {checked}

        See Also
        --------
        nlcf

        Examples
        --------
        >>> G = cd.dss(ct.tf(1, [1, -1]))
        >>> N, M = G.nrcf()
        >>> np.allclose(N(2j) / M(2j), G(2j)), np.allclose(abs(N(2j))**2 + abs(M(2j))**2, 1)
        (True, True)
        """
        found = nrcf(self._realization, tolerance(tol))
        labels = (self.output_labels, None), (self.input_labels, None)
        return CoprimeFactors(*self._factors(found, *labels))

    @watched
    @with_shared_parts
    def nlcf(self, *, tol: float | None = None) -> CoprimeFactors:
        """Return normalized left coprime factors: G = M⁻¹·N, with [N M] co-inner.

        N and M are stable and proper even if G is neither. They share their dynamics, whose
        order is the McMillan degree of G if the realization of G is minimal.

        Parameters
        ----------
        {tol}

        Returns
        -------
        N : DescriptorStateSpace
            p×m; its inputs are named like the inputs of G.
        M : DescriptorStateSpace
            p×p; its inputs are named like the outputs of G.

        {checked}

        See Also
        --------
        nrcf

        Examples
        --------
        >>> G = cd.dss(ct.tf([[[1, 0]], [[1]]], [[[1]], [[1, -1]]]))
        >>> N, M = G.nlcf()
        >>> np.allclose(np.linalg.solve(M(2j), N(2j)), G(2j))
        True
        """
        found = nrcf(self._realization.T, tolerance(tol))
        labels = (None, self.input_labels), (None, self.output_labels)
        return CoprimeFactors(*self._factors(found.map(transposed), *labels))

    @watched
    @with_shared_parts
    def pinv(self, *, tol: float | None = None) -> Self:
        """Return the Moore-Penrose pseudo-inverse G⁺.

        It satisfies G·G⁺·G = G, G⁺·G·G⁺ = G⁺, (G·G⁺)~ = G·G⁺ and (G⁺·G)~ = G⁺·G, so on the
        stability boundary it is the pseudo-inverse of the matrix G(λ). It need not be stable
        or proper.

        Parameters
        ----------
        {tol}

        Returns
        -------
        DescriptorStateSpace
            G⁺: m×p, with the names of inputs and outputs swapped.

        {checked}

        Examples
        --------
        >>> G = cd.dss(ct.tf([[[1, -1], [1]]], [[[1, 2], [1, 3]]]))
        >>> np.allclose(G.pinv()(2j), np.linalg.pinv(G(2j)))
        True
        """
        inverse = pinv(self._realization, tolerance(tol))
        return self._result(inverse, self.input_labels, self.output_labels)

    @watched
    @with_shared_parts
    def special_kronecker_form(
        self, zeros: ZeroChoice = "none", *, tol: float | None = None
    ) -> SpecialKroneckerForm:
        """Reduce the system pencil to the special Kronecker-like form behind `range_basis`.

        With orthogonal U and Z, and for the matrices of `realization`::

            [U 0] [A − λE  B] Z  =  [A_rg − λE_rg       *          *     * ]
            [0 I] [  C     D]       [     0        A_bl − λE_bl  B_bl    * ]
                                    [     0             0          0    B_n]
                                    [     0            C_bl      D_bl    * ]

        The leading block holds the right Kronecker structure and the zeros that were not
        chosen, and E_bl and B_n are invertible. The system (A_bl − λE_bl, B_bl, C_bl, D_bl) has
        full column rank, the range of G, and the chosen zeros.

        Parameters
        ----------
        zeros : str or callable, default "none"
            The zeros that go into the middle block, as for `range_basis`.
        {tol}

        Returns
        -------
        realization : DescriptorStateSpace
            G, scaled and freed of hidden modes.
        U, Z : ndarray
            The orthogonal transformations.
        rows : tuple of int
            The heights of the three block rows that U acts on.
        columns : tuple of int
            The widths of the four block columns; the third is the normal rank of G.

        References
        ----------
        A. Varga, "A note on computing range space bases of rational matrices".

        Examples
        --------
        >>> G = cd.dss(ct.tf([[[1, -1]], [[1]]], [[[1, 2]], [[1, 3]]]))
        >>> realization, U, Z, rows, columns = G.special_kronecker_form()
        >>> A, B, C, D, E = realization.descriptor
        >>> np.allclose((U @ np.hstack([A, B]) @ Z)[rows[0]:, :columns[0]], 0), columns[2]
        (True, 1)
        """
        found = special_kronecker_form(self._realization, zero_choice(zeros), tolerance(tol))
        form = found.value[1:]
        system = self._result(
            found.map(lambda form: form.realization), self.output_labels, self.input_labels
        )
        return SpecialKroneckerForm._make([system, *form])

    def _product(self, found: Checked[Pair]) -> list[Self]:
        """Wrap the two factors of a product that equals G."""
        return self._factors(found, (self.output_labels, None), (None, self.input_labels))


def _range(
    sys: Realization, zeros: ZeroChoice, poles: PoleChoice, inner: bool, tol: float | None
) -> Checked[Pair]:
    inner = flag(inner, "inner")
    return range_factorization(
        sys, zero_choice(zeros), pole_choice(poles, inner), inner, tolerance(tol)
    )


def _transposed_product(factors: Pair) -> Pair:
    return factors[1].T, factors[0].T
