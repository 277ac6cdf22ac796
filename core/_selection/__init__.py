"""Choosing the best k of n elements under a monotone submodular objective."""
