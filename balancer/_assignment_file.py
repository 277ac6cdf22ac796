"""The file that `bmatch assign` writes, made to be read from C or Fortran in a few lines.

bmatch-assignment 1
ROWS RANKS
TASK RANK PART PARTS ["name as a JSON string"]
"""

import json
import re
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core._arrays import Ints
from ..io._atomic import StrPath
from ..io._columns import shown
from ..io._text import read_text
from ._assignment import Assignment
from ._splitting import Pieces

MAGIC = "bmatch-assignment"
VERSION = 1

_ROWS_AT_ONCE = 2**18  # bounds the text that is in memory
_NUMBER = r"\d{1,10}"
_ROW = (
    rf"^(?P<task>{_NUMBER})\s+(?P<rank>{_NUMBER})\s+{_NUMBER}\s+(?P<parts>{_NUMBER})"
    r'(?:\s+(?P<name>".*"))?$'
)


class Saved(NamedTuple):
    owner: Ints
    names: list[str] | None


def dump_assignment(
    stream: BinaryIO,
    assignment: Assignment,
    names: pa.ChunkedArray | None = None,
    pieces: Pieces | None = None,
) -> None:
    """Write a row for each task, or for each piece if the assignment is of `pieces`."""
    n_rows = len(assignment.owner)
    stream.write(f"{MAGIC} {VERSION}\n{n_rows} {assignment.n_ranks}\n".encode())
    for start in range(0, n_rows, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, n_rows))
        tasks = rows if pieces is None else pieces.task[rows]
        fields = [_text(tasks), _text(assignment.owner[rows])]
        if pieces is None:
            fields.append("0 1")
        else:
            fields += [_text(pieces.part[rows]), _text(pieces.n_parts[rows])]
        if names is not None:
            quoted = map(json.encoder.encode_basestring, names.take(tasks).to_pylist())
            fields.append(pa.array(quoted, pa.string()))
        lines = pc.binary_join_element_wise(*fields, " ")
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        stream.write(pc.binary_join(whole, "\n")[0].as_buffer())
        stream.write(b"\n")


def _text(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers).cast(pa.string())


def read_assignment(path: StrPath) -> Saved:
    """The ranks and names in a file of whole tasks."""
    text = pa.array([read_text(path).data], pa.large_string())
    every_line = pc.utf8_trim_whitespace(pc.split_pattern_regex(text, r"\r*\n|\r").flatten())
    filled = np.flatnonzero(pc.not_equal(every_line, "").to_numpy(zero_copy_only=False))
    lines = every_line.take(filled)
    first, second = ([line.split() for line in lines[:2].to_pylist()] + [[], []])[:2]
    if first[:1] != [MAGIC] or len(first) != 2:
        raise ValueError(f"{path} was not written by bmatch assign: it must begin '{MAGIC} 1'")
    if first[1] != str(VERSION):
        raise ValueError(
            f"{path} has format version {shown(first[1])}, but this bmatch reads version {VERSION}"
        )
    if len(second) != 2 or not all(re.fullmatch(_NUMBER, word) for word in second):
        raise ValueError(f"{path}: the second line must give the numbers of rows and of ranks")
    n_rows, n_ranks = map(int, second)
    if len(lines) - 2 != n_rows:
        raise ValueError(f"{path} should have {n_rows} rows, but has {len(lines) - 2}")

    def refuse(bad: np.ndarray, reason: str) -> None:
        if bad.any():
            raise ValueError(f"{path}, line {filled[2 + np.argmax(bad)] + 1}: {reason}")

    rows = pc.extract_regex(lines[2:], _ROW)
    refuse(np.asarray(rows.is_null()), "expected a task, its rank, its part and its parts")
    task, owner, parts = (
        rows.field(key).cast(pa.int64()).to_numpy() for key in ("task", "rank", "parts")
    )
    refuse(parts != 1, "this task was split, and only whole tasks can be rebalanced")
    refuse(task != np.arange(n_rows), "the tasks must count up from 0")
    refuse(owner >= n_ranks, f"the ranks must be below {n_ranks}")
    unnamed = np.asarray(pc.equal(rows.field("name"), ""))
    if unnamed.all():
        return Saved(owner, None)
    refuse(unnamed, "this task has no name, but others do")
    try:
        names = json.loads(f"[{','.join(rows.field('name').to_pylist())}]")
    except json.JSONDecodeError:
        names = []
    if len(names) != n_rows:
        raise ValueError(f"{path}: every name must be one JSON string")
    return Saved(owner, names)


def previous_owners(saved: Saved, names: pa.ChunkedArray | None, n_ranks: int) -> Ints:
    """The saved ranks for today's tasks; -1 for a new task and for one whose rank is gone.

    Tasks are matched by name if both sides have names, and otherwise by position.
    """
    owner = np.where(saved.owner < n_ranks, saved.owner, -1)
    if names is None or saved.names is None or saved.names == (current := names.to_pylist()):
        return owner
    for side in (saved.names, current):
        counts = pc.value_counts(pa.array(side, pa.string()))
        if len(counts) < len(side):
            repeated = counts.field("values")[int(np.argmax(counts.field("counts")))].as_py()
            raise ValueError(
                f"several tasks are called {shown(repeated)}, so they cannot be matched with "
                "the previous assignment; give each its own name"
            )
    places = pc.fill_null(pc.index_in(names, value_set=pa.array(saved.names)), -1).to_numpy()
    return np.append(owner, -1)[places]
