"""The evidence for warnings about columns, which rests on all rows of a scanned table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core._hashing import scrambled
from .._data.column import Column, Text, column_of
from .._data.roles import Roles
from .._profiling.column_warnings import column_warnings
from .._profiling.profile import ColumnProfile, profile_sketch
from .._profiling.proxies import SAMPLED_ROWS, proxy_columns
from .records import Records, concatenated, selected
from .scan import Scan


@dataclass(frozen=True, eq=False)
class Profiles:
    """The profile of each column, by position, and the same random rows of the published ones."""

    roles: Roles
    n_rows: int
    profiles: dict[int, ColumnProfile]
    quasi: list[Column]
    kept: list[Column]

    @classmethod
    def of(cls, scan: Scan) -> Self:
        """Collective."""
        names, sketches = scan.template.names, sorted(scan.sketches.items())
        profiles = {at: profile_sketch(str(names[at]), sketch) for at, sketch in sketches}
        sample = _sampled_columns(scan) if scan.roles.kept else ([], [])
        return cls(scan.roles, scan.n_rows, profiles, *sample)

    def warnings(self, n_widened: Sequence[int]) -> list[str]:
        """`n_widened` counts the suppressed or generalised cells of each quasi-identifier."""
        are_widened = [count > 0 for count in n_widened]
        proxies = proxy_columns(self.quasi, are_widened, self.kept) if self.kept else ()
        return list(column_warnings(self.roles, self.profiles, n_widened, self.n_rows, proxies))


def _sampled_columns(scan: Scan) -> tuple[list[Column], list[Column]]:
    """The quasi-identifiers and the kept columns of rows that a hash of their position chooses."""
    kept, highest = scan.roles.kept, min(2**64 * SAMPLED_ROWS // scan.n_rows, 2**64 - 1)

    def sample(chunk: int, records: Records) -> tuple[Records, list[list[Text]]]:
        places = np.flatnonzero(scrambled(records["row"]) <= np.uint64(highest))
        (texts,) = scan.texts.read(chunk)
        cells = [texts[at].of_rows(places) for at in kept]
        return selected(records.take(places), "row", "codes"), cells

    everyones = scan.rows.context.executor.allgather(scan.rows.each(sample, "Sampling"))
    parts, cells = zip(*(part for own in everyones for part in own.values()), strict=True)
    records = concatenated(parts)
    order = np.argsort(scrambled(records["row"]))
    codes = records["codes"][order].astype(np.int32)
    quasi: list[Column] = [replace(c, codes=codes[:, at]) for at, c in enumerate(scan.quasi)]
    columns = [
        replace(
            column_of(scan.template.names[at], order, [x for own in cells for x in own[place]]),
            typed=scan.sketches[at].typed,
            notation=scan.template.notation_of(at),
        )
        for place, at in enumerate(kept)
    ]
    return quasi, columns
