"""Conversion to discrete time, with the options of `StateSpace.sample`, and back."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...errors import ImproperSystemError, warn_caller
from ...model.moebius import bilinear
from ...model.realization import Realization
from ...simulation.continuous import without_hold, without_tustin
from ...simulation.given_states import following_derivatives, in_given_states
from ...simulation.matched import matched
from ...simulation.sampling import held, substituted
from .. import arguments, internals
from ..display.watching import watched
from ..docstrings import with_shared_parts
from .base import DescriptorBase
from .timebase import on_timebase

if TYPE_CHECKING:
    from typing_extensions import Self

_ALPHAS = {"bilinear": 0.5, "tustin": 0.5, "euler": 0.0, "forward_diff": 0.0, "backward_diff": 1.0}
_HOLDS = ("zoh", "foh", "impulse")
_METHODS = (*_HOLDS, *_ALPHAS, "gbt", "matched")


class Discretization(DescriptorBase):
    """The methods of `DescriptorStateSpace` that change its time base."""

    @watched
    def sample(
        self,
        Ts: float,
        method: str = "zoh",
        alpha: float | None = None,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        copy_names: bool = True,
        *,
        keep_states: bool = False,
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
            or "forward_diff" (α = 0), "backward_diff" (α = 1), "gbt" (α given); or "matched",
            which maps each finite pole and zero r to exp(r·Ts) and matches the gain at low
            frequencies. As in python-control, that adds no zeros at z = −1. It treats each entry
            of a MIMO system by itself, which can raise the McMillan degree.
        alpha : float, optional
            α for "gbt", between 0 and 1.
        prewarp_frequency : float, optional
            For α = ½, a frequency in rad/s at which both systems have the same response.
        name : str, optional
            The name of the result.
        copy_names : bool, default True
            Whether the result takes the names of this system and its signals.
        keep_states : bool, default False
            Whether the result has this system's descriptor states, algebraic ones included, for
            `lqr` and the time responses. It needs "zoh" or "euler": with the other methods the
            next state depends on the next input.
        **keywords
            Keywords of `control.ss`, such as `inputs`, `outputs` or `params`. `states` may name
            this system's descriptor states; those that remain keep their names.

        Returns
        -------
        DescriptorStateSpace
            The sampled system; a minimal realization if this one is improper, and for "matched".
            So too if E is singular and the states of ``.A`` cannot hold the zeros near z = 1.

        Raises
        ------
        ImproperSystemError
            If a hold method is asked of an improper system.
        ValueError
            With `keep_states`, if a state follows a derivative of the input.

        Warns
        -----
        AccuracyWarning
            If "matched" fails its own check, or rounding moves roots near z = 1; the message gives
            the measured error.

        See Also
        --------
        to_continuous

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
        alpha = _alpha(arguments.option(method, "method", _METHODS), alpha)
        step = _prewarped(period, alpha, prewarp_frequency)
        accuracy, same_states = None, method != "matched"
        if keep_states := arguments.flag(keep_states, "keep_states"):
            sampled = self._in_own_states(period, method, alpha)
        elif method == "matched":
            found = matched(self._realization, period)
            sampled, accuracy = found.value, found.accuracy
        elif alpha is None:
            if self._standard is None:
                raise ImproperSystemError(
                    f"an improper system cannot be sampled with method={method!r}, since the "
                    "steps of a held input would be differentiated; use method='tustin'"
                )
            sampled = held(self._require_standard(), self._realization, period, method)
        else:
            standard = self._standard and self._require_standard()
            sampled, same_states = substituted(standard, self._realization, step, alpha, period)
        sampled = on_timebase(sampled, arguments.timebase(Ts))
        like = self._result(sampled)
        if copy_names:
            like = self._renamed(sampled, same_states=same_states)
            like.name = internals.derived_name(self, "sampled")
            if keep_states:
                like.set_states(self.descriptor_labels)
        like.name, keywords = name or like.name, arguments.plural_keywords(keywords)
        keywords["states"] = self._standard_names(keywords.get("states"), sampled.order)
        result = type(self).__new__(type(self))
        result._construct(sampled, keywords, like)
        result._accuracy = accuracy
        return result

    @watched
    @with_shared_parts
    def to_continuous(self, method: str = "zoh") -> Self:
        """Convert a discrete-time system to continuous time: the way back from `sample`.

        Parameters
        ----------
        method : {"zoh", "tustin"}, default "zoh"
            "zoh" gives the system whose zero-order hold equivalent this one is, with no mode
            above the Nyquist frequency. A pole on the negative real axis becomes a pair at that
            frequency, with a warning. "tustin", or "bilinear", substitutes
            z = (2 + s·dt)/(2 − s·dt); poles at z = −1 make the result improper.

        Returns
        -------
        DescriptorStateSpace
            The continuous system, with the same signal names. It is checked by sampling it again.

        Raises
        ------
        ValueError
            If there is no sampling time, or "zoh" meets a pole at z = 0.
        ImproperSystemError
            If "zoh" is asked of an improper system.

        {checked}

        See Also
        --------
        sample

        Examples
        --------
        >>> G = cd.dss(ct.tf(1, [1, 2]))
        >>> np.allclose(G.sample(0.1).to_continuous()(3j), G(3j))
        True
        """
        method = arguments.option(method, "method", ("zoh", "tustin", "bilinear"))
        if self.dt == 0 or (self._realization.order and (self.dt is None or self.dt is True)):
            remedy = "" if self.dt == 0 else "; give it one with dss(sys, dt=...)"
            raise ValueError(
                f"only a discrete-time system with a sampling time can be made continuous; "
                f"this has dt={self.dt}{remedy}"
            )
        if method != "zoh":
            found = without_tustin(self._simplest())
        elif self._standard is None:
            raise ImproperSystemError(
                "an improper system looks ahead in time, which no system behind a zero-order "
                "hold does; use method='tustin'"
            )
        else:
            both = without_hold(self._require_standard())
            found = both.map(lambda pair: pair[0])
            if added := both.value[1]:
                warn_caller(
                    f"the order grows by {added}: each pole on the negative real axis becomes a "
                    "pair at the Nyquist frequency. method='tustin' keeps the order"
                )
        result = self._renamed(found.value, same_states=found.value.is_standard)
        if not internals.has_generic_name(self):
            result.name = internals.derived_name(self, "converted")
        result._accuracy = found.accuracy
        return result._prune()

    def _in_own_states(self, period: float, method: str, alpha: float | None) -> Realization:
        if method != "zoh" and alpha != 0:
            raise ValueError(
                f"keep_states needs method='zoh' or 'euler'; with {method!r} the sampled model "
                "has other states"
            )
        if rows := following_derivatives(self._realization):
            raise ValueError(
                f"keep_states cannot keep the state {self.descriptor_labels[rows[0]]!r}, which "
                "follows a derivative of the input: the steps of a held input would make it an "
                "impulse. Put a lag in front of the input"
            )
        standard, given = self._require_standard(), self._realization
        if method == "zoh":
            return in_given_states(held(standard, given, period, method), given)
        return in_given_states(bilinear(standard, period, 0.0, period), given)

    def _renamed(self, sys: Realization, same_states: bool) -> Self:
        """Wrap this system's form in another time base, with the names of its signals."""
        result = self._result(sys, self.output_labels, self.input_labels)
        if same_states and self._standard is not None and sys.order == self.nstates:
            result.set_states(self.state_labels)
        return result

    def _simplest(self) -> Realization:
        return self._require_standard() if self._standard else self._realization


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
