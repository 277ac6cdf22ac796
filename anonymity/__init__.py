"""Publish a table with a privacy level per person."""
