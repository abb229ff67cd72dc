"""Products and residuals to about 32 digits. They live in `linalg`, whose solvers need them too."""

from ..linalg.accurate import Accurate, residual

__all__ = ["Accurate", "residual"]
