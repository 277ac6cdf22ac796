"""The error that points at one cell."""

from collections.abc import Hashable
from typing import Any


class CellError(ValueError):
    """Something is wrong with one cell of a table.

    Attributes
    ----------
    row : int
        The position of the row, counted from 0.
    column : hashable
        The name of the column, or its position in a NumPy array.
    problem : str
        The message without the place.

    Examples
    --------
    >>> from bmatch.anonymity import CellError, anonymize
    >>> try:
    ...     anonymize([["a"], ["*"]], 2)
    ... except CellError as error:
    ...     print(error.row, error.column)
    1 0
    """

    def __init__(self, row: int, column: Hashable, problem: str):
        super().__init__(f"row {row}, column {column!r}: {problem}")
        self.row = row
        self.column = column
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.row, self.column, self.problem)


class UnreadableValue(CellError):
    """A value is neither a number nor a date, as opposed to one that can be read in two ways."""
