"""The spectral factor of G~G for a given G."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from ..analysis.minimal import tidied
from ..analysis.routes import by_routes
from ..checks.acceptance import POOR, Checked
from ..checks.identities import adjoint, gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..model.realization import Realization
from ..pencils.arrays import Array
from ..pencils.rank import Policy
from .graph import with_mirrored_poles
from .precise_coprime import precise_spectral_factors
from .range import range_factors
from .verdicts import has_unstable_root


def spectral_factor(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = G~G: the outer factor, with its unstable poles mirrored."""

    def route(policy: Policy) -> Iterator[Realization]:
        for _, outer in range_factors(sys, "unstable", None, True, policy):
            for stable in with_mirrored_poles(outer.T, policy):
                yield from tidied(stable.T, policy)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, s), scale = values, gain_scale(values[0])
        return norms(adjoint(s) @ s - adjoint(g) @ g) / scale / scale, noise[0] / scale

    def measure(S: Realization) -> float:
        error = identity_error(identity, [sys, S], probe_points(sys))
        return 1.0 if error < POOR and tol is None and has_unstable_root(sys, S) else error

    extended = partial(precise_spectral_factors, sys)
    return by_routes("spectral factor", sys, tol, route, measure, extended)
