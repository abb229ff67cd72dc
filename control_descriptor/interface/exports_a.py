"""Public names that are being added."""

from .files import loadmat, savemat

__all__ = ["loadmat", "savemat"]
