"""Factorizations of rational matrices for python-control."""
