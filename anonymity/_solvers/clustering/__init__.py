"""Clustering: the search for equivalence classes, under suppression and generalisation alike."""
