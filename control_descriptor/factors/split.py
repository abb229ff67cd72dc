"""The additive decomposition G = chosen + rest, by the places of the poles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks.acceptance import POOR, Checked
from ..checks.identities import gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import holds_pole, seems_stable
from ..extended.matrix import Precision
from ..linalg.arrays import Array
from ..linalg.rank import Policy
from ..model.algebra import add
from ..model.realization import Realization
from ..strategy import by_routes
from .parts import Parts, decoupled
from .precise_coprime import precise_parts
from .targets import inside

Region = str | Callable[[complex], bool]
Pair = tuple[Realization, Realization]


def split(sys: Realization, poles: Region = "stable", tol: float | None = None) -> Checked[Pair]:
    """Return chosen, rest with G = chosen + rest, and the constant term in `chosen`.

    `poles` is "stable" (strictly inside), "finite" or a predicate. A proper part has E = I.
    Hidden modes are removed if they are infinite or not stable; stable ones may stay.
    """

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        g, chosen, rest = values
        # Where the parts cancel, no realization of them can give G more closely.
        scale = np.maximum(gain_scale(g), 1e-3 * (norms(chosen) + norms(rest)))
        return norms(g - chosen - rest) / scale, noise[0] / scale

    def measure(pair: Pair) -> float:
        if pair[0] is sys:
            error = 0.0
        else:
            error = identity_error(identity, [sys, *pair], probe_points(sys), tol)
        if error < POOR and poles == "stable":
            return error if seems_stable(pair[0]) and not holds_pole(sys, pair[1], True) else 1.0
        return error

    marks_of = partial(_marks, poles, discrete=sys.discrete)

    def orthogonal(policy: Policy) -> Iterator[Pair]:
        parts = Parts.of(sys, policy)
        marks = marks_of(parts.scaled.frequency * parts.poles)
        found = *decoupled(parts.proper, parts.spectrum, marks), parts.polynomial
        yield from _assembled(sys, poles, *map(parts.restore, found))

    def extended(precision: Precision) -> Iterator[Pair]:
        for found in precise_parts(sys, marks_of, precision):
            yield from _assembled(sys, poles, *found)

    return by_routes("split", sys, tol, orthogonal, measure, extended)


def _assembled(
    sys: Realization,
    region: Region,
    chosen: Realization,
    rest: Realization,
    polynomial: Realization,
) -> Iterator[Pair]:
    """Add the polynomial to its part. A part that is all of G keeps the given matrices."""
    if polynomial.order and callable(region) and region(complex(np.inf)):
        yield add(chosen, polynomial), rest
    elif polynomial.order:
        yield chosen, add(rest, polynomial)
    elif sys.is_standard and chosen.order == sys.order:
        yield sys, rest
    elif sys.is_standard and rest.order == sys.order:
        yield Realization.static(sys.D, sys.dt), replace(sys, D=np.zeros(sys.shape))
    else:
        yield chosen, rest


def _marks(region: Region, poles: Array, discrete: bool) -> Array:
    """Mark the finite poles that are in the region."""
    if not callable(region):
        return inside(poles, discrete) | (region == "finite")
    marks = np.array([bool(region(complex(pole))) for pole in poles], bool)
    for pole, mark in zip(poles, marks, strict=True):
        if pole.imag > 0 and bool(region(complex(pole).conjugate())) != mark:
            raise ValueError(
                f"the predicate `poles` splits the conjugate pair at {pole:.6g}; real parts "
                "need a predicate that is symmetric about the real axis"
            )
    return marks
