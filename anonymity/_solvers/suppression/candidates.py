"""The sparse graph that stands in for the complete graph of Algorithm 16.

Rows that agree on the leading columns of a lexicographic order lie together in it. A row is
compared only with those around it in a few such orders, so the search takes n log n time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Executor
from ..ranks import divided
from .packing import ORDER_SPREAD, PackedTable

N_ORDERS = 16  # more find more of the near rows, at a cost linear in them
MIN_WINDOW = 128  # rows of each order, however few edges are wanted


@dataclass(frozen=True, eq=False)
class Orders:
    """`rows[t]` lists the rows in order t, and `places[t]` is its inverse."""

    rows: Ids
    places: Ids

    @classmethod
    def of(cls, table: PackedTable, seed: int, executor: Executor) -> Orders:
        # Every column meets the whole range of factors, so no seed is much worse than another.
        steps = np.tile(np.linspace(-ORDER_SPREAD, ORDER_SPREAD, N_ORDERS)[:, None], table.d)
        factors = np.exp(np.random.default_rng(seed).permuted(steps, axis=0))
        factors[0] = 1
        rows, places = np.empty((2, N_ORDERS, len(table)), np.int32)
        blocks = divided(executor, np.ones(N_ORDERS, np.int64))
        for t in range(N_ORDERS)[blocks.own]:
            rows[t] = table.order(factors[t])
            places[t, rows[t]] = np.arange(len(table))
        return cls(blocks.share(rows), blocks.share(places))


def candidate_counts(demands: Ints, copies: Ints, budget: float) -> Ints:
    """How many edges each row brings: `budget` times its demand, or the mean demand if more.

    The thesis gives every row a multiple of the largest k, which one person can make quadratic.
    """
    n = len(demands)
    wanted = np.ceil(np.minimum(budget * (np.maximum(demands, demands.mean()) + 1), n))
    return np.where(demands > 0, np.minimum(wanted.astype(np.int64), n - copies), 0)


def window_sizes(wanted: Ints, copies: Ints) -> Ints:
    """How many rows of each order a row is compared with: all, if that costs no more."""
    windows = np.maximum(MIN_WINDOW, 2 * wanted) + copies
    return np.where(N_ORDERS * windows < len(wanted), windows, len(wanted))
