"""Maxima and winding numbers along the imaginary axis, of functions whose poles are known.

Let θ(ω) be the phase lag of the all-pass with those poles. By Bernstein's inequality for
rational functions, ‖dG/dθ‖ ≤ ‖G‖∞. So no peak, however narrow, hides between frequencies
that are close in θ, and the values alone decide: no threshold depends on the span of the poles.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import Breakdown
from .arrays import EPS, Array

# A stable system shows at least cos(step/4) of its peak on a grid with this step in θ.
_STEP = np.pi / 4
_FLANKS = np.array([-2.3, -0.93, -0.37, 0.0, 0.37, 0.93, 2.3])
_TAIL = 4.0 ** np.arange(1, 9)
_FLAT = 1e-12
_MOST_SUMMITS = 24


def grid(poles: Array) -> Array:
    """Return frequencies from 0 to inf that resolve every rational function with these poles."""
    poles = poles[poles != 0]
    if not poles.size:
        return np.array([0.0, np.inf])
    sizes = np.abs(poles)
    centres, widths = poles.imag, np.maximum(np.abs(poles.real), 8 * EPS * sizes)
    low, high = sizes.min() / (3.1 * len(poles)), sizes.max() * 2.9 * len(poles)
    count = 2 + int(5 * (np.log10(high) - np.log10(low)))
    sharp = widths < centres / 8
    flanks = centres[sharp, None] + widths[sharp, None] * _FLANKS
    spaced = np.exp(np.linspace(np.log(low), np.log(high), count))
    frequencies = np.concatenate([low / _TAIL, spaced, high * _TAIL, flanks.ravel()])

    def lag(frequencies: Array) -> Array:
        return 2 * np.arctan((frequencies[:, None] - centres) / widths).sum(axis=1)

    phases = lag(frequencies)
    for _ in range(60):
        frequencies, first = np.unique(frequencies, return_index=True)
        phases = phases[first]
        extra = np.ceil(np.diff(phases) / _STEP).astype(int).clip(1) - 1
        if not extra.any():
            break
        left = np.repeat(np.arange(len(extra)), extra)
        shares = (np.arange(len(left)) - (np.cumsum(extra) - extra)[left] + 1) / (extra[left] + 1)
        new = frequencies[left] + shares * np.diff(frequencies)[left]
        frequencies, phases = np.append(frequencies, new), np.append(phases, lag(new))
    return np.concatenate([[0.0], np.unique(frequencies), [np.inf]])


def supremum(
    function: Callable[[Array], Array],
    frequencies: Array,
    values: Array | None = None,
    most: int = _MOST_SUMMITS,
) -> tuple[float, float]:
    """Return the largest value of a function that a `grid` resolves, and its frequency.

    The `most` promising local maxima are followed up.
    """
    values = function(frequencies) if values is None else values
    tops = []
    for count in (most,) * 3 + (min(most, 4),) * 20:
        if not np.isfinite(values).all():
            raise Breakdown("frequency sweep: a value overflows")
        tops.append(values.max())
        new = np.setdiff1d(_towards_summits(frequencies[1:-1], values[1:-1], count), frequencies)
        if not new.size or (len(tops) > 4 and tops[-1] - tops[-4] <= _FLAT * abs(tops[-1])):
            break
        frequencies, values = _merged(frequencies, values, new, function(new))
    # Where only rounding lifts a value above that at an end, the end is the place.
    top = values.max()
    ends = [k for k in (0, -1) if values[k] >= top - 20 * EPS * abs(top)]
    best = ends[0] if ends else int(values.argmax())
    return float(values[best]), float(frequencies[best])


def winding(function: Callable[[Array], Array], frequencies: Array, values: Array) -> int | None:
    """Count the half turns of the determinant from 0 to inf; None if it passes through zero."""

    def logarithms(matrices: Array) -> Array:
        signs, sizes = np.linalg.slogdet(matrices)
        return sizes + 1j * np.angle(signs)

    # Each zero keeps only a few intervals coarse, and the first grid has several for each pole.
    # Rounding errors make ever more of them so.
    logs, most = logarithms(values), 2 * len(frequencies)
    while np.isfinite(logs).all():
        steps = np.diff(logs)
        turns = (steps.imag + np.pi) % (2 * np.pi) - np.pi
        coarse = np.hypot(steps.real, turns) > 1
        if not coarse.any():
            return round(turns.sum() / np.pi)
        # Two zeros amid an interval make a whole turn, which only its neighbours show.
        wide = np.flatnonzero(np.convolve(coarse, np.ones(3))[1:-1])
        left, right = frequencies[wide], frequencies[wide + 1]
        new = np.where(np.isinf(right), 16 * left, np.where(left, (left + right) / 2, right / 16))
        room = (left < new) & (new < right)
        if np.any(coarse[wide] & ~room) or np.count_nonzero(coarse) > most:
            break
        frequencies, logs = _merged(frequencies, logs, new[room], logarithms(function(new[room])))
    return None


def _towards_summits(frequencies: Array, values: Array, count: int) -> Array:
    """Return new frequencies around `count` local maxima that may yet exceed the highest."""
    k = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
    if not k.size:
        return frequencies[:0]
    centres, top = frequencies[k], values.max()
    before, after = (np.log1p((frequencies[k + j] - centres) / centres) for j in (-1, 1))
    rise, fall = values[k] - values[k - 1], values[k] - values[k + 1]
    # The parabola through three samples, in the logarithm of the frequency.
    curvature = (fall / after - rise / before) / (after - before)
    vertex = (after - fall / after / curvature) / 2
    slack = np.maximum(rise, fall) + 4 * curvature * vertex**2
    hope = values[k] + slack
    open_ = (hope > top) & (slack > _FLAT * abs(top)) & (after - before > 16 * EPS)
    chosen = np.flatnonzero(open_)[np.argsort(-hope[open_])[:count]]
    near = np.minimum((after - before) / 200, np.minimum(after - vertex, vertex - before) / 2)
    offsets = np.array([before / 2, vertex - near, vertex, vertex + near, after / 2])[:, chosen]
    # A twin of the middle sample would differ from it by noise, and lose one side of the summit.
    apart = np.abs(offsets) > near[chosen] / 50
    return (centres[chosen] + centres[chosen] * np.expm1(offsets))[apart]


def _merged(frequencies: Array, values: Array, new: Array, more: Array) -> tuple[Array, Array]:
    frequencies = np.append(frequencies, new)
    order = np.argsort(frequencies)
    return frequencies[order], np.concatenate([values, more])[order]
