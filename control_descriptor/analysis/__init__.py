"""What is G? Structure, minimal and standard realizations, responses, transfer functions."""
