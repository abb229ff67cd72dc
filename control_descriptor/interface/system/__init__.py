"""The parts of the class: its base, its groups of methods, and conversion in and out."""
