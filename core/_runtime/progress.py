"""The callback through which long work reports."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called as `progress(stage, done, total)`. An exception that it raises stops the work."""
