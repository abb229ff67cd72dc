"""The back end in double precision: rotations, with ranks decided by singular values."""
