"""Slow and obvious references for the suppression solvers, and tables to try them on."""

from itertools import combinations, permutations, product

import numpy as np

from bmatch.anonymity._solve.masks.solve import suppress


def solve(codes, k, weights=None, **options):
    codes = np.ascontiguousarray(codes, np.int32)
    weights = np.ones(codes.shape[1]) if weights is None else np.asarray(weights, float)
    return suppress(codes, np.broadcast_to(k, len(codes)).astype(int), weights=weights, **options)


def skewed_table(rng, n, d, most_values=6):
    """Columns with a few common values and some rare ones."""
    sizes = rng.integers(1, most_values + 1, d)
    columns = [rng.choice(size, n, p=rng.dirichlet(np.ones(size))) for size in sizes]
    return np.column_stack([np.unique(c, return_inverse=True)[1] for c in columns]).astype(np.int32)


def one_hot(codes):
    return np.hstack([np.eye(column.max() + 1, dtype=np.int32)[column] for column in codes.T])


def check(codes, k, result, strict=False):
    """The cover gives everybody their k, and the mask is just what the cover needs."""
    groups, links = result.cover.groups, result.cover.links
    assert groups.dtype == links.dtype == np.int32
    sizes = np.bincount(groups)
    a, b = links.T
    assert sizes.all() and (a < b).all() and not (strict and len(links))
    assert len(np.unique(a.astype(int) * len(sizes) + b)) == len(links)
    crowd = sizes + np.bincount(a, sizes[b], len(sizes)) + np.bincount(b, sizes[a], len(sizes))
    assert (crowd[groups] >= k).all()
    for column, masked in zip(np.asarray(codes).T, result.mask.T, strict=True):
        for extreme, start in ((np.minimum, column.max()), (np.maximum, 0)):
            own = np.full(len(sizes), start)
            extreme.at(own, groups, column)
            around = own.copy()
            extreme.at(around, np.r_[a, b], own[np.r_[b, a]])
            if extreme is np.minimum:
                least = around
        assert (masked == (least != around)[groups]).all()


def _all_masks(codes, weights):
    """Every mask of a table, cheapest first, with who fits which row under it."""
    n, d = codes.shape
    masks = np.array(list(product([False, True], repeat=n * d))).reshape(-1, n, d)
    costs = (masks * weights).sum(axis=(1, 2))
    order = np.argsort(costs, kind="stable")
    fits = ((codes[:, None] == codes) | masks[order][:, None]).all(axis=3)
    return costs[order], fits


def best_under_guarantee(codes, k, weights):
    """The least cost at which person i has k[i] rows that are theirs in a complete assignment."""
    costs, fits = _all_masks(codes, weights)
    people = np.arange(len(codes))
    possible = np.zeros_like(fits)
    for rows in permutations(people):
        possible[:, people, rows] |= fits[:, people, rows].all(axis=1, keepdims=True)
    return costs[(possible.sum(axis=2) >= k).all(axis=1).argmax()]


def best_symmetric(codes, k, weights):
    """The least cost over every graph in which row i has k[i] - 1 neighbours."""
    n = len(codes)
    pairs = list(combinations(range(n), 2))
    graphs = np.array(list(product([0, 1], repeat=len(pairs))), np.uint8)
    valid, costs = np.ones(len(graphs), bool), np.zeros(len(graphs))
    for row in range(n):
        own = [i for i, pair in enumerate(pairs) if row in pair]
        differs = np.array([codes[pairs[i][0]] != codes[pairs[i][1]] for i in own], np.uint8)
        valid &= graphs[:, own].sum(axis=1) >= k[row] - 1
        costs += (graphs[:, own] @ differs > 0) @ weights
    return costs[valid].min()


def best_strict(codes, k, weights):
    """The least cost over every partition into groups that are large enough."""
    n = len(codes)
    cost = np.full(2**n, np.inf)
    for members in range(1, 2**n):
        rows = [row for row in range(n) if members >> row & 1]
        if len(rows) >= k[rows].max():
            cost[members] = len(rows) * (np.ptp(codes[rows], axis=0) > 0) @ weights
        part = members
        while part := (part - 1) & members:
            cost[members] = min(cost[members], cost[part] + cost[members ^ part])
    return cost[-1]


def cheapest_masks(codes, k, weights):
    """For each row alone, the least weight to mask so that it fits k[i] rows."""
    least = np.full(len(codes), np.inf)
    for masked in map(np.array, product([False, True], repeat=codes.shape[1])):
        fitting = ((codes[:, None] == codes) | masked).all(axis=2).sum(axis=1)
        least = np.where(fitting >= k, np.minimum(least, masked @ weights), least)
    return least
