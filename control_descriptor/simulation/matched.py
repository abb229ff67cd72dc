"""Conversion to discrete time by matching poles and zeros."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.from_roots import realize_roots
from ..analysis.minimal import minimal_realization
from ..analysis.structure import structure
from ..checks.acceptance import Accuracy, Checked, Route, checked
from ..checks.probes import probe_points
from ..errors import Breakdown
from ..linalg.arrays import EPS, Array, log_fraction
from ..model import algebra
from ..model.evaluation import careful_values_at
from ..model.realization import Realization

_ROUTE = "matched roots"


def matched(sys: Realization, period: float) -> Checked[Realization]:
    """Map each finite pole and zero r of each entry to exp(r·period).

    The gains agree at low frequencies, with poles or zeros at s = 0 too.
    """
    if not sys.order or 0 in sys.shape:
        return Checked(Realization.static(sys.D, period), Accuracy(0.0, _ROUTE))
    p, m = sys.shape
    entries = [[_entry(sys.select([i], [j]), period) for j in range(m)] for i in range(p)]
    if p == m == 1:
        return entries[0][0]
    whole = algebra.vstack([algebra.hstack([entry.value for entry in row]) for row in entries])
    minimal = minimal_realization(whole)
    error = max(entry.accuracy.error for row in [*entries, [minimal]] for entry in row)
    return Checked(minimal.value, Accuracy(error, _ROUTE))


def _entry(sys: Realization, period: float) -> Checked[Realization]:
    found = structure(sys)
    if not found.normal_rank:
        return Checked(Realization.static(np.zeros((1, 1)), period), Accuracy(0.0, _ROUTE))
    zeros, poles = _paired(found.zeros), _paired(found.poles)

    def candidates() -> Iterator[tuple[Realization, float]]:
        gain, error = _fitted_gain(sys, zeros, poles)
        # A zero whose image is beyond all precision leaves just its constant factor −r.
        far = (zeros * period).real > -np.log(EPS)
        gain += np.log(-zeros[far]).sum()
        gain += _slopes(poles, period).sum() - _slopes(zeros[~far], period).sum()
        above, below = (_paired(np.exp(roots * period)) for roots in (zeros[~far], poles))
        if not (np.isfinite(below).all() and 0 < abs(np.exp(gain)) < np.inf):
            raise Breakdown("the poles or the gain overflow; take a shorter sampling time")
        sampled = realize_roots(above, below, float(np.exp(gain).real), period)
        yield sampled, max(error, _misfit(sampled, above, below, gain))

    result = checked("matched sampling", [Route(_ROUTE, candidates)], lambda pair: pair[1])
    return result.map(lambda pair: pair[0])


def _paired(roots: Array) -> Array:
    """Return the roots with each complex pair exactly conjugate."""
    roots = np.asarray(roots, dtype=complex)
    upper = roots[roots.imag > 0]
    return np.concatenate([roots[roots.imag == 0], np.column_stack([upper, upper.conj()]).ravel()])


def _slopes(roots: Array, period: float) -> Array:
    """Return the logarithms of (z − exp(r·period))/(s − r) at zero frequency."""
    x = roots * period
    rise = np.expm1(x)
    if np.any((np.abs(rise) < 1e-9 * np.abs(x)) & (np.abs(x.real) < 1)):
        raise ValueError(
            "a pole or zero at a multiple of the sampling frequency would go to z = 1, so the "
            "gains cannot be matched; take a shorter sampling time"
        )
    return np.log(period * np.divide(rise, x, out=np.ones_like(x), where=x != 0))


def _fitted_gain(sys: Realization, zeros: Array, poles: Array) -> tuple[complex, float]:
    """Return the logarithm of the factor before the roots, and how well all this fits G."""
    points = probe_points(sys)
    values, noise = careful_values_at(sys, points)
    best = np.argmax(np.nan_to_num(np.abs(values[:, 0, 0]) / (noise + 1e-300)))
    gain = np.log(values[best, 0, 0]) - log_fraction(points, zeros, poles)[best]
    gain = complex(gain.real, np.pi * (np.cos(gain.imag) < 0))
    return gain, _misfit(sys, zeros, poles, gain)


def _misfit(sys: Realization, zeros: Array, poles: Array, gain: complex) -> float:
    """Measure the system against its roots, relatively, less what rounding explains."""
    points = probe_points(sys)
    values, noise = careful_values_at(sys, points)
    wanted = np.exp(gain + log_fraction(points, zeros, poles))
    errors = (np.abs(values[:, 0, 0] - wanted) - 30 * noise) / np.abs(wanted)
    return (
        float(np.max(errors[np.isfinite(errors)], initial=0))
        if np.isfinite(errors).any()
        else np.inf
    )
