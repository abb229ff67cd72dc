"""What the designs share, each being a chain of checked steps."""

from __future__ import annotations

from ..checks.acceptance import Accuracy


def worst(*accuracies: Accuracy) -> Accuracy:
    """Return the accuracy of a chain; on a tie, that of the first step named."""
    return max(accuracies, key=lambda accuracy: accuracy.error)
