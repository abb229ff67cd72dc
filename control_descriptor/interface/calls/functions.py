"""The methods as functions of any model, which answer a transfer function in kind."""

from __future__ import annotations

from typing import Any, TypeVar

import control as ct

from ...design.preview import polynomials
from ...linalg.arrays import Array
from ..arguments import ZeroChoice
from ..display.watching import watched
from ..docstrings import documented_by
from ..results import (
    BestFit,
    CoimageFactorization,
    CoprimeFactors,
    DoublyCoprimeFactors,
    InnerOuter,
    OuterInner,
    PeakGain,
    RangeFactorization,
    ReducedOrder,
    SpecialKroneckerForm,
    Split,
)
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system.coprime import PoleRegion, StablePoles
from ..system.factorizations import PoleChoice

Result = TypeVar("Result")

_REALIZED = "a minimal realization\n    is used"


def in_kind(model: Any, result: Result) -> Result:
    """Turn the systems in a result into transfer functions if the model is one."""
    if not isinstance(model, ct.TransferFunction):
        return result
    converted: Any = result
    if isinstance(converted, tuple):
        converted = type(converted)(*(in_kind(model, part) for part in converted))
    elif isinstance(converted, DescriptorStateSpace):
        accuracy, converted = converted.accuracy, converted.to_tf()
        # A tuple reads its accuracy off its items.
        converted.accuracy = accuracy
    return converted


@watched
@documented_by(DescriptorStateSpace.range_basis)
def range_basis(
    sys: Any,
    zeros: ZeroChoice = "none",
    *,
    poles: PoleChoice = "stable",
    inner: bool = False,
    tol: float | None = None,
) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).range_basis(zeros, poles=poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.range_factorization)
def range_factorization(
    sys: Any,
    zeros: ZeroChoice = "none",
    *,
    poles: PoleChoice = "stable",
    inner: bool = False,
    tol: float | None = None,
) -> RangeFactorization:
    G = as_descriptor(sys)
    return in_kind(sys, G.range_factorization(zeros, poles=poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.coimage_basis)
def coimage_basis(
    sys: Any,
    zeros: ZeroChoice = "none",
    *,
    poles: PoleChoice = "stable",
    inner: bool = False,
    tol: float | None = None,
) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).coimage_basis(zeros, poles=poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.coimage_factorization)
def coimage_factorization(
    sys: Any,
    zeros: ZeroChoice = "none",
    *,
    poles: PoleChoice = "stable",
    inner: bool = False,
    tol: float | None = None,
) -> CoimageFactorization:
    G = as_descriptor(sys)
    return in_kind(sys, G.coimage_factorization(zeros, poles=poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.innerouter)
def innerouter(sys: Any, *, square: bool = False, tol: float | None = None) -> InnerOuter:
    return in_kind(sys, as_descriptor(sys).innerouter(square=square, tol=tol))


@watched
@documented_by(DescriptorStateSpace.outerinner)
def outerinner(sys: Any, *, square: bool = False, tol: float | None = None) -> OuterInner:
    return in_kind(sys, as_descriptor(sys).outerinner(square=square, tol=tol))


@watched
@documented_by(DescriptorStateSpace.nrcf)
def nrcf(sys: Any, *, tol: float | None = None) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).nrcf(tol=tol))


@watched
@documented_by(DescriptorStateSpace.nlcf)
def nlcf(sys: Any, *, tol: float | None = None) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).nlcf(tol=tol))


@watched
@documented_by(DescriptorStateSpace.pinv)
def pinv(sys: Any, *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).pinv(tol=tol))


@watched
@documented_by(
    DescriptorStateSpace.special_kronecker_form, "`realization` is still\n    a descriptor system"
)
def special_kronecker_form(
    sys: Any, zeros: ZeroChoice = "none", *, tol: float | None = None
) -> SpecialKroneckerForm:
    return as_descriptor(sys).special_kronecker_form(zeros, tol=tol)


