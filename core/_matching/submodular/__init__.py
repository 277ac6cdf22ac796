"""b-matchings under a monotone submodular objective."""
