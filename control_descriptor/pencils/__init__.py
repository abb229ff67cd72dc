"""Bottom layer: algorithms on bare arrays."""
