"""Conversion to discrete time, with the options of `StateSpace.sample`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..analysis.sampled import held, substituted
from ..errors import ImproperSystemError, warn_caller
from ..model.realization import Realization
from . import arguments, internals
from .base import DescriptorBase

if TYPE_CHECKING:
    from typing_extensions import Self

_ALPHAS = {"bilinear": 0.5, "tustin": 0.5, "euler": 0.0, "forward_diff": 0.0, "backward_diff": 1.0}
_HOLDS = ("zoh", "foh", "impulse")


class Discretization(DescriptorBase):
    """The `sample` method of `DescriptorStateSpace`."""

    def sample(
        self,
        Ts: float,
        method: str = "zoh",
        alpha: float | None = None,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        copy_names: bool = True,
        **keywords: Any,
    ) -> Self:
        """Convert a continuous-time system to discrete time.

        Parameters
        ----------
        Ts : float
            The sampling time.
        method : str, default "zoh"
            "zoh", "foh" or "impulse", which need a proper system; or one of the substitutions
            s = (z − 1)/(Ts·(αz + 1 − α)), which do not: "tustin" or "bilinear" (α = ½), "euler"
            or "forward_diff" (α = 0), "backward_diff" (α = 1), "gbt" (α given).
        alpha : float, optional
            α for "gbt", between 0 and 1.
        prewarp_frequency : float, optional
            For α = ½, a frequency in rad/s at which both systems have the same response.
        name : str, optional
            The name of the result.
        copy_names : bool, default True
            Whether the result takes the names of this system and its signals.
        **keywords
            Keywords of `control.ss`, such as `inputs`, `outputs` or `params`. `states` may name
            this system's descriptor states; those that remain keep their names.

        Returns
        -------
        DescriptorStateSpace
            The sampled system; a minimal realization if this one is improper.

        Raises
        ------
        ImproperSystemError
            If a hold method is asked of an improper system.

        Examples
        --------
        >>> G = cd.dss(ct.tf("s")).sample(0.1, "tustin")
        >>> np.allclose(G(3), 2 / 0.1 * (3 - 1) / (3 + 1))
        True
        """
        if not self.isctime():
            raise ValueError(f"only a continuous-time system can be sampled; this has dt={self.dt}")
        period = arguments.real_number(Ts, "Ts")
        if period <= 0:
            raise ValueError(f"Ts must be a positive sampling time, not {Ts}")
        alpha = _alpha(arguments.option(method, "method", [*_HOLDS, *_ALPHAS, "gbt"]), alpha)
        step = _prewarped(period, alpha, prewarp_frequency)
        if alpha is None:
            if self._standard is None:
                raise ImproperSystemError(
                    f"an improper system cannot be sampled with method={method!r}, since the "
                    "steps of a held input would be differentiated; use method='tustin'"
                )
            sampled = held(self._standard, period, method)
        else:
            sampled = substituted(self._standard or self._realization, step, alpha, period)
        sampled = replace(sampled, dt=arguments.timebase(Ts))
        return self._converted(sampled, "sampled", name, copy_names, keywords)

    def _converted(
        self,
        sys: Realization,
        how: str,
        name: str | None,
        copy_names: bool,
        keywords: dict[str, Any],
    ) -> Self:
        """Wrap this system's form in another time base, with the keywords of `control.ss`."""
        like, keywords = self._result(sys), arguments.plural_keywords(keywords)
        same_states = self._standard is not None and sys.order == self.nstates
        if copy_names:
            like = self._result(sys, self.output_labels, self.input_labels)
            like.name = internals.derived_name(self, how)
            if same_states:
                like.set_states(self.state_labels)
        like.name = name or like.name
        states = keywords.get("states")
        if isinstance(states, list | tuple) and len(states) != sys.order:
            keywords["states"] = self._standard_names(states, sys.order)
        result = type(self).__new__(type(self))
        result._construct(sys, keywords, like)
        return result


def _alpha(method: str, alpha: float | None) -> float | None:
    """Return the weight of a bilinear method, or None for a hold method."""
    if method != "gbt":
        return _ALPHAS.get(method)
    if alpha is None or not 0 <= arguments.real_number(alpha, "alpha") <= 1:
        raise ValueError(f"method 'gbt' needs alpha between 0 and 1, not {alpha}")
    return float(alpha)


def _prewarped(period: float, alpha: float | None, frequency: float | None) -> float:
    """Return the step that makes Tustin's map exact at the frequency."""
    if frequency is None:
        return period
    if alpha != 0.5:
        warn_caller("prewarp_frequency ignored: incompatible conversion")
        return period
    frequency = arguments.real_number(frequency, "prewarp_frequency")
    if not 0 <= frequency * period < math.pi:
        raise ValueError(f"prewarp_frequency must lie in [0, π/Ts), not {frequency}")
    return 2 * math.tan(frequency * period / 2) / frequency if frequency else period
