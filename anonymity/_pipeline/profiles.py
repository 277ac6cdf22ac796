"""The evidence for warnings about columns, which rests on all rows of a scanned table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core._hashing import scrambled
from ...core._runtime.executor import Tick
from .._data.column import Column, from_arrow
from .._data.roles import Roles
from .._data.texts import digests_of
from .._hierarchies.rules import Calendar
from .._hierarchies.shift import Shifts
from .._models.unprotected import NO_GUARANTEE
from .._profiling.column_warnings import column_warnings, shift_warnings
from .._profiling.profile import (
    ColumnProfile,
    are_dates,
    profile_sketch,
    sampled_values,
    variable_labels,
)
from .._profiling.proxies import SAMPLED_ROWS, proxy_columns
from .._profiling.spellings import folded_ids, spelling_warning
from .group_by import aggregate
from .households import with_households
from .records import Records, RecordSet, concatenated, packed, selected
from .scan import Scan

STAGE = "Sampling"
CELL_BYTES = 256  # from the start of a kept cell; a longer one is prose, and stands for no column


@dataclass(frozen=True, eq=False)
class Profiles:
    """The profile of each column, by position, and the same random rows of the published ones."""

    roles: Roles
    profiles: dict[int, ColumnProfile]
    respelled: dict[Hashable, int]  # for each column of ids, how many have several spellings
    quasi: list[Column]
    kept: list[Column]
    shifts: Shifts
    dates: list[int]  # the published columns that have some, or their periods

    @classmethod
    def of(cls, scan: Scan) -> Self:
        """Collective."""
        names, sketches = scan.template.names, sorted(scan.sketches.items())
        labels = variable_labels(scan.template)
        profiles = {at: profile_sketch(str(names[at]), own, labels[at]) for at, own in sketches}
        profiles = with_households(scan, profiles, CELL_BYTES)
        respelled = {names[at]: _count_respelled(scan, at) for at in scan.roles.ids}
        sample = _sampled_columns(scan) if scan.roles.kept and scan.quasi else ([], [])
        periods = {at for at, each in scan.recodings.items() if isinstance(each.form, Calendar)}
        dates = [
            at
            for at in sorted(scan.roles.quasi + scan.roles.kept)
            if at in periods or are_dates(sampled_values(scan.sketches[at]))
        ]
        return cls(scan.roles, profiles, respelled, *sample, scan.shifts, dates)

    def warnings(self, n_widened: Sequence[int], n_released: int) -> list[str]:
        """`n_widened` counts the suppressed or generalised cells of each quasi-identifier."""
        are_widened = [count > 0 for count in n_widened]
        proxies = proxy_columns(self.quasi, are_widened, self.kept) if self.kept else ()
        shifts = self.shifts
        return [
            *[NO_GUARANTEE] * (not self.roles.quasi),
            *column_warnings(self.roles, self.profiles, n_widened, n_released, proxies, shifts),
            *shift_warnings(shifts, self.profiles, self.dates),
            *(spelling_warning(name, count) for name, count in self.respelled.items() if count),
        ]


def _count_respelled(scan: Scan, at: int) -> int:
    spellings = RecordSet(scan.rows.context, scan.rows.owners, scan.n_rows)

    def fold(chunk: int, _: Tick) -> None:
        texts = scan.texts.read(chunk)[0][at]
        digests = digests_of(ids := texts.distinct.filter(~texts.are_missing))
        spellings.put(chunk, packed(key=digests_of(folded_ids(ids)), low=digests, high=digests))

    scan.rows.context.executor.run(fold, dict.fromkeys(scan.texts.blocks(), 1), STAGE)
    ids = aggregate(spellings, lambda own: own, {"low": np.minimum, "high": np.maximum}, STAGE)
    count = sum(ids.map(lambda own: int((own["low"] < own["high"]).sum()), STAGE).values())
    spellings.close()
    ids.close()
    return count


def _sampled_columns(scan: Scan) -> tuple[list[Column], list[Column]]:
    """The quasi-identifiers and the kept columns of rows that a hash of their position chooses."""
    highest = np.uint64(min(2**64 * SAMPLED_ROWS // scan.n_rows, 2**64 - 1))

    def sample(records: Records) -> Records:
        return selected(records[scrambled(records["row"]) <= highest], "row", "codes")

    records = concatenated(list(scan.rows.map(sample, STAGE).values()))
    order = np.argsort(scrambled(records["row"]))
    codes = records["codes"][order].astype(np.int32)
    quasi: list[Column] = [replace(c, codes=codes[:, at]) for at, c in enumerate(scan.quasi)]
    columns = [
        replace(
            from_arrow(scan.template.names[at], cells.take(order)),
            typed=scan.sketches[at].typed,
            notation=scan.template.notation_of(at),
        )
        for at, cells in zip(
            scan.roles.kept, scan.kept_cells(records["row"], CELL_BYTES), strict=True
        )
    ]
    return quasi, columns
