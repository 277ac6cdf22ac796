"""The partitions on which the guesser runs, with the kept values that their records lack."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow.compute as pc

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._hashing import scrambled
from ...core._runtime.executor import Tick
from .._data.column import compact, first_rows, renumbered, row_ids
from .._data.solution import Solution
from .._data.texts import encoded
from .._models.guesser import Block, Guesses, guess
from .._models.relations import best_categories, categories, indicators
from .records import Records, RecordSet
from .scan import Scan
from .schema import Schema

STAGE = "Guessing"
CELL_BYTES = 64  # from the start of a kept cell, which are enough to put it in a category
GUESSED_SLOTS = 4  # of a whole person's rows; the time grows with their square


def _guessed_rows(records: Records, schema: Schema) -> Ints:
    """For each record, the positions in the table of the rows whose kept values are used."""
    is_single = schema.slots is None
    return records["row"][:, None] if is_single else records["members"]["row"][:, :GUESSED_SLOTS]


def _rare_rows(records: Records, schema: Schema) -> tuple[Ids, Ids, Flags]:
    """Numbers for each record's person and quasi-identifiers; whether fewer than k share those."""
    persons = schema.constraints_of(records).owners(len(records))
    alike = row_ids(records["codes"].T, len(records))
    holders = alike[first_rows(row_ids([alike, persons], len(alike)))]
    return persons, alike, np.bincount(holders)[alike] < records["k"]


@dataclass(frozen=True, eq=False)
class GuessingSample:
    """Whole partitions, chosen by a hash of their numbers. Every rank has the same.

    Attributes
    ----------
    partitions : list of int
    rows : int64 array
        The positions of their rows in the table, rising.
    kept : list of arrays
        For each kept column, the category of each of those rows.
    schema : Schema
    """

    partitions: list[int]
    rows: Ints
    kept: list[Ids]
    schema: Schema

    @classmethod
    def of(cls, partitions: RecordSet, scan: Scan, schema: Schema) -> Self:
        """Partitions with rare people, until they have enough rows. Collective."""
        context = partitions.context
        numbers = np.argsort(scrambled(np.arange(len(partitions.owners)) + 1)).tolist()
        chosen, rows, jobs = [], np.empty(0, np.int64), partitions.jobs()
        for number in numbers if scan.roles.kept else ():
            if len(rows) >= context.config.guessed_rows:
                break
            own = []
            if number in jobs:
                records = partitions.read(number)
                own = [_guessed_rows(records, schema).flatten()] * bool(
                    _rare_rows(records, schema)[-1].any()
                )
            for found in (x for theirs in context.executor.allgather(own) for x in theirs):
                chosen.append(number)
                rows = np.sort(np.r_[rows, found])
        kept = []
        for cells in scan.kept_cells(rows, CELL_BYTES) if chosen else ():
            coded = pc.dictionary_encode(cells.fill_null(b""))
            kept.append(compact(best_categories(coded.dictionary, np.asarray(coded.indices))))
        return cls(chosen, rows, kept, schema)

    def guess(
        self, records: Records, solution: Solution, flows: Floats, examples: Ints, tick: Tick
    ) -> Guesses:
        """On one of the partitions, whose `records` are as in `Solved`.

        `flows` are those of the model, and `examples` has a record with each pattern's cells.
        """
        classes = renumbered(records["cells_key"])
        places = self.rows.searchsorted(_guessed_rows(records, self.schema))
        persons, alike, is_rare = _rare_rows(records, self.schema)
        predictors = []
        for at in np.unique(self.schema.places[:GUESSED_SLOTS]):
            codes = records["codes"][:, at]
            column, held = self.schema.attributes[at].source, renumbered(codes)
            texts = encoded(column.texts[code] or "" for code in codes[first_rows(held)].tolist())
            predictors += categories(texts, held)
        block = Block(
            indicators(solution.members, classes[examples][solution.patterns()], flows),
            solution.groups,
            alike,
            predictors,
            classes,
            [renumbered(each[slot]) for slot in places.T for each in self.kept],
            persons,
            records["copies"],
            records["k"],
            is_rare,
        )
        found = guess(block, tick)
        return found._replace(given_away=found.given_away.reshape(-1, len(self.kept)).sum(axis=0))