@watched
@documented_by(DescriptorStateSpace.left_nullspace)
def left_nullspace(
    sys: Any,
    *,
    poles: StablePoles = "stable",
    simple: bool = False,
    inner: bool = False,
    tol: float | None = None,
) -> ct.LTI:
    G = as_descriptor(sys)
    return in_kind(sys, G.left_nullspace(poles=poles, simple=simple, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.right_nullspace)
def right_nullspace(
    sys: Any,
    *,
    poles: StablePoles = "stable",
    simple: bool = False,
    inner: bool = False,
    tol: float | None = None,
) -> ct.LTI:
    G = as_descriptor(sys)
    return in_kind(sys, G.right_nullspace(poles=poles, simple=simple, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.solve)
def solve(
    sys: Any, F: Any, *, side: str = "right", least_order: bool = False, tol: float | None = None
) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).solve(F, side=side, least_order=least_order, tol=tol))


@watched
@documented_by(DescriptorStateSpace.spectral_factor)
def spectral_factor(sys: Any, side: str = "right", *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).spectral_factor(side, tol=tol))


@watched
@documented_by(DescriptorStateSpace.rcf)
def rcf(
    sys: Any, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).rcf(poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.lcf)
def lcf(
    sys: Any, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).lcf(poles, inner=inner, tol=tol))


@watched
@documented_by(DescriptorStateSpace.doubly_coprime)
def doubly_coprime(sys: Any, *, tol: float | None = None) -> DoublyCoprimeFactors:
    return in_kind(sys, as_descriptor(sys).doubly_coprime(tol=tol))


@watched
@documented_by(DescriptorStateSpace.split)
def split(sys: Any, poles: PoleRegion = "stable", *, tol: float | None = None) -> Split:
    return in_kind(sys, as_descriptor(sys).split(poles, tol=tol))


@watched
@documented_by(DescriptorStateSpace.factor_spectrum)
def factor_spectrum(sys: Any, side: str = "right", *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).factor_spectrum(side, tol=tol))


@watched
@documented_by(DescriptorStateSpace.peak_gain, _REALIZED)
def peak_gain(sys: Any, *, tol: float | None = None) -> PeakGain:
    return as_descriptor(sys).peak_gain(tol=tol)


@watched
@documented_by(DescriptorStateSpace.hankel_values, _REALIZED)
def hankel_values(sys: Any, *, tol: float | None = None) -> Array:
    return as_descriptor(sys).hankel_values(tol=tol)


@watched
@documented_by(DescriptorStateSpace.reduce_order)
def reduce_order(
    sys: Any,
    order: int | None = None,
    *,
    error: float | None = None,
    coprime: bool = False,
    match_dc: bool = False,
    tol: float | None = None,
) -> ReducedOrder:
    G = as_descriptor(sys)
    found = G.reduce_order(order, error=error, coprime=coprime, match_dc=match_dc, tol=tol)
    return in_kind(sys, found)


@watched
@documented_by(DescriptorStateSpace.nehari)
def nehari(sys: Any, *, tol: float | None = None) -> BestFit:
    return in_kind(sys, as_descriptor(sys).nehari(tol=tol))


@watched
@documented_by(DescriptorStateSpace.model_matching)
def model_matching(
    sys: Any,
    F: Any,
    *,
    side: str = "right",
    norm: float | str = 2,
    weight: Any = 0,
    preview: int = 0,
    tol: float | None = None,
) -> BestFit:
    G = as_descriptor(sys)
    found = G.model_matching(F, side=side, norm=norm, weight=weight, preview=preview, tol=tol)
    X: Any = found.X
    if not (preview and isinstance(sys, ct.TransferFunction) and X._realization.is_standard):
        return in_kind(sys, found)
    names = {"inputs": X.input_labels, "outputs": X.output_labels}
    fraction = ct.tf(*polynomials(X._realization), X.dt, **names)
    fraction.accuracy = X.accuracy
    return BestFit(fraction, found.error)
