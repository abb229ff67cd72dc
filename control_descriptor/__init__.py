"""Descriptor systems and factorizations of rational matrices for python-control.

`dss` wraps a model, improper ones included, in a `control.StateSpace` whose methods give
range bases, inner-outer and coprime factors, and the pseudo-inverse. Null spaces, spectral
factors, approximation and robust design are built on these. Simulation and regulators work in the
model's own variables.
"""

from .checks.acceptance import Accuracy
from .errors import AccuracyWarning, ImproperSystemError, SingularPencilError
from .interface.calls.diagrams import interconnect
from .interface.calls.faults import fault_signatures, residual_generator
from .interface.calls.functions import (
    coimage_basis,
    coimage_factorization,
    doubly_coprime,
    factor_spectrum,
    hankel_values,
    innerouter,
    lcf,
    left_nullspace,
    model_matching,
    nehari,
    nlcf,
    nrcf,
    outerinner,
    peak_gain,
    pinv,
    range_basis,
    range_factorization,
    rcf,
    reduce_order,
    right_nullspace,
    solve,
    special_kronecker_form,
    spectral_factor,
    split,
)
from .interface.calls.mechanisms import second_order
from .interface.calls.regulators import lqe, lqr
from .interface.calls.responses import (
    forced_response,
    impulse_response,
    initial_response,
    step_response,
)
from .interface.calls.robust import gap, ncfmargin, ncfsyn, nugap
from .interface.calls.stacking import hstack, vstack
from .interface.calls.synthesis import h2syn, hinfsyn, mixsyn
from .interface.files.load_save import loadmat, savemat
from .interface.results import (
    BestFit,
    CoimageFactorization,
    CoprimeFactors,
    Descriptor,
    Directions,
    DoublyCoprimeFactors,
    InnerOuter,
    LoopShaping,
    MixedSensitivity,
    OuterInner,
    PeakGain,
    RangeFactorization,
    ReducedOrder,
    ResidualGenerator,
    SpecialKroneckerForm,
    Split,
    Structure,
    Synthesis,
)
from .interface.statespace import DescriptorStateSpace, dss, dssdata
from .interface.statespace import _restore as _restore  # Pickles name it here.

__version__ = "0.3.1"

__all__ = [
    "Accuracy",
    "AccuracyWarning",
    "BestFit",
    "CoimageFactorization",
    "CoprimeFactors",
    "Descriptor",
    "DescriptorStateSpace",
    "Directions",
    "DoublyCoprimeFactors",
    "ImproperSystemError",
    "InnerOuter",
    "LoopShaping",
    "MixedSensitivity",
    "OuterInner",
    "PeakGain",
    "RangeFactorization",
    "ReducedOrder",
    "ResidualGenerator",
    "SingularPencilError",
    "SpecialKroneckerForm",
    "Split",
    "Structure",
    "Synthesis",
    "coimage_basis",
    "coimage_factorization",
    "doubly_coprime",
    "dss",
    "dssdata",
    "factor_spectrum",
    "fault_signatures",
    "forced_response",
    "gap",
    "h2syn",
    "hankel_values",
    "hinfsyn",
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
    "mixsyn",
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
    "residual_generator",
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
