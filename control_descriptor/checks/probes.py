"""The points at which results are checked."""

from __future__ import annotations

import numpy as np

from ..limits import DENSE, SMALL
from ..linalg.arrays import Array
from ..linalg.region import boundary_points
from ..model.realization import Realization
from .given import frequencies_over, reference
from .magnitudes import Span, pole_span, root_span, spectral_radius, stable_span


def probe_points(G: Realization, *results: Realization) -> Array:
    """Return boundary points that span the poles and zeros of G, and the poles of some results."""
    order = max(sys.order for sys in (G, *results))
    return boundary_points(frequencies_over(joint_span(G, *results), G.discrete, order), G.discrete)


def further_points(points: Array, discrete: bool) -> Array:
    """Return boundary points between these, to about `DENSE` in all, and one an octave above."""
    frequencies = np.unique(np.angle(points) if discrete else points.imag)
    logs = np.log(frequencies[frequencies > 0])
    shares = np.linspace(0, 1, DENSE // len(points) + 1)[1:-1, None]
    between = np.exp(logs[:-1] + shares * np.diff(logs)).ravel()
    return boundary_points(
        between if discrete else np.append(between, 2 * frequencies[-1]), discrete
    )


def joint_span(G: Realization, *results: Realization) -> Span | None:
    """Return the span of the poles and zeros of G, and of the poles of some results."""
    span = root_span(reference(G))
    for sys in results:
        if not sys.order:
            continue
        if sys.order > SMALL and span and pole_span(reference(G)) and sys.is_standard:
            # Feedback makes no pole much slower than the roots of G, and the fastest is cheap.
            span = span.join(Span(span.low, spectral_radius(sys.A) if not G.discrete else 0.0))
            continue
        more = stable_span(sys) if sys.is_standard and sys.order > SMALL else pole_span(sys)
        more = more or root_span(reference(sys))
        span = span.join(more) if span else more
    return span
