"""A maximum flow from the released rows to the people, over all regions.

Each region has the edges of its own people, so regions compete only for the supplies of the border.
They settle those by push-relabel, in which a node's height is the fewest borders on a path to it
from a row with supply left. From the greatest height down, people with a demand take flow from
border rows, which cancel as much of their flow to the people one lower, who then have the demand.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Ints
from ...core._runtime._watch import Watch
from ...core._runtime.progress import Progress
from ._flow import Dinic
from .compatibility import Graph


class _Layer(NamedTuple):
    """The nodes of one height."""

    people: Ints  # of this region
    places: Ints  # of its border rows, in the whole border
    offers: Ints  # what each of those can send to the layer, in all regions together
    is_own: Flags  # whether this region has each
    rows: Ints  # the nodes of those that it has


def maximum_flow(
    graph: Graph, capacities: Ints, units: int, progress: Progress | None, stage: str
) -> Dinic:
    """This region's part of a maximum flow. The arguments are those of `Dinic`. Collective.

    Which flow it is depends on the regions. Its value does not, and neither do the rows that it has
    `reached_rows` in the region of a neighbour: those that some maximum flow leaves unfilled.
    """
    region, border, flow = graph.region, graph.border, Dinic(graph.edges, capacities, units)
    supplies = flow.supplies
    watch = partial(Watch, progress, stage, len(supplies))
    border_supplies, supplies[border.rows] = border.spread(supplies[border.rows]), 0
    flow.start_greedily(first_watch := watch())
    flow.maximize(slice(None), first_watch)
    if not border.size:
        return flow
    border_supplies = -region.least(-border_supplies)

    def cancel(people: Ints, layer: _Layer, amounts: Ints) -> None:
        of_rows = np.zeros(len(supplies), np.int64)
        of_rows[layer.rows] = amounts[layer.is_own]
        flow.cancel(people, of_rows)

    while layers := _layers(graph, flow, border_supplies, watch):
        inner_supplies = supplies.copy()
        while layers:
            layer = layers.pop()
            supplies[:] = 0 if layers else inner_supplies
            supplies[layer.rows] = layer.offers[layer.is_own]
            if flow.demands[layer.people].any():
                flow.maximize(layer.people, watch())
            taken, sent_below = np.zeros((2, len(layer.places)), np.int64)
            taken[layer.is_own] = layer.offers[layer.is_own] - supplies[layer.rows]
            supplies[layer.rows] = 0
            # Every region had the whole offer, so together they may have taken more.
            granted = region.within(taken, layer.offers)
            cancel(layer.people, layer, taken - granted)
            given = region.total(granted)
            if layers:
                sent_below[layer.is_own] = flow.flow_to(layers[-1].people)[layer.rows]
                cancel(layers[-1].people, layer, region.within(sent_below, given))
            else:
                border_supplies[layer.places] -= given
    return flow


def _layers(graph: Graph, flow: Dinic, offers: Ints, watch: Callable[[], Watch]) -> list[_Layer]:
    """Global relabelling from the border's supplies: the layers up to the last with a demand."""
    region, border, layers, n_needed = graph.region, graph.border, list[_Layer](), 0
    row_at, is_reached = border.spread(border.rows, -1), np.zeros(border.size, bool)
    flow.start_search()
    while len(places := np.flatnonzero((offers > 0) & ~is_reached)) or not layers:
        is_reached[places], is_own = True, row_at[places] >= 0
        rows = row_at[places[is_own]]
        people = flow.reach(rows if layers else np.r_[np.flatnonzero(flow.supplies), rows], watch())
        layers.append(_Layer(people, places, offers[places], is_own, rows))
        n_needed = len(layers) if flow.demands[people].any() else n_needed
        offers = region.total(border.spread(flow.flow_to(people)[border.rows]))
    return layers[: max(region.each(n_needed))]
