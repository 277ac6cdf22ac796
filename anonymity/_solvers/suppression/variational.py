"""Adaptive anonymity by repeated b-edge covers.

This is Algorithm 16 of Ferdous, "Algorithms for degree-constrained subgraphs and applications",
2021. Each iteration covers the rows with light edges, then makes a cell the cheaper to differ in
the more neighbours already differ in it.

On MPI ranks, as in its section 7.2.2, the table and the multipliers are whole on every rank, while
candidates and edges stay with the rank that holds their row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core import Graph, b_edge_cover
from ....core._adjacency import symmetric_rows
from ....core._arrays import Floats, Ids, Ints
from ....core._cover.solve import METHODS as COVER_METHODS
from ....core._graph import trusted_graph
from ....core._runtime.executor import Executor
from ....core._runtime.progress import Progress
from ....core._runtime.resources import require_memory
from ....core._runtime.validation import check_choice, check_integer, check_real
from ..._data.solution import Solution
from ..ranks import divided
from . import _candidates, _packing
from .candidates import N_ORDERS, Orders, candidate_counts, window_sizes
from .cover import solution_of_cover
from .packing import PackedTable, Words

PATIENCE = 3  # iterations without a gain that end the run, as in the thesis
BYTES_PER_CANDIDATE = 100  # a rough estimate, with the graph and its cover
TIE_BREAK = 1e-9  # the share by which remoteness may change a weight
SPREAD_METHODS = ("auto", "mce", "nearest")  # the covers that need no rank to hold all edges
METHODS = ("auto", "variational")


@dataclass(frozen=True)
class VariationalOptions:
    cover_method: str = "mce"
    epsilon: float = 2.0
    budget: float = 2.0
    max_iter: int = 10
    is_named: bool = False  # as `method`, so that it runs alone
    argument: str = "method='variational'"  # the first that was given, for error messages


@dataclass(frozen=True, eq=False)
class State:
    """All that one iteration hands to the next. A rank has the edges whose smaller end it holds."""

    edges: Ids
    best_edges: Ids
    best_cost: float = np.inf
    iteration: int = 0
    stalled: int = 0


class Variational:
    """The parts of a run that no iteration changes.

    Parameters
    ----------
    table : PackedTable
        Of n rows.
    demands, copies : int arrays of shape (n,)
        The edges that each row needs, and the number of rows with its values.
    """

    def __init__(
        self,
        table: PackedTable,
        demands: Ints,
        copies: Ints,
        settings: VariationalOptions,
        seed: int,
        run: Executor,
    ) -> None:
        self.table, self.demands, self.settings, self.run = table, demands, settings, run
        wanted = candidate_counts(demands, copies, settings.budget)
        windows = window_sizes(wanted, copies)
        self.blocks = divided(run, wanted)
        self.wanted, self.windows = wanted[self.blocks.own], windows[self.blocks.own]
        self.is_spread = run.comm is not None and settings.cover_method in SPREAD_METHODS
        held = int((self.wanted if self.is_spread else wanted).sum())
        require_memory(
            BYTES_PER_CANDIDATE * held
            + len(table) * (6 * table.d + 16 * N_ORDERS * (len(table.low) + 1)),
            f"the variational method on {held:,} candidate edges",
            "lower budget or k, or use method='auto'",
        )
        self.orders = Orders.of(table, seed, run)

    def rebalanced(self, edges: Ids) -> Ids:
        """An even share of all ranks' edges; by their smaller ends, the first rank has most."""
        return np.concatenate(self.blocks.exchange(np.array_split(edges, self.run.size)))

    def combined(self, partial: NDArray[Any], combine: Any) -> NDArray[Any]:
        """Every rank's array of one entry a row, combined by the rows' owners and then shared."""
        if self.run.comm is not None:
            parts = self.blocks.exchange(np.split(partial, self.blocks.starts[1:-1]))
            partial[self.blocks.own] = reduce(combine, parts)
        return self.blocks.share(partial)

    def suppressed(self, edges: Ids) -> Words:
        return self.combined(_packing.suppressed_sets(self.table, edges), np.bitwise_or)

    def candidates(
        self, state: State, n_threads: int, progress: Progress | None
    ) -> tuple[Ids, Ids, Floats]:
        """The edges of this rank's rows, under the multipliers that the last cover gives."""
        edges, own = self.rebalanced(state.edges), self.blocks.own
        search = _candidates.EdgeSearch(
            self.table,
            self.orders.rows,
            self.orders.places,
            self.suppressed(edges),
            self.combined(_candidates.count_differences(self.table, edges), _saturated_sum),
            self.settings.epsilon,
        )
        stage = f"Cover {state.iteration + 1}"
        heads, weights = search.lightest_edges(
            own.start, self.wanted, self.windows, n_threads, progress, stage
        )
        del search, edges
        tails = np.repeat(np.arange(own.start, own.stop, dtype=np.int32), self.wanted)
        # Equal weights abound. Among them an edge between two remote rows is the best buy, since
        # both have few other light edges.
        totals = np.bincount(tails, weights, len(self.table))[own]
        remoteness = self.blocks.join(totals / np.maximum(self.wanted, 1))
        remoteness *= TIE_BREAK / max(remoteness.max(), TIE_BREAK)
        weights *= 1 - (remoteness[tails] + remoteness[heads])
        return tails, heads, weights

    def graph(self, state: State, n_threads: int, progress: Progress | None) -> Graph:
        tails, heads, weights = self.candidates(state, n_threads, progress)
        n, blocks = len(self.table), self.blocks
        if self.is_spread:
            rows = symmetric_rows(tails, heads, weights, n, None, spread=blocks)
            return trusted_graph(*rows, spread=blocks)
        return Graph.from_edges(blocks.join(tails), blocks.join(heads), blocks.join(weights), n)

    def step(self, state: State, n_threads: int, progress: Progress | None) -> State:
        edges = b_edge_cover(
            self.graph(state, n_threads, progress),
            self.demands[self.blocks.own] if self.is_spread else self.demands,
            method=self.settings.cover_method,
            n_threads=n_threads,
            comm=self.run.comm if self.is_spread else None,
        ).edges.astype(np.int32)
        if not self.is_spread:
            edges = self.own_edges(edges)
        sets = self.suppressed(self.rebalanced(edges))
        cost = float(_packing.set_weights(self.table, sets).sum())
        if cost < state.best_cost:
            return State(edges, edges, cost, state.iteration + 1)
        return replace(state, edges=edges, iteration=state.iteration + 1, stalled=state.stalled + 1)

    def own_edges(self, edges: Ids) -> Ids:
        if self.run.comm is None:
            return edges
        return edges[(self.blocks.own.start <= edges[:, 0]) & (edges[:, 0] < self.blocks.own.stop)]


