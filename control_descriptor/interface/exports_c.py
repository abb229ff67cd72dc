"""Public names that are being added."""

__all__: list[str] = []
