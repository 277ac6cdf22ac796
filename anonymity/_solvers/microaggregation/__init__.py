"""Microaggregation: equivalence classes of little squared error, for columns that show means."""
