"""The compatibility graph, which has an edge where a released row admits a person.

Equal rows are one node, and so are equal people.
"""

from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.executor import Executor
from ...core._runtime.resources import available_memory
from ...core._runtime.threads import map_on_threads
from .._data.column import first_rows, row_ids, side_by_side
from ._compatibility import CompatibilityGraph
from .case import Condition
from .config import VerifyConfig
from .region import Border, Region

FREE_BYTES_PER_CACHED_EDGE = 16  # of which it takes 4; a smaller cache costs only time


class Layout(NamedTuple):
    """All columns for the kernel, with their cells, values and bitmaps numbered one after another.

    Each `first_` array has the offsets of one cell, or one column, in the array that it names.

    Attributes
    ----------
    first_span, first_gap : int64 arrays of shape (n_cells + 1,)
    spans : int32 array of shape (n_spans, 2)
        As in `Condition`.
    gaps : int32 array of shape (n_gaps, 2)
        A run of bins that a cell rules out, as the bitmaps at its two ends.
    gap_shares : float64 array of shape (n_gaps,)
        The share of the people that it rules out.
    first_bin, first_bitmap : int64 arrays of shape (n_columns + 1,)
    bins : int32 array of shape (n_values,)
    coarse : int32 array
        The columns in which a bin has several values.
    """

    first_span: Ints
    spans: Ids
    first_gap: Ints
    gaps: Ids
    gap_shares: Floats
    first_bin: Ints
    bins: Ids
    first_bitmap: Ints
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


def _layout(conditions: list[Condition], config: VerifyConfig, n_threads: int) -> Layout:
    most = max(config.min_bins, config.n_bitmaps // len(conditions))
    populations = map_on_threads(
        lambda c: np.bincount(c.people, minlength=c.spans.max()), conditions, n_threads
    )
    bins = [_bins(counts, most) for counts in populations]
    first_bitmap = _offsets([each[-1] for each in bins], start=2)
    counts, gaps, shares = [], [], []
    for at, condition in enumerate(conditions):
        count, edges = _gaps(condition, bins[at])
        bitmaps = np.r_[0, first_bitmap[at] : first_bitmap[at + 1], 1]
        sizes = np.bincount(bins[at], populations[at]).astype(np.int64)
        below = _offsets(sizes) / len(condition.people)
        counts.append(count)
        gaps.append(bitmaps[edges])
        shares.append(below[edges[:, 1]] - below[edges[:, 0]])
    return Layout(
        first_span=_offsets(np.concatenate([np.diff(each.first_span) for each in conditions])),
        spans=np.concatenate([each.spans for each in conditions]),
        first_gap=_offsets(np.concatenate(counts)),
        gaps=np.ascontiguousarray(np.concatenate(gaps), np.int32),
        gap_shares=np.concatenate(shares),
        first_bin=_offsets([len(each) for each in bins]),
        bins=np.concatenate(bins),
        first_bitmap=first_bitmap,
        coarse=np.flatnonzero([each[-1] + 1 < len(each) for each in bins]).astype(np.int32),
    )


def _mean_width(condition: Condition) -> float:
    """How many values the cells of a column admit, as a share of all beyond the first."""
    n_beyond_first = len(condition.rows) * (int(condition.spans.max()) - 1)
    return float((condition.widths() - 1).sum() / max(n_beyond_first, 1))


def _distinct(columns: list[Ids]) -> tuple[Ids, Ints, Ids]:
    """A number for each row, an example of each number, and its cells after the first column."""
    ids = row_ids(columns, len(columns[0]))
    examples = first_rows(ids)
    return ids, examples, side_by_side(columns[1:])[examples]


class Graph(NamedTuple):
    """One region's part of the graph.

    Attributes
    ----------
    edges : CompatibilityGraph
    row_nodes : int32 array of shape (n_rows,)
    person_nodes : int32 array of shape (n_people,)
    region : Region
    border : Border
    """

    edges: CompatibilityGraph
    row_nodes: Ids
    person_nodes: Ids
    region: Region
    border: Border

    @classmethod
    def of(
        cls,
        region: Region,
        conditions: list[Condition],
        keys: Ids | None,
        config: VerifyConfig,
        executor: Executor,
    ) -> Self:
        """An edge meets every condition, and joins equal `keys`, as in `Case`. Collective."""
        n, n_threads = len(region.people), executor.n_threads
        keys = np.zeros(n + len(region.rows), np.int32) if keys is None else keys
        person_keys, row_keys = keys[:n], keys[n:]
        # People are sorted first by the columns that rule out most, so that whole blocks fail.
        widths = map_on_threads(_mean_width, conditions, n_threads)
        conditions = [conditions[at] for at in np.argsort(widths, kind="stable")]
        sides = [
            [person_keys, *(each.people for each in conditions)],
            [row_keys, *(each.rows for each in conditions)],
        ]
        (person_nodes, people, values), (row_nodes, rows, cells) = map_on_threads(
            _distinct, sides, n_threads
        )
        cells += _offsets([len(each.first_span) - 1 for each in conditions])[:-1].astype(np.int32)
        windows = np.searchsorted(person_keys[people], row_keys[rows, None] + np.arange(2))
        edges = CompatibilityGraph(
            _layout(conditions, config, n_threads),
            values,
            cells,
            windows.astype(np.int32),
            (np.bincount(person_nodes), np.bincount(row_nodes)),
            min(
                config.cached_edges_per_person * n, available_memory() // FREE_BYTES_PER_CACHED_EDGE
            ),
            n_threads,
            executor.progress,
        )
        border = Border.of(region, row_nodes, np.asarray(edges.row_degrees) > 0)
        return cls(edges, row_nodes, person_nodes, region, border)


def admitted_totals(
    conditions: list[Condition], terms: Ints, config: VerifyConfig, executor: Executor
) -> Ints:
    """For each row, the sums of `terms` over the people whom it admits, who are as many as rows."""
    graph = Graph.of(Region.whole(len(terms)), conditions, None, config, executor)
    of_nodes = np.zeros((graph.edges.n_people, terms.shape[1]), np.int64)
    for sums, own in zip(of_nodes.T, terms.T, strict=True):
        np.add.at(sums, graph.person_nodes, own)
    return graph.edges.row_totals(of_nodes, executor.progress)[graph.row_nodes]
