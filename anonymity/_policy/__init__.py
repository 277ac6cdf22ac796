"""Policies: their files, and what they say about one table."""
