"""Descriptor systems and factorizations of rational matrices for python-control.

`dss` wraps a model, improper ones included, in a `control.StateSpace` whose methods give
range bases, inner-outer and normalized coprime factors, and the pseudo-inverse.
"""

from .errors import AccuracyWarning, ImproperSystemError, SingularPencilError
from .interface.functions import (
    coimage_basis,
    coimage_factorization,
    innerouter,
    nlcf,
    nrcf,
    outerinner,
    pinv,
    range_basis,
    range_factorization,
    special_kronecker_form,
)
from .interface.results import (
    CoimageFactorization,
    CoprimeFactors,
    Descriptor,
    InnerOuter,
    OuterInner,
    RangeFactorization,
    SpecialKroneckerForm,
    Structure,
)
from .interface.stacking import hstack, vstack
from .interface.statespace import DescriptorStateSpace, dss, dssdata
from .interface.statespace import _restore as _restore  # Pickles name it here.

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "CoimageFactorization",
    "CoprimeFactors",
    "Descriptor",
    "DescriptorStateSpace",
    "ImproperSystemError",
    "InnerOuter",
    "OuterInner",
    "RangeFactorization",
    "SingularPencilError",
    "SpecialKroneckerForm",
    "Structure",
    "coimage_basis",
    "coimage_factorization",
    "dss",
    "dssdata",
    "hstack",
    "innerouter",
    "nlcf",
    "nrcf",
    "outerinner",
    "pinv",
    "range_basis",
    "range_factorization",
    "special_kronecker_form",
    "vstack",
]
