"""Descriptor systems and factorizations of rational matrices for python-control.

`dss` wraps a model, improper ones included, in a `control.StateSpace` whose methods give
range bases, inner-outer and coprime factors, and the pseudo-inverse. Null spaces, spectral
factors, approximation and robust design are built on these. Simulation and regulators work in the
model's own variables.
"""

from .checks.acceptance import Accuracy
from .errors import AccuracyWarning, ImproperSystemError, SingularPencilError
from .interface.approximation_functions import (
    hankel_values,
    model_matching,
    nehari,
    peak_gain,
    reduce_order,
)
from .interface.approximation_results import BestFit, PeakGain, ReducedOrder
from .interface.coprime_results import DoublyCoprimeFactors, Split
from .interface.diagrams import interconnect
from .interface.files import loadmat, savemat
from .interface.functions import (
    coimage_basis,
    coimage_factorization,
    doubly_coprime,
    factor_spectrum,
    innerouter,
    lcf,
    left_nullspace,
    nlcf,
    nrcf,
    outerinner,
    pinv,
    range_basis,
    range_factorization,
    rcf,
    right_nullspace,
    solve,
    special_kronecker_form,
    spectral_factor,
    split,
)
from .interface.mechanisms import second_order
from .interface.regulators import lqe, lqr
from .interface.responses import forced_response, impulse_response, initial_response, step_response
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
from .interface.robust import gap, ncfmargin, ncfsyn, nugap
from .interface.stacking import hstack, vstack
from .interface.statespace import DescriptorStateSpace, dss, dssdata
from .interface.statespace import _restore as _restore  # Pickles name it here.
from .interface.watching import watch_functions as _watch_functions

__version__ = "0.2.0"

__all__ = [
    "Accuracy",
    "AccuracyWarning",
    "BestFit",
    "CoimageFactorization",
    "CoprimeFactors",
    "Descriptor",
    "DescriptorStateSpace",
    "DoublyCoprimeFactors",
    "ImproperSystemError",
    "InnerOuter",
    "LoopShaping",
    "OuterInner",
    "PeakGain",
    "RangeFactorization",
    "ReducedOrder",
    "SingularPencilError",
    "SpecialKroneckerForm",
    "Split",
    "Structure",
    "coimage_basis",
    "coimage_factorization",
    "doubly_coprime",
    "dss",
    "dssdata",
    "factor_spectrum",
    "forced_response",
    "gap",
    "hankel_values",
    "hstack",
    "impulse_response",
    "initial_response",
    "innerouter",
    "interconnect",
    "lcf",
    "left_nullspace",
    "loadmat",
    "lqe",
    "lqr",
    "model_matching",
    "ncfmargin",
    "ncfsyn",
    "nehari",
    "nlcf",
    "nrcf",
    "nugap",
    "outerinner",
    "peak_gain",
    "pinv",
    "range_basis",
    "range_factorization",
    "rcf",
    "reduce_order",
    "right_nullspace",
    "savemat",
    "second_order",
    "solve",
    "special_kronecker_form",
    "spectral_factor",
    "split",
    "step_response",
    "vstack",
]

_watch_functions(globals())
