"""What is a system? The realization, its algebra, its scaling and its values."""
