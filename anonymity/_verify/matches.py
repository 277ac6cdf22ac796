"""Index the people of a table by the released rows that admit them."""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.progress import Progress
from ...core._runtime.resources import available_memory
from ...core._runtime.threads import map_on_threads
from .._data.column import first_rows, row_ids, side_by_side
from ._matches import Matches
from .case import Condition

STORED_PAIRS_PER_ROW = 512  # which keeps memory linear; other pairs are found again
PLANES = 2048  # shared among the columns
FEWEST_BINS = 64  # of a column, however wide the table
STORED_SHARE = 16  # bytes of free memory for each stored pair, which takes 4


class Layout(NamedTuple):
    """All columns for the kernel, with their cells, values and planes numbered one after another.

    A gap is a run of bins that a cell rules out, as the planes at its two edges.
    """

    first_span: Ints
    spans: Ids
    first_gap: Ints
    gaps: Ids
    gap_shares: Floats
    first_bin: Ints
    bins: Ids
    first_plane: Ints
    coarse: Ids


def _offsets(counts: list[int] | Ints, start: int = 0) -> Ints:
    return np.cumsum(np.concatenate([[start], counts]), dtype=np.int64)


def _bins(counts: Ints, most: int) -> Ids:
    """A bin for each value: its own if there is room, or else bins of about equal numbers."""
    if len(counts) <= most:
        return np.arange(len(counts), dtype=np.int32)
    quantiles = (np.cumsum(counts) - counts) * most // counts.sum()
    return np.unique(quantiles, return_inverse=True)[1].astype(np.int32)


def _gaps(condition: Condition, bins: Ids) -> tuple[Ints, Ints]:
    """The runs of bins that no span of a cell touches: how many a cell has, and their edges."""
    first = condition.first_span
    starts = np.insert(bins[condition.spans[:, 1] - 1] + 1, first[:-1], 0)
    ends = np.insert(bins[condition.spans[:, 0]], first[1:], bins[-1] + 1)
    cells = np.repeat(np.arange(len(first) - 1), np.diff(first) + 1)
    real = starts < ends
    return np.bincount(cells[real], minlength=len(first) - 1), np.c_[starts, ends][real]


def lay_out(conditions: list[Condition], n_threads: int) -> Layout:
    most = max(FEWEST_BINS, PLANES // len(conditions))
    populations = map_on_threads(
        lambda c: np.bincount(c.people, minlength=c.spans.max()), conditions, n_threads
    )
    bins = [_bins(counts, most) for counts in populations]
    first_plane = _offsets([each[-1] for each in bins], start=2)
    counts, gaps, shares = [], [], []
    for at, condition in enumerate(conditions):
        count, edges = _gaps(condition, bins[at])
        planes = np.r_[0, first_plane[at] : first_plane[at + 1], 1]
        sizes = np.bincount(bins[at], populations[at]).astype(np.int64)
        below = _offsets(sizes) / len(condition.people)
        counts.append(count)
        gaps.append(planes[edges])
        shares.append(below[edges[:, 1]] - below[edges[:, 0]])
    return Layout(
        first_span=_offsets(np.concatenate([np.diff(each.first_span) for each in conditions])),
        spans=np.concatenate([each.spans for each in conditions]),
        first_gap=_offsets(np.concatenate(counts)),
        gaps=np.ascontiguousarray(np.concatenate(gaps), np.int32),
        gap_shares=np.concatenate(shares),
        first_bin=_offsets([len(each) for each in bins]),
        bins=np.concatenate(bins),
        first_plane=first_plane,
        coarse=np.flatnonzero([each[-1] + 1 < len(each) for each in bins]).astype(np.int32),
    )


def _mean_width(condition: Condition) -> float:
    """How many values the cells of a column admit, as a share of all beyond the first."""
    return float((condition.widths() - 1).mean() / max(condition.spans.max() - 1, 1))


def _distinct(columns: list[Ids]) -> tuple[Ids, Ints, Ids]:
    """A number for each row, an example of each number, and its cells after the first column."""
    ids = row_ids(columns, len(columns[0]))
    examples = first_rows(ids)
    return ids, examples, side_by_side(columns[1:])[examples]


class Index(NamedTuple):
    """Which distinct rows admit which distinct people, and the number of each row and person."""

    matches: Matches
    row_ids: Ids
    person_ids: Ids


def index_of(
    conditions: list[Condition], keys: Ids | None, n_threads: int, progress: Progress | None
) -> Index:
    """`keys` holds a number for each person and then for each row; a row admits only its own."""
    n = len(conditions[0].people)
    keys = np.zeros(n + len(conditions[0].rows), np.int32) if keys is None else keys
    person_keys, row_keys = keys[:n], keys[n:]
    # People are sorted first by the columns that rule out most, so that whole blocks fail.
    widths = map_on_threads(_mean_width, conditions, n_threads)
    conditions = [conditions[at] for at in np.argsort(widths, kind="stable")]
    sides = [
        [person_keys, *(each.people for each in conditions)],
        [row_keys, *(each.rows for each in conditions)],
    ]
    (person_ids, people, values), (numbers, rows, cells) = map_on_threads(
        _distinct, sides, n_threads
    )
    first_cell = _offsets([len(each.first_span) - 1 for each in conditions])
    cells += first_cell[:-1].astype(np.int32)
    windows = np.searchsorted(person_keys[people], row_keys[rows, None] + np.arange(2))
    matches = Matches(
        lay_out(conditions, n_threads),
        values,
        cells,
        windows.astype(np.int32),
        min(STORED_PAIRS_PER_ROW * n, available_memory() // STORED_SHARE),
        n_threads,
        progress,
    )
    return Index(matches, numbers, person_ids)