def _saturated_sum(a: NDArray[np.uint16], b: NDArray[np.uint16]) -> NDArray[np.uint16]:
    return a + np.minimum(b, ~a)


def variational_solution(
    table: PackedTable,
    alike: Ids,
    k: Ints,
    options: VariationalOptions,
    seed: int,
    executor: Executor,
) -> Solution:
    """The best cover that the iterations meet. A row's copies count as its neighbours for free."""
    copies = np.bincount(alike)[alike]
    solver = Variational(table, np.maximum(k - copies, 0), copies, options, seed, executor)
    no_edges = np.empty((0, 2), np.int32)
    state = State(no_edges, no_edges)
    while solver.demands.any() and state.iteration < options.max_iter and state.stalled < PATIENCE:
        state = solver.step(state, executor.n_threads, executor.progress)
    return solution_of_cover(alike, solver.blocks.join(state.best_edges), k)


def variational_options(
    method: str,
    cover_method: str | None,
    epsilon: float | None,
    budget: float | None,
    max_iter: int | None,
) -> VariationalOptions | None:
    """The arguments of `anonymize`, checked; None if they say nothing about this method."""
    is_named = check_choice("method", method, METHODS) == "variational"
    given: dict[str, Any] = {}
    if cover_method is not None:
        given["cover_method"] = check_choice("cover_method", cover_method, COVER_METHODS)
    if epsilon is not None:
        given["epsilon"] = check_real("epsilon", epsilon, 0, above=True)
    if budget is not None:
        given["budget"] = check_real("budget", budget, 1)
    if max_iter is not None:
        given["max_iter"] = check_integer("max_iter", max_iter, 1)
    if not (given or is_named):
        return None
    argument = next(iter(given), f"method={method!r}")
    return VariationalOptions(**given, is_named=is_named, argument=argument)
