"""The methods as functions of any model, which answer a transfer function in kind."""

from __future__ import annotations

from typing import Any, TypeVar

import control as ct

from .arguments import ZeroChoice
from .coprime import PoleRegion, StablePoles
from .coprime_results import DoublyCoprimeFactors, Split
from .docstrings import documented_by
from .factorizations import PoleChoice
from .results import (
    CoimageFactorization,
    CoprimeFactors,
    InnerOuter,
    OuterInner,
    RangeFactorization,
    SpecialKroneckerForm,
)
from .statespace import DescriptorStateSpace, as_descriptor

Result = TypeVar("Result")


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


@documented_by(DescriptorStateSpace.innerouter)
def innerouter(sys: Any, *, square: bool = False, tol: float | None = None) -> InnerOuter:
    return in_kind(sys, as_descriptor(sys).innerouter(square=square, tol=tol))


@documented_by(DescriptorStateSpace.outerinner)
def outerinner(sys: Any, *, square: bool = False, tol: float | None = None) -> OuterInner:
    return in_kind(sys, as_descriptor(sys).outerinner(square=square, tol=tol))


@documented_by(DescriptorStateSpace.nrcf)
def nrcf(sys: Any, *, tol: float | None = None) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).nrcf(tol=tol))


@documented_by(DescriptorStateSpace.nlcf)
def nlcf(sys: Any, *, tol: float | None = None) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).nlcf(tol=tol))


@documented_by(DescriptorStateSpace.pinv)
def pinv(sys: Any, *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).pinv(tol=tol))


@documented_by(
    DescriptorStateSpace.special_kronecker_form, "`realization` is still\n    a descriptor system"
)
def special_kronecker_form(
    sys: Any, zeros: ZeroChoice = "none", *, tol: float | None = None
) -> SpecialKroneckerForm:
    return as_descriptor(sys).special_kronecker_form(zeros, tol=tol)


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


@documented_by(DescriptorStateSpace.solve)
def solve(sys: Any, F: Any, *, least_order: bool = False, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).solve(F, least_order=least_order, tol=tol))


@documented_by(DescriptorStateSpace.spectral_factor)
def spectral_factor(sys: Any, side: str = "right", *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).spectral_factor(side, tol=tol))


@documented_by(DescriptorStateSpace.rcf)
def rcf(
    sys: Any, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).rcf(poles, inner=inner, tol=tol))


@documented_by(DescriptorStateSpace.lcf)
def lcf(
    sys: Any, poles: StablePoles = "stable", *, inner: bool = False, tol: float | None = None
) -> CoprimeFactors:
    return in_kind(sys, as_descriptor(sys).lcf(poles, inner=inner, tol=tol))


@documented_by(DescriptorStateSpace.doubly_coprime)
def doubly_coprime(sys: Any, *, tol: float | None = None) -> DoublyCoprimeFactors:
    return in_kind(sys, as_descriptor(sys).doubly_coprime(tol=tol))


@documented_by(DescriptorStateSpace.split)
def split(sys: Any, poles: PoleRegion = "stable", *, tol: float | None = None) -> Split:
    return in_kind(sys, as_descriptor(sys).split(poles, tol=tol))


@documented_by(DescriptorStateSpace.factor_spectrum)
def factor_spectrum(sys: Any, side: str = "right", *, tol: float | None = None) -> ct.LTI:
    return in_kind(sys, as_descriptor(sys).factor_spectrum(side, tol=tol))
