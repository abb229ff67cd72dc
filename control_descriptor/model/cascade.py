"""A scalar system from its roots, as sections in series. No polynomial of high degree is formed."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import reduce
from math import prod

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import Breakdown
from ..linalg.arrays import EPS, Array, power_of_two
from .algebra import inverse, multiply
from .realization import Realization, Timebase

Section = tuple[list[complex], list[complex]]


def cascade(zeros: Array, poles: Array, gain: float | Fraction, dt: Timebase) -> Realization:
    """Return gain·Π(λ − zero)/Π(λ − pole), minimal; complex roots come in conjugate pairs."""
    if not gain:
        return Realization.static(np.zeros((1, 1)), dt)
    zeros, poles = _coprime(np.asarray(zeros, complex), np.asarray(poles, complex))
    if len(zeros) > len(poles):
        return inverse(cascade(poles, zeros, 1 / gain, dt))
    parts, factor = sections(zeros, poles, dt)
    sys = reduce(multiply, parts, Realization.static(np.ones((1, 1)), dt))
    if abs(gain := Fraction(gain) / factor) > float(np.finfo(float).max):
        raise Breakdown("sections in series: the gain is beyond the range of floats")
    gain = float(gain)
    # B and D hold powers of two, so they take the gain's digits without rounding.
    half = float(power_of_two(abs(gain) ** 0.5))
    return replace(sys, B=sys.B * (gain / half), C=sys.C * half, D=sys.D * gain)


def sections(zeros: Array, poles: Array, dt: Timebase) -> tuple[list[Realization], Fraction]:
    """Return systems of one or two states with these roots, and the gain of their product."""
    found = [_section(*roots, dt) for roots in _grouped(zeros, poles, bool(dt))]
    return [part for part, _ in found], prod((Fraction(k) for _, k in found), start=Fraction(1))


def _coprime(zeros: Array, poles: Array) -> tuple[Array, Array]:
    """Cancel the roots that differ by rounding alone."""
    kept, left = [], list(poles[poles.imag >= 0])
    for zero in zeros[zeros.imag >= 0]:
        alike = (p for p in left if (p.imag > 0) == (zero.imag > 0))
        if (same := next((p for p in alike if abs(p - zero) <= 8 * EPS * abs(p)), None)) is None:
            kept.append(zero)
        else:
            left.remove(same)
    first, second = (np.array(roots, complex) for roots in (kept, left))
    return np.append(first, first[first.imag > 0].conj()), np.append(
        second, second[second.imag > 0].conj()
    )


def _grouped(zeros: Array, poles: Array, discrete: bool) -> list[Section]:
    """Give each zero to poles near it, so that no section's gain climbs far."""
    speeds = np.abs(np.append(zeros, poles) - discrete)
    least = speeds[speeds > 0].min(initial=1.0)

    def distance(a: complex, b: complex) -> float:
        sizes = max(abs(a - discrete), least), max(abs(b - discrete), least)
        return float(abs(np.log(sizes[0] / sizes[1])) + abs(a - b) / sum(sizes))

    sections: list[Section] = [([], [p, p.conjugate()]) for p in poles[poles.imag > 0]]
    real = list(poles[poles.imag == 0])
    for zero in zeros[zeros.imag > 0]:
        if not (free := [section for section in sections if not section[0]]):
            real.sort(key=lambda pole: distance(zero, pole))  # noqa: B023
            free, real = [([], real[:2])], real[2:]
            sections += free
        nearest = min(free, key=lambda section: distance(zero, section[1][0]))  # noqa: B023
        nearest[0].extend([zero, zero.conjugate()])
    sections += [([], [pole]) for pole in real]
    # A section's last zero gives it a feedthrough, against which the rest must cancel.
    slots = [(s, k + 1 == len(s[1])) for s in sections for k in range(len(s[0]), len(s[1]))]
    single = zeros[zeros.imag == 0]
    costs = [[distance(zero, s[1][0]) + 3 * last for s, last in slots] for zero in single]
    for i, j in zip(*linear_sum_assignment(np.reshape(costs, (len(single), len(slots))))):  # noqa: B905
        slots[j][0][0].append(single[i])
    return sections


def _section(zeros: list[complex], poles: list[complex], dt: Timebase) -> tuple[Realization, float]:
    """Return factor·Π(λ − zero)/Π(λ − pole) for one or two poles, and that power of two."""
    rate = float(power_of_two(abs(poles[0] - bool(dt))))
    # In powers of λ − a. A discrete pair keeps its real part, as it may lie anywhere in the disc.
    a = poles[0].real if dt or not poles[0].imag else 0.0
    num, den = (_expanded(roots, a, len(poles)) for roots in (zeros, poles))
    rest = [n - num[0] * d for n, d in zip(num[1:], den[1:], strict=True)]
    if len(poles) == 1:
        A, C = [[a]], [float(rest[0]) / rate]
    else:
        A = [[a, rate], [-float(den[2]) / rate, float(Fraction(a) - den[1])]]
        C = [float(rest[1]) / rate / rate, float(rest[0]) / rate]
    factor, n = rate ** (len(poles) - len(zeros)), len(poles)
    B, D = rate * np.eye(n, 1, 1 - n), np.array([[float(num[0])]])
    return Realization.standard(np.array(A), B, factor * np.array([C]), D, dt), factor


def _expanded(roots: list[complex], a: float, degree: int) -> list[Fraction]:
    """Return the exact coefficients for up to two roots, in powers of λ − a, highest first."""
    x = [Fraction(root.real) - Fraction(a) for root in roots]
    coefficients = [Fraction(1), -sum(x, Fraction(0))][: len(x) + 1]
    if len(x) == 2:
        coefficients.append(x[0] * x[1] + Fraction(roots[0].imag) ** 2)
    return [Fraction(0)] * (degree - len(x)) + coefficients
