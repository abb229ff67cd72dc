"""What is shown: systems, results and the progress of a call."""
