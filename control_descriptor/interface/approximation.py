"""The methods that measure and approximate a system."""

from __future__ import annotations

from .base import DescriptorBase


class Approximation(DescriptorBase):
    """The methods of `DescriptorStateSpace` that measure and approximate a system."""
