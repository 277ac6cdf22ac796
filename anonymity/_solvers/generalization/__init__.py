"""Ranges, sets and hierarchies: solvers that minimise the normalised certainty penalty."""
