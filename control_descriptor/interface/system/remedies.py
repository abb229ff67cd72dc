"""What to do instead, when a call of python-control needs A, B, C, D of an improper system."""

from __future__ import annotations

import sys
from types import FrameType

_OURS = (
    "forced_response step_response initial_response impulse_response lqr lqe interconnect "
    "hinfsyn h2syn mixsyn"
)
_ALGEBRA = (
    "__add__ __radd__ __sub__ __rsub__ __mul__ __rmul__ __truediv__ __rtruediv__ feedback append "
    "lft series parallel"
)
_BY_CALLS = {
    _ALGEBRA: "wrap the other operand in dss()",
    "tf ss2tf tfdata gangof4_response": "pass sys.to_tf()",
    "root_locus_map": "pass sys.inv(), which has the same locus at the reciprocal gains",
    "system_norm linfnorm": "use sys.norm() or sys.peak_gain()",
    "balanced_reduction model_reduction": "use sys.reduce_order()",
    "hankel_singular_values": "use sys.hankel_values()",
    "ispassive": "use sys.is_passive()",
    "dlqr": "use control_descriptor.lqr",
    "dlqe": "use control_descriptor.lqe",
} | {name: f"use control_descriptor.{name}" for name in _OURS.split()}
_REMEDIES = {name: text for names, text in _BY_CALLS.items() for name in names.split()}


def remedy() -> str:
    """Return the advice for the outermost known call between here and the user's line."""
    found = "its matrices are in sys.descriptor, and sys.to_tf() gives its transfer function"
    frame: FrameType | None = sys._getframe()
    while frame:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("control", __name__.partition(".")[0], "numpy", "functools"):
            break
        if package == "control":
            found = _REMEDIES.get(frame.f_code.co_name, found)
        frame = frame.f_back
    return found
