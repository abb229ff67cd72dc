"""The array type, and small helpers that every module needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)


def is_identity(M: Array) -> bool:
    """Whether the square matrix M is exactly the identity."""
    return bool((M.diagonal() == 1).all()) and np.count_nonzero(M) == len(M)
