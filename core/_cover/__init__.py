"""Minimum-weight b-edge covers."""
