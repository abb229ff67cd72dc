"""Public names that are being added."""

from .coprime_results import DoublyCoprimeFactors, Split
from .functions import doubly_coprime, factor_spectrum, lcf, rcf, split

__all__ = [
    "DoublyCoprimeFactors",
    "Split",
    "doubly_coprime",
    "factor_spectrum",
    "lcf",
    "rcf",
    "split",
]
