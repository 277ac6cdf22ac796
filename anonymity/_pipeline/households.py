"""Find the id of a household among the columns of a scanned table, for the warning about it."""

import numpy as np
import pyarrow.compute as pc

from ...core._arrays import Ints
from .._profiling.households import judged, may_be_household
from .._profiling.profile import ColumnProfile
from .._profiling.sketch import LARGEST_GROUP
from .records import Records, concatenated, selected
from .scan import Scan

STAGE = "Sampling"


def with_households(
    scan: Scan, profiles: dict[int, ColumnProfile], cell_bytes: int
) -> dict[int, ColumnProfile]:
    """Each candidate is compared with the published columns, on its sampled values. Collective."""
    if scan.roles.person is not None:
        return profiles
    return {
        at: _judged(scan, at, profile, cell_bytes)
        if at not in scan.recodings and may_be_household(profile, scan.sketches[at])
        else profile
        for at, profile in profiles.items()
    }


def _judged(scan: Scan, at: int, profile: ColumnProfile, cell_bytes: int) -> ColumnProfile:
    sketch, roles = scan.sketches[at], scan.roles
    if at in roles.quasi:
        place = roles.quasi.index(at)
        small = (text for key, text in sketch.sample.items() if sketch.counts[key] <= LARGEST_GROUP)
        records = _rows_with(scan, place, np.array([scan.quasi[place].code_of[x] for x in small]))
        groups = records["codes"][:, place]
    else:
        groups, chunks, places = sketch.members.T
        rows = scan.offsets[chunks] + places.astype(np.int64)
        records, groups = _rows_with(scan, None, rows), groups[np.argsort(rows)]
    kept = scan.kept_cells(records["row"], cell_bytes) if roles.kept else []
    columns = [*records["codes"].T, *(pc.dictionary_encode(x, "encode").indices for x in kept)]
    others = zip(roles.quasi + roles.kept, columns, strict=True)
    return judged(profile, groups, (np.asarray(own) for other, own in others if other != at))


def _rows_with(scan: Scan, place: int | None, wanted: Ints) -> Records:
    """In rising order, those with a `wanted` code of a quasi-identifier, or else position."""

    def find(own: Records) -> Records:
        keys = own["row"] if place is None else own["codes"][:, place]
        return selected(own[np.isin(keys, wanted)], "row", "codes")

    return concatenated(list(scan.rows.map(find, STAGE).values()))
