"""Frames, columns, roles and each person's k."""
