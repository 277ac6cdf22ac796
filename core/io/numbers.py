"""`bmatch.io.numbers` under its earlier path."""

from ...io.numbers import parse_matrix, parse_numbers

__all__ = ["parse_matrix", "parse_numbers"]
