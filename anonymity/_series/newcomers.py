"""The newcomers of a table as a table of their own, and whether they are varied enough for l."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...core._arrays import Ints
from .._data.column import first_rows, places_in_runs, renumbered, row_ids
from .._data.constraints import MISSING
from .._data.errors import CellError
from .._data.frames import Frame
from .._pipeline.records import Records, RecordSet, concatenated, packed, selected
from .._pipeline.scan import Scan
from .._pipeline.source import Chunk, Source
from .census import STAGE, Census


class Newcomers(Source):
    """The rows of the new people with a k of at most `highest_k`, in the chunks of `source`."""

    def __init__(self, source: Source, census: Census, highest_k: int) -> None:
        self.template, self.owners = source.template, source.owners
        self._source: Any = source
        self._starts, self._rows = census.offsets, census.rows.like()

        def choose(chunk: int, own: Records) -> None:
            is_chosen = own["is_new"] & (own["highest_k"] <= highest_k)
            self._rows.put(chunk, selected(own[is_chosen], "row", "k"))

        census.rows.each(choose, STAGE)
        self._filled, sizes = self._rows.jobs(), self._rows.map(len, STAGE)
        self._offsets = np.cumsum([0, *(sizes.get(chunk, 0) for chunk in range(len(self.owners)))])

    def read(self, number: int) -> Chunk:
        """It may be called again."""
        if number not in self._filled:
            return Chunk(self.template.rows(slice(0)))
        rows = self._rows.read(number)["row"] - self._starts[number]
        return self._source.read_again(number, rows)

    def k(self, number: int) -> Ints:
        return self._rows.read(number)["k"].copy()

    def in_table(self, rows: Ints) -> Ints:
        """Where some rows of the newcomers are in the whole table. Collective."""
        chunks, own = self._offsets.searchsorted(rows, "right") - 1, np.zeros(len(rows), np.int64)
        for chunk in self._filled.keys() & set(chunks.tolist()):
            places = rows[chunks == chunk] - self._offsets[chunk]
            own[chunks == chunk] = self._rows.read(chunk)["row"][places]
        return np.sum(self._rows.context.executor.allgather(own), axis=0)

    def examples(self, at: int, rows: Ints) -> Frame:
        """As of a `TableSource`, like `empty_payload`."""
        return self._source.examples(at, self.in_table(rows))

    def empty_payload(self) -> Any:
        return self._source.empty_payload()

    @contextmanager
    def errors_by_row(self) -> Iterator[None]:
        """Give an error about a cell, which all ranks raise alike, its row in the whole table."""
        try:
            yield
        except CellError as error:
            (row,) = self.in_table(np.array([error.row])).tolist()
            raise CellError(row, error.column, error.problem) from None


def are_diverse(scan: Scan, l_diversity: int) -> bool:
    """Whether each sensitive column has l values from different people. Collective."""
    return all(
        _n_matched(scan.rows, at, column.values, l_diversity) >= l_diversity
        for at, column in enumerate(scan.compared if l_diversity > 1 else ())
    )


def _n_matched(rows: RecordSet, at: int, values: Any, most: int) -> int:
    """The size of a maximum matching of values and people, or any number from `most` on."""

    def pairs(own: Records) -> Records:
        found = packed(value=values[own["compared"][:, at]], person=own["ids"][:, 0])
        return _thinned(found[found["value"] != MISSING], most)

    if not len(edges := concatenated(list(rows.map(pairs, STAGE).values()))):
        return 0
    ends = renumbered(edges["value"]), renumbered(edges["person"])
    graph = sp.csr_array((np.ones(len(edges), bool), ends))
    return int((maximum_bipartite_matching(graph, perm_type="column") >= 0).sum())


def _thinned(edges: Records, most: int) -> Records:
    """At most `most` squared edges, which serve a matching of that size as well as all do.

    Of `most` edges at one vertex, a smaller matching leaves one free. And where no vertex has more,
    `most` squared edges hold such a matching, by Kőnig's theorem on colouring edges.
    """
    if not len(edges):
        return edges
    ends = [renumbered(edges[side]) for side in ("value", "person")]
    edges = edges.take(first_rows(row_ids(ends, len(edges))))
    for side in ("value", "person"):
        edges = edges.take(np.argsort(edges[side], kind="stable"))
        edges = edges[places_in_runs(edges[side]) < most]
    return edges[: most**2]
