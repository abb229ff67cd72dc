"""Top layer: python-control objects, names and messages."""
