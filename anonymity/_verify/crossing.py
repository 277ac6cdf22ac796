"""Flows and components that cross the borders of regions. Only the border's rows are talked of.

Both end in the answer that one process would find on the whole tables, wherever the borders lie.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime._watch import Watch
from ...core._runtime.progress import Progress
from ._components import Components, spread_least, topological_places
from ._flow import LayeredFlow
from .region import Border, Region

FAR = np.iinfo(np.int64).max


class _Level(NamedTuple):
    """People whose shortest paths from a spare supply cross equally many borders."""

    people: Ints  # of this region
    amounts: Ints  # that some border rows can give to the level, in all regions together
    places: Ints  # of those rows in the border
    is_own: Flags  # whether this region has each
    rows: Ints  # the distinct rows that it has


def fill(flow: LayeredFlow, region: Region, border: Border, progress: Progress | None) -> None:
    """Make the regions' flows a largest one of the whole.

    This is push-relabel with whole regions for steps. From the highest level down, people who lack
    something take it from border rows, which take it back from the people a level lower, who then
    lack it. It ends when no path leads from a spare supply to anyone who lacks something.
    """
    supplies = flow.supplies
    watch = partial(Watch, progress, "seeking a flow", len(supplies))
    free, supplies[border.rows] = border.spread(supplies[border.rows]), 0
    flow.fill(slice(None), watch())
    if not border.size:
        return
    free = -region.least(-free)

    def withdraw(people: Ints, level: _Level, amounts: Ints) -> None:
        of_rows = np.zeros(len(supplies), np.int64)
        of_rows[level.rows] = amounts[level.is_own]
        flow.withdraw(people, of_rows)

    while levels := _levels(flow, region, border, free, watch):
        spare = supplies.copy()
        while levels:
            level = levels.pop()
            supplies[:] = 0 if levels else spare
            supplies[level.rows] = level.amounts[level.is_own]
            if flow.left[level.people].any():
                flow.fill(level.people, watch())
            taken, held = np.zeros((2, len(level.places)), np.int64)
            taken[level.is_own] = level.amounts[level.is_own] - supplies[level.rows]
            supplies[level.rows] = 0
            # Every region was offered the whole amount, so together they may have taken more.
            granted = region.within(taken, level.amounts)
            withdraw(level.people, level, taken - granted)
            given = region.total(granted)
            if levels:
                held[level.is_own] = flow.held_by(levels[-1].people)[level.rows]
                withdraw(levels[-1].people, level, region.within(held, given))
            else:
                free[level.places] -= given


def _levels(
    flow: LayeredFlow, region: Region, border: Border, free: Ints, watch: Callable[[], Watch]
) -> list[_Level]:
    """Up to the highest at which someone lacks something. `free` is the border's own supply."""
    levels, n_needed = list[_Level](), 0
    row_at = border.spread(border.rows, -1)
    offers, is_met, starts = free, np.zeros(border.size, bool), np.flatnonzero(flow.supplies)
    flow.forget_reached()
    while len(places := np.flatnonzero((offers > 0) & ~is_met)) or not levels:
        is_met[places], is_own = True, row_at[places] >= 0
        rows = row_at[places[is_own]]
        people = flow.reach(rows if levels else np.r_[starts, rows], watch())
        levels.append(_Level(people, offers[places], places, is_own, rows))
        n_needed = len(levels) if flow.left[people].any() else n_needed
        offers = region.total(border.spread(flow.held_by(people)[border.rows]))
    return levels[: max(region.each(n_needed))]


def joined_labels(components: Components, region: Region, border: Border) -> Ids:
    """For each node of a region, a label that it shares with those of its component in the whole.

    All regions hold a sparse graph on the border's rows, whose arcs stand for paths. They put its
    components in topological order, and add an arc for each row that can reach an earlier one. Once
    none can, these are the border's components in the whole graph. Any other node is in one of them
    exactly if it lies on a path from that one to itself.
    """
    labels = components.labels
    if not border.size:
        return labels
    arcs, homes, size = components.arcs(), labels[border.rows], border.size

    def least_along(arcs: Ids, values: Ints) -> Ints:
        least = np.full(components.count, FAR)
        np.minimum.at(least, homes, values[border.places])
        spread_least(arcs, least)
        return least

    # The rows of one of a region's own components are joined both ways.
    examples = np.empty(components.count, np.int64)
    examples[homes] = border.places
    mates = np.c_[border.places, examples[homes]][border.places != examples[homes]]
    known = np.concatenate(region.each(mates.astype(np.int32)))
    known = np.r_[known, known[:, ::-1]]
    while True:
        places = _places(known, size)
        # A row's number rides along with its place, so that the least names a row.
        named = places * size + np.arange(size)
        earliest = least_along(arcs, named)
        latest = least_along(arcs[::-1, ::-1], FAR - 1 - named)
        reached = region.least(border.spread(earliest[homes], FAR)) % size
        reaching = (FAR - 1 - region.least(border.spread(latest[homes], FAR))) % size
        found = np.r_[np.c_[np.arange(size), reached], np.c_[reaching, np.arange(size)]]
        found = found[places[found[:, 0]] > places[found[:, 1]]]
        if not len(found):
            break
        known = np.r_[known, found.astype(np.int32)]
    is_inside = (latest < FAR) & (earliest // size == (FAR - 1 - latest) // size)
    joined = np.where(is_inside, components.count + earliest // size, np.arange(components.count))
    return joined.astype(np.int32)[labels]


def _places(arcs: Ids, size: int) -> Ints:
    """For each node, the place of its strong component in a topological order."""
    graph = sp.csr_array((np.ones(len(arcs), bool), arcs.T), (size, size))
    count, labels = connected_components(graph, connection="strong")
    between = labels[arcs][labels[arcs[:, 0]] != labels[arcs[:, 1]]]
    graph = sp.csr_array((np.ones(len(between), bool), between.T), (count, count))
    first_arc, heads = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
    return topological_places(first_arc, heads)[labels]
