"""The time responses as methods. python-control's own would work in the states of `A`."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..display.watching import watched
from .base import DescriptorBase


class Responses(DescriptorBase):
    """The methods of `DescriptorStateSpace` that simulate it."""

    @watched
    def forced_response(self, *args: Any, **keywords: Any) -> ct.TimeResponseData:
        """Simulate the response to a sampled input, in the descriptor states.

        Parameters
        ----------
        *args
            Those of the function `~control_descriptor.forced_response`, after the system.
        **keywords
            Its keywords.

        Returns
        -------
        control.TimeResponseData
            What that function gives.

        Examples
        --------
        >>> print(cd.dss(0, 1, 1, 0).forced_response([0, 1, 2], 3).outputs.round(6))
        [0. 3. 6.]
        """
        return self._respond("forced_response", args, keywords, args[2:3])

    @watched
    def initial_response(self, *args: Any, **keywords: Any) -> ct.TimeResponseData:
        """Simulate the free motion, in the descriptor states.

        Parameters
        ----------
        *args
            Those of the function `~control_descriptor.initial_response`, after the system.
        **keywords
            Its keywords.

        Returns
        -------
        control.TimeResponseData
            What that function gives.

        Examples
        --------
        >>> G = cd.dss(0, 1, 2, 0, states="v")
        >>> print(G.initial_response([0, 1], {"v": 1}).outputs)
        [2. 2.]
        """
        return self._respond("initial_response", args, keywords, args[1:2])

    @watched
    def step_response(self, *args: Any, **keywords: Any) -> ct.TimeResponseData:
        """Simulate a unit step in each input, in the descriptor states.

        Parameters
        ----------
        *args
            Those of the function `~control_descriptor.step_response`, after the system.
        **keywords
            Its keywords.

        Returns
        -------
        control.TimeResponseData
            What that function gives.

        Examples
        --------
        >>> print(cd.dss(0, 1, 1, 0).step_response([0, 1, 2]).outputs.round(6))
        [0. 1. 2.]
        """
        return self._respond("step_response", args, keywords, args[1:2])

    @watched
    def impulse_response(self, *args: Any, **keywords: Any) -> ct.TimeResponseData:
        """Simulate an impulse in each input, in the descriptor states.

        Parameters
        ----------
        *args
            Those of the function `~control_descriptor.impulse_response`, after the system.
        **keywords
            Its keywords.

        Returns
        -------
        control.TimeResponseData
            What that function gives.

        Examples
        --------
        >>> print(cd.dss(0, 1, 1, 0).impulse_response([0, 1]).outputs)
        [1. 1.]
        """
        return self._respond("impulse_response", args, keywords, ())

    def _respond(self, name: str, args: Any, keywords: Any, starts: Any) -> ct.TimeResponseData:
        """Call the function; python-control's, if the start fits only the states of `A`."""
        from ..calls import responses  # The functions build on this class.

        starts = [*starts, *(keywords.get(key) for key in ("initial_state", "X0", "x0"))]
        standard = any(
            np.ndim(x) and np.size(x) == self.nstates < self._realization.order for x in starts
        )
        return getattr(ct if standard else responses, name)(self, *args, **keywords)
