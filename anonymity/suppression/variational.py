"""Adaptive anonymity by repeated b-edge covers.

This is Algorithm 16 of Ferdous, "Algorithms for degree-constrained subgraphs and applications",
2021. Each iteration covers the rows with light edges, then makes a cell the cheaper to differ in
the more neighbours already differ in it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core import Graph, b_edge_cover
from ...core.arrays import Ids, Ints
from ...core.limits import require_memory
from ...core.progress import Progress
from . import _candidates, _packing
from .candidates import N_ORDERS, Orders, candidate_counts, window_sizes
from .packing import PackedTable, Words
from .plan import Plan, no_links

PATIENCE = 3  # iterations without a gain that end the run, as in the thesis
BYTES_PER_CANDIDATE = 100
TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Settings:
    cover_method: str = "mce"
    epsilon: float = 2.0
    budget: float = 2.0
    max_iter: int = 10


@dataclass(frozen=True, eq=False)
class State:
    """All that one iteration hands to the next."""

    links: Ids
    best_links: Ids
    best_cost: float = np.inf
    iteration: int = 0
    stalled: int = 0


class Variational:
    """The parts of a run that no iteration changes."""

    def __init__(
        self, table: PackedTable, demands: Ints, copies: Ints, settings: Settings, seed: int
    ) -> None:
        self.table, self.demands, self.settings = table, demands, settings
        self.wanted = candidate_counts(demands, copies, settings.budget)
        self.windows = window_sizes(self.wanted, copies)
        require_memory(
            BYTES_PER_CANDIDATE * int(self.wanted.sum())
            + len(table) * (6 * len(table.top) + 16 * N_ORDERS * (len(table.low) + 1)),
            f"the variational method on {int(self.wanted.sum()):,} candidate edges",
            "lower budget or k, or use method='auto'",
        )
        self.orders = Orders.of(table, seed)

    def masked(self, links: Ids) -> Words:
        return _packing.masked_sets(self.table, np.arange(len(self.table), dtype=np.int32), links)

    def graph(self, state: State, n_threads: int, progress: Progress | None) -> Graph:
        """The candidate edges under the multipliers that the last cover gives."""
        search = _candidates.Search(
            self.table,
            self.orders.rows,
            self.orders.places,
            self.masked(state.links),
            _candidates.count_differences(self.table, state.links),
            self.settings.epsilon,
        )
        stage = f"Cover {state.iteration + 1}"
        heads, weights = search.lightest_edges(
            0, self.wanted, self.windows, n_threads, progress, stage
        )
        tails = np.repeat(np.arange(len(self.table), dtype=np.int32), self.wanted)
        # Equal weights abound. Among them an edge between two remote rows is the best buy, since
        # both have few other light edges.
        remoteness = np.bincount(tails, weights, len(self.table)) / np.maximum(self.wanted, 1)
        remoteness *= TIE_BREAK / max(remoteness.max(), TIE_BREAK)
        weights *= 1 - (remoteness[tails] + remoteness[heads])
        return Graph.from_edges(tails, heads, weights, len(self.table))

    def step(self, state: State, n_threads: int, progress: Progress | None) -> State:
        links = b_edge_cover(
            self.graph(state, n_threads, progress),
            self.demands,
            method=self.settings.cover_method,
            n_threads=n_threads,
        ).edges.astype(np.int32)
        cost = self.table.cost(self.masked(links))
        if cost < state.best_cost:
            return State(links, links, cost, state.iteration + 1)
        return replace(state, links=links, iteration=state.iteration + 1, stalled=state.stalled + 1)


def variational_plan(
    table: PackedTable,
    k: Ints,
    settings: Settings,
    seed: int,
    n_threads: int,
    progress: Progress | None,
) -> Plan:
    """The best cover that the iterations meet. A row's copies count as its neighbours for free."""
    copies = Plan.of_copies(table.words)
    demands = copies.demands(k)
    if not demands.any():
        return copies
    solver = Variational(table, demands, copies.sizes(), settings, seed)
    state = State(no_links(), no_links())
    while state.iteration < settings.max_iter and state.stalled < PATIENCE:
        state = solver.step(state, n_threads, progress)
    return Plan(copies.kinds, state.best_links)
