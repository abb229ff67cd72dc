"""The spectral factor of G~G for a given G."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ..analysis.minimal import tidied
from ..checks.acceptance import POOR, Checked
from ..checks.identities import adjoint, gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import has_unstable_root
from ..errors import Breakdown
from ..limits import SMALL
from ..linalg.arrays import Array
from ..linalg.observability import unobservable
from ..linalg.rank import Policy
from ..linalg.spectrum import Spectrum
from ..model.algebra import multiply
from ..model.realization import Realization
from ..strategy import by_routes
from .graph import with_mirrored_poles
from .parts import Parts
from .pole_cancelling import moved
from .precise_coprime import precise_spectral_factors
from .range import range_factors
from .targets import inside, on_boundary


def spectral_factor(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = G~G: the outer factor, with its unstable poles mirrored."""

    def route(policy: Policy) -> Iterator[Realization]:
        for _, outer in range_factors(sys, "unstable", None, True, policy):
            if outer.order > SMALL and outer.is_standard:
                with suppress(Breakdown):
                    yield _by_sections(outer.T, policy).T
            for stable in with_mirrored_poles(outer.T, policy):
                yield from tidied(stable.T, policy)

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        (g, s), scale = values, gain_scale(values[0])
        return norms(adjoint(s) @ s - adjoint(g) @ g) / scale / scale, noise[0] / scale

    def measure(S: Realization) -> float:
        error = identity_error(identity, [sys, S], probe_points(sys), tol)
        return 1.0 if error < POOR and tol is None and has_unstable_root(sys, S) else error

    extended = partial(precise_spectral_factors, sys)
    return by_routes("spectral factor", sys, tol, route, measure, extended)


def _by_sections(sys: Realization, policy: Policy) -> Realization:
    """Return a minimal G·M with the unstable poles mirrored by an inner M, from one Schur form."""
    parts = Parts.of(sys, policy, minimal=True)
    marks = ~inside(parts.poles, sys.discrete) & ~on_boundary(parts.poles, sys.discrete)
    units = Realization.static(np.diag(1 / parts.scaled.inputs), sys.dt)
    N = moved(multiply(parts.proper, units), parts.spectrum, marks, None)
    new = np.arange(N.order) >= np.count_nonzero(~marks)
    spectrum = Spectrum(N.A, N.A, N.E, parts.spectrum.scale)
    if unobservable(spectrum, N.C, policy, "mirrored poles", among=new).size:
        raise Breakdown("spectral factor: a mirrored pole cancels a zero")
    return parts.scaled.restore(N, inputs=False, outputs=True)
