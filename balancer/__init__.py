"""Assign tasks to ranks."""
