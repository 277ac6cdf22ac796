"""Large tables, in parts that are solved apart: on threads, on ranks, and from disk."""
