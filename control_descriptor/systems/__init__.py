"""Middle layer: algorithms on one immutable `Realization`."""
