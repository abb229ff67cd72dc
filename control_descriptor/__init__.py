"""Descriptor systems and factorizations of rational matrices for python-control.

`dss` wraps a model, improper ones included, in a `control.StateSpace` whose methods give
range bases, inner-outer and normalized coprime factors, and the pseudo-inverse. Null spaces,
spectral factors, the ν-gap and loop shaping are built on these.
"""

from .checks.acceptance import Accuracy
from .errors import AccuracyWarning, ImproperSystemError, SingularPencilError
from .interface.functions import (
    coimage_basis,
    coimage_factorization,
    innerouter,
    left_nullspace,
    nlcf,
    nrcf,
    outerinner,
    pinv,
    range_basis,
    range_factorization,
    right_nullspace,
    solve,
    special_kronecker_form,
    spectral_factor,
)
from .interface.results import (
    CoimageFactorization,
    CoprimeFactors,
    Descriptor,
    InnerOuter,
    LoopShaping,
    OuterInner,
    RangeFactorization,
    SpecialKroneckerForm,
    Structure,
)
from .interface.robust import ncfmargin, ncfsyn, nugap
from .interface.stacking import hstack, vstack
from .interface.statespace import DescriptorStateSpace, dss, dssdata
from .interface.statespace import _restore as _restore  # Pickles name it here.

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "AccuracyWarning",
    "CoimageFactorization",
    "CoprimeFactors",
    "Descriptor",
    "DescriptorStateSpace",
    "ImproperSystemError",
    "InnerOuter",
    "LoopShaping",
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
    "left_nullspace",
    "ncfmargin",
    "ncfsyn",
    "nlcf",
    "nrcf",
    "nugap",
    "outerinner",
    "pinv",
    "range_basis",
    "range_factorization",
    "right_nullspace",
    "solve",
    "special_kronecker_form",
    "spectral_factor",
    "vstack",
]

from .interface.exports_a import *  # noqa
from .interface.exports_a import __all__ as _a  # noqa

__all__ += _a

from .interface.exports_b import *  # noqa
from .interface.exports_b import __all__ as _b  # noqa

__all__ += _b

from .interface.exports_c import *  # noqa
from .interface.exports_c import __all__ as _c  # noqa

__all__ += _c

from .interface.exports_d import *  # noqa
from .interface.exports_d import __all__ as _d  # noqa

__all__ += _d
