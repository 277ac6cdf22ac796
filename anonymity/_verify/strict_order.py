"""Who is on which released person, and in which order its ties are, so that a release is strict.

If k differs, each depends on the other: a class must be as large as the k of whoever is put there.
The two are chosen in turn. A transportation problem moves persons out of classes that are too small
for them, and a place costs more each time that no order was found with someone of that k on it.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...core._arrays import Flags, Ids, Ints
from ...core._hashing import scrambled
from ...core._highs import solve_programme
from ...core._runtime.executor import Executor
from .._data.column import first_rows, row_ids
from .case import Case
from .config import VerifyConfig
from .histories import Side, admitted_pairs
from .integer_programme import sparse_matrix
from .removed import assigned_people
from .ties import Ties


def strict_order(persons: Case, ties: Ties, config: VerifyConfig, executor: Executor) -> Side:
    """The best that is found for a table of `persons`, whose released ones have these `ties`."""
    (fits,), room = persons.with_kept, ties.room()
    owners = assigned_people(persons, [room], config, executor)
    histories, k, levels = fits.people[owners], persons.k[owners], np.unique(persons.k)
    failures = np.zeros((fits.rows.max() + 1, len(levels)))
    for attempt in range(config.max_reassignments):
        order, sizes = ties.broken(k, config)
        if not (is_short := sizes < k).any() or len(levels) == 1 or (k > room).any():
            break
        failures[fits.rows[is_short], levels.searchsorted(k[is_short])] += 1
        givers, takers = row_ids([histories, k], len(k)), row_ids([fits.rows, sizes], len(k))
        giver, taker = first_rows(givers), first_rows(takers)
        pairs = admitted_pairs(fits)[fits.rows[taker]][:, histories[giver]].tocoo()
        is_open = k[giver[pairs.col]] <= room[taker[pairs.row]]
        ends = pairs.row[is_open], pairs.col[is_open]
        wanted, at = k[giver[ends[1]]], taker[ends[0]]
        # A higher k also pays for the failures of the lower ones, so it is the first to leave.
        # All places of a group fail together, so it takes some noise to try another of them.
        noise = scrambled(np.arange(len(failures)), attempt + 1) / 2**64
        prices = 1 + failures.cumsum(axis=1) * noise[:, None]
        costs = (wanted > sizes[at]) * prices[fits.rows[at], levels.searchsorted(wanted)]
        moved = _transported(takers, givers, ends, costs, is_short, config)
        histories, k = histories[moved], k[moved]
    return order


def _transported(
    takers: Ids,
    givers: Ids,
    ends: tuple[Ids, Ids],
    costs: np.ndarray,
    is_short: Flags,
    config: VerifyConfig,
) -> Ints:
    """For each released person, the one whose person it gets in the cheapest assignment.

    `takers` has the node of each released person, and `givers` that of the person who is on it.
    Nothing changes in a connected component in which nobody `is_short`.
    """
    moved, n_takers = np.arange(len(takers)), takers.max() + 1
    counts, nodes = np.r_[np.bincount(takers), np.bincount(givers)], np.array(ends)
    nodes[1] += n_takers
    graph = sp.coo_array((np.ones(len(costs), bool), tuple(nodes)), (len(counts), len(counts)))
    components = connected_components(graph, directed=False)[1]
    is_free = np.isin(components, components[takers[is_short]])
    costs, nodes = costs[is_free[nodes[0]]], nodes[:, is_free[nodes[0]]]
    matrix = sparse_matrix((np.cumsum(is_free) - 1)[nodes].ravel(), np.tile(range(len(costs)), 2))
    totals, limits = counts[is_free].astype(float), counts[nodes].min(axis=0).astype(float)
    flows = solve_programme(costs, matrix, totals, limits, math.inf, config.max_nodes)[0]
    if flows is not None:
        free, units = moved[is_free[takers]], nodes.repeat(np.rint(flows).astype(np.int64), axis=1)
        by_taker, by_giver = (free[np.argsort(x[free], kind="stable")] for x in (takers, givers))
        sources = np.empty(len(free), np.int64)
        sources[np.argsort(units[1], kind="stable")] = by_giver
        moved[by_taker] = sources[np.argsort(units[0], kind="stable")]
    return moved
