"""What a codebook says about each column. It follows from tallies of the published tables."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ...core._runtime.executor import Executor
from ...io._formats import TEXT
from ...io._formulas import escape
from ...io._numbers import read_number
from .._data.frames import Frame
from .._pipeline.anonymized import Layout
from .._pipeline.variables import published_variables
from .._pipeline.writers import WholeWriter, Writer
from .._request import ReleaseRequest
from .tally import MISSING, NUMERIC, SUPPRESSED, Cells, ColumnTally, Tally, notations_of

_WITH_LABELS = "SPSS", "Stata"
_NUMBER = re.compile(r"(?<![\w.,])-?\d+(?:[.,]\d+)?")


class Entry(NamedTuple):
    """One text of a column."""

    spelling: str  # as the file has it
    label: str | None
    notation: str
    rows: int


@dataclass(frozen=True)
class Described:
    """A column of one published table.

    Attributes
    ----------
    name : str
        As the file has it.
    label : str or None
    cells : dict
        By notation.
    entries : dict
        By text, for those notations whose texts were counted.
    """

    name: str
    label: str | None
    cells: dict[str, Cells]
    entries: dict[str, Entry]

    def rows(self, notations: Iterable[str] | None = None) -> int:
        """With a cell in one of these notations, or in any."""
        return sum(self.cells[each].rows for each in self.cells.keys() & (notations or self.cells))

    def examples(self, notation: str) -> list[str]:
        """The spellings in a notation, the most common first."""
        own = [each for each in self.entries.values() if each.notation == notation]
        own.sort(key=lambda each: (-each.rows, each.spelling))
        return [each.spelling for each in own] or [self.cells[notation].first]

    def extremes(self) -> tuple[str, str] | None:
        """Of the plain numbers or dates, unless the decimal mark decides which they are."""
        own = [cells for notation, cells in self.cells.items() if notation in NUMERIC]
        readings = reduce(Cells.merged, own).extremes.values() if own else ()
        found = {(low, high) for (_, low), (_, high) in readings}
        return found.pop() if len(found) == 1 else None


def order_of(entry: Entry) -> tuple[bool, bool, bool, list[float], str]:
    """Numbers and what begins with one rise, other texts follow, and missing ones come last."""
    text, numbers = entry.spelling, list[float]()
    if number := read_number(text, ".") or read_number(text, ","):
        numbers = [float(number.value), number.side]
    elif _NUMBER.match(text.lstrip("[{")):
        numbers = [float(each.replace(",", ".")) for each in _NUMBER.findall(text)]
    return entry.notation == SUPPRESSED, entry.notation == MISSING, not numbers, numbers, text


class Codebook:
    """Make one on every rank, `add` the rows that are written, and then ask for the `tables`.

    The `writers` are those of the release and of any filled table.
    """

    def __init__(
        self,
        template: Frame,
        request: ReleaseRequest,
        layouts: Sequence[Layout],
        writers: Sequence[Writer],
    ) -> None:
        self._writers = writers
        self._tallies = [
            Tally(notations_of(template, request, layout), writer.kind in _WITH_LABELS)
            for writer, layout in zip(writers, layouts, strict=True)
        ]

    def add(self, table: int, rows: pa.Table) -> None:
        self._tallies[table].add(rows)

    def tables(self, executor: Executor) -> list[list[Described]]:
        """The columns of each table, on rank 0. Collective."""
        for tally in self._tallies:
            tally.gather(executor)
        return list(map(_described, self._tallies, self._writers)) if executor.rank == 0 else []


def _described(tally: Tally, writer: Writer) -> list[Described]:
    columns = [Described(name, None, x.cells, _entries(x)) for name, x in tally.columns.items()]
    if isinstance(writer, WholeWriter) and writer.kind in _WITH_LABELS:
        return _as_variables(columns, tally, writer)
    return list(map(_escaped, columns)) if writer.kind == TEXT and writer.escaping else columns


def _entries(column: ColumnTally) -> dict[str, Entry]:
    return {
        text: Entry(text, None, notation, rows)
        for notation, cells in column.cells.items()
        for text, rows in (cells.counts or Counter()).items()
    }


def _escaped(column: Described) -> Described:
    name, *spellings = escape(pa.array([column.name, *column.entries], pa.string())).to_pylist()
    pairs = zip(column.entries.items(), spellings, strict=True)
    entries = {text: entry._replace(spelling=spelling) for (text, entry), spelling in pairs}
    return replace(column, name=name, entries=entries)


def _as_variables(columns: list[Described], tally: Tally, writer: WholeWriter) -> list[Described]:
    """With the names, the labels and the missing codes that an SPSS or Stata file gives them."""
    from ...io._statistics import variable_names
    from ...io._statistics.storing import store
    from ...io._statistics.writing import written_settings

    kind, found = writer.kind, []
    for column, name in zip(columns, variable_names(list(tally.columns), kind), strict=True):
        title = column.name
        texts = pc.unique(pa.chunked_array(tally.columns[title].distinct))
        variables = published_variables(writer.applied, writer.hidden, pa.table({title: texts}))
        stored = store(texts, title, replace(writer.dialect, variables=variables), kind)
        label = variables[title].label or title * (title != name)
        settings, entries = written_settings(stored, label, None, kind), {}
        codes = {variables[title].marker, *variables[title].missing}
        places = pc.index_in(pa.array(column.entries, pa.string()), texts).to_pylist()
        for (text, entry), value in zip(column.entries.items(), stored.values[places], strict=True):
            if stored.display is None:
                value = text
            elif isinstance(value, str):
                entry = entry._replace(spelling=f".{value}")
            elif text in codes and (text == variables[title].marker or not read_number(text, ".")):
                entry = entry._replace(spelling=f"{value:.0f}" if value < 0 else text)
            entries[text] = entry._replace(label=settings["variable_value_labels"].get(value))
        found.append(Described(name, settings["column_labels"] or None, column.cells, entries))
    return found
