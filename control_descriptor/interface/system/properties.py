"""The methods that answer one question about a system."""

from __future__ import annotations

from ...analysis.motion import dae_index
from ...analysis.passivity import is_positive_real
from ...analysis.peak import peak_gain
from ...checks.acceptance import Checked
from ...design import directions
from ...design.norms import two_norm
from ...design.truncation import stable_part
from ..arguments import size, tolerance
from ..display.watching import watched
from ..docstrings import with_shared_parts
from ..results import Directions
from .approximation import is_peak
from .base import DescriptorBase


class Properties(DescriptorBase):
    """The methods of `DescriptorStateSpace` for norms, stability, index and directions."""

    @watched
    @with_shared_parts
    def norm(self, p: float | str = 2, *, tol: float | None = None) -> float:
        """Return a norm of the transfer matrix on the stability boundary.

        For a stable G it is the H2 or the H∞ norm. Unstable poles leave it finite, and hidden
        modes do not count.

        Parameters
        ----------
        p : {2, "inf"}, default 2
            The 2-norm, or the peak gain.
        {tol}

        Returns
        -------
        float
            It is ``inf`` for a pole on the boundary, as an improper continuous system has at
            s = ∞. In continuous time the 2-norm is ``inf`` unless G(∞) = 0.

        {checked}

        See Also
        --------
        peak_gain

        Examples
        --------
        >>> G = cd.dss(ct.tf(1, [1, -1]))
        >>> round(G.norm(), 4), round(G.norm("inf"), 4)
        (0.7071, 1.0)
        """
        if is_peak(p, "p"):
            return float(peak_gain(self._realization, tolerance(tol)).value[0])
        return two_norm(self._realization, tolerance(tol))

    @watched
    @with_shared_parts
    def is_stable(self, *, tol: float | None = None) -> bool:
        """Tell whether the transfer matrix is proper, with every pole strictly stable.

        Parameters
        ----------
        {tol}

        Returns
        -------
        bool
            Hidden modes do not count; `poles` lists them too.

        Examples
        --------
        >>> s = ct.tf("s")
        >>> [cd.dss(G).is_stable() for G in (1 / (s + 1), 1 / s, s + 1)]
        [True, False, False]
        """
        return not stable_part(self._realization, tolerance(tol)).value[1].order

    @watched
    def is_passive(self, *, tol: float | None = None) -> bool:
        """Tell whether the transfer matrix is positive real.

        G must have no unstable pole, and G + Gᴴ must be semidefinite outside the stability
        region. Lossless and improper impedances can pass, and hidden modes do not count.

        Parameters
        ----------
        tol : float, optional
            The relative error of the model's entries; by default 2e-13. A violation that it
            explains does not count.

        Returns
        -------
        bool
            Whether G is passive.

        Raises
        ------
        ValueError
            If G is not square.

        Examples
        --------
        >>> s = ct.tf("s")
        >>> cd.dss(s + 1 / s).is_passive(), cd.dss(1 / (s + 1) ** 2).is_passive()
        (True, False)
        """
        if self.noutputs != self.ninputs:
            raise ValueError(
                f"passivity pairs each input with an output, but the system is {size(self)}; "
                "choose the ports by indexing, as in sys[0, 0]"
            )
        return is_positive_real(self._realization, tolerance(tol))

    @watched
    def dae_index(self) -> int:
        """Return the index of the pencil λE − A as given.

        Returns
        -------
        int
            The length of its longest Jordan chain at infinity: 0 for an invertible E, 1 if the
            algebraic equations can be solved as they stand, and 3 for a constrained mechanism.

        Examples
        --------
        >>> rig = cd.second_order(np.eye(2), 0, np.eye(2), [0, 1], [1, 0], constraints=[1, -1])
        >>> rig.dae_index()
        3
        """
        return dae_index(self._realization)

    @watched
    @with_shared_parts
    def zero_directions(self, *, tol: float | None = None) -> Directions:
        """Return the finite zeros z of the transfer matrix, with G(z)·u = 0 and yᴴ·G(z) = 0.

        Where G has a null space at every point, the directions are orthogonal to it.

        Parameters
        ----------
        {tol}

        Returns
        -------
        roots : ndarray
            The zeros, with multiplicity, as in `structure`.
        inputs, outputs : ndarray
            A unit column u and y for each, whose largest entry is real and positive. A multiple
            zero has as many independent columns as G loses in rank there, and repeats them.

        {checked}

        See Also
        --------
        pole_directions

        Examples
        --------
        >>> s = ct.tf("s")
        >>> roots, inputs, outputs = cd.dss([[1, 1], [1, 2 / (s + 1)]]).zero_directions()
        >>> print(roots.real.round(6), abs(inputs[:, 0]).round(4))
        [1.] [0.7071 0.7071]
        """
        return _wrapped(directions.zero_directions(self._realization, tolerance(tol)))

    @watched
    @with_shared_parts
    def pole_directions(self, *, tol: float | None = None) -> Directions:
        """Return the finite poles of the transfer matrix, with the directions of their residues.

        Parameters
        ----------
        {tol}

        Returns
        -------
        roots : ndarray
            The poles, with multiplicity, as in `structure`.
        inputs, outputs : ndarray
            A unit column u and y for each, whose largest entry is real and positive. The residue
            is a multiple of y·uᴴ. A Jordan chain repeats the directions of its highest power.

        {checked}

        See Also
        --------
        zero_directions

        Examples
        --------
        >>> roots, inputs, outputs = cd.dss(2, [[3, 4]], 1, 0).pole_directions()
        >>> print(roots.real, inputs[:, 0].real.round(6))
        [2.] [0.6 0.8]
        """
        return _wrapped(directions.pole_directions(self._realization, tolerance(tol)))


def _wrapped(found: Checked[directions.Directions]) -> Directions:
    result = Directions(*found.value)
    result.accuracy = found.accuracy
    return result
