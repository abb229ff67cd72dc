"""How does a system move? Time responses, sampling, and the way back."""
