"""The inverse of a square system."""

from __future__ import annotations

from ..model.algebra import compact_inverse
from ..model.realization import Realization


def inverted(sys: Realization) -> Realization:
    """Return G⁻¹ for a G of full normal rank."""
    return compact_inverse(sys)
