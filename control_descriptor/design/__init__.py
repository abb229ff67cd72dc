"""What are the factors for? Distances between systems, and controllers."""
