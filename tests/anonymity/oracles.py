"""Slow and obvious references for the solvers, and tables to try them on."""

from fractions import Fraction
from itertools import combinations, combinations_with_replacement, permutations, product

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, linprog, milp

from bmatch.anonymity import anonymize, verify


def solve(codes, k, weights=None, seed=0, **options):
    weights = None if weights is None else dict(enumerate(map(float, weights)))
    return anonymize(np.asarray(codes), k, weights=weights, random_state=seed, **options)


def skewed_table(rng, n, d, most_values=6):
    """Columns with a few common values and some rare ones."""
    sizes = rng.integers(1, most_values + 1, d)
    columns = [rng.choice(size, n, p=rng.dirichlet(np.ones(size))) for size in sizes]
    return np.column_stack([np.unique(c, return_inverse=True)[1] for c in columns]).astype(np.int32)


def one_hot(codes):
    return np.hstack([np.eye(column.max() + 1, dtype=np.int32)[column] for column in codes.T])


def check(codes, k, made):
    """The release meets its model, and masks what it says."""
    assert verify(codes, made.table, k, model=made.model).ok
    assert (made.mask.sum(axis=0) == (made.table == "*").sum(axis=0)).all()
    assert 0 <= made.bound <= made.value


def distance(values, everyone):
    """The earth mover's distance of Li, Li and Venkatasubramanian, in fractions."""
    values, everyone, points = list(values), list(everyone), sorted(set(everyone))
    gaps = [
        Fraction(values.count(x), len(values)) - Fraction(everyone.count(x), len(everyone))
        for x in points
    ]
    if isinstance(points[0], str):
        return sum(map(abs, gaps)) / 2
    return sum(map(abs, np.cumsum(gaps))) / max(len(points) - 1, 1)


def diversity(persons, values):
    graph = nx.Graph(zip((("p", x) for x in persons), (("v", x) for x in values), strict=True))
    return len(nx.max_weight_matching(graph))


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


def is_safe(fits, k):
    """Whether HiGHS finds doubly stochastic chances of at most 1 / k on people x rows `fits`."""
    people, rows = np.nonzero(fits)
    if not len(people):
        return False
    sums = np.vstack([ends == np.arange(len(fits))[:, None] for ends in (people, rows)])
    limits = np.c_[np.zeros(len(people)), 1 / np.broadcast_to(k, len(fits))[people]]
    return linprog(limits[:, 0], A_eq=sums, b_eq=np.ones(len(sums)), bounds=limits).success


def best_safe(k, cost_of):
    """The least cost over every choice of one set of admitted people for each row.

    By the max-flow min-cut theorem, a choice is safe unless some people outnumber what the rows
    can take of them.
    """
    n = len(k)
    sets = np.array(list(product([0, 1], repeat=n)))[1:]
    useful = sets[sets @ (1 / k) > 1 - 1e-9]
    costs = np.array([cost_of(np.flatnonzero(members)) for members in useful])
    taken = np.minimum((useful / k) @ sets.T, 1)
    choices = np.array(list(combinations_with_replacement(range(len(useful)), n)))
    room = sum(taken[column] for column in choices.T)
    return costs[choices[(room > sets.sum(axis=1) - 1e-9).all(axis=1)]].sum(axis=1).min()


def safe_masks_by_highs(codes, k, weights, whole):
    """The least masked weight of a safe release or, unless `whole`, of its relaxation."""
    patterns = {}
    for masked in map(np.array, product([False, True], repeat=codes.shape[1])):
        ids = np.unique(np.where(masked, -1, codes), axis=0, return_inverse=True)[1].ravel()
        for members in (np.flatnonzero(ids == number) for number in range(ids.max() + 1)):
            if (1 / k[members]).sum() > 1 - 1e-9:
                patterns[tuple(members)] = (np.ptp(codes[members], axis=0) > 0) @ weights
    people, r = np.concatenate(list(patterns)), len(patterns)
    ones, pairs = np.ones(len(people)), np.arange(len(people))
    in_pattern = sp.csr_array((ones, (np.repeat(np.arange(r), list(map(len, patterns))), pairs)))
    rows = sp.block_array(
        [
            [None, sp.csr_array((ones, (people, pairs)))],
            [-sp.eye_array(r), in_pattern],
            [-in_pattern.T, sp.diags_array(k[people].astype(float))],
        ]
    )
    high = np.r_[np.ones(len(k)), np.zeros(r + len(pairs))]
    low = np.where(np.arange(len(high)) < len(k) + r, high, -np.inf)
    return milp(
        np.r_[list(patterns.values()), 0 * ones],
        constraints=LinearConstraint(rows, low, high),
        integrality=np.r_[np.full(r, whole), 0 * ones],
    ).fun
