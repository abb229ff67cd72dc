"""The spectral factor of G~G for a given G."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..analysis.minimal import minimal_realization, realizations
from ..analysis.series import coprime_factors
from ..checks.acceptance import POOR, Checked, Route, unwarned
from ..checks.identities import adjoint, gain_scale, identity_error, norms
from ..checks.probes import probe_points
from ..checks.verdicts import has_unstable_root
from ..errors import Breakdown
from ..linalg.arrays import Array
from ..model.realization import Realization, remembered
from ..model.series import product
from ..reduction.backend import Backend
from ..reduction.choice import Choice
from ..strategy import by_backends, first_backend, is_worth_confirming, same_backend
from .coprime import denominator_basis
from .feedback import inner_feedbacks, under_law
from .range import range_factors
from .systems import weighted


def spectral_factors(backend: Backend) -> Iterator[Realization]:
    """Yield the unchecked outer factor with its unstable poles mirrored."""
    seen: list[Realization] = []
    for _, outer in range_factors(backend, "unstable", None, True):
        if outer not in seen:
            seen.append(outer)
            yield from (S.T for S in with_mirrored_poles(same_backend(backend, outer.T)))


def with_mirrored_poles(backend: Backend) -> Iterator[Realization]:
    """Yield G·Mi, where the square inner Mi has the unstable poles of G as its zeros.

    With G = N·M⁻¹ and M = Mi·Mo this is N·Mo⁻¹.
    """
    G, graph = backend.G, next(backend.minimal_graphs())
    p, system = G.shape[0], graph.system
    basis = denominator_basis(backend, system, Choice("unstable", G.discrete))
    if not basis.system.order:
        yield from realizations(backend, graph)
        return
    N, y, proper = system.select(slice(p)), backend.units[:p], not graph.constrained()[1]
    for law in inner_feedbacks(backend, basis, backend.units[p:]):
        if proper:
            whole, realize = under_law(backend, N, basis, law), backend.realize
        else:
            whole = N.with_outputs(N.outputs, basis.pulled_back(law.new_input))
            realize = backend.realize_fraction
        # A mirrored pole may cancel a zero.
        with suppress(Breakdown):
            if (minimal := backend.minimal(whole)).order < whole.order:
                yield from (weighted(S, y) for S in realize(minimal))
        yield from (weighted(S, y) for S in realize(whole))


def spectral_factor(sys: Realization, tol: float | None = None) -> Checked[Realization]:
    """Return S with S~S = G~G, without unstable poles or zeros."""

    def identity(values: Sequence[Array], noise: Array) -> tuple[Array, Array]:
        # Where G is round-off, its square must not be the unit.
        (g, s), scale = values, gain_scale(values[0]) + noise[0]
        return norms(adjoint(s) @ s - adjoint(g) @ g) / scale / scale, noise[0] / scale

    def measure(S: Realization) -> float:
        error = identity_error(identity, [sys, S], probe_points(sys), tol)
        return 1.0 if error < POOR and tol is None and has_unstable_root(sys, S) else error

    def in_series() -> Iterator[Realization]:
        # Scalars commute. A mirrored root of one may cancel a root of another.
        if (factors := coprime_factors(sys)) and factors[0].zeros.rank == 1:
            with unwarned():
                S = minimal_realization(product([_first_factor(one.system) for one in factors]))
            yield S.value

    first = [Route("series", in_series)]
    return by_backends(
        "spectral factor",
        sys,
        tol,
        spectral_factors,
        measure,
        shortcuts=first,
        degrees="matrix" if is_worth_confirming(sys) else None,
    )


@remembered
def _first_factor(sys: Realization) -> Realization:
    return next(spectral_factors(first_backend(sys)))
