"""Systems of known structure, an independent judge, and the accuracy and speed commands."""
