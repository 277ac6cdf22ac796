"""What the arguments say about each column and each person."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.validation import check_counts, check_real
from .errors import CellError
from .frames import Frame

_WHOLE_NUMBER = re.compile(r"\s*\+?([0-9]{1,18})(?:[.,]0{0,2})?\s*")


class Roles(NamedTuple):
    """Positions of columns, each list in the table's order."""

    quasi: list[int]
    kept: list[int]
    dropped: list[int]


def find_columns(frame: Frame, names: Any) -> list[int]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    return sorted({frame.find(name) for name in names})


def assign_roles(frame: Frame, quasi: Any, keep: Any, k_column: int | None) -> Roles:
    kept = [] if keep is None else find_columns(frame, keep)
    others = [at for at in range(len(frame.names)) if at not in kept and at != k_column]
    chosen = others if quasi is None else find_columns(frame, quasi)
    for at in set(chosen) & set(kept):
        raise ValueError(f"column {frame.names[at]!r} is in both quasi and keep; choose one")
    if k_column is not None and k_column in chosen + kept:
        raise ValueError(
            f"column {frame.names[k_column]!r} holds k and is never published; "
            "take it out of quasi and keep"
        )
    if not chosen:
        raise ValueError("there is no quasi-identifier column; name at least one in quasi")
    return Roles(chosen, kept, sorted(set(others) - set(chosen)))


def read_demands(frame: Frame, k: Any) -> tuple[Ints, int | None]:
    """The k of each row, and the position of the column that they came from, if any."""
    if frame.n_rows == 0:
        raise ValueError("the table has no rows")
    if not isinstance(k, str):
        return check_counts("k", k, frame.n_rows, "row", minimum=1), None
    at = frame.find(k)
    column = frame.column(at)
    demands = np.empty(len(column.texts), np.int64)
    for code, text in enumerate(column.texts):
        match = _WHOLE_NUMBER.fullmatch(text or "")
        if match is None or int(match[1]) < 1:
            shown = repr(text) if text else "missing"
            raise column.error(code, f"k is {shown}, but must be a whole number of at least 1")
        demands[code] = int(match[1])
    return demands[column.codes], at


def check_feasible(frame: Frame, demands: Ints, k_column: int | None) -> None:
    row = int(np.argmax(demands > frame.n_rows))
    if demands[row] <= frame.n_rows:
        return
    problem = f"is {demands[row]}, but the table has only {frame.n_rows} rows; lower k"
    if k_column is not None:
        raise CellError(row, frame.names[k_column], f"k {problem}")
    raise ValueError(f"k {problem}" if np.ptp(demands) == 0 else f"k[{row}] {problem}")


def by_column(frame: Frame, argument: str, given: Any, quasi: list[int]) -> dict[int, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dict with columns as keys, not {given!r}")
    found: dict[int, Any] = {}
    for name, value in given.items():
        at = frame.find(name)
        if at not in quasi:
            raise ValueError(f"{argument} names column {name!r}, which is not a quasi-identifier")
        if at in found:
            raise ValueError(f"{argument} names column {frame.names[at]!r} twice")
        found[at] = value
    return found


def read_weights(frame: Frame, weights: Any, quasi: list[int]) -> Floats:
    given = by_column(frame, "weights", weights, quasi)
    return np.array(
        [check_real(f"weights[{frame.names[at]!r}]", given.get(at, 1), 0, 1e12) for at in quasi]
    )
