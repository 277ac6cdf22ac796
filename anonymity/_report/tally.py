"""The cells of a published table, counted in bounded memory while it is written.

A tally sees the written cells, and of the run only which notation a text is in. Its sums, unions
and extremes are the same in any order, so it does not depend on threads, ranks or buckets.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Flags, Ints
from ...core._runtime.executor import Executor
from ...io._numbers import read_column, read_number
from ...io._values import Notation
from .._data.frames import Frame
from .._data.texts import Texts
from .._hierarchies.rules import Prefix
from .._pipeline.anonymized import Layout
from .._request import ReleaseRequest

MOST_COUNTED = 1000  # different texts of one notation in a column; of more, only the rows are

VALUE, SUPPRESSED, MISSING, GROUP = "value", "suppressed", "missing", "group"
PSEUDONYM, WEIGHT, MEAN, LIMIT, PREFIX = "pseudonym", "weight", "mean", "limit", "prefix"
SHIFTED, POOLED = "shifted", "pooled"
_BY_FORM = {"range": "range", "set": "set", "bands": "band", "calendar": "period"}
_BY_FORM |= {"prefix": PREFIX, "clip": LIMIT}
GENERALISED = (*_BY_FORM.values(), GROUP, MEAN, POOLED)
NUMERIC = VALUE, LIMIT, MEAN, WEIGHT, SHIFTED  # whose cells may be plain numbers or dates

_ISO_DATE = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d[:.\d]*)?$"

Extremes = tuple[tuple[float, str], tuple[float, str]]
"""The least and the greatest cell, each after the number by which it is ordered."""


class Notations(NamedTuple):
    """Which notation the texts of one column are in."""

    special: dict[str, pa.Array]  # the texts of each notation, but for `usual` and missing ones
    usual: str
    of_input: Notation  # which has the missing codes

    def split(self, texts: pa.Array) -> Iterator[tuple[str, Flags]]:
        """Each notation that some of these different `texts` are in, and which they are."""
        found = {name: np.asarray(pc.is_in(texts, own)) for name, own in self.special.items()}
        # A computed number may equal a missing code, and no reader could tell them apart.
        if self.of_input.missing:
            found[MISSING] = np.array(self.of_input.are_missing(texts.to_pylist()), bool)
        else:
            found[MISSING] = Texts.of_arrow(pa.chunked_array([texts])).are_missing
        is_left = np.ones(len(texts), bool)
        for name, is_own in (*found.items(), (self.usual, is_left.copy())):
            if (is_own := is_own & is_left).any():
                yield name, is_own
                is_left &= ~is_own


def notations_of(template: Frame, request: ReleaseRequest, layout: Layout) -> dict[str, Notations]:
    """Of the published columns. A form whose cells do not occur leaves no trace in a tally."""
    roles, found = request.roles, {}
    forms = dict(zip(roles.quasi, request.forms, strict=True)) | dict(request.kept_forms)
    for at in roles.published:
        name, form = str(template.names[at]), forms.get(at)
        special, usual = dict[str, list[str]](), VALUE
        if at in roles.pseudonyms or at == roles.weight:
            usual = WEIGHT if at == roles.weight else PSEUDONYM
        elif at in request.shifts.columns:
            usual = SHIFTED
        elif at in layout:
            marker = request.marker if at in roles.quasi else "*"
            labels = layout[at][0].labels
            special[SUPPRESSED] = [marker] * (marker in labels)
            if isinstance(form, Prefix):
                special[POOLED] = list(filter(form._is_pooled, labels))
            if form == "mean":
                # To tell a mean from an equal value would say that its class has no other.
                usual = MEAN
            elif form is not None:
                own = _BY_FORM.get(form if isinstance(form, str) else form.name, GROUP)
                special[own] = [text for text in labels if own != PREFIX or text.endswith("*")]
        arrays = {key: pa.array(texts, pa.string()) for key, texts in special.items()}
        found[name] = Notations(arrays, usual, template.notation_of(at))
    return found


class Cells(NamedTuple):
    """Those of one column that are in one notation."""

    rows: int
    first: str  # by the order of texts
    counts: Counter[str] | None  # unless there are more than `MOST_COUNTED` texts
    extremes: dict[str, Extremes]  # under each reading that suits all: a decimal mark, or dates

    @classmethod
    def of(cls, texts: pa.Array, rows: Ints, is_numeric: bool) -> "Cells":
        counts = None
        if len(texts) <= MOST_COUNTED:
            counts = Counter(dict(zip(texts.to_pylist(), rows.tolist(), strict=True)))
        extremes = dict(_extremes(texts)) if is_numeric else {}
        return cls(int(rows.sum()), pc.min(texts).as_py(), counts, extremes)

    def merged(self, other: "Cells") -> "Cells":
        counts = self.counts + other.counts if self.counts and other.counts else None
        extremes = {
            reading: (min(low, theirs[0]), max(high, theirs[1]))
            for reading, (low, high) in self.extremes.items()
            if (theirs := other.extremes.get(reading))
        }
        counts = counts if counts and len(counts) <= MOST_COUNTED else None
        return Cells(self.rows + other.rows, min(self.first, other.first), counts, extremes)


def _extremes(texts: pa.Array) -> Iterator[tuple[str, Extremes]]:
    if pc.all(pc.match_substring_regex(texts, _ISO_DATE)).as_py():
        yield "dates", ((0, pc.min(texts).as_py()), (0, pc.max(texts).as_py()))
    for mark in ".,":
        # One cell settles most columns of text.
        if read_number(texts[0].as_py(), mark) is None:
            continue
        if not (numbers := read_column(texts, mark)["value"]).null_count:
            low, high = (
                (number.as_py(), end(texts.filter(pc.equal(numbers, number))).as_py())
                for end in (pc.min, pc.max)
                for number in [end(numbers)]
            )
            yield mark, (low, high)


@dataclass
class ColumnTally:
    cells: dict[str, Cells] = field(default_factory=dict)  # by notation
    distinct: list[pa.Array] = field(default_factory=list)  # all texts, some of them repeated

    def add(self, other: "ColumnTally") -> None:
        self.distinct += other.distinct
        for notation, theirs in other.cells.items():
            own = self.cells.get(notation)
            self.cells[notation] = theirs if own is None else own.merged(theirs)


class Tally:
    """Of one table.

    Parameters
    ----------
    notations : dict
        By the name of each column, in the table's order.
    keeps_distinct : bool
        Whether to hold all different texts too, as only a table that is written whole may.
    """

    def __init__(self, notations: dict[str, Notations], keeps_distinct: bool) -> None:
        self.notations, self.keeps_distinct = notations, keeps_distinct
        self.columns = {name: ColumnTally() for name in notations}
        self._lock = Lock()

    def add(self, rows: pa.Table) -> None:
        """Any thread may add some rows, as text."""
        for name, notations in self.notations.items():
            texts, counts = pc.value_counts(rows[name].cast(pa.string())).flatten()
            own = ColumnTally(distinct=[texts] * self.keeps_distinct)
            for notation, is_own in notations.split(texts) if len(texts) else ():
                own.cells[notation] = Cells.of(
                    texts.filter(is_own), np.asarray(counts)[is_own], notation in NUMERIC
                )
            with self._lock:
                self.columns[name].add(own)

    def gather(self, executor: Executor) -> None:
        """Rank 0 adds what the others have counted. Collective."""
        for column in self.columns.values():
            for theirs in executor.gather(column)[1:]:
                column.add(theirs)
