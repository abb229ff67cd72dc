"""Arrays in more digits, with perturbed copies that tell which entries the data determine."""
