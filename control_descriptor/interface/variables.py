"""The methods that relate the standard states to the descriptor states."""

from __future__ import annotations

from ..analysis.motion import motion
from ..linalg.arrays import Array
from .base import DescriptorBase


class OwnVariables(DescriptorBase):
    """What `DescriptorStateSpace` tells of the states behind its standard realization."""

    @property
    def state_basis(self) -> Array:
        """The matrix T with x = T·ξ in free motion, for the state ξ of `A` and the descriptor's x.

        Its columns span the consistent states when the input is zero. Like `A`, it depends on the
        descriptor A and E alone, so an improper system has one too. With invertible E it is I.

        Examples
        --------
        A capacitor's voltage v, and the current i = −v/4 that discharges it:

        >>> cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]]).state_basis
        array([[ 1.  ],
               [-0.25]])
        """
        basis = motion(self._realization).basis + 0.0
        basis.flags.writeable = False
        return basis
