"""The methods that relate the standard states to the descriptor states."""

from __future__ import annotations

from .base import DescriptorBase


class OwnVariables(DescriptorBase):
    """The methods of `DescriptorStateSpace` that relate the standard states to the descriptor states."""
