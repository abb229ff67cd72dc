"""The methods that give coprime factors, additive parts and factors of spectra."""

from __future__ import annotations

from .base import DescriptorBase


class Coprime(DescriptorBase):
    """The methods of `DescriptorStateSpace` that give coprime factors, additive parts and factors of spectra."""
