"""How is G factorized? The range routine, and the factorizations and equations on it."""
