"""What the arguments say about each column and each person."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime.validation import check_counts, check_real
from ...io._numbers import read_number
from .errors import CellError
from .frames import Frame

HEAVIEST_WEIGHT = 1e12  # beside which a weight of 1 still shows in a sum of doubles


class Roles(NamedTuple):
    """Positions of columns, each list in the table's order."""

    quasi: list[int]
    kept: list[int]
    dropped: list[int]
    sensitive: list[int]  # those of `kept` that were named so
    pseudonyms: list[int]
    person: int | None  # among `dropped` or `pseudonyms`
    weight: int | None = None  # the sampling weight, which is in no list

    @property
    def weights(self) -> list[int]:
        """`weight` as a list."""
        return [] if self.weight is None else [self.weight]

    @property
    def published(self) -> list[int]:
        return sorted(self.quasi + self.kept + self.pseudonyms + self.weights)

    @property
    def protected(self) -> list[int]:
        """The columns that count as sensitive: those that were named so, or else all kept ones."""
        return self.sensitive or self.kept

    @property
    def ids(self) -> list[int]:
        """The columns that join rows, with the person first."""
        return list(dict.fromkeys(at for at in (self.person, *self.pseudonyms) if at is not None))


def find_columns(frame: Frame, names: Any) -> list[int]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    return sorted({frame.find(name) for name in names})


def assign_roles(
    frame: Frame,
    quasi: Any,
    keep: Any,
    k_column: int | None,
    sensitive: Any,
    pseudonym: Any,
    person: Any,
    sample_weight: Any = None,
) -> Roles:
    given = {"quasi": quasi, "keep": keep, "sensitive": sensitive, "pseudonym": pseudonym}
    named = {
        role: [] if names is None else find_columns(frame, names) for role, names in given.items()
    }
    for (one, first), (other, second) in combinations(named.items(), 2):
        for at in set(first) & set(second) if (one, other) != ("keep", "sensitive") else ():
            raise ValueError(f"column {frame.names[at]!r} is in both {one} and {other}; choose one")
    whose = None if person is None else frame.find(person)
    weight = None if sample_weight is None else frame.find(sample_weight)
    named["keep"] = [at for at in named["keep"] if at != weight]
    holders = {"person": whose, "k": k_column}
    for role in (*named, *holders):
        if weight is not None and weight in named.get(role, [holders.get(role)]):
            raise ValueError(
                f"column {frame.names[weight]!r} is the sampling weight, and is published only as "
                f"its expectation; take it out of {role}"
            )
    for role, positions in named.items():
        if k_column in positions:
            raise ValueError(
                f"column {frame.names[k_column]!r} holds k and is never published; "
                f"take it out of {role}"
            )
        if whose in positions and role != "pseudonym":
            raise ValueError(
                f"column {frame.names[whose]!r} says whose row it is, and is published only as a "
                f"pseudonym; take it out of {role}"
            )
    kept = sorted({*named["keep"], *named["sensitive"]})
    others = set(range(len(frame.names))) - {*kept, *named["pseudonym"], k_column, weight}
    chosen = sorted(others - {whose}) if quasi is None else named["quasi"]
    if not chosen and not named["pseudonym"]:
        raise ValueError("there is no quasi-identifier column; name at least one in quasi")
    used = [*chosen, *kept, *named["pseudonym"], whose, k_column, weight]
    frame.check_unique(at for at in used if at is not None)
    dropped = sorted(others - set(chosen))
    return Roles(chosen, kept, dropped, named["sensitive"], named["pseudonym"], whose, weight)


def read_demands(frame: Frame, k: Any, may_be_empty: bool = False) -> tuple[Ints, int | None]:
    """The k of each row, and the position of the column that they came from, if any."""
    if frame.n_rows == 0:
        if may_be_empty:
            return np.empty(0, np.int64), frame.find(k) if isinstance(k, str) else None
        raise ValueError("the table has no rows")
    if k is None:
        return np.ones(frame.n_rows, np.int64), None
    if not isinstance(k, str):
        return check_counts("k", k, frame.n_rows, "row", minimum=1), None
    at = frame.find(k)
    column = frame.column(at)
    demands = np.empty(len(column.texts), np.int64)
    for code, text in enumerate(column.texts):
        # 5.000 could be five thousand.
        marks = "." if column.typed else ".,"
        readings = {number for mark in marks if (number := read_number(text or "", mark))}
        value = readings.pop() if len(readings) == 1 else None
        if (
            value is None
            or value.unit
            or value.side
            or not 1 <= value.value < 2**62
            or value.value % 1
        ):
            shown = repr(text) if text else "missing"
            raise column.error(code, f"k is {shown}, but must be a whole number of at least 1")
        demands[code] = int(value.value)
    return demands[column.codes], at


def demands_under(roles: Roles, k: Any, demands: Ints) -> Ints:
    """Those that were read from `k`, which only a table without quasi-identifiers does not need."""
    if k is None and roles.quasi:
        raise TypeError("k must be a whole number, one a row or a column's name, not None")
    return demands if roles.quasi else np.ones_like(demands)


def check_feasible(frame: Frame, k: Ints, k_column: int | None, n_rows: int) -> None:
    """`frame` and `k` have some of the table's `n_rows`."""
    if not (k > n_rows).any():
        return
    row = int(np.argmax(k > n_rows))
    problem = f"is {k[row]}, but the table has only {n_rows} rows; lower k"
    if k_column is not None:
        raise CellError(row, frame.names[k_column], f"k {problem}")
    raise ValueError(f"k {problem}" if np.ptp(k) == 0 else f"k[{row}] {problem}")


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
        [
            check_real(f"weights[{frame.names[at]!r}]", given.get(at, 1), 0, HEAVIEST_WEIGHT)
            for at in quasi
        ]
    )
