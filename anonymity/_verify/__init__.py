"""Check a release from the two tables alone. Nothing here is shared with the solvers."""
