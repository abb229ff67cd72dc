"""Algorithms on arrays of floats: ranks, staircases, spectra and matrix equations."""
