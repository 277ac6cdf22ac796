"""Compare the kept cells and the pseudonyms of two scanned tables. All passes are collective."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Ids
from ...core._hashing import scrambled
from .._data.column import first_rows, member_digests, renumbered
from .._data.constraints import MISSING, Constraints
from .._data.texts import NO_ID, digests_of
from .._pipeline.group_by import aggregate, with_aggregates
from .._pipeline.records import Records, RecordSet, packed, with_fields
from .._pipeline.scan import Scan
from .case import SensitiveColumn, foreign_cell

STAGE = "Comparing"
_NEVER = np.iinfo(np.int64).max  # the first row of a value that the release does not have


class Tables(NamedTuple):
    """The roles of both scans list the same columns in the same order."""

    people: Scan
    rows: Scan
    salt: bytes  # fresh, so nobody can prepare other texts with the same digests

    def check_kept_values(self) -> None:
        """Name a kept cell that the original does not have, if there is one."""
        for own, shown in zip(self.people.roles.kept, self.rows.roles.kept, strict=True):
            if own not in self.people.shifts.columns:
                self._check(own, shown, False, "kept, and has no such value")

    def check_ids_are_hidden(self) -> None:
        roles = self.people.roles.pseudonyms, self.rows.roles.pseudonyms
        for own, shown in zip(*roles, strict=True):
            self._check(own, shown, True, "one of the ids that its pseudonyms should replace")

    def _check(self, own: int, shown: int, are_ids: bool, problem: str) -> None:
        """Reject the first released cell that is an id, or that is no value of a kept column."""
        people, rows, context = self.people, self.rows, self.rows.rows.context
        values = RecordSet(context, [*people.rows.owners, *rows.rows.owners], 2 * rows.n_rows)
        for chunk in people.texts.blocks():
            texts = people.texts.read(chunk)[0][own]
            distinct = texts.distinct
            if are_ids:
                known = distinct.filter(~texts.are_missing).view(pa.large_string())
                distinct = pc.ascii_trim_whitespace(known).view(pa.large_binary())
            keys, never = digests_of(distinct, self.salt), np.full(len(distinct), _NEVER)
            values.put(chunk, packed(key=keys, first=never, is_own=never > 0))
        for chunk in rows.texts.blocks():
            texts = rows.texts.read(chunk)[0][shown]
            keys, first = digests_of(texts.distinct, self.salt), first_rows(texts.codes)
            records = packed(key=keys, first=rows.offsets[chunk] + first, is_own=first < 0)
            values.put(len(people.rows.owners) + chunk, records)
        groups = aggregate(values, lambda x: x, {"first": np.minimum, "is_own": np.maximum}, STAGE)
        found = groups.map(lambda x: x["first"][x["is_own"] == are_ids].min(initial=_NEVER), STAGE)
        values.close()
        groups.close()
        if (row := int(min(found.values()))) < _NEVER:
            chunk = int(np.searchsorted(rows.offsets, row, "right")) - 1
            place = np.array([row - rows.offsets[chunk]])
            cells = [texts[shown].of_rows(place)[0] for texts in rows.texts.read(chunk)]
            (text,) = (text for own in context.executor.allgather(cells) for text in own)
            raise foreign_cell(row, text, rows.template.names[shown], problem)


def with_link_keys(scan: Scan) -> RecordSet:
    """The records, whose `kept` also stands for the kept cells of all rows with their pseudonyms.

    An id and its code must have equally many rows, with the same kept cells. A sum of hashes stands
    for that multiset. A missing id has no code.
    """
    rows = scan.rows
    for place in map(scan.roles.ids.index, scan.roles.pseudonyms):
        rows = _linked(rows, place)
    return rows


def _linked(rows: RecordSet, place: int) -> RecordSet:
    def update(_: int, own: Records, of_id: Records) -> Records:
        others = np.where(of_id["key"] == NO_ID, 0, of_id["kept"])
        return with_fields(own, kept=member_digests(own["kept"], others))

    def keyed(own: Records) -> Records:
        return packed(key=own["ids"][:, place], kept=scrambled(own["kept"]))

    return with_aggregates(rows, keyed, {"kept": np.add}, update, STAGE)


def sensitive_columns(records: Records, scan: Scan) -> list[SensitiveColumn]:
    """Of some released rows. The fields for t are there if `scan` compares values."""
    names, columns = scan.template.named(scan.roles.protected), []
    for name, digests in zip(names, records["sensitive"].T, strict=True):
        values = np.where(digests == MISSING, -1, renumbered(digests))
        columns.append(SensitiveColumn(name, values, values))
    for at, whole in enumerate(scan.compared):
        points = whole.points[records["compared"][:, at]]
        columns[at] = columns[at]._replace(
            points=points, counts=whole.counts, is_ordered=whole.is_ordered
        )
    return columns


def spelled_values(records: Records, scan: Scan, constraints: Constraints) -> list[Ids]:
    """For each column, the `Sensitive.spellings` of some released rows, if they matter for l."""
    columns = replace(constraints, sensitive=scan.compared).diverse
    spellings = [each.spellings() for each in columns]
    pairs = zip(columns, spellings, strict=True)
    if all(MISSING not in own and own.max() == each.values.max() for each, own in pairs):
        return []
    return [own[codes] for own, codes in zip(spellings, records["compared"].T, strict=True)]
