"""The best k of n elements under a submodular objective."""
