"""Public names that are being added."""

from .diagrams import interconnect
from .mechanisms import second_order
from .regulators import lqe, lqr
from .responses import forced_response, impulse_response, initial_response, step_response

__all__ = [
    "forced_response",
    "impulse_response",
    "initial_response",
    "interconnect",
    "lqe",
    "lqr",
    "second_order",
    "step_response",
]
